"""The compiled loops of the Gram matrix's dense term. `gram.py` explains the scheme.

Arrays are laid out in tiles of 64 subjects, so that one vector holds one tile's row. Groups of
variants form batches, which share the first cache, and batches form segments, which share a byte.
"""

import numpy as np

from .compiling import compiled, inlined
from .lanes import LANES, add, add_scaled, filled, load, shift_in, store, subtract, zeros_as

#: Variants that share one table, and the genotype patterns that they can form.
GROUP, PATTERNS = 4, 81
#: Groups in a batch. A subject's patterns for them fill one word.
BATCH = 8
# Groups in a segment. Each adds up to 8 to a byte.
_SEGMENT = 31
#: Segments whose bytes are turned into floats together. Their sum must fit 15 bits.
SEGMENTS = 24
#: Variants unpacked at a time.
CHUNK = 16 * _SEGMENT * GROUP


@compiled
def _divide(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of the batches, in groups, and of the segments, in batches.

    A segment has one weight.
    """
    groups = len(weights) // GROUP
    batches, segments = np.zeros(groups + 1, np.int64), np.zeros(groups + 1, np.int64)
    batch = segment = start = 0
    for stop in range(1, groups + 1):
        size = stop - start
        ends = stop == groups or size == _SEGMENT or weights[GROUP * stop] != weights[GROUP * start]
        if ends or size % BATCH == 0:
            batch += 1
            batches[batch] = stop
        if ends:
            segment, start = segment + 1, stop
            segments[segment] = batch
    return batches[: batch + 1], segments[: segment + 1]


@compiled
def _find_patterns(signs: np.ndarray, batches: np.ndarray, words: np.ndarray) -> None:
    """In words[batch, subject], a byte for each group: its row in that group's table."""
    for tile in range(len(signs)):
        for batch in range(len(batches) - 1):
            word = zeros_as(words)
            for group in range(batches[batch + 1] - 1, batches[batch] - 1, -1):
                at = LANES * (tile * signs.shape[1] + GROUP * group)
                pattern = load(signs, at + 3 * LANES)
                for k in range(GROUP - 2, -1, -1):
                    pattern = add(add(add(pattern, pattern), pattern), load(signs, at + k * LANES))
                word = shift_in(word, add(pattern, filled(signs, PATTERNS // 2)))
            store(words, batch * words.shape[1] + LANES * tile, word)


@inlined
def _build_tables(signs: np.ndarray, start: int, groups: int, tables: np.ndarray) -> None:
    """For each pattern, the sum over a group of 1 − its product with each subject of a tile."""
    for group in range(groups):
        at, place = LANES * (start + GROUP * group), LANES * PATTERNS * group
        first, second = load(signs, at), load(signs, at + LANES)
        third, fourth = load(signs, at + 2 * LANES), load(signs, at + 3 * LANES)
        corner = add(add(add(add(filled(tables, GROUP), first), second), third), fourth)
        for _ in range(3):
            plane = corner
            for _ in range(3):
                line = plane
                for _ in range(3):
                    middle = subtract(line, first)
                    store(tables, place, line)
                    store(tables, place + LANES, middle)
                    store(tables, place + 2 * LANES, subtract(middle, first))
                    line, place = subtract(line, second), place + 3 * LANES
                plane = subtract(plane, third)
            corner = subtract(corner, fourth)


@inlined
def _look_up(
    tables: np.ndarray, words: np.ndarray, groups: int, fresh: bool, sums: np.ndarray
) -> None:
    for subject in range(len(words)):
        word = words[subject]
        total = zeros_as(sums) if fresh else load(sums, LANES * subject)
        for group in range(BATCH):  # a fixed bound, so that it is unrolled
            if group == groups:
                break
            row = PATTERNS * group + (word >> 8 * group & 255)
            total = add(total, load(tables, LANES * row))
        store(sums, LANES * subject, total)


@inlined
def _subtract_weighted(sums: np.ndarray, least: float, excess: np.ndarray, out: np.ndarray) -> None:
    """The least weight multiplies the exact sum, and only the small excess is rounded."""
    stride, counts = sums.shape[1], np.empty(0, np.int16)
    for subject in range(len(out)):
        total, extra = zeros_as(counts), zeros_as(excess)
        # Two loops, since each widens the bytes faster from memory than from a register.
        for k in range(len(excess)):
            total = add(total, load(sums, LANES * (k * stride + subject)))
        for k in range(len(excess)):
            if excess[k]:
                extra = add_scaled(extra, excess[k], load(sums, LANES * (k * stride + subject)))
        # The diagonal tile is computed whole, and later added to its transpose.
        share = -0.5 if subject < LANES else -1.0
        so_far = add_scaled(load(out, LANES * subject), share * least, total)
        store(out, LANES * subject, add_scaled(so_far, share, extra))


@compiled
def add_products(
    signs: np.ndarray,
    weights: np.ndarray,
    words: np.ndarray,
    tables: np.ndarray,
    sums: np.ndarray,
    excess: np.ndarray,
    half: np.ndarray,
) -> None:
    """Add the lower half of Σ weight · (s sᵀ − 1) to half[tile, subject, 64]."""
    batches, segments = _divide(weights)
    _find_patterns(signs, batches, words)
    n, count = half.shape[1] - 1, len(segments) - 1
    for first in range(0, count, SEGMENTS):
        size, least = min(SEGMENTS, count - first), np.inf
        for k in range(size):
            weight = weights[GROUP * batches[segments[first + k]]]
            least = weight if abs(weight) < abs(least) else least
        for k in range(size):
            excess[k] = weights[GROUP * batches[segments[first + k]]] - least
        for tile in range(len(signs)):
            for k in range(size):
                for batch in range(segments[first + k], segments[first + k + 1]):
                    start, groups = batches[batch], batches[batch + 1] - batches[batch]
                    _build_tables(signs, tile * signs.shape[1] + GROUP * start, groups, tables)
                    fresh = batch == segments[first + k]
                    _look_up(tables, words[batch, LANES * tile : n], groups, fresh, sums[k])
            _subtract_weighted(sums, least, excess[:size], half[tile, LANES * tile : n])
