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
_NEWLINE, _N, _A = b"\nNA"


class Irregular(Exception):
    """The file needs the cell-by-cell reader."""


class _Chunk(NamedTuple):
    numbers: np.ndarray
    states: np.ndarray
    #: The cells that are kept as text, and their places within the chunk.
    places: np.ndarray
    texts: pl.Series


def _parsed(text: bytes, separator: bytes, width: int) -> _Chunk:
    text = (text.replace(b"\r\n", b"\n") if b"\r" in text else text).rstrip(b"\n") + b"\n"
    column = text.replace(separator, b"\n")
    letters = np.frombuffer(column, np.uint8)
    ends = np.flatnonzero(letters == _NEWLINE)
    rows = len(ends) // width
    if (
        len(ends) % width
        or text.count(b"\n") != rows
        or (np.frombuffer(text, np.uint8)[ends[width - 1 :: width]] != _NEWLINE).any()
    ):
        raise Irregular
    # The header keeps an empty first cell from being skipped as a blank line.
    numbers = pl.read_csv(
        b"x\n" + column,
        schema={"x": pl.Float64},
        separator=separator.decode(),
        quote_char=None,
        ignore_errors=True,
    )
    values = numbers.to_series().to_numpy(writable=True)
    if len(values) != len(ends):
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
    places = np.union1d(
        odd, (width * np.arange(rows)[:, None] + np.arange(min(LEADING, width))).ravel()
    )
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
    """Rows of one type that grow in place: in memory, or if they may not fit, on disk."""

    def __init__(self, width: int, dtype: type, spill: bool) -> None:
        self.width, self.dtype = width, dtype
        self._held = bytearray()
        self._file: IO[bytes] | None = tempfile.TemporaryFile() if spill else None  # noqa: SIM115

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def add(self, rows: np.ndarray) -> None:
        (self._file.write if self._file else self._held.extend)(rows.data)

    def array(self) -> np.ndarray:
        if self._file:
            self._file.flush()
        values = (
            np.memmap(self._file, self.dtype, "r")
            if self._file
            else np.frombuffer(self._held, self.dtype)
        )
        return np.asarray(values).reshape(-1, self.width)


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


def read_body(chunks: Iterator[bytes], names: list[str], separator: bytes, spill: bool) -> Body:
    width, done = len(names), 0
    numbers, states, places, texts = (
        _Rows(width, np.float64, spill),
        _Rows(width, np.uint8, spill),
        [],
        [],
    )
    typed = pl.Series(names, dtype=pl.String)
    header = _Chunk(*parse(typed, width), np.arange(width), typed)
    filled = (chunk for chunk in chunks if not chunk.isspace())
    for chunk in chain(
        [header], in_threads(lambda text: _parsed(text, separator, width), filled, usable_cores())
    ):
        numbers.add(chunk.numbers)
        states.add(chunk.states)
        places.append(chunk.places + done)
        texts.append(chunk.texts)
        done += chunk.numbers.size
    return Body(
        numbers.array(), states.array(), np.concatenate(places), pl.concat(texts, rechunk=True)
    )
