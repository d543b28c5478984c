"""The compiled loops of the genotype Gram matrix. `gram.py` explains the scheme.

Arrays are laid out in tiles of 64 subjects, so that one vector holds one tile's row.
"""

import numpy as np

from .compiling import compiled
from .lanes import LANES, add, add_scaled, load, store, subtract

#: Variants that share one table, and the genotype patterns that they can form.
GROUP, PATTERNS = 4, 81
#: Groups whose tables are in the cache together.
BATCH = 32
#: Variants unpacked at a time.
CHUNK = 16 * BATCH * GROUP
# A signed byte holds the sum of 127 products of ±1.
_LONGEST_RUN = 127 // GROUP


@compiled
def find_patterns(signs: np.ndarray, groups: int, patterns: np.ndarray) -> None:
    """For each subject and group, where its table row starts, in units of eight bytes."""
    for tile in range(len(signs)):
        for group in range(groups):
            centre, slot = PATTERNS * (group % BATCH) + PATTERNS // 2, GROUP * group
            for lane in range(LANES):
                patterns[tile, group, lane] = 8 * (
                    centre
                    + signs[tile, np.uint64(slot), lane]
                    + 3 * signs[tile, np.uint64(slot + 1), lane]
                    + 9 * signs[tile, np.uint64(slot + 2), lane]
                    + 27 * signs[tile, np.uint64(slot + 3), lane]
                )


@compiled
def add_products(
    signs: np.ndarray,
    weights: np.ndarray,
    patterns: np.ndarray,
    tables: np.ndarray,
    half: np.ndarray,
) -> None:
    """Add the lower half of Σ weight · s sᵀ to half[tile, subject, 64], two subjects at a time."""
    groups, n = len(weights) // GROUP, half.shape[1] - 1
    rows = patterns.reshape(-1)
    run_sizes, run_weights = np.empty(BATCH, np.int64), np.empty(BATCH)
    for tile in range(len(signs)):
        for first in range(0, groups, BATCH):
            runs = 0
            for group in range(min(BATCH, groups - first)):
                slot = GROUP * (first + group)
                if (
                    runs
                    and weights[slot] == run_weights[runs - 1]
                    and (run_sizes[runs - 1] < _LONGEST_RUN)
                ):
                    run_sizes[runs - 1] += 1
                else:
                    run_sizes[runs], run_weights[runs] = 1, weights[slot]
                    runs += 1
                # The centre row stays zero. Each variant triples the rows that are filled.
                centre, reach = LANES * (PATTERNS * group + PATTERNS // 2), 0
                for k in range(GROUP):
                    step = load(signs, LANES * (tile * signs.shape[1] + slot + k))
                    jump = 2 * reach + LANES
                    for place in range(centre - reach, centre + reach + 1, LANES):
                        known = load(tables, place)
                        store(tables, place + jump, add(known, step))
                        store(tables, place - jump, subtract(known, step))
                    reach += jump
            for subject in range(tile * LANES, n, 2):
                # The diagonal tile is computed whole, and `half` is later added to its transpose.
                share = 0.5 if subject < (tile + 1) * LANES else 1.0
                place = LANES * (tile * (n + 1) + subject)
                total, next_total = load(half, place), load(half, place + LANES)
                at = LANES * (subject // LANES * patterns.shape[1] + first) + subject % LANES
                for run in range(runs):
                    count = load(tables, 8 * rows[np.uint64(at)])
                    next_count = load(tables, 8 * rows[np.uint64(at + 1)])
                    for _ in range(run_sizes[run] - 1):
                        at += LANES
                        count = add(count, load(tables, 8 * rows[np.uint64(at)]))
                        next_count = add(next_count, load(tables, 8 * rows[np.uint64(at + 1)]))
                    at += LANES
                    total = add_scaled(total, share * run_weights[run], count)
                    next_total = add_scaled(next_total, share * run_weights[run], next_count)
                store(half, place, total)
                store(half, place + LANES, next_total)


@compiled
def add_corrections(
    signs: np.ndarray,
    weights: np.ndarray,
    fills: np.ndarray,
    centers: np.ndarray,
    gaps: np.ndarray,
    gap_ends: np.ndarray,
    half: np.ndarray,
) -> None:
    """Add the terms of the missing calls, and in row n the term of the centring."""
    slots, stride, n = len(weights), signs.shape[1], half.shape[1] - 1
    starts = np.zeros(n + 2, np.int64)
    for gap in range(gap_ends[slots]):
        starts[gaps[gap] + 2] += 1
    for subject in range(n):
        starts[subject + 2] += starts[subject + 1]
    by_subject = np.empty(gap_ends[slots], np.uint16)
    factors = np.empty(slots)
    for slot in range(slots):
        factors[slot] = factor = weights[slot] * fills[slot]
        for gap in range(gap_ends[slot], gap_ends[slot + 1]):
            subject = gaps[gap]
            by_subject[starts[subject + 1]] = slot
            starts[subject + 1] += 1
            half[subject // LANES, n, subject % LANES] += factor * centers[slot]
    for tile in range(len(signs)):
        place = LANES * (tile * (n + 1) + n)
        total = load(half, place)
        for slot in range(slots):
            step = load(signs, LANES * (tile * stride + slot))
            total = add_scaled(total, weights[slot] * centers[slot], step)
        store(half, place, total)
        for subject in range(n):
            if starts[subject] < starts[subject + 1]:
                place = LANES * (tile * (n + 1) + subject)
                total = load(half, place)
                for gap in range(starts[subject], starts[subject + 1]):
                    slot = by_subject[np.uint64(gap)]
                    step = load(signs, LANES * (tile * stride + slot))
                    total = add_scaled(total, factors[slot], step)
                store(half, place, total)
    # Pairs of missing calls, a subject at a time so that its row stays in the cache.
    for subject in range(n):
        for gap in range(starts[subject], starts[subject + 1]):
            slot = by_subject[gap]
            term = factors[slot] * fills[slot]
            other = np.uint64(gap_ends[slot])
            while gaps[other] != subject:
                half[gaps[other] // LANES, subject, gaps[other] % LANES] += term
                other += np.uint64(1)
            half[subject // LANES, subject, subject % LANES] += term / 2
