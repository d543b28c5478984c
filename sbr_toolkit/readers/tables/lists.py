"""Lists of subjects and of variants."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ..._errors import InputError
from ..._settings import Settings
from ...sources.keys import Key, Standing
from . import frames
from .cells import tidy
from .identity import is_id_name, is_row_number
from .loading import is_spreadsheet, read_table
from .rows import SPACES, find_separator, split_rows
from .source import TableSource
from .text import decode, read_bytes, split_lines


@dataclass
class IdList:
    """Subjects named in a file such as --keep."""

    label: str
    ids: list[str]
    family_ids: list[str] | None = None
    #: In place of ids: a flag for each row of the first input.
    mask: np.ndarray | None = None


def read_id_list(path: Path, known: Collection[str] = (), id_column: str | None = None) -> IdList:
    """One id a line, PLINK's FID and IID, or a table with a column of ids."""
    label, content = str(path), read_bytes(path)
    rows: list[list[str]] = []
    if is_spreadsheet(content):
        rows = [row.cells for row in frames.sheet_rows(content, label, None, "NAME")]
    elif content[:4] != b"PAR1":
        lines = split_lines(decode(content, label))
        if any(line.strip().strip('"') in known and " " in line.strip() for line in lines):
            separator = "\t"  # the ids themselves hold spaces
        else:
            separator = find_separator(lines)
        rows = [row.cells for row in split_rows(lines, separator, label)]
        rows = [
            [cell for cell in row if cell.strip()] if separator == SPACES else row for row in rows
        ]
        rows = [row for row in rows if not row[0].startswith(("#", "sep=")) or is_id_name(row[0])]
        if not rows:
            return IdList(label, [])
    names = {id_column, ""} - {None}
    if (
        not rows
        or any(is_id_name(cell.strip()) for row in rows[:5] for cell in row)
        or rows[0][0] in names
    ):
        table = read_table(path, Settings({"header": True}))
        source = TableSource(table, Settings({"id_column": id_column}))
        source = source.with_key(_key_among(source.key_candidates(), known))
        if not (known and is_row_number(table, source.id_columns[-1]) and len(table.names) == 1):
            return IdList(label, source.ids or [], source.family_ids)

    def column(place: int) -> list[str]:
        return tidy(
            pl.Series([row[place] if len(row) > place else "" for row in rows], dtype=pl.String)
        ).to_list()

    first, second = column(0), column(1)
    if 2 * sum(map(bool, second)) <= len(second) or (
        known and not set(second) & set(known) and set(first) & set(known)
    ):
        return IdList(label, first)
    if not all(second):
        raise InputError(
            f"{label}: '{first[second.index('')]}' stands alone, where the other lines have a FID "
            "and an IID. Write every line in the same way."
        )
    return IdList(label, second, first)


def _key_among(keys: list[Key], known: Collection[str]) -> Key:
    """The key that holds the cohort's ids. A short list's row numbers would match by chance."""
    true_ids = [key for key in keys if key.standing != Standing.ROW] or keys
    true_ids = [
        key for key in true_ids if key.is_distinctive or key.standing != Standing.OTHER
    ] or keys
    shared = [sum(subject in known for subject in key.first_rows) for key in true_ids]
    fitting = [k for k, count in zip(true_ids, shared, strict=True) if count >= 0.9 * max(shared)]
    return next((key for key in fitting if not (key.counter and key.name == "id")), fitting[0])


def read_variant_list(path: Path) -> pl.Series:
    """Every word of the file is a variant id, as in PLINK."""
    lines = pl.Series(split_lines(decode(read_bytes(path), str(path))), dtype=pl.String)
    words = lines.str.extract_all(r'[^\s"]+').explode().drop_nulls().str.strip_chars_end(",;")
    return words.filter(words != ".")
