"""A file to a table, whatever its separator, encoding or container."""

from pathlib import Path

import numpy as np
import polars as pl

from ..._errors import InputError
from ..._notices import note, warn
from ..._settings import Settings
from . import frames
from .cells import parse
from .layout import Grid, arrange
from .margins import without_margins
from .rows import SEPARATORS, SPACES, find_separator, split_rows, split_spaces
from .table import Table
from .text import decode, read_bytes, require_room_for_cells, split_lines
from .transposing import is_map
from .wide import read_wide


def is_spreadsheet(content: bytes) -> bool:
    return content[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(path: Path, settings: Settings, content: bytes | None = None) -> Table:
    """`content` stands in for the file's own."""
    table = read_wide(path, settings) if content is None else None
    return _without_repeated_columns(
        without_margins(_cell_by_cell(path, settings, content) if table is None else table)
    )


def _cell_by_cell(path: Path, settings: Settings, content: bytes | None) -> Table:
    label, owner = str(path), settings.owner
    if content is None:
        content = read_bytes(path, settings.get("_memory"), settings.get("member"))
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
    if "transpose" not in settings and owner == "snps" and is_map(grid.names):
        transpose = True
        note(f"{label} has a line for each marker, so its subjects are taken to be in columns.")
    if transpose:
        grid = grid.transposed(label)
    width = len(grid.names)
    return Table(
        label,
        grid.names,
        *parse(grid.cells, width, decimal, semicolons=separator == ";"),
        lambda column: grid.cells.gather(np.arange(column, len(grid.cells), width)),
        grid.lines,
        grid.plink_style,
        row_word="file column" if transpose else "line" if separator else "row",
        invented=frozenset(() if grid.has_header else grid.names),
        annotations=grid.annotations,
    )


def _warn_of_idle_settings(label: str, settings: Settings, content: bytes) -> None:
    idle = ["separator", "encoding"] if is_spreadsheet(content) else ["sheet"]
    if content[:4] == b"PAR1":
        idle += ["separator", "encoding", "header", "header_row"]
    for key in filter(settings.__contains__, idle):
        warn(f"--option {settings.owner}.{key} has no effect on a file such as {label}.")


def _without_repeated_columns(table: Table) -> Table:
    if len(set(table.names)) == len(table.names):
        return table
    first: dict[str, int] = {}
    for column, name in enumerate(table.names):
        twin = first.setdefault(name, column)
        if twin != column and table.keys(twin) != table.keys(column):
            raise InputError(
                f"{table.label}: columns {twin + 1} and {column + 1} are both called '{name}', and "
                "their values differ. Rename one."
            )
    return table.select(list(first.values()))
