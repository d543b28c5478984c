"""The columns that might name the subjects, and rewriting ids on request."""

import re
from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ...sources.keys import Key, Standing
from .cells import WORD
from .table import UNNAMED, Table

#: In order of preference. ADNI's `ID` numbers the rows, so `id` comes after `PTID` and `RID`.
_ID_NAMES = [
    "iid",
    "participantid",
    "ptid",
    "rid",
    "eid",
    "subjectid",
    "subject",
    "id",
    "participant",
    "sampleid",
    "sample",
    "subjid",
    "patientid",
    "patient",
    "individual",
    "individualid",
    "subjectkey",
    "srcsubjectid",
    "recordid",
]
_FREESURFER = re.compile(r"Measure:\w+|[lr]h\.[\w.]+\.\w+")
_ROW_NAME = re.compile(
    r"\(unnamed\)|unnamed:? ?0(\.\d)?|x(\.\d)?|\.\.\.\d|#|n[or]\.?|n°|num(ber)?"
    r"|s[rl]?\.? ?no\.?|obs|seq"
    r"|(row|line|serial|entry)[ _.]?(no\.?|nr|num|number|id|names)?|index|idx|level_0|order",
    re.I,
)
DATE_CELL = (
    r"(?i)^(?:\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}|\d{1,2}:\d\d(?::\d\d)?"
    r"|\d{1,2}[- ]?MONTH[- ,]*\d{2,4}|MONTH \d{1,2},? \d{4})(?:[ T].*)?$"
).replace("MONTH", r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?")
_MOST_WORDED, _MOST_NUMERIC, _MOST_KEYS = 200, 50, 12

Ids = tuple[list[str], list[str] | None]


def _plain(name: str) -> str:
    return re.sub(r"[\s_.#-]", "", name).lower()


def _rank(name: str) -> int:
    plain = _plain(name)
    if plain in _ID_NAMES:
        return _ID_NAMES.index(plain)
    return len(_ID_NAMES) + (not _FREESURFER.fullmatch(name))


def is_id_name(name: str) -> bool:
    return len(name) < 40 and _rank(name) <= len(_ID_NAMES)


def is_counter(table: Table, column: int) -> bool:
    """Whole numbers that climb with the rows, in equal steps or with few gaps."""
    numbers = table.numbers[:, column]
    steps = np.diff(numbers)
    if not (numbers == np.rint(numbers)).all() or not (steps > 0).all():
        return False
    return not len(steps) or bool(np.median(steps) <= 2 or np.ptp(steps) == 0)


def is_row_number(table: Table, column: int) -> bool:
    """Whether a column without a real name holds what R, pandas or a clerk numbers rows with."""
    name = table.names[column]
    if len(name) > 16 or not _ROW_NAME.fullmatch(name) or table.has_words(column):
        return False
    if name == UNNAMED and table.cells(column).str.contains(r"^0\d").any():
        return False
    numbers = table.numbers[:, column]
    distinct = (numbers == np.rint(numbers)).all() and len(np.unique(numbers)) == len(numbers)
    # A filtered or sorted frame keeps its old row numbers.
    kept = distinct and name.lower().startswith(("unnamed", "(unnamed", "index", "...", "level"))
    small = numbers.min() <= len(table) and numbers.max() <= 20 * len(table)
    return bool(small and (kept or is_counter(table, column)))


def rewrite(ids: list[str], families: list[str] | None, pattern: str | None, owner: str) -> Ids:
    """Apply `id_pattern`: one group is the id, and two are the family and the id."""
    if not pattern:
        return ids, families
    try:
        expression = re.compile(pattern)
    except re.error as error:
        raise InputError(
            f"{owner}.id_pattern={pattern} is not a regular expression ({error}). Correct it."
        ) from error
    matches = [expression.search(text) for text in ids]
    if expression.groups >= 2:
        old = families or ["0"] * len(ids)
        families = [(m[1] or "0") if m else f for m, f in zip(matches, old, strict=True)]
    group = min(expression.groups, 2)
    return [(m[group] or i) if m else i for m, i in zip(matches, ids, strict=True)], families


def key_of_column(
    table: Table, column: int, standing: Standing, pattern: str | None, owner: str
) -> Key:
    name = table.names[column]
    family = table.find("FID") if name.upper() == "IID" else None
    families = None if family is None else table.cells(family).to_list()
    ids, families = rewrite(table.cells(column).to_list(), families, pattern, owner)
    counter = standing != Standing.DECLARED and is_counter(table, column)
    columns = (column,) if family is None else (family, column)
    key = Key(f"the column '{name}'", ids, families, standing, _plain(name), counter, columns)
    return replace(key, counter=False) if counter and key.is_distinctive else key


def _could_be_ids(table: Table, column: int) -> bool:
    if table.has_words(column):
        cells = table.cells(column)
        many = cells.n_unique() >= min(10, len(table))
        return many and 2 * cells.str.contains(DATE_CELL).sum() <= len(cells)
    numbers = table.numbers[table.filled((slice(None), column)), column]
    return bool(
        (numbers == np.rint(numbers)).all() and 10 <= len(np.unique(numbers)) == len(numbers)
    )


def candidate_keys(table: Table, pattern: str | None, owner: str) -> list[Key]:
    """The likeliest first: a usual name, then the first column that does not number the rows."""
    names = table.names
    ends = names if len(names) < 5000 else names[:2500] + [""] * (len(names) - 5000) + names[-2500:]
    named = sorted(
        (j for j, n in enumerate(ends) if n and is_id_name(n)), key=lambda j: _rank(names[j])
    )
    # `patient` may head a yes or no.
    named = [
        j for j in named if j == 0 or table.cells(j).n_unique() > min(2, len(table) / 3)
    ] or named
    rows = [j for j in range(min(len(names), 4)) if is_row_number(table, j)]
    if {"rid", "ptid"} & {names[j].lower() for j in named}:
        rows += [j for j in named if names[j] == "ID"]
    standings = {j: Standing.NAMED for j in named if j not in rows}
    first = next((j for j in range(len(names)) if j not in rows), 0)
    # Row names may be the only ids: after them, only what looks like ids takes their place.
    is_first = first == 0 or table.has_words(first) or _could_be_ids(table, first)
    if (
        is_first
        and names[first].upper() != "FID"
        and (not standings or _could_be_ids(table, first))
    ):
        unique = first == 0 or _could_be_ids(table, first) or len(table) < 10
        standings.setdefault(first, Standing.FIRST if unique else Standing.OTHER)
    standings |= {j: Standing.ROW for j in rows if j not in standings}
    worded = np.flatnonzero(table.states.max(axis=0) >= WORD)[:_MOST_WORDED].tolist()
    for column in [*worded, *range(min(len(names), _MOST_NUMERIC))]:
        if column not in standings and _could_be_ids(table, column):
            standings[column] = Standing.OTHER
    order = sorted(standings, key=lambda j: standings[j] == Standing.OTHER) or [0]
    if len(order) > _MOST_KEYS:
        order = order[:_MOST_KEYS] + [j for j in order[_MOST_KEYS:] if j in worded]
    return [
        key_of_column(table, j, standings.get(j, Standing.FIRST), pattern, owner) for j in order
    ]
