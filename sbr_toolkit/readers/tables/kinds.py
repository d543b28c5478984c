"""Deciding what each column is: numbers, levels, or something to leave out."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from ..._errors import InputError, counted, listing
from ..._notices import warn
from .bookkeeping import is_bookkeeping, is_second_id, labels_by_value
from .cells import EMPTY, INFINITE, LIMIT, NUMBER, UNCLEAR, WORD
from .identity import DATE_CELL, is_row_number
from .suspects import warn_of_codes
from .table import UNNAMED, Table

NUMBERS, LEVELS = "numbers", "levels"

# A number with a unit, an accountant's negative, or one that no rule could read.
_ALMOST_A_NUMBER = r"^(?:[$€£]\s*-?[\d.,]+|-?[\d.,]+\s*[%$€£]|\([\d.,]+\)|-?\d+[.,]\d+\s*[^\d\s]+)$"
_DATE_NAME = r"(?i)(^|[\W_]|exam|user|scan|birth|visit)(date|dob)($|[\W_\d])"
_DATE_NAME_FITS = re.compile(_DATE_NAME).search
#: In a wider table, only the first columns and those with words are looked at one by one.
_WIDE, _LEADING = 2000, 30


def classify(
    table: Table, columns: Sequence[int], rows: np.ndarray, ids: list[str] | None
) -> dict[int, str]:
    """LEVELS, or the reason to leave it out, for each column that is not plain numbers."""
    worded, found, by_value = table.states.max(axis=0) >= WORD, {}, {}
    if len(columns) > _WIDE:
        ends = {*columns[:_LEADING], *columns[-_LEADING:]}
        columns = sorted(ends | set(np.intersect1d(columns, np.flatnonzero(worded)).tolist()))
    for column in columns:
        if (kind := kind_of(table, column, rows)) != NUMBERS:
            found[column] = kind
        elif not worded[column] and (reason := labels_by_value(table, column, rows, ids)):
            by_value[column] = reason
    # A table of ranks, or of very large counts, is meant as it is.
    meant = len(by_value) > max(3, 0.3 * len(columns))
    return found if meant else found | by_value


def kind_of(table: Table, column: int, rows: np.ndarray) -> str:
    """NUMBERS, LEVELS, or the reason to leave the column out.

    NUMBERS may hide a bad cell, which `require_numbers` reports.
    """
    name, states = table.names[column], table.states[rows, column]
    if is_row_number(table, column):
        return "row numbers"
    if name == UNNAMED or re.fullmatch(r"\(column \d+\)", name):
        return "unnamed"
    if is_second_id(table, column):
        return "a second id"
    if is_bookkeeping(table, column):
        return "REDCap's bookkeeping"
    if _DATE_NAME_FITS(name) and not (table.numbers[rows, column] < 10_000).any():
        return "dates"  # a spreadsheet's day numbers, or 20200115
    if not (states == WORD).any():
        return NUMBERS
    words = table.cells(column).gather(rows[states == WORD])
    if _mostly(words, DATE_CELL):
        return "dates"
    if holds_numbers(table, column, rows):
        return NUMBERS
    distinct, present = words.str.to_lowercase().n_unique(), np.count_nonzero(states != EMPTY)
    if distinct > max(present / 2, 5) or words.str.len_chars().sum() > 40 * len(words):
        return "free text or a second id"
    return LEVELS


def _mostly(words: pl.Series, pattern: str) -> bool:
    return 2 * words.str.contains(pattern).sum() > len(words)


def holds_numbers(table: Table, column: int, rows: np.ndarray) -> bool:
    """Whether the column is meant as numbers, whatever words have strayed into it."""
    is_word = table.states[rows, column] == WORD
    if not is_word.any():
        return True
    words, numbers = table.cells(column).gather(rows[is_word]), table.numbers[rows, column]
    if _mostly(words, _ALMOST_A_NUMBER):
        return True
    others = int((table.states[rows, column] != EMPTY).sum()) - len(words)
    # Many different numbers under one word ("not done") are numbers too.
    return others >= len(words) or len(np.unique(numbers[~np.isnan(numbers)])) > max(
        words.n_unique(), 3
    )


def require_numbers(table: Table, columns: np.ndarray, rows: np.ndarray, owner: str) -> None:
    """Refuses any of these cells that is not a number, and warns of suspect ones."""
    limits = np.zeros(len(columns), np.int64)
    # Only the columns with more than plain numbers are looked into.
    places = np.flatnonzero(table.states.max(axis=0)[columns] > NUMBER)
    states = table.states[np.ix_(rows, columns[places])]
    if (states >= WORD).any():
        row, column = np.argwhere(states >= WORD)[0]
        _refuse_cell(table, int(rows[row]), int(columns[places[column]]), owner)
    limits[places] = (states == LIMIT).sum(axis=0)
    if limits.any():
        column, row = np.argwhere(states.T == LIMIT)[0]
        example = table.cells(int(columns[places[column]]))[int(rows[row])]
        where = listing(f"{table.names[columns[j]]} ({limits[j]})" for j in np.flatnonzero(limits))
        warn(
            f"{table.label}: {counted(int(limits.sum()), 'value')} such as '{example}' read as "
            f"the limit, in {where}."
        )
    warn_of_codes(table, columns, rows)


def _refuse_cell(table: Table, row: int, column: int, owner: str) -> None:
    text, name = listing([table.cells(column)[row]]), table.names[column]
    if table.states[row, column] == UNCLEAR:
        raise InputError(
            f"{table.place(row, column)}: '{text}' may have a decimal mark or a thousands mark. "
            f"Say which is the decimal one with --option {owner}.decimal=comma or "
            f"--option {owner}.decimal=point."
        )
    cause = "is not finite" if table.states[row, column] == INFINITE else "is not a number"
    code = (
        "--missing"
        if "," in text
        else f"--missing='{text}'"
        if text[:1] == "-"
        else f"--missing '{text}'"
    )
    raise InputError(
        f"{table.place(row, column)}: '{text}' {cause}. Correct it, make it missing with {code}, "
        f"or use --categorical '{name}' or --drop '{name}'."
    )


def warn_of_numbers_among_levels(table: Table, column: int, rows: np.ndarray) -> None:
    numeric = np.count_nonzero(table.states[rows, column] == NUMBER)
    if numeric:
        warn(
            f"{table.label}: column '{table.names[column]}' is mostly words, so its "
            f"{counted(int(numeric), 'number')} count as levels. --categorical confirms that, and "
            "--missing makes a word missing."
        )
