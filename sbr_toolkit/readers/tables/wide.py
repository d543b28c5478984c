"""Large text tables at the speed of parsing, with subjects in rows or in columns.

The first lines go through the usual sniffing. Of the body, only the cells that are not plain
numbers are kept as text. Whatever is irregular, such as a ragged line or a decimal comma,
sends the file back to the cell-by-cell reader.
"""

from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

from ..._errors import InputError
from ..._notices import note, progress, recording, warn
from ..._settings import Settings
from ...backends.resources import available_memory
from ..streams import chunks_of_lines, first_bytes, opened
from .chunks import Body, Irregular, read_body
from .layout import Grid, arrange
from .rows import SEPARATORS, find_separator, split_rows
from .table import Table
from .transposing import features_of, is_map

LARGE, CHUNK = 1 << 23, 1 << 22
_SAMPLE_BYTES, _SAMPLE_LINES = 1 << 20, 5


def _sniffed(file: IO[bytes], label: str, settings: Settings) -> tuple[Grid, bytes, bytes]:
    """The first lines as a table, their separator, and those of them that are the body."""
    raw = [file.readline(1 << 27)]
    while raw[-1] and (
        len(raw) <= _SAMPLE_LINES or (len(raw) < 70 and sum(map(len, raw)) < _SAMPLE_BYTES)
    ):
        raw.append(file.readline(1 << 27))
    lines = [line.decode("utf-8-sig").rstrip("\r\n") for line in raw]
    line = settings.integer("header_row", 1, minimum=1) if "header_row" in settings else None
    separator = SEPARATORS.get(settings.choice("separator", ["auto", *SEPARATORS], "auto"))
    separator = separator or find_separator(lines[(line or 1) - 1 :])
    header = settings.flag("header") if "header" in settings else settings.flag("transpose") or None
    grid = arrange(
        split_rows(lines, separator, label),
        label,
        settings.owner,
        header,
        separator in " \t",
        header_line=line,
    )
    if not grid.has_header or any("\r" in own or "\0" in own for own in lines):
        raise Irregular
    return grid, separator.encode(), b"".join(raw[grid.lines[0] - 1 :])


def read_wide(path: Path, settings: Settings) -> Table | None:
    """None unless the file is large, and regular enough."""
    label, plain = str(path), path.is_file() and first_bytes(path, 2) == _start(path)
    size = path.stat().st_size * (1 if plain else 4) if path.is_file() else 0
    if (
        size < LARGE
        or {"encoding", "sheet", "member"} & set(settings)
        or settings.get("decimal") == "comma"
    ):
        return None
    if first_bytes(path, 4) in (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"):
        return None
    try:
        with opened(path) as file, progress(f"Parsing {path.name}"):
            with recording(silent=True) as said:
                try:
                    grid, separator, start = _sniffed(file, label, settings)
                except (InputError, UnicodeError) as error:
                    raise Irregular from error
            rows = 2 + size * start.count(b"\n") // len(start)
            # A cell takes nine bytes, however short.
            spill = 9 * rows * len(grid.names) > available_memory(settings.get("_memory")) / 2
            chunks = chain([start], chunks_of_lines(file, CHUNK))
            body = read_body(chunks, grid.names, separator, rows, spill)
        table = _table(label, grid, body, settings)
    except Irregular:
        return None
    for messages, tell in ((said.notes, note), (said.warnings, warn)):
        for message in messages:
            tell(message)
    return table


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(5).removeprefix(b"\xef\xbb\xbf")[:2]


def _table(label: str, grid: Grid, body: Body, settings: Settings) -> Table:
    height, width = body.numbers.shape

    @lru_cache(4)
    def file_column(column: int) -> pl.Series:
        return body.cells(np.arange(width + column, height * width, width))

    if grid.names[0] in file_column(0):
        raise Irregular  # the header comes again
    if not settings.flag("transpose", settings.owner == "snps" and is_map(grid.names)):
        lines = grid.lines[0] + np.arange(height - 1)
        return Table(
            label,
            grid.names,
            body.numbers[1:],
            body.states[1:],
            file_column,
            lines,
            grid.plink_style,
        )
    features, count = features_of(label, grid.names, file_column)
    return Table(
        label,
        ["id", *features],
        body.numbers[:, count:].T,
        body.states[:, count:].T,
        lambda column: body.cells(column * width + np.arange(count, width)),
        np.arange(count + 1, width + 1),
        row_word="file column",
        annotations=tuple(grid.names[1:count]),
    )
