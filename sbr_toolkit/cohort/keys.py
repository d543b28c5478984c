"""The one place that decides what names each input's subjects.

Every input offers its candidate keys. Each pair of keys that share ids is a link. A link is taken
only if it beats, on real evidence, every rival that would pair the rows differently.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from .._errors import InputError
from .._notices import note, warn
from ..readers.tables.source import TableSource
from ..sources.keys import Key, Standing
from . import indexes
from .inputs import Input


@dataclass(frozen=True)
class _Link:
    sides: tuple[Input, Input]
    keys: tuple[Key, Key]
    shared: int

    @property
    def standing(self) -> int:
        return sum(key.standing for key in self.keys)

    @property
    def counters(self) -> list[Key]:
        return [key for key in self.keys if key.counter]

    @property
    def numbers_rows(self) -> bool:
        return any(key.standing == Standing.ROW for key in self.keys)

    @property
    def is_distinctive(self) -> bool:
        return all(key.is_distinctive for key in self.keys)

    @property
    def same_name(self) -> bool:
        """`id` heads the row numbers of too many tables to count."""
        return self.keys[0].name == self.keys[1].name not in ("", "id")

    def pairing(self) -> dict[int, int]:
        mine, theirs = (key.first_rows for key in self.keys)
        return {row: theirs[key] for key, row in mine.items() if key in theirs}


def _links(one: Input, own: Sequence[Key], other: Input, theirs: Sequence[Key]) -> list[_Link]:
    links = []
    for key, partner in ((key, partner) for key in own for partner in theirs):
        shared = len(key.first_rows.keys() & partner.first_rows.keys())
        fewest = min(len(key.first_rows), len(partner.first_rows))
        link = _Link((one, other), (key, partner), shared)
        unnamed = [side for side in link.keys if side.standing == Standing.OTHER]
        # Measurements and levels can match too, so these must match as only ids would.
        needed = (
            (0.5 if link.is_distinctive or all(k.is_packed for k in unnamed) else 0.9) * fewest
            if unnamed
            else 0
        )
        repeats = all(len(side.first_rows) < 0.9 * len(side.ids) for side in link.keys)
        if shared > 0 and shared >= needed and not (unnamed and repeats):
            links.append(link)
    return links


def _doubtful(link: _Link, rival: _Link) -> bool:
    """Whether it rests on a counter without a telling name, which the rival does without."""
    return any(
        (key.standing < Standing.NAMED or key.name == "id") and key is not other
        for key, other in zip(link.keys, rival.keys, strict=True)
        if key.counter
    )


def _beats(link: _Link, rival: _Link) -> bool:
    if link.is_distinctive != rival.is_distinctive:
        sure, unsure = (link, rival) if link.is_distinctive else (rival, link)
        return link is (sure if 10 * sure.shared >= unsure.shared else unsure)
    if link.numbers_rows != rival.numbers_rows:
        return rival.numbers_rows
    doubts, rival_doubts = _doubtful(link, rival), _doubtful(rival, link)
    if doubts:
        return 10 * rival.shared < link.shared
    evidence = rival_doubts or (link.same_name and not rival.same_name)
    if evidence and 2 * link.shared >= rival.shared and link.standing >= rival.standing:
        return True
    if rival.same_name and not link.same_name and rival.standing >= link.standing:
        return 2 * rival.shared < link.shared
    if len(link.counters) > len(rival.counters):
        return 10 * rival.shared < link.shared
    if min(link.shared, rival.shared) < 0.9 * max(link.shared, rival.shared):
        return link.shared > rival.shared and (
            link.is_distinctive or link.standing >= rival.standing or link.shared > 2 * rival.shared
        )
    return link.standing > rival.standing and (
        link.is_distinctive or min(key.standing for key in link.keys) >= Standing.NAMED
    )


def _disagreement(link: _Link, rival: _Link) -> tuple[int, int, int] | None:
    """A row of the first input, and the two rows of the second that the links pair it with."""
    mine, theirs = link.pairing(), rival.pairing()
    for row in sorted(mine.keys() & theirs.keys()):
        if mine[row] != theirs[row]:
            return row, mine[row], theirs[row]
    return None


def _refuse(link: _Link, rival: _Link) -> InputError:
    one, other = link.sides
    row, first, second = _disagreement(link, rival) or (0, 0, 0)
    side = int(link.keys[0] is rival.keys[0] or not link.keys[0].columns)
    item, remedy = link.sides[side], "id_pattern=REGEX"
    if isinstance(item.source, TableSource):
        names = item.source.table.names
        columns = [
            names[key.columns[-1]] for key in (link.keys[side], rival.keys[side]) if key.columns
        ]
        remedy = f" or --option {item.owner}.".join(f"id_column={name}" for name in columns)
    return InputError(
        f"{one.label} and {other.label} can be joined in two ways. By {link.keys[0].words} and "
        f"{link.keys[1].words}, row {row + 1} of the first goes with row {first + 1} of the "
        f"second; by {rival.keys[0].words} and {rival.keys[1].words}, with row {second + 1}. "
        f"Choose with --option {item.owner}.{remedy}."
    )


def _strength(link: _Link) -> tuple[object, ...]:
    return link.is_distinctive, not link.numbers_rows, link.shared


def _best(links: list[_Link]) -> _Link:
    ranked = sorted(links, key=lambda link: (*_strength(link), link.standing), reverse=True)
    for link in ranked:
        rivals = [rival for rival in ranked if rival is not link]
        if not any(_beats(rival, link) for rival in rivals):
            for rival in rivals:
                if not _beats(link, rival) and _disagreement(link, rival):
                    raise _refuse(link, rival)
            return link
    raise _refuse(ranked[0], ranked[1])


def _by_digits(key: Key) -> Key:
    numbers = (re.findall(r"\d+", text) for text in key.ids)
    ids = [found[-1].lstrip("0") or "0" if found else "" for found in numbers]
    return Key(f"the numbers in {key.words}", ids, None, key.standing, columns=key.columns)


def _checked(link: _Link, offers: dict[Input, list[Key]]) -> tuple[Key, Key]:
    """A counter that matches must not hide a true id that is only spelled differently."""
    keys = list(link.keys)
    true_ids = [
        [k for k in offers[item] if k.standing >= Standing.FIRST and k.is_distinctive]
        for item in link.sides
    ]
    for side, key in enumerate(link.keys):
        if not (key.counter or key.standing == Standing.ROW) or not true_ids[side]:
            continue
        true_id = true_ids[side][0]
        twin = [k for k in true_ids[1 - side] if k.name == true_id.name]
        if key.standing == Standing.ROW or (twin and key.name == "id"):
            keys[side] = true_id
            continue
        loose = [*link.keys]
        loose[side] = _by_digits(true_id)
        for rival in _links(link.sides[0], loose[:1], link.sides[1], loose[1:]):
            if rival.shared >= 0.9 * link.shared and _disagreement(link, rival):
                raise _refuse(link, rival)
        if key.standing < Standing.NAMED:
            warn(
                f"{link.sides[side].label} is joined by {key.words}, which counts its rows, since "
                f"{true_id.words} matches nothing. --id-column confirms that."
            )
    return keys[0], keys[1]


def _choose(offers: dict[Input, list[Key]]) -> dict[Input, Key]:
    chosen = {item: keys[0] for item, keys in offers.items() if len(keys) == 1}
    while undecided := [item for item in offers if item not in chosen]:
        pairs = (
            [(item, other) for item in undecided for other in chosen]
            if chosen
            else list(combinations(undecided, 2))
        )
        groups = [
            _links(one, offers[one], other, [chosen[other]] if chosen else offers[other])
            for one, other in pairs
        ]
        if not any(groups):
            chosen[undecided[0]] = offers[undecided[0]][0]
            continue
        link = _best(max(filter(None, groups), key=lambda links: max(map(_strength, links))))
        chosen = dict(zip(link.sides, _checked(link, offers), strict=True)) | chosen
    return chosen


def choose_keys(inputs: Sequence[Input]) -> None:
    """Give each input the ids by which it is joined. Some have none, and go by position."""
    followers = indexes.followers(inputs)
    offers = {item: item.source.key_candidates() for item in inputs if item not in followers}
    chosen = _choose({item: keys for item, keys in offers.items() if keys})
    for item in filter(chosen.__contains__, inputs):
        key = chosen[item]
        item.source = item.source.with_key(key)
        if key.columns or len(offers[item]) > 1:
            note(f"{item.label}: subjects are named by {key.words}.")
        if key.columns and isinstance(item.source, TableSource):
            heading = item.source.table.names[key.columns[-1]]
            if heading not in key.first_rows and any(
                heading in k.first_rows for k in chosen.values()
            ):
                raise InputError(
                    f"{item.label} has no header: its first row is the subject {heading}. Add a "
                    f"line of column names, or use --option {item.owner}.header=false."
                )
    indexes.align(followers, inputs)
