"""Data frames and spreadsheets as tables."""

import io
from collections.abc import Iterator
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from ..._errors import InputError, listing
from ..._notices import warn
from ...sources.base import LARGEST_VALUE
from .cells import EMPTY, INFINITE, NUMBER, parse, tidy
from .rows import Row
from .table import Table


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0").fill_null("")
    try:
        return tidy(column.cast(pl.String))
    except pl.exceptions.PolarsError:
        return pl.Series(
            ["" if item is None else str(item) for item in column.to_list()], dtype=pl.String
        )


def table_of_frame(frame: pl.DataFrame, label: str, decimal: str = "auto") -> Table:
    if 0 in frame.shape:
        raise InputError(f"{label} is empty. Give a table with rows and columns.")
    kinds = frame.dtypes
    numeric = [j for j, kind in enumerate(kinds) if kind.is_numeric() or kind == pl.Boolean]
    numbers, states = np.empty(frame.shape), np.empty(frame.shape, np.uint8)
    if numeric:
        values = frame[:, numeric].cast(pl.Float64).to_numpy()
        infinite = np.abs(values) > LARGEST_VALUE
        numbers[:, numeric] = np.where(infinite, np.nan, values)
        states[:, numeric] = np.where(infinite, INFINITE, np.where(np.isnan(values), EMPTY, NUMBER))

    def cells(column: int) -> pl.Series:
        return _as_text(frame.to_series(column))

    # Booleans are words, as they are in a CSV file.
    for j in (j for j, kind in enumerate(kinds) if not kind.is_numeric()):
        numbers[:, [j]], states[:, [j]] = parse(cells(j), 1, decimal)
    names = [name.strip() for name in frame.columns]
    factors = frozenset(
        n for n, k in zip(names, kinds, strict=True) if k in (pl.Categorical, pl.Enum)
    )
    lines = np.arange(1, len(frame) + 1)
    return Table(label, names, numbers, states, cells, lines, factors=factors, row_word="row")


def _holds_numbers(column: Any) -> bool:
    """Whether a column of objects, or of a nullable type, is numbers all the same."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return False
    items = column.dropna()
    return bool(len(items)) and all(
        isinstance(item, Real | Decimal) and not isinstance(item, bool) and abs(float(item)) < 2**53
        for item in items
    )


def _as_numbers(name: str, column: Any) -> pl.Series:
    pairs = zip(column, column.isna(), strict=True)
    return pl.Series(name, [None if gone else float(item) for item, gone in pairs], pl.Float64)


def frame_of_pandas(frame: Any, label: str) -> pl.DataFrame:
    """Column by column, since polars' own conversion needs pyarrow."""
    names = [str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise InputError(
            f"{label} repeats the column {listing(frame.columns[frame.columns.duplicated()])}. "
            "Rename it."
        )
    columns = []
    for name, (_, column) in zip(names, frame.items(), strict=True):
        if column.dtype.name != "category" and _holds_numbers(column):
            columns.append(_as_numbers(name, column))
            continue
        if column.dtype.kind in "iuf" and isinstance(column.dtype, np.dtype):
            columns.append(pl.Series(name, column.to_numpy()))
            continue
        text = [
            None if gone else str(item) for item, gone in zip(column, column.isna(), strict=True)
        ]
        kind = pl.Categorical if column.dtype.name == "category" else pl.String
        columns.append(pl.Series(name, text, pl.String).cast(kind))
    return pl.DataFrame(columns)


def read_parquet(content: bytes, label: str) -> pl.DataFrame:
    try:
        frame = pl.read_parquet(io.BytesIO(content))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{label} is a damaged Parquet file. Write it again.") from error
    return frame.rename({"__index_level_0__": "index"}, strict=False)


def sheet_rows(content: bytes, label: str, sheet: str | None, owner: str) -> Iterator[Row]:
    import fastexcel

    try:
        book = fastexcel.read_excel(content)
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(
                f"{label} has no sheet '{sheet}'. Choose from: {listing(book.sheet_names)}."
            )
        filled = [
            name for name in book.sheet_names if book.load_sheet(name, header_row=None).height
        ]
        chosen = sheet or [*filled, *book.sheet_names][0]
        text, exact = (
            pl.DataFrame(book.load_sheet(chosen, header_row=None, skip_rows=0, dtypes=kind))
            for kind in ("string", "float")
        )
    except fastexcel.FastExcelError as error:
        raise InputError(
            f"{label} is not a readable spreadsheet. Save it again as .xlsx or CSV."
        ) from error
    if sheet is None and len(filled) > 1:
        warn(
            f"{label} has {len(filled)} sheets, and '{chosen}' is read. --option "
            f"{owner}.sheet=NAME picks another."
        )
    columns = []
    for shown, number in zip(text, exact, strict=True):
        # The text form of a number is rounded, but only it keeps an id such as 007.
        rounded = (shown.cast(pl.Float64, strict=False) != number).fill_null(False)
        columns.append(number.cast(pl.String).zip_with(rounded, shown).fill_null(""))
    rows = (
        Row(line, list(cells)) for line, cells in enumerate(zip(*columns, strict=True), start=1)
    )
    return (row for row in rows if any(map(str.strip, row.cells)))
