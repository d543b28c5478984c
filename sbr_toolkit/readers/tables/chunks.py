"""The body of a large table, parsed a few lines at a time as one long column of floats."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import IO, NamedTuple

import numpy as np
import polars as pl

from ...backends.resources import usable_cores
from ...backends.threads import in_threads
from ...sources.base import LARGEST_VALUE
from .cells import EMPTY, NUMBER, parse, tidy
from .transposing import MOST_ANNOTATIONS

#: Cells of these first columns are kept as they were typed, since they may be ids such as 007.
LEADING = MOST_ANNOTATIONS + 2
#: Smaller tables never wait for the compiler.
MANY_CELLS = 30_000_000
_NEWLINE, _N, _A = b"\nNA"


class Irregular(Exception):
    """The file needs the cell-by-cell reader."""


class _Chunk(NamedTuple):
    numbers: np.ndarray
    states: np.ndarray
    #: The cells that are kept as text, and their places within the chunk.
    places: np.ndarray
    texts: pl.Series


def _by_polars(letters: np.ndarray, separator: bytes) -> np.ndarray:
    # The header keeps an empty first cell from being skipped as a blank line.
    numbers = pl.read_csv(
        b"x\n" + letters.tobytes(),
        schema={"x": pl.Float64},
        separator=separator.decode(),
        quote_char=None,
        ignore_errors=True,
    )
    return numbers.to_series().to_numpy(writable=True)


def _cells(
    letters: np.ndarray, separator: bytes, compile_it: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Of a cell to a line: where each ends, and its value if it is a plain number."""
    if not compile_it:
        return np.flatnonzero(letters == _NEWLINE), _by_polars(letters, separator)
    from .decimals import short_decimals

    count = np.count_nonzero(letters == _NEWLINE)
    ends, values = np.empty(count, np.int64), np.empty(count)
    short_decimals(letters, ends, values)
    # What it leaves is parsed as text, which only pays for a few.
    is_enough = 20 * np.count_nonzero(np.isnan(values)) < count
    return ends, values if is_enough else _by_polars(letters, separator)


def _parsed(text: bytes, separator: bytes, width: int, compile_it: bool) -> _Chunk:
    text = (text.replace(b"\r\n", b"\n") if b"\r" in text else text).rstrip(b"\n") + b"\n"
    typed = np.frombuffer(text, np.uint8)
    letters = typed ^ (typed == separator[0]).view(np.uint8) * np.uint8(separator[0] ^ _NEWLINE)
    ends, values = _cells(letters, separator, compile_it)
    rows = len(ends) // width
    if (
        len(ends) % width
        or len(values) != len(ends)
        or np.count_nonzero(typed == _NEWLINE) != rows
        or (typed[ends[width - 1 :: width]] != _NEWLINE).any()
    ):
        raise Irregular
    states = np.full(len(values), NUMBER, np.uint8)
    odd = np.flatnonzero(~(np.abs(values) <= LARGEST_VALUE))
    lengths = ends[odd] - np.where(odd, ends[odd - 1], -1) - 1
    blank = (lengths == 0) | (
        (lengths == 2) & (letters[ends[odd] - 1] == _A) & (letters[ends[odd] - 2] == _N)
    )
    states[odd[blank]], odd = EMPTY, odd[~blank]
    if len(odd) > max(len(values) // 4, LEADING * rows):
        raise Irregular
    leading = width * np.arange(rows)[:, None] + np.arange(min(LEADING, width))
    places = np.sort(np.concatenate([leading.ravel(), odd[odd % width >= LEADING]]))
    starts = np.where(places, ends[places - 1], -1) + 1
    texts = _gathered(letters, starts, ends[places])
    chosen = texts.gather(np.searchsorted(places, odd))
    if (
        chosen.str.contains(r'^[+-]?[\d.]*\d,\d|"|\x00|\r').any()
        or texts.filter(pl.Series(places % width == 0)).str.starts_with("#").any()
    ):
        raise Irregular
    values[odd], states[odd] = (own.ravel() for own in parse(chosen, 1))
    return _Chunk(values.reshape(rows, width), states.reshape(rows, width), places, texts)


def _gathered(letters: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> pl.Series:
    sizes = ends - starts + 1
    picked = letters[np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)]
    try:
        cells = pl.Series([picked[:-1].tobytes().decode()]).str.split("\n").explode()
    except UnicodeError as error:
        raise Irregular from error
    return tidy(cells.str.replace(r'^"([^"]*)"$', "$1") if (picked == ord('"')).any() else cells)


class _Rows:
    """Rows of one type that are added to: in memory, or if they may not fit, on disk."""

    def __init__(self, width: int, dtype: type, expected: int, spill: bool) -> None:
        self._file: IO[bytes] | None = tempfile.TemporaryFile() if spill else None  # noqa: SIM115
        # Room that is never written takes no memory.
        self._held: np.ndarray = np.empty((0 if spill else expected * 5 // 4, width), dtype)
        self._count = 0

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def add(self, rows: np.ndarray) -> None:
        start, self._count = self._count, self._count + len(rows)
        if self._file:
            self._file.write(rows.data)
            return
        if self._count > len(self._held):
            earlier, self._held = self._held, np.empty((2 * self._count, rows.shape[1]), rows.dtype)
            self._held[:start] = earlier[:start]
        self._held[start : self._count] = rows

    def array(self) -> np.ndarray:
        if not self._file:
            return self._held[: self._count]
        self._file.flush()
        return np.asarray(np.memmap(self._file, self._held.dtype, "r")).reshape(self._count, -1)


@dataclass
class Body:
    """The cells in the file's own orientation, under a first row for the header."""

    numbers: np.ndarray
    states: np.ndarray
    places: np.ndarray
    texts: pl.Series

    def cells(self, places: np.ndarray) -> pl.Series:
        found = np.minimum(np.searchsorted(self.places, places), len(self.places) - 1)
        shown = (
            pl.Series(self.numbers.ravel()[places], nan_to_null=True)
            .cast(pl.String)
            .str.strip_suffix(".0")
            .fill_null("")
        )
        return self.texts.gather(found).zip_with(pl.Series(self.places[found] == places), shown)


def read_body(
    chunks: Iterator[bytes], names: list[str], separator: bytes, expected: int, spill: bool
) -> Body:
    """`expected` is a guess at the number of rows."""
    width, done, places, texts = len(names), 0, [], []
    numbers, states = (_Rows(width, dtype, expected, spill) for dtype in (np.float64, np.uint8))
    typed = pl.Series(names, dtype=pl.String)
    header = _Chunk(*parse(typed, width), np.arange(width), typed)
    compile_it = expected * width > MANY_CELLS
    filled = (chunk for chunk in chunks if not chunk.isspace())
    for chunk in chain(
        [header],
        in_threads(
            lambda text: _parsed(text, separator, width, compile_it), filled, usable_cores()
        ),
    ):
        numbers.add(chunk.numbers)
        states.add(chunk.states)
        places.append(chunk.places + done)
        texts.append(chunk.texts)
        done += chunk.numbers.size
    return Body(
        numbers.array(), states.array(), np.concatenate(places), pl.concat(texts, rechunk=True)
    )
