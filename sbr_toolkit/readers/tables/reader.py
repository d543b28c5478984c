"""The table reader: delimited text, spreadsheets and Parquet, whatever the file is called."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import ClassVar

import numpy as np
import polars as pl

from ..._errors import InputError, listing
from ..._notices import note, warn
from ..._settings import Settings
from ...sources.base import Source
from ..base import Reader
from . import frames
from .cells import parse
from .layout import Grid, arrange
from .margins import without_margins
from .rows import SEPARATORS, SPACES, find_separator, split_rows, split_spaces
from .source import TableSource
from .table import Table
from .text import decode, read_bytes, require_room_for_cells, split_lines

IMAGE_PATH = r"(?i)\.(?:nii(?:\.gz)?|hdr|img|mgz|mgh)$"
TABLE_OPTIONS = {
    "id_column": "the column that names the subjects",
    "columns": "the only columns to use; * is a wildcard",
    "drop": "columns to leave out; * is a wildcard",
    "numeric": "columns that are measurements, though they look like ids",
    "categorical": "columns whose numbers are levels",
    "missing": "more codes that mean missing",
    "where": "the rows to use: COLUMN=VALUE, or !=, <, <=, > or >=",
    "id_pattern": "a regular expression whose group becomes the id",
    "transpose": "true if subjects are in columns",
    "separator": "tab, comma, semicolon, pipe or space",
    "decimal": "point or comma",
    "encoding": "the text's encoding, such as cp1250",
    "header": "true or false: whether the first row names the columns",
    "header_row": "the line of the header, counted from 1",
    "coding": "plink, or plain to take an outcome's 0, 1 and 2 as they are",
    "sheet": "the sheet of a spreadsheet",
}


def is_spreadsheet(content: bytes) -> bool:
    return content[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(path: Path, settings: Settings) -> Table:
    label, owner = str(path), settings.owner
    content = read_bytes(path, settings.get("_memory"))
    decimal = settings.choice("decimal", ("auto", "point", "comma"), "auto")
    transpose = settings.flag("transpose")
    header = settings.flag("header") if "header" in settings else (True if transpose else None)
    separator = None
    line = settings.integer("header_row", 1, minimum=1) if "header_row" in settings else None
    _warn_of_idle_settings(label, settings, content)
    if content[:4] == b"PAR1":
        frame = frames.read_parquet(content, label)
        if not transpose:
            return frames.table_of_frame(frame, label, decimal)
        cells = frame.select(pl.concat_list(pl.all().cast(pl.String).fill_null(""))).to_series()
        grid = Grid(frame.columns, cells.explode(), np.arange(len(frame)))
    elif is_spreadsheet(content):
        rows = frames.sheet_rows(content, label, settings.get("sheet"), owner)
        grid = arrange(rows, label, owner, header, spaced=False, header_line=line)
    else:
        lines = split_lines(decode(content, label, settings.get("encoding"), owner))
        del content
        named = settings.choice("separator", ["auto", *SEPARATORS], "auto")
        separator = SEPARATORS.get(named) or find_separator(lines[(line or 1) - 1 :])
        spaced = separator in (SPACES, "\t")
        middle = lines[(len(lines) - 1) // 2].split(None if separator == SPACES else separator)
        require_room_for_cells(path, len(lines) * len(middle), settings.get("_memory"))

        def resplit(line: int) -> list[list[str]]:
            text = lines[line - 1]
            if separator == "\t" and "\t" in text:
                return []  # a short tabbed row is damaged, however many spaces its cells hold
            return [text.split("\t"), split_spaces(text)] if spaced else []

        grid = arrange(
            split_rows(lines, separator, label), label, owner, header, spaced, resplit, line
        )
        lines.clear()
    if transpose:
        grid = grid.transposed()
    width = len(grid.names)
    table = Table(
        label,
        grid.names,
        *parse(grid.cells, width, decimal, semicolons=separator == ";"),
        lambda column: grid.cells.gather(np.arange(column, len(grid.cells), width)),
        grid.lines,
        grid.plink_style,
        row_word="file column" if transpose else "line" if separator else "row",
        invented=frozenset(() if grid.has_header else grid.names),
    )
    return _without_repeated_columns(without_margins(table))


def _warn_of_idle_settings(label: str, settings: Settings, content: bytes) -> None:
    idle = ["separator", "encoding"] if is_spreadsheet(content) else ["sheet"]
    if content[:4] == b"PAR1":
        idle += ["separator", "encoding", "header", "header_row"]
    for key in filter(settings.__contains__, idle):
        warn(f"--option {settings.owner}.{key} has no effect on a file such as {label}.")


def _numbered_on(table: Table, earlier: Sequence[Table], stem: str) -> Table:
    """Files without a header are more subjects if their ids are new, and else more columns."""

    def ids(one: Table) -> set[str]:
        return set(one.cells(one.names.index("IID")))

    others = [other for other in earlier if other.invented and ids(other) & ids(table)]
    numbers = count(1 + sum(name not in ("FID", "IID") for other in others for name in other.names))
    names = [name if name in ("FID", "IID") else f"{stem}{next(numbers)}" for name in table.names]
    if names != table.names:
        note(
            f"{table.label}: its values are called "
            f"{listing(n for n in names if n.startswith(stem))}."
        )
    return replace(table, names=names, invented=frozenset(names))


def _without_repeated_columns(table: Table) -> Table:
    first: dict[str, int] = {}
    for column, name in enumerate(table.names):
        twin = first.setdefault(name, column)
        if twin != column and table.keys(twin) != table.keys(column):
            raise InputError(
                f"{table.label}: columns {twin + 1} and {column + 1} are both called '{name}', and "
                "their values differ. Rename one."
            )
    return table if len(first) == len(table.names) else table.select(list(first.values()))


def _stacked(tables: Sequence[Table]) -> Table:
    """Tables with the same columns, one under another."""
    if len(tables) == 1:
        return tables[0]
    order = [[table.names.index(name) for name in tables[0].names] for table in tables]
    tables = [table.select(columns) for table, columns in zip(tables, order, strict=True)]
    return replace(
        tables[0],
        label=" + ".join(table.label for table in tables),
        numbers=np.vstack([table.numbers for table in tables]),
        states=np.vstack([table.states for table in tables]),
        cells=lambda column: pl.concat([table.cells(column) for table in tables]),
        lines=np.array([f"{line} of {table.label}" for table in tables for line in table.lines]),
    )


def path_columns(table: Table) -> list[int]:
    """The columns that hold paths of images."""
    worded = np.flatnonzero(np.isnan(table.numbers).all(axis=0))[:50].tolist()
    return [j for j in worded if 2 * table.cells(j).str.contains(IMAGE_PATH).sum() > len(table)]


class TableReader(Reader):
    """CSV, TSV, spaced text, .gz, .xlsx and .parquet."""

    name = "table"
    options: ClassVar = TABLE_OPTIONS

    def accepts(self, path: Path) -> bool:
        return path.exists() and not path.is_dir()

    def read(self, path: Path, settings: Settings) -> Source:
        return self.read_parts([path], settings)[0]

    def read_parts(self, paths: Sequence[Path], settings: Settings) -> list[Source]:
        alike: dict[frozenset[str], list[tuple[Path, Table]]] = {}
        for path in paths:
            table = read_table(path, settings)
            if table.invented:
                earlier = [other for group in alike.values() for _, other in group]
                table = _numbered_on(
                    table, earlier, "COVAR" if settings.owner == "covar" else "PHENO"
                )
            if len(table.names) < 2:
                raise InputError(
                    f"{path} has one column ({listing(table.names)}), and needs ids and values. "
                    "If it has more, name the separator with --option "
                    f"{settings.owner}.separator=comma."
                )
            if settings.owner not in ("pheno", "covar") and path_columns(table):
                warn(
                    f"{path} lists images, and is read as a table of values. To read the images, "
                    f"add --option {settings.owner}.reader=nifti."
                )
            alike.setdefault(frozenset(table.names), []).append((path, table))
        sources: list[Source] = []
        for group in alike.values():
            sources.append(TableSource(_stacked([table for _, table in group]), settings))
            sources[-1].input_files = tuple(path for path, _ in group)
        return sources
