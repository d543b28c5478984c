"""pandas objects without an id column, which are aligned by the index that they share."""

from collections.abc import Sequence

from .._errors import InputError
from .._notices import warn
from ..readers.tables.source import TableSource
from ..sources.keys import Key, RowLabels
from .inputs import Input

_REMEDY = (
    "Give it the ids as an index with a name (.set_index('id')), or give its .to_numpy() to join "
    "by position."
)


def _index(item: Input) -> RowLabels:
    assert item.source.row_labels is not None
    return item.source.row_labels


def _has_id_column(item: Input) -> bool:
    return isinstance(item.source, TableSource) and bool(item.source.id_columns)


def _lenders(item: Input, inputs: Sequence[Input]) -> list[Input]:
    """The frames with ids whose index may be the one that this object was taken from."""
    own, found = _index(item), []
    for other in inputs:
        theirs = other.source.row_labels
        if other is item or not theirs or not other.source.ids or theirs.names != own.names:
            continue
        mine, labels = set(own.labels), set(theirs.labels)
        nested = len(labels) == len(theirs.labels) and (mine <= labels or labels <= mine)
        overlapping = not own.is_default and 2 * len(mine & labels) >= len(mine)
        # Two default indexes of different lengths say nothing about each other.
        related = (nested or overlapping) and not (own.is_default and theirs.is_default)
        if own.labels == theirs.labels or (related and len(labels) == len(theirs.labels)):
            found.append(other)
    return found


def followers(inputs: Sequence[Input]) -> list[Input]:
    """The pandas objects whose ids depend on the other inputs'."""
    holders = [item for item in inputs if _has_id_column(item)]
    return [
        item
        for item in inputs
        if item.source.row_labels
        and item not in holders
        and (item.source.ids is None or _lenders(item, holders))
    ]


def _borrowed(item: Input, lender: Input) -> Key:
    own, theirs, source = _index(item).labels, _index(lender).labels, lender.source
    places = {label: row for row, label in enumerate(theirs)}
    rows = range(len(own)) if own == theirs else [places.get(label, -1) for label in own]

    def picked(values: list[str] | None) -> list[str]:
        padded = [*(values or ()), ""]
        return [padded[row] for row in rows]

    families = picked(source.family_ids) if source.family_ids else None
    return Key(f"its index, shared with {lender.label}", picked(source.ids), families)


def _differ(one: Key, other: Key) -> tuple[str, str] | None:
    return next(
        ((a, b) for a, b in zip(one.ids, other.ids, strict=True) if a != b and a and b), None
    )


def _key_of(item: Input, named: Sequence[Input]) -> Key | None:
    own, lenders = _index(item), _lenders(item, named)
    equal = [other for other in lenders if _index(other).labels == own.labels]
    readings = [_borrowed(item, other) for other in equal or lenders]
    if not equal and not own.is_default:
        known = {subject for other in named for subject in other.source.ids or ()}
        shared = sum(label in known for label in own.labels)
        if shared == len(own.labels) or (own.holds_ids and shared):
            readings.append(item.source.key_candidates()[0] if own.holds_ids else _as_ids(item))
            if not lenders and not own.holds_ids and _may_number_rows(own, named):
                raise _unclear(item)
        elif 2 * shared >= len(own.labels) and not lenders:
            raise _unclear(item)
    for rival in readings[1:]:
        if pair := _differ(readings[0], rival):
            raise InputError(
                f"The index of {item.label} may hold ids or row numbers: one row is the subject "
                f"{pair[0]} by {readings[0].words}, and {pair[1]} by {rival.words}. {_REMEDY}"
            )
    if not readings:
        return None
    key, first = max(readings, key=lambda key: len(key.first_rows)), named[0].source.ids
    if own.is_default and len(first or ()) == len(key.ids) and first != key.ids:
        warn(
            f"{item.label} is aligned by {key.words}, and not by its position in "
            f"{named[0].label}. Give its .to_numpy() to join by position."
        )
    return key


def _as_ids(item: Input) -> Key:
    return Key("its index, read as ids", _index(item).labels)


def _unclear(item: Input) -> InputError:
    return InputError(f"The index of {item.label} may hold ids or row numbers. {_REMEDY}")


def _may_number_rows(own: RowLabels, named: Sequence[Input]) -> bool:
    """Whether the labels could as well be places in the first input, and then mean other rows."""
    ids = named[0].source.ids or []
    places = [int(label) for label in own.labels]
    return all(0 <= place < len(ids) for place in places) and any(
        ids[place] != label for place, label in zip(places, own.labels, strict=True)
    )


def _among_themselves(items: Sequence[Input]) -> None:
    indexes = [_index(item) for item in items]
    if all(index.labels == indexes[0].labels for index in indexes):
        return
    sets = [set(index.labels) for index in indexes]
    was_reset = any(index.is_default for index in indexes) and (
        len({len(index.labels) for index in indexes}) == 1 and any(s != sets[0] for s in sets)
    )
    if was_reset:
        return
    for item, index, labels in zip(items, indexes, sets, strict=True):
        if len(labels) < len(index.labels):
            raise InputError(
                f"The index of {item.label} repeats, and differs from the others', so the rows "
                f"cannot be aligned. {_REMEDY}"
            )
        item.source = item.source.with_key(_as_ids(item))


def align(items: Sequence[Input], inputs: Sequence[Input]) -> None:
    named = [item for item in inputs if item not in items and item.source.ids is not None]
    loose = []
    for item in items:
        if named and (key := _key_of(item, named)):
            item.source = item.source.with_key(key)
        elif item.source.ids is None:
            loose.append(item)
    if not named:
        _among_themselves(loose)
        return
    for item in loose[1:]:
        mine, first = _index(item).labels, _index(loose[0]).labels
        if mine != first and set(mine) == set(first):
            raise InputError(
                f"{item.label} and {loose[0].label} share an index in different orders, and it "
                f"does not hold the ids of {named[0].label}. {_REMEDY}"
            )
