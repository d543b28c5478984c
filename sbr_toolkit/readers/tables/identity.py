"""Finding the column that names the subjects, and rewriting ids on request."""

import re
from collections.abc import Collection

import numpy as np

from ..._errors import InputError
from .cells import EMPTY, WORD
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
]
_FREESURFER = re.compile(r"Measure:\w+|[lr]h\.[\w.]+\.\w+")
_ROW_NAMES = {UNNAMED, "Unnamed: 0", "X", "...1", "index", "row", "Row", "#"}
_MOST_CANDIDATES = 200

Ids = tuple[list[str], list[str] | None]


def _rank(name: str) -> int:
    plain = re.sub(r"[\s_.#-]", "", name).lower()
    if plain in _ID_NAMES:
        return _ID_NAMES.index(plain)
    return len(_ID_NAMES) + (not _FREESURFER.fullmatch(name))


def is_id_name(name: str) -> bool:
    return len(name) < 40 and _rank(name) <= len(_ID_NAMES)


def is_row_number(table: Table, column: int) -> bool:
    """Whether a column without a real name holds what R or pandas number their rows with."""
    if table.names[column] not in _ROW_NAMES or table.has_words(column):
        return False
    numbers = table.numbers[:, column]
    if table.names[column] == UNNAMED and table.cells(column).str.contains(r"^0\d").any():
        return False
    counting = numbers == np.arange(len(table)) + (numbers[0] != 0)
    return bool(counting.all())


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


def choose_id_column(table: Table, known: Collection[str], pattern: str | None, owner: str) -> int:
    """The column that holds the other inputs' ids, preferring a usual name and then the first."""
    named = sorted(
        (j for j, name in enumerate(table.names) if is_id_name(name)),
        key=lambda j: _rank(table.names[j]),
    )
    if {"rid", "ptid"} & {table.names[j].lower() for j in named}:
        named = [j for j in named if table.names[j] != "ID"]
    first = int(is_row_number(table, 0) and len(table.names) > 1)
    preferred = list(dict.fromkeys([*named, first]))
    worded = np.flatnonzero((table.states == WORD).any(axis=0))[:_MOST_CANDIDATES].tolist()
    overlap = {}
    for column in dict.fromkeys([*preferred, *worded, *range(first, min(len(table.names), 50))]):
        if not known:
            break
        ids = rewrite(table.cells(column).to_list(), None, pattern, owner)[0]
        distinct = set(ids) - {""}
        shared = len(distinct.intersection(known))
        # Measurements can equal numeric ids by chance, so they must match as only ids would.
        by_chance = not table.has_words(column) and (
            len(distinct) < np.count_nonzero(table.states[:, column] != EMPTY)
            or shared < 0.9 * min(len(distinct), len(known))
            or len(distinct) < 10
        )
        if column in named or (column == first and not named) or not by_chance:
            overlap[column] = shared
    best = max(overlap.values(), default=0)
    if best:
        return next(column for column, shared in overlap.items() if shared >= 0.9 * best)
    return preferred[0]
