"""A table of parsed cells, which still knows how each was typed and where it stood."""

import fnmatch
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ..._errors import InputError, listing
from .cells import EMPTY, NUMBER, WORD, parse, tidy

#: The name of a first column that has none, as R and pandas write their row names.
UNNAMED = "(unnamed)"


def fold(text: str) -> str:
    """What is left of a name or a level when case, spacing and encoding do not count."""
    if text.isascii() and text.isidentifier():
        return text.lower()
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


@dataclass(frozen=True)
class Table:
    label: str
    names: list[str]
    #: Shape (rows, columns); NaN unless the cell is a number.
    numbers: np.ndarray
    states: np.ndarray
    #: A column's cells as typed.
    cells: Callable[[int], pl.Series]
    #: Each row's line in the file, or its number.
    lines: np.ndarray
    #: Whether −9 means missing, as in a file that starts with FID and IID.
    plink_style: bool = False
    #: Columns that a data frame declares categorical.
    factors: frozenset[str] = frozenset()
    row_word: str = "line"
    #: Names that the file did not give, such as PHENO1.
    invented: frozenset[str] = frozenset()
    #: Of a file with subjects in columns: the columns that describe its rows.
    annotations: tuple[str, ...] = ()
    #: For each missing code, how many cells of which columns it removed.
    removed: dict[str, dict[str, int]] = field(default_factory=dict)

    @classmethod
    def of_text(cls, label: str, name: str, values: Sequence[str], plink_style: bool) -> "Table":
        cells = tidy(pl.Series(values, dtype=pl.String))
        lines = np.arange(1, len(cells) + 1)
        return cls(
            label, [name], *parse(cells, 1), lambda _: cells, lines, plink_style, row_word="row"
        )

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    @cached_property
    def _folded(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            places.setdefault(fold(name), []).append(place)
        return places

    def find(self, name: str) -> int | None:
        """The column of this name, or the only one that differs from it in case alone."""
        if name in self._places:
            return self._places[name]
        near = self._folded.get(fold(name), [])
        if len(near) > 1:
            spellings = listing(self.names[place] for place in near)
            raise InputError(
                f"{self.label} has the columns {spellings}. Type '{name}' as one of them."
            )
        return near[0] if near else None

    def matching(self, patterns: Iterable[str]) -> set[int]:
        """The columns of these names, or else of these patterns with *, ? and [ ]."""
        found: set[int] = set()
        for pattern in patterns:
            if (exact := self.find(pattern)) is not None:
                found.add(exact)
            elif re.search(r"[*?[]", pattern):
                fits = re.compile(fnmatch.translate(pattern), re.I).match
                found.update(place for place, name in enumerate(self.names) if fits(name))
        return found

    def filled(self, where: Any = ...) -> np.ndarray:
        return self.states[where] != EMPTY

    def select(self, columns: Sequence[int]) -> "Table":
        return replace(
            self,
            names=[self.names[column] for column in columns],
            numbers=self.numbers[:, columns],
            states=self.states[:, columns],
            cells=lambda column: self.cells(columns[column]),
        )

    def between(self, start: int, stop: int) -> "Table":
        """These rows alone."""
        return replace(
            self,
            numbers=self.numbers[start:stop],
            states=self.states[start:stop],
            cells=lambda column: self.cells(column)[start:stop],
            lines=self.lines[start:stop],
        )

    def place(self, row: int, column: int) -> str:
        return f"{self.label}, {self.row_word} {self.lines[row]}, column '{self.names[column]}'"

    def keys(self, column: int) -> list[str | None]:
        """A column's levels in a form that compares: `M` equals ` m`, and `1` equals `1.0`."""
        typed = self.cells(column).to_list()
        folded = {text: fold(text) for text in set(typed)}
        return [
            None if state == EMPTY else level_key(number, folded[text])
            for text, number, state in zip(
                typed,
                self.numbers[:, column].tolist(),
                self.states[:, column].tolist(),
                strict=True,
            )
        ]

    def levels(self, column: int, rows: np.ndarray) -> list[str]:
        """The levels among these rows, in sorted order, each in its commonest spelling."""
        keys, typed = self.keys(column), self.cells(column).to_list()
        spelling: dict[str, str] = {}
        counts = Counter((keys[row], typed[row]) for row in rows.tolist())
        for key, text in sorted(counts, key=lambda pair: (-counts[pair], pair[1])):
            if key is not None:
                shown = " ".join(unicodedata.normalize("NFC", text).split())
                spelling.setdefault(key, shown if fold(shown) == key else key)
        return [spelling[key] for key in sorted(spelling)]

    def without_codes(self, codes: Sequence[str]) -> "Table":
        """The table with these codes made missing. COLUMN=CODE is a code of one column."""
        codes = list(dict.fromkeys([*codes, "-9"] if self.plink_style else codes))
        if not codes:
            return self
        worded = np.flatnonzero(self.states.max(axis=0) > NUMBER).tolist()
        absent, removed = np.zeros(self.states.shape, bool), dict(self.removed)
        for code in codes:
            name, _, text = code.rpartition("=")
            own = sorted(self.matching([name])) if name else []
            text = text if own else code
            value = pl.Series([text]).cast(pl.Float64, strict=False).fill_null(np.nan)[0]
            hit = self.numbers == value
            for column in worded:
                hit[:, column] |= (self.cells(column).str.to_lowercase() == text.lower()).to_numpy()
            if own:
                hit[:, np.setdiff1d(np.arange(len(self.names)), own)] = False
            hit &= self.filled()
            counts = hit.sum(axis=0)
            if counts.any():
                removed[code] = {self.names[j]: int(counts[j]) for j in np.flatnonzero(counts)}
                absent |= hit
        if not absent.any():
            return self
        numbers = np.where(absent, np.nan, self.numbers)
        states = np.where(absent, np.uint8(EMPTY), self.states)
        return replace(self, numbers=numbers, states=states, removed=removed)

    def has_words(self, column: int) -> bool:
        return bool((self.states[:, column] >= WORD).any())


def level_key(number: float, folded: str) -> str:
    """Whole and decimal numbers compare by value; `3+`, `007` and words compare as text."""
    plain = folded.lstrip("-")[:1].isdecimal() and folded[-1].isdecimal()
    if number != number or not plain or (folded[0] == "0" and folded[1:2].isdecimal()):
        return folded
    return repr(number).removesuffix(".0")


def key_of(level: str) -> str:
    """The key of a level that was typed on the command line or stored in a model."""
    try:
        return level_key(float(level), fold(level))
    except ValueError:
        return fold(level)
