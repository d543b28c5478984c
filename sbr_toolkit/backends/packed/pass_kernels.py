"""The compiled loops that make one pass over the calls."""

import numpy as np

from .compiling import compiled
from .lanes import LANES, add_signs, add_transposed, load, popcount, store, zeros
from .unpacking import LOW_BITS

_VARIANTS_IN_CACHE = 1024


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
def look_up(
    packed: np.ndarray, variants: np.ndarray, places: np.ndarray, table: np.ndarray, out: np.ndarray
) -> None:
    """For each variant, add up table[k, its byte at places[k]]. `places` come in eights."""
    for first in range(0, len(variants), _VARIANTS_IN_CACHE):
        for start in range(0, len(places), 8):
            # Spelled out, so that the places stay in registers and their tables in the cache.
            own = table[start : start + 8]
            a, b, c, d, e, f, g, h = places[start : start + 8]
            for j in range(first, min(first + _VARIANTS_IN_CACHE, len(variants))):
                v = np.uint64(variants[np.uint64(j)])
                out[np.uint64(j)] += (
                    (own[0, packed[v, a]] + own[1, packed[v, b]])
                    + (own[2, packed[v, c]] + own[3, packed[v, d]])
                    + (own[4, packed[v, e]] + own[5, packed[v, f]])
                    + (own[6, packed[v, g]] + own[7, packed[v, h]])
                )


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
