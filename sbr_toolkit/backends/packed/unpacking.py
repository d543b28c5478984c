"""Unpacking a small chunk of variants to one signed byte a call, in tiles of 64 subjects."""

import numpy as np

from .compiling import compiled
from .lanes import LANES, load_signs, popcount, prefetch, store

LOW_BITS = 0x5555555555555555
_ALL_HETEROZYGOUS = 0b10101010


def aligned(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


class Unpacker:
    """One thread's buffers for up to `slots` variants."""

    def __init__(self, packed: np.ndarray, rows: np.ndarray, slots: int) -> None:
        self.packed = packed
        self.places = (rows >> 2).astype(np.uint32)
        self.shifts = (2 * (rows & 3)).astype(np.uint8)
        self.in_order = bool((rows == np.arange(len(rows))).all())
        # The spare slot keeps the tiles from falling on the same cache sets.
        self.signs = aligned((-(-len(rows) // LANES), slots + 1, LANES), np.int8)
        self.gaps = np.empty(slots * len(rows), np.uint32)
        self.gap_ends = np.zeros(slots + 1, np.int64)

    def unpack(self, variants: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Count − 1 as signs[tile, slot, lane], the subjects of the missing calls (whose sign is
        0), and where each slot's end among them. A variant of −1 is padding, all zeros.
        """
        buffers = self.signs, self.gaps, self.gap_ends
        _unpack(self.packed, variants, self.places, self.shifts, self.in_order, *buffers)
        return buffers


@compiled
def _unpack(
    packed: np.ndarray,
    variants: np.ndarray,
    places: np.ndarray,
    shifts: np.ndarray,
    in_order: bool,
    signs: np.ndarray,
    gaps: np.ndarray,
    gap_ends: np.ndarray,
) -> None:
    n, tiles, stride = len(places), signs.shape[0], signs.shape[1]
    # Variants lie scattered in the file. Fetching them in a loop of their own overlaps the waits.
    compact = np.full((len(variants), tiles * 16), _ALL_HETEROZYGOUS, np.uint8)
    for slot in range(len(variants)):
        ahead = max(variants[min(slot + 8, len(variants) - 1)], 0) * packed.shape[1]
        for byte in range(0, min(packed.shape[1] + 63, 256), 64):
            prefetch(packed, ahead + byte)
        if variants[slot] < 0:
            continue
        variant = np.uint64(variants[slot])
        if in_order:
            for byte in range(n // 4):
                compact[slot, byte] = packed[variant, byte]
        else:
            for byte in range(n // 4):
                value = 0
                for k in range(4):
                    i = np.uint64(4 * byte + k)
                    value |= (packed[variant, places[i]] >> (shifts[i] & 7) & 3) << 2 * k
                compact[slot, byte] = value
        for last in range(n // 4 * 4, n):
            code = packed[variant, places[last]] >> shifts[last] & 3
            compact[slot, n // 4] ^= (code ^ 2) << 2 * (last & 3)
    words, found = compact.view(np.int64), 0
    for slot in range(len(variants)):
        for tile in range(tiles):
            unpacked = load_signs(compact, 16 * (slot * tiles + tile))
            store(signs, LANES * (tile * stride + slot), unpacked)
        for word in range(2 * tiles):
            missing = words[slot, word] & ~(words[slot, word] >> 1) & LOW_BITS
            while missing:
                gaps[np.uint64(found)] = 32 * word + (popcount(~missing & missing - 1) >> 1)
                found += 1
                missing &= missing - 1
        gap_ends[slot + 1] = found
