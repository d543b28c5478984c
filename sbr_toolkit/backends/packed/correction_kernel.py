"""The compiled loop of the Gram matrix's terms for missing calls and centring."""

import numpy as np

from .compiling import compiled
from .lanes import (
    LANES,
    add_floats,
    add_scaled,
    add_signs,
    add_transposed,
    load,
    store,
    zeros,
    zeros_as,
)


@compiled
def add_corrections(
    signs: np.ndarray,
    weights: np.ndarray,
    fills: np.ndarray,
    centers: np.ndarray,
    factors: np.ndarray,
    gaps: np.ndarray,
    gap_ends: np.ndarray,
    half: np.ndarray,
) -> None:
    """Add the terms of the missing calls, and in row n the term of the centring.

    `factors` are weights × fills, in the precision that the missing calls are summed in.
    """
    slots, stride, n = len(weights), signs.shape[1], half.shape[1] - 1
    starts = np.zeros(n + 2, np.int64)
    for gap in range(gap_ends[slots]):
        starts[gaps[gap] + 2] += 1
    for subject in range(n):
        starts[subject + 2] += starts[subject + 1]
    by_subject = np.empty(gap_ends[slots], np.uint16)
    row = np.zeros(LANES * len(signs))
    for slot in range(slots):
        term = weights[slot] * fills[slot] * centers[slot]
        for gap in range(gap_ends[slot], gap_ends[slot + 1]):
            subject = gaps[gap]
            by_subject[starts[subject + 1]] = slot
            starts[subject + 1] += 1
            row[subject] += term
    for tile in range(len(signs)):
        total = zeros()
        for slot in range(slots):
            step = load(signs, LANES * (tile * stride + slot))
            total = add_signs(total, weights[slot] * centers[slot] / 2, step)
        place = LANES * (tile * (n + 1) + n)
        store(
            half,
            place,
            add_transposed(add_floats(load(half, place), load(row, LANES * tile)), total),
        )
        for subject in range(n):
            if starts[subject] < starts[subject + 1]:
                sums = zeros_as(factors)
                for gap in range(starts[subject], starts[subject + 1]):
                    slot = by_subject[np.uint64(gap)]
                    step = load(signs, LANES * (tile * stride + slot))
                    sums = add_scaled(sums, factors[slot], step)
                place = LANES * (tile * (n + 1) + subject)
                store(half, place, add_floats(load(half, place), sums))
    # Pairs of missing calls, gathered a subject at a time in a row that stays in the cache.
    row[:] = 0
    for subject in range(n):
        if starts[subject] == starts[subject + 1]:
            continue
        for gap in range(starts[subject], starts[subject + 1]):
            slot = by_subject[np.uint64(gap)]
            term = weights[slot] * fills[slot] ** 2
            other = np.uint64(gap_ends[slot])
            while gaps[other] != subject:
                row[gaps[other]] += term
                other += np.uint64(1)
            row[np.uint64(subject)] += term / 2
        for tile in range(subject // LANES + 1):
            place = LANES * (tile * (n + 1) + subject)
            store(half, place, add_floats(load(half, place), load(row, LANES * tile)))
            store(row, LANES * tile, zeros())
