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
from .loading import read_table
from .source import TableSource
from .table import Table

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
    "member": "the table in a zip file that holds several",
    "sheet": "the sheet of a spreadsheet",
}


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
    """CSV, TSV, spaced text, .gz, .zip, .xlsx and .parquet."""

    name = "table"
    options: ClassVar = TABLE_OPTIONS

    def accepts(self, path: Path) -> bool:
        return path.exists() and not path.is_dir()

    def read(self, path: Path, settings: Settings) -> Source:
        return self.read_parts([path], settings)[0]

    def load(self, path: Path, settings: Settings) -> Table:
        return read_table(path, settings)

    def read_parts(self, paths: Sequence[Path], settings: Settings) -> list[Source]:
        alike: dict[frozenset[str], list[tuple[Path, Table]]] = {}
        for path in paths:
            table = self.load(path, settings)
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
