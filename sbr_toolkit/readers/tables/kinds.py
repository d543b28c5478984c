"""Deciding what each column is: numbers, levels, or something to leave out."""

import re

import numpy as np
import polars as pl

from ..._errors import InputError, counted, listing
from ..._notices import warn
from .cells import EMPTY, INFINITE, LIMIT, NUMBER, UNCLEAR, WORD
from .identity import is_id_name, is_row_number
from .table import UNNAMED, Table

NUMBERS, LEVELS = "numbers", "levels"

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\\.?"
_DATE = (
    r"(?i)^(?:\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}|\d{1,2}:\d\d(?::\d\d)?"
    rf"|\d{{1,2}}[- ]?{_MONTH}[- ,]*\d{{2,4}}|{_MONTH} \d{{1,2}},? \d{{4}})(?:[ T].*)?$"
)
# A number with a unit, an accountant's negative, or one that no rule could read.
_ALMOST_A_NUMBER = r"^(?:[$€£]\s*-?[\d.,]+|-?[\d.,]+\s*[%$€£]|\([\d.,]+\)|-?\d+[.,]\d+\s*[^\d\s]+)$"
_DATE_NAME = r"(?i)(^|[\W_]|exam|user|scan|birth|visit)(date|dob)($|[\W_\d])"
_PEDIGREE = {"PAT", "MAT", "SID"}
_LIKELY_CODES = (-1, -4, -9, -99, -999, -9999, 999, 9999)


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
    if re.search(_DATE_NAME, name) and not (table.numbers[rows, column] < 10_000).any():
        return "dates"  # a spreadsheet's day numbers, or 20200115
    if not (states == WORD).any():
        return NUMBERS
    words = table.cells(column).gather(rows[states == WORD])
    if _mostly(words, _DATE):
        return "dates"
    if holds_numbers(table, column, rows):
        return NUMBERS
    distinct, present = words.str.to_lowercase().n_unique(), np.count_nonzero(states != EMPTY)
    if distinct > max(present / 2, 5) or words.str.len_chars().sum() > 40 * len(words):
        return "free text or a second id"
    return LEVELS


def is_second_id(table: Table, column: int) -> bool:
    """A column called `patient` or `sample` may hold a few levels, and not ids."""
    name = table.names[column]
    if name.upper() == "FID" or (table.plink_style and name in _PEDIGREE):
        return True
    return is_id_name(name) and table.cells(column).n_unique() > min(5, len(table) / 3)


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


def require_numbers(table: Table, columns: np.ndarray, rows: np.ndarray, owner: str) -> np.ndarray:
    """The values of these cells. Refuses any that is not a number, and warns of suspect ones."""
    states = table.states[np.ix_(rows, columns)]
    if (states >= WORD).any():
        row, column = np.argwhere(states >= WORD)[0]
        _refuse_cell(table, int(rows[row]), int(columns[column]), owner)
    limits = (states == LIMIT).sum(axis=0)
    if limits.any():
        places = np.flatnonzero(limits)
        where = listing(f"{table.names[columns[j]]} ({limits[j]})" for j in places)
        example = table.cells(int(columns[places[0]]))[
            int(rows[np.argmax(states[:, places[0]] == LIMIT)])
        ]
        warn(
            f"{table.label}: {counted(int(limits.sum()), 'value')} such as '{example}' "
            f"read as the limit, in {where}."
        )
    values = table.numbers[np.ix_(rows, columns)]
    _warn_of_codes(table, columns, values)
    return values


def _refuse_cell(table: Table, row: int, column: int, owner: str) -> None:
    text, name = listing([table.cells(column)[row]]), table.names[column]
    if table.states[row, column] == UNCLEAR:
        raise InputError(
            f"{table.place(row, column)}: '{text}' may have a decimal mark or a thousands mark. "
            f"Say which is the decimal one with --option {owner}.decimal=comma or "
            f"--option {owner}.decimal=point."
        )
    cause = "is not finite" if table.states[row, column] == INFINITE else "is not a number"
    code = "--missing" if "," in text else f"--missing '{text}'"
    raise InputError(
        f"{table.place(row, column)}: '{text}' {cause}. Correct it, make it missing with {code}, "
        f"or use --categorical '{name}' or --drop '{name}'."
    )


def _warn_of_codes(table: Table, columns: np.ndarray, values: np.ndarray) -> None:
    coded = np.isin(values, _LIKELY_CODES)
    suspects = np.flatnonzero(coded.any(axis=0) & ~(coded | np.isnan(values)).all(axis=0))
    if not len(suspects):
        return
    values = values[:, suspects]
    others = np.where(coded[:, suspects], np.nan, values)
    low, high, spread = np.nanmin(others, 0), np.nanmax(others, 0), np.nanstd(others, 0)
    for code in _LIKELY_CODES:
        gap = np.maximum(low - code, code - high)
        # Below zero, among values that are never negative, a smaller gap is suspect enough.
        needed = np.maximum(np.where((code < 0) & (low >= 0), 0.5, 4) * spread, 4)
        far = suspects[(values == code).any(axis=0) & (gap >= needed)]
        if len(far):
            warn(
                f"{table.label}: {code} lies far from the other values of "
                f"{listing(table.names[columns[j]] for j in far)}. If it means missing, add "
                f"--missing={code}."
            )


def warn_of_numbers_among_levels(table: Table, column: int, rows: np.ndarray) -> None:
    numeric = np.count_nonzero(table.states[rows, column] == NUMBER)
    if numeric:
        warn(
            f"{table.label}: column '{table.names[column]}' is mostly words, so its "
            f"{counted(int(numeric), 'number')} count as levels. --categorical confirms that, and "
            "--missing makes a word missing."
        )
