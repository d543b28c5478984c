"""The compiled loops of the Gram matrix's dense term. `gram.py` explains the scheme.

Arrays are laid out in tiles of 64 subjects, so that one vector holds one tile's row.
"""

import numpy as np

from .compiling import compiled
from .lanes import (
    LANES,
    add,
    add_scaled,
    load,
    store,
    subtract,
)

#: Variants that share one table, and the genotype patterns that they can form.
GROUP, PATTERNS = 4, 81
#: Groups whose tables are in the cache together. A signed byte must hold their sum, up to ±127.
BATCH = 29
#: Variants unpacked at a time.
CHUNK = 16 * BATCH * GROUP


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
def _build_tables(signs: np.ndarray, start: int, groups: int, tables: np.ndarray) -> None:
    for group in range(groups):
        # The centre row stays zero. Each variant triples the rows that are filled.
        centre, reach = LANES * (PATTERNS * group + PATTERNS // 2), 0
        for k in range(GROUP):
            step = load(signs, LANES * (start + GROUP * group + k))
            jump = 2 * reach + LANES
            for place in range(centre - reach, centre + reach + 1, LANES):
                known = load(tables, place)
                store(tables, place + jump, add(known, step))
                store(tables, place - jump, subtract(known, step))
            reach += jump


@compiled
def add_products(
    signs: np.ndarray,
    weights: np.ndarray,
    patterns: np.ndarray,
    tables: np.ndarray,
    carried: np.ndarray,
    half: np.ndarray,
) -> None:
    """Add the lower half of Σ weight · s sᵀ to half[tile, subject, 64], two subjects at a time.

    A run of groups with one weight is summed in bytes, carried from batch to batch in 16 bits,
    and turned into floats only when the weight changes.
    """
    groups, n = len(weights) // GROUP, half.shape[1] - 1
    rows, run_sizes, run_weights = patterns.reshape(-1), np.empty(BATCH, np.int64), np.empty(BATCH)
    for tile in range(len(signs)):
        for first in range(0, groups, BATCH):
            size, runs, start = min(BATCH, groups - first), 0, first
            _build_tables(signs, tile * signs.shape[1] + GROUP * first, size, tables)
            for stop in range(first + 1, first + size + 1):
                ends = stop == groups or weights[GROUP * stop] != weights[GROUP * start]
                if ends or stop == first + size:
                    # A weight of 0 marks a run that goes on in the next batch.
                    run_sizes[runs] = stop - start
                    run_weights[runs] = weights[GROUP * start] if ends else 0.0
                    runs, start = runs + 1, stop
            for subject in range(tile * LANES, n, 2):
                at = LANES * (subject // LANES * patterns.shape[1] + first) + subject % LANES
                held = LANES * subject
                total, next_total = load(carried, held), load(carried, held + LANES)
                for run in range(runs):
                    count = load(tables, 8 * rows[np.uint64(at)])
                    next_count = load(tables, 8 * rows[np.uint64(at + 1)])
                    for _ in range(run_sizes[run] - 1):
                        at += LANES
                        count = add(count, load(tables, 8 * rows[np.uint64(at)]))
                        next_count = add(next_count, load(tables, 8 * rows[np.uint64(at + 1)]))
                    at += LANES
                    total, next_total = add(total, count), add(next_total, next_count)
                    if run_weights[run]:
                        # The diagonal tile is computed whole, and later added to its transpose.
                        weight = run_weights[run] * (0.5 if subject // LANES == tile else 1.0)
                        place = LANES * (tile * (n + 1) + subject)
                        store(half, place, add_scaled(load(half, place), weight, total))
                        place += LANES
                        store(half, place, add_scaled(load(half, place), weight, next_total))
                        total = next_total = subtract(total, total)
                store(carried, held, total)
                store(carried, held + LANES, next_total)
