"""Matching the rows of every input to subjects, by id."""

from collections import defaultdict
from collections.abc import Sequence

from .._errors import InputError, counted, listing
from .._notices import warn
from ..readers.tables.lists import IdList
from ..readers.tables.source import TableSource
from .inputs import Input, loosely


def assign_keys(inputs: Sequence[Input], lists: Sequence[IdList]) -> bool:
    """Give each row its subject's key: the IID, or 'FID IID' when IIDs repeat between families.

    Inputs without ids follow the first one that has them. Returns whether keys are pairs.
    """
    named = [item for item in inputs if item.source.ids is not None]
    holders = [IdList(i.label, i.source.ids or [], i.source.family_ids) for i in named]
    shared = next((holder for holder in holders if _ids_repeat_between_families(holder)), None)
    for holder in [*holders, *lists] if shared else []:
        if holder.family_ids is None and holder.mask is None:
            assert shared is not None
            raise InputError(
                f"{shared.label} uses the same IID in several families, so subjects are told apart "
                f"by FID and IID, but {holder.label} has only an IID. Give it FID and IID columns."
            )
    for item, holder in zip(named, holders, strict=True):
        item.keys = keys_of(holder, shared is not None)
    anchor = anchor_of(inputs)
    anchor.keys = anchor.keys if named else [str(row) for row in range(anchor.source.subject_count)]
    for listed in lists:
        if listed.mask is not None:
            if len(listed.mask) != len(anchor.keys):
                raise InputError(
                    f"{listed.label} has {len(listed.mask):,} flags, and {anchor.label} has "
                    f"{len(anchor.keys):,} rows. Give a flag for each row, or ids."
                )
            listed.ids = [key for key, flag in zip(anchor.keys, listed.mask, strict=True) if flag]
    for item in inputs:
        if item.source.ids is None and item is not anchor:
            _follow(item, anchor, named)
        passes = item.source.passes if isinstance(item.source, TableSource) else None
        rows = defaultdict(list)
        for row, key in enumerate(item.keys):
            if passes is None or passes[row]:
                rows[key].append(row)
        if blank := rows.pop("", None):
            warn(f"{item.label}: {counted(len(blank), 'row')} without an id left out.")
        item.rows = dict(rows)
    return shared is not None


def anchor_of(inputs: Sequence[Input]) -> Input:
    """The input whose order the others follow, and predictions too."""
    return next((item for item in inputs if item.source.ids is not None), inputs[0])


def _follow(item: Input, anchor: Input, named: Sequence[Input]) -> None:
    if item.source.subject_count != len(anchor.keys):
        raise InputError(
            f"{item.label} has {item.source.subject_count:,} rows and no ids, so it is joined by "
            f"position to {anchor.label}, which has {len(anchor.keys):,}. Give it ids, or as many "
            "rows."
        )
    if any(other.keys != anchor.keys for other in named):
        warn(
            f"{item.label} has no ids and the other inputs differ in order. Its rows are taken in "
            f"the order of {anchor.label}."
        )
    item.keys = anchor.keys


def _ids_repeat_between_families(holder: IdList) -> bool:
    if holder.family_ids is None:
        return False
    return len(set(zip(holder.family_ids, holder.ids, strict=True))) > len(set(holder.ids))


def keys_of(holder: IdList, paired: bool) -> list[str]:
    if not paired or holder.family_ids is None:
        return holder.ids
    return [f"{f} {i}" if i else "" for f, i in zip(holder.family_ids, holder.ids, strict=True)]


def check_overlap(inputs: Sequence[Input], outer: bool) -> None:
    """Refuse an input whose ids hardly occur elsewhere, and warn of ids that nearly match."""
    for place, item in enumerate(inputs[1:], start=1):
        others = [other for other in inputs if other is not item] if outer else inputs[:place]
        if not item.rows:
            continue
        elsewhere = dict.fromkeys(key for other in others for key in other.rows)
        mine = [key for key in item.rows if key not in elsewhere]
        theirs = [key for key in elsewhere if key not in item.rows]
        shared, fewest = len(item.rows) - len(mine), min(len(item.rows), len(elsewhere))
        loose = {loosely(key): key for key in theirs}
        near = [(key, loose[loosely(key)]) for key in mine if loosely(key) in loose]
        if shared and 2 * shared >= fewest and not near:
            continue
        if near:
            mine, theirs = [pair[0] for pair in near], [pair[1] for pair in near]
        message = (
            f"{item.label} and {listing(other.label for other in others)} share "
            f"{counted(shared, 'id') if shared else 'no ids'}. The first has {listing(mine[:3])} "
            f"where the other has {listing(theirs[:3])}. {_remedy(item, others)}"
        )
        if not shared or 10 * shared < fewest:
            raise InputError(message)
        warn(message)


def _remedy(item: Input, others: Sequence[Input]) -> str:
    for one, rest in [(item, others), *((other, [item]) for other in others)]:
        if isinstance(one.source, TableSource):
            header = set(one.source.table.names)
            if any(2 * len(header & other.rows.keys()) >= len(header) for other in rest):
                return (
                    f"The header of {one.label} holds the ids: read it with "
                    f"--option {one.owner}.transpose=true."
                )
    owners = " or ".join(dict.fromkeys(one.owner for one in [item, *others]))
    return (
        "If these are the same subjects, rewrite the ids with --option NAME.id_pattern=REGEX "
        f"(NAME is {owners}; the group in brackets becomes the id), or name another column with "
        "--id-column."
    )
