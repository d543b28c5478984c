"""What a cell means: a number, a word, or missing.

All the cells of a table are handled as one long series, so a wide table costs no more than a tall.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from ...backends.threads import spans
from ...sources.base import LARGEST_VALUE

MISSING = ["", "na", "n/a", "nan", "-nan", "null", ".", "#n/a", "<na>", "#na"]
#: What a cell is. LIMIT is a number such as `89+`; UNCLEAR is one such as `1,234`.
EMPTY, NUMBER, LIMIT, WORD, UNCLEAR, INFINITE = range(6)

_LIMIT = r"^(?:[<>]=?|[≤≥])\s*(.+)$|^(.*\d)\s*\+$"
_GROUPED = r"^[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+(?:{1}\d*)?$"
_DECIMAL = r"^[+-]?\d*{0}\d+(?:[eE][+-]?\d+)?$"
_EITHER = r"^[+-]?[1-9]\d{{0,2}}{0}\d{{3}}$"
_SPACED = _GROUPED.format(r"[ '’\u00a0\u202f]", "[.,]")


class Parsed(NamedTuple):
    numbers: np.ndarray
    states: np.ndarray


def tidy(cells: pl.Series) -> pl.Series:
    """Trim, and undo the two ways in which spreadsheets are told that a cell is text."""
    cells = cells.fill_null("").str.strip_chars()
    if (cells.str.starts_with("'") | cells.str.starts_with("=")).any():
        cells = cells.str.replace(r"^'('*[=+\-@])", "$1").str.replace(r'^="(.*)"$', "$1")
    return cells


def parse(cells: pl.Series, width: int, decimal: str = "auto", semicolons: bool = False) -> Parsed:
    """Read tidy cells, row after row, into arrays of shape (rows, width)."""
    numbers, states = np.empty(len(cells)), np.empty(len(cells), np.uint8)
    marked = []
    for span in spans(len(cells), 1 << 22):
        chunk = cells[span]
        numbers[span] = chunk.cast(pl.Float64, strict=False).to_numpy()
        states[span] = NUMBER
        odd = np.flatnonzero(np.isnan(numbers[span]))
        text = chunk.gather(odd)
        absent = text.str.to_lowercase().is_in(MISSING).to_numpy()
        states[span][odd] = np.where(absent, EMPTY, WORD)
        marked.append(span.start + odd[text.str.contains(r"^[^a-zA-Z]*\d").to_numpy()])
    places = np.concatenate([np.zeros(0, np.int64), *marked])
    if len(places) or decimal == "comma":
        _parse_marked(cells, places, width, decimal, semicolons, Parsed(numbers, states))
    infinite = np.abs(numbers) > LARGEST_VALUE
    numbers[infinite], states[infinite] = np.nan, INFINITE
    return Parsed(numbers.reshape(-1, width), states.reshape(-1, width))


def _parse_marked(
    cells: pl.Series, places: np.ndarray, width: int, decimal: str, semicolons: bool, out: Parsed
) -> None:
    """Numbers with a limit sign, a decimal comma or thousands separators."""
    text = cells.gather(places).str.replace("−", "-", literal=True)
    limit = text.str.contains(_LIMIT).to_numpy()
    text = text.str.replace(_LIMIT, "${1}${2}")
    spaced = text.str.contains(_SPACED)
    text = text.str.replace_all(r"[^\d.,+-]", "").zip_with(spaced, text)

    def matching(series: pl.Series, pattern: str, *marks: str) -> np.ndarray:
        return series.str.contains(pattern.format(*marks)).to_numpy()

    def columns_of(where: np.ndarray) -> np.ndarray:
        return np.bincount(where % width, minlength=width) > 0

    # `1,234` and `1.234` can be read in two ways. Other cells of the column, or else of the
    # table, show which mark is the decimal one.
    either = matching(text, _EITHER, ",")
    comma = (matching(text, _DECIMAL, ",") | matching(text, _GROUPED, r"\.", ",")) & ~either
    comma &= ~matching(text, _EITHER, r"\.")
    grouped = matching(text, _GROUPED, ",", r"\.") & text.str.contains(",").to_numpy() & ~either
    unclear = np.zeros(len(places), bool)
    if either.any() or comma.any() or decimal == "comma":
        dot_either = np.flatnonzero(matching(cells, _EITHER, r"\."))
        dotted = np.setdiff1d(np.flatnonzero(matching(cells, _DECIMAL, r"\.")), dot_either)
        by_comma = columns_of(places[comma])
        by_dot = columns_of(dotted) | columns_of(places[grouped])
        votes = by_comma.astype(int) - by_dot
        overall = int(by_comma.any()) - int(by_dot.any())
        if not by_comma.any() and not by_dot.any() and semicolons and either.any():
            overall = 1
        verdict = np.where(by_comma | by_dot, votes, overall)
        if decimal != "auto":
            verdict[:] = 1 if decimal == "comma" else -1
        side = verdict[places % width]
        comma, grouped = comma | either & (side > 0), grouped | either & (side < 0)
        unclear = either & (side == 0)
        doubted = dot_either[verdict[dot_either % width] > 0]
        if decimal == "comma":
            out.numbers[doubted] = np.round(out.numbers[doubted] * 1000)
        else:
            out.numbers[doubted], out.states[doubted] = np.nan, UNCLEAR
    as_comma = text.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
    text = as_comma.zip_with(pl.Series(comma), text)
    text = text.str.replace_all(",", "", literal=True).zip_with(pl.Series(grouped), text)
    values = text.cast(pl.Float64, strict=False).to_numpy()
    out.numbers[places] = values
    read = np.where(limit, LIMIT, NUMBER)
    out.states[places] = np.where(unclear, UNCLEAR, np.where(np.isnan(values), WORD, read))
