"""Values that can be read, but are probably not what they seem."""

import re
from collections import Counter, defaultdict
from itertools import combinations

import numpy as np

from ..._errors import listing
from ..._notices import warn
from ...backends.threads import spans
from ...sources.arrays import as_slice
from .table import Table

_NEGATIVE_CODES = (
    *range(-9, 0),
    -66,
    -77,
    -88,
    -97,
    -98,
    -99,
    -121,
    -666,
    -777,
    -818,
    -888,
    -999,
    -9999,
    -99999,
)
_POSITIVE_CODES = (
    7,
    8,
    9,
    77,
    88,
    97,
    98,
    99,
    555,
    666,
    777,
    888,
    997,
    998,
    999,
    7777,
    8888,
    9998,
    9999,
    99999,
)
#: In a wider table, some column ends in a small code by chance.
_NARROW, _MOST_SUSPECTS, _MOST_LEVELS = 150, 300, 60


def _codes_below(distinct: np.ndarray, values: np.ndarray, narrow: bool) -> list[float]:
    negative, rest = distinct[distinct < 0], distinct[distinct >= 0]
    if len(negative) <= 4 and np.isin(negative, _NEGATIVE_CODES).all() and len(rest):
        # −2 to 2 is a scale, and so is anything that runs on from −1 for as far as it runs up.
        runs_on = negative[0] == -len(negative) and rest[0] <= 1
        scale = runs_on and (rest[-1] <= -negative[0] or len(negative) > 2 or not narrow)
        if not scale and (narrow or negative[0] <= -9):
            return negative.tolist()
    others = values[values != distinct[0]]
    far = distinct[1] - distinct[0] >= max(4 * others.std(), 4)
    return [distinct[0]] if far and distinct[0] in _NEGATIVE_CODES and distinct[0] <= -9 else []


def _codes_above(distinct: np.ndarray, values: np.ndarray, narrow: bool) -> list[float]:
    for count in range(min(4, len(distinct) - 1), 0, -1):
        codes, top = distinct[-count:], distinct[-count - 1]
        if not np.isin(codes, _POSITIVE_CODES).all():
            continue
        others = values[values <= top]
        if codes[0] > 9:
            if codes[0] - top >= max(4 * others.std(), 4, top / 4) and (narrow or codes[0] > 99):
                return codes.tolist()
        # A bounded score is whole and reaches its top often, where a count thins out.
        elif (
            codes[0] - top >= 3
            and (narrow or (top == 2 and codes[0] == 9))
            and not (others % 1).any()
            and others.min() < top
            and np.mean(others == top) >= 0.04
        ):
            return codes.tolist()
    return []


def warn_of_codes(table: Table, columns: np.ndarray, rows: np.ndarray) -> None:
    if not len(rows) or not len(columns):
        return
    low, high = np.empty((2, len(columns)))
    chosen = slice(None) if len(rows) == len(table) else rows
    for span in spans(len(columns), max((1 << 18) // len(table), 64)):
        block = table.numbers[:, as_slice(columns[span])][chosen]
        low[span], high[span] = np.fmin.reduce(block, axis=0), np.fmax.reduce(block, axis=0)
    coded = (np.isin(low, _NEGATIVE_CODES) | np.isin(high, _POSITIVE_CODES)) & (low < high)
    narrow, found = len(table.names) <= _NARROW, defaultdict(list)
    suspects = np.flatnonzero(coded)
    for place in suspects[np.argsort((low - high)[suspects], kind="stable")][:_MOST_SUSPECTS]:
        own = table.numbers[rows, columns[place]]
        own = own[~np.isnan(own)]
        above = _codes_above(np.unique(own), own, narrow)
        rest = own[~np.isin(own, above)]
        below = (
            _codes_below(np.unique(rest), rest, narrow) if rest.min() < min(rest.max(), 0) else []
        )
        for code in [*below, *above]:
            found[int(code)].append(int(columns[place]))
    sentences, remedy = [], []
    for code, own_columns in found.items():
        names = [table.names[column] for column in sorted(own_columns)]
        sentences.append(f"{code} lies far from the other values of {listing(names)}")
        # The same number may be a true value of another column.
        elsewhere = narrow and (table.numbers == code).any(axis=0).sum() > len(names)
        remedy += [f"{name}={code}" for name in names] if elsewhere else [str(code)]
    if found:
        codes = ",".join(remedy)
        warn(
            f"{table.label}: {'; '.join(sentences)}. If that means missing, add "
            f"--missing={codes if re.fullmatch(r'[-=,._0-9A-Za-z]*', codes) else repr(codes)}."
        )


def _one_slip_apart(one: str, other: str) -> bool:
    """By a letter that is added, lost, changed or swapped, unless it numbers or grades a level."""
    while one[:1] == other[:1] != "":
        one, other = one[1:], other[1:]
    while one[-1:] == other[-1:] != "":
        one, other = one[:-1], other[:-1]
    slip = max(len(one), len(other)) == 1 or (len(one) == 2 and one == other[::-1])
    return slip and (one + other).isalpha()


def _nearly_match(common: str, rare: str, is_rare: bool) -> bool:
    bare, other = (
        re.sub(r"(?<!\d)[\s._,;:'/-]+(?=\w)|[\s._,;:']+$", "", k) for k in (common, rare)
    )
    if bare == other:
        return True
    short, long = sorted((bare, other), key=len)
    if short + " " + long in ("m male", "f female", "y yes", "n no"):
        return True
    graded = any(re.search(r"(^|[\W_\d])([a-z]|[ivx]+[abc]?)$|\d", key) for key in (common, rare))
    return (
        is_rare
        and len(long) >= 4
        and not graded
        and bare[0] == other[0]
        and _one_slip_apart(bare, other)
    )


def warn_of_near_levels(table: Table, column: int, rows: np.ndarray) -> None:
    keys, typed = table.keys(column), table.cells(column)
    counts = Counter(key for row in rows.tolist() if (key := keys[row]) is not None)
    if len(counts) > _MOST_LEVELS:
        return
    for (common, many), (rare, few) in combinations(counts.most_common(), 2):
        if _nearly_match(common, rare, few <= max(3, many / 100) and few < many):
            row = keys.index(rare)
            warn(
                f"{table.place(row, column)}: the level '{typed[row]}' ({few:,}) nearly matches "
                f"'{typed[keys.index(common)]}' ({many:,}), and is read as another. If they are "
                "one, correct the file."
            )


def warn_of_square(table: Table, columns: list[int], ids: list[str] | None) -> None:
    if len(columns) != len(table) or len(table) < 10:
        return
    corner = table.numbers[:50][:, columns[:50]]
    if {table.names[j] for j in columns} == set(ids or ()) or np.allclose(corner, corner.T, 1e-4):
        warn(
            f"{table.label} has a column for each subject, and is read as features. If it is a "
            "relationship matrix, give it as --kernel NAME=FILE."
        )
