"""The compiled loops that make one pass over the calls."""

import numpy as np

from .compiling import compiled
from .lanes import LANES, add_signs, add_transposed, lane_sum, load, popcount, store, zeros
from .unpacking import LOW_BITS


@compiled
def tally(packed: np.ndarray, variants: np.ndarray, mask: np.ndarray, out: np.ndarray) -> None:
    """Count codes 1, 2 and 3 among the subjects whose bits are set in the words of `mask`."""
    words = np.zeros(len(mask), np.int64)
    row = words.view(np.uint8)
    for j in range(len(variants)):
        variant = np.uint64(variants[j])
        for byte in range(packed.shape[1]):
            row[byte] = packed[variant, byte]
        low = either = both = 0
        for word in range(len(mask)):
            bits = words[word] & mask[word]
            low += popcount(bits & LOW_BITS)
            either += popcount(bits)
            both += popcount(bits & bits >> 1 & LOW_BITS)
        out[0, j], out[1, j], out[2, j] = low - both, either - low - both, both


@compiled
def dot_variants(
    signs: np.ndarray,
    gaps: np.ndarray,
    gap_ends: np.ndarray,
    fill: np.ndarray,
    vector: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each variant, the product of `vector` with its filled counts less one."""
    transposed = np.empty(len(vector))
    for place in range(0, len(vector), LANES):
        store(transposed, place, add_transposed(zeros(), load(vector, place)))
    for slot in range(len(fill)):
        total = zeros()
        for tile in range(len(signs)):
            step = load(signs, LANES * (tile * signs.shape[1] + slot))
            total = add_signs(total, load(transposed, LANES * tile), step)
        missed = 0.0
        for gap in range(gap_ends[slot], gap_ends[slot + 1]):
            missed += vector[gaps[np.uint64(gap)]]
        out[slot] = lane_sum(total) / 2 + (fill[slot] - 1) * missed


@compiled
def add_variants(
    signs: np.ndarray,
    gaps: np.ndarray,
    gap_ends: np.ndarray,
    fill: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add each variant's filled counts less one, times its weight, to `out`."""
    for tile in range(len(signs)):
        total = zeros()
        for slot in range(len(fill)):
            step = load(signs, LANES * (tile * signs.shape[1] + slot))
            total = add_signs(total, weights[slot] / 2, step)
        store(out, LANES * tile, add_transposed(load(out, LANES * tile), total))
    for slot in range(len(fill)):
        for gap in range(gap_ends[slot], gap_ends[slot + 1]):
            out[gaps[np.uint64(gap)]] += weights[slot] * (fill[slot] - 1)


@compiled
def expand(
    signs: np.ndarray,
    gaps: np.ndarray,
    gap_ends: np.ndarray,
    fill: np.ndarray,
    center: np.ndarray,
    scale: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the prepared columns to out[variant, subject]."""
    for slot in range(len(fill)):
        factor, shift = 1 / scale[slot], 1 - center[slot]
        for tile in range(len(signs)):
            for lane in range(min(LANES, out.shape[1] - LANES * tile)):
                out[slot, np.uint64(LANES * tile + lane)] = (
                    signs[tile, slot, lane] + shift
                ) * factor
        for gap in range(gap_ends[slot], gap_ends[slot + 1]):
            out[slot, gaps[gap]] = (fill[slot] - center[slot]) * factor
