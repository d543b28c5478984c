"""The compiled loops of the quadratic forms xᵀ P x. `forms.py` explains the scheme."""

import numpy as np

from .compiling import compiled
from .lanes import LANES, add_signs, lane_sum, load, prefetch, zeros

#: Subjects that share a table, and the genotype patterns that they can form.
GROUP, PATTERNS = 4, 81
#: Groups whose tables are in the cache together. A variant's patterns for them fill a cache line.
BAND = 64
# Each pattern's count for each of its subjects.
_COUNTS = (np.arange(PATTERNS) // 3 ** np.arange(GROUP)[:, None] % 3).astype(np.float64)
_FETCH_AHEAD = 6


@compiled
def find_patterns(signs: np.ndarray, turns: np.ndarray, start: int, patterns: np.ndarray) -> None:
    """Write each group's counts, as a number in base 3, to patterns[band, start + slot, group].

    A turn of −1 counts the other allele.
    """
    for tile in range(len(signs)):
        band, first = divmod(tile * (LANES // GROUP), BAND)
        for slot in range(len(turns)):
            for group in range(LANES // GROUP):
                number = (
                    signs[tile, slot, GROUP * group]
                    + 3 * signs[tile, slot, GROUP * group + 1]
                    + 9 * signs[tile, slot, GROUP * group + 2]
                    + 27 * signs[tile, slot, GROUP * group + 3]
                )
                place = np.uint64(band), np.uint64(start + slot), np.uint64(first + group)
                patterns[place] = PATTERNS // 2 + turns[slot] * number


@compiled
def add_missing_terms(
    signs: np.ndarray,
    gaps: np.ndarray,
    gap_ends: np.ndarray,
    fill: np.ndarray,
    matrix: np.ndarray,
    tiled: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add 2d mᵀPs + d² mᵀPm. `tiled` is P as [tile, row, transposed lane]."""
    for tile in range(len(signs)):
        for slot in range(len(fill)):
            if gap_ends[slot] < gap_ends[slot + 1]:
                total, step = zeros(), load(signs, LANES * (tile * signs.shape[1] + slot))
                for gap in range(gap_ends[slot], gap_ends[slot + 1]):
                    row = load(tiled, LANES * (tile * len(matrix) + gaps[np.uint64(gap)]))
                    total = add_signs(total, row, step)
                out[slot] += (fill[slot] - 1) * lane_sum(total)
    for slot in range(len(fill)):
        pairs = 0.0
        for gap in range(gap_ends[slot], gap_ends[slot + 1]):
            subject = gaps[np.uint64(gap)]
            pairs += matrix[subject, subject] / 2
            for other in range(gap_ends[slot], gap):
                pairs += matrix[subject, gaps[np.uint64(other)]]
        out[slot] += 2 * (fill[slot] - 1) ** 2 * pairs


@compiled
def _sort_by_pattern(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slots in order of their pattern, and where each pattern's start among them."""
    starts = np.zeros(PATTERNS + 2, np.int64)
    for pattern in column:
        starts[pattern + 2] += 1
    for pattern in range(PATTERNS):
        starts[pattern + 2] += starts[pattern + 1]
    slots = np.zeros(len(column) + _FETCH_AHEAD, np.uint32)
    for slot in range(len(column)):
        slots[starts[column[slot] + 1]] = slot
        starts[column[slot] + 1] += 1
    return slots, starts


@compiled
def _build_tables(
    matrix: np.ndarray, group: int, pattern: int, first: int, size: int, tables: np.ndarray
) -> None:
    """The terms between one pattern of `group` and every pattern of `size` groups from `first`."""
    for step in range(size):
        a = b = c = d = 0.0
        i = np.uint64(GROUP * (first + step))
        for k in range(GROUP):
            # A pair of different groups stands for its mirror image too.
            factor = _COUNTS[k, pattern] * (1 if first + step == group else 2)
            row = np.uint64(GROUP * group + k)
            a += factor * matrix[row, i]
            b += factor * matrix[row, i + np.uint64(1)]
            c += factor * matrix[row, i + np.uint64(2)]
            d += factor * matrix[row, i + np.uint64(3)]
        for other in range(PATTERNS):
            tables[np.uint64(step * PATTERNS + other)] = (
                a * _COUNTS[0, other] + b * _COUNTS[1, other]
            ) + (c * _COUNTS[2, other] + d * _COUNTS[3, other])


@compiled
def group_terms(patterns: np.ndarray, group: int, matrix: np.ndarray) -> np.ndarray:
    """For each variant, the terms of tᵀPt that pair `group` with itself and the groups before."""
    column = np.empty(patterns.shape[1], np.uint8)
    for slot in range(len(column)):
        column[slot] = patterns[np.uint64(group // BAND), slot, np.uint64(group % BAND)]
    slots, starts = _sort_by_pattern(column)
    flat, sums = patterns.reshape(-1), np.zeros(len(column))
    for first in range(0, group + 1, BAND):
        size, base = min(BAND, group + 1 - first), first * len(column)
        # The look-ups go eight at a time, so those past `size` must find zeros.
        tables = np.zeros(BAND * PATTERNS)
        for pattern in range(1, PATTERNS):
            if starts[pattern] < starts[pattern + 1]:
                _build_tables(matrix, group, pattern, first, size, tables)
            for place in range(starts[pattern], starts[pattern + 1]):
                prefetch(flat, base + BAND * slots[np.uint64(place + _FETCH_AHEAD)])
                slot = slots[np.uint64(place)]
                at, total = base + BAND * slot, 0.0
                for step in range(0, size, 8):
                    part = tables[np.uint64(step * PATTERNS + flat[np.uint64(at + step)])]
                    for k in range(1, 8):
                        found = flat[np.uint64(at + step + k)]
                        part += tables[np.uint64((step + k) * PATTERNS + found)]
                    total += part
                sums[slot] += total
    return sums
