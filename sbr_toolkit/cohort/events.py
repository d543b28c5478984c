"""Reading which times end in an event, and which are censored."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._errors import InputError, counted, listing
from .._notices import note, warn
from ..readers.tables.table import key_of
from .inputs import Column, Input, columns_named, require_column
from .outcome import Outcome

_SEEN = re.compile(
    r"1(:.*)?|true|yes|y|dead|deceased|died|death|event|fail(ed|ure)|relapsed?|progress(ed|ion)"
    r"|recurr(ed|ence)(/progressed)?"
)
_CENSORED = re.compile(
    r"0(:.*)?|false|no|n|alive|living|censored|no event|none|disease[ -]?free|event[ -]?free"
)
#: Under such a heading, 1 may as well mean that nothing was seen.
_REVERSED = re.compile(r"cens|cnsr|alive|living|survived", re.I)


def event_column(
    typed: str, inputs: Sequence[Input], optional: bool
) -> tuple[Column, str | None] | None:
    """The column of COLUMN or COLUMN=VALUE, and the value."""
    name, _, value = typed.partition("=")
    if columns_named(typed, inputs):
        name, value = typed, ""
    found = columns_named(name, inputs) if optional else require_column(name, "--event", inputs)
    return (found[0], value or None) if found else None


def _seen_keys(column: Column, keys: set[str], value: str | None) -> set[str]:
    shown = f"{column.table.label}: the event column '{column.name}' holds {listing(sorted(keys))}"
    if value is not None:
        seen = {key_of(part) for part in value.split(",")}
        if seen.isdisjoint(keys):
            raise InputError(f"{shown}, and no '{value}', so there are no events. Correct --event.")
        return seen
    seen = set(filter(_SEEN.fullmatch, keys))
    by_heading = all(re.fullmatch(r"[01yn]|true|false|yes|no", key) for key in keys)
    if not all(map(_CENSORED.fullmatch, keys - seen)) or (
        by_heading and _REVERSED.search(column.name)
    ):
        example = min(keys) if by_heading else max(keys)
        raise InputError(
            f"{shown}, and it is unclear which means that the event was seen. Name that value, as "
            f"in --event '{column.name}={example}'; the others then count as censored."
        )
    return seen


def with_events(
    outcome: Outcome, time: Column, column: Column, value: str | None, subjects: Sequence[str]
) -> Outcome:
    if time.table.has_words(time.place):
        raise InputError(
            f"{outcome.origin}: the time '{outcome.name}' holds words. Name a column of numbers "
            "with --outcome."
        )
    rows = time.input.row_index(subjects)
    # As typed, since PLINK's coding of cases does not apply to times of 1 and 2.
    times = np.where(rows >= 0, time.table.numbers[rows, time.place], outcome.values)
    if (negative := np.flatnonzero(times < 0)).size:
        raise InputError(
            f"{time.table.place(rows[negative[0]], time.place)}: the time {times[negative[0]]:g} "
            "is negative. Correct it, or make it missing with --missing "
            f"'{time.name}={times[negative[0]]:g}'."
        )
    every = column.table.keys(column.place)
    keys = [every[row] if row >= 0 else None for row in column.input.row_index(subjects)]
    seen = _seen_keys(column, {key for key in keys if key is not None}, value)
    events = np.array([np.nan if key is None else key in seen for key in keys], float)
    if (half := np.flatnonzero(np.isnan(times) != np.isnan(events))).size:
        warn(
            f"{outcome.origin}: the time '{outcome.name}' or the event '{column.name}' is missing "
            f"for {counted(len(half), 'subject')} "
            f"({listing(subjects[k] for k in half.tolist())}), who have the other. They are "
            "predicted, but not fitted: fill in both to use them."
        )
    times = np.where(np.isnan(events), np.nan, times)
    note(
        f"Event: '{column.name}' is {listing(sorted(seen)) or 'seen'} for "
        f"{int(np.nansum(events[~np.isnan(times)])):,} subjects."
    )
    typed = column.name + (f"={value}" if value else "")
    return replace(outcome, values=times, classes=None, events=np.nan_to_num(events), event=typed)
