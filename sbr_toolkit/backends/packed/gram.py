"""The exact Gram matrix of packed genotypes, by table look-ups on small integers.

Let s = count − 1 for a call and 0 for a missing one, m the missing indicator, d = fill − 1,
c = center − 1 and a = 1/scale². A prepared column is (s + d·m − c)·√a, so

    G = Σ a s sᵀ  +  Σ a d (m sᵀ + s mᵀ + d m mᵀ)  −  r 1ᵀ − 1 rᵀ + Σ a c²,

with r = Σ a c (s + d·m). Only the first sum is dense. Variants are sorted so that neighbours
share a, which depends only on their allele and missing counts. Four such variants give a subject
one of 81 patterns. A table holds, for each pattern, its products with 64 other subjects as 64
bytes, so one load and one addition do 256 multiply-adds. The bytes become floats once per weight.
"""

import numpy as np

from ..._notices import Advance
from ..threads import in_threads, spans
from . import gram_kernel as kernel
from .calls import Genotypes
from .compiling import announcing_compilation
from .gram_kernel import BATCH, CHUNK, GROUP, PATTERNS
from .lanes import LANES
from .passes import rows_to_unpack
from .unpacking import Unpacker, aligned

# A weight shared by fewer variants than this costs more here than in BLAS.
_SMALLEST_CLASS = 8
# Sorting a stretch at a time bounds the memory, and keeps reads close together in the file.
_STRETCH = 1 << 21
_PRODUCTS_PER_TASK = 2e10


class _Workspace:
    """One thread's buffers, and its part of the sum."""

    def __init__(self, packed: np.ndarray, rows: np.ndarray) -> None:
        self.chunk = Unpacker(packed, rows, CHUNK)
        tiles = len(self.chunk.signs)
        # An even number of subjects, and a last row for r.
        self.half = aligned((tiles, len(rows) + len(rows) % 2 + 1, LANES), np.float64)
        self.patterns = aligned((tiles, CHUNK // GROUP + 1, LANES), np.uint16)
        self.carried = aligned((tiles * LANES, LANES), np.int16)
        self.tables = aligned((BATCH * PATTERNS * LANES,), np.int8)

    def add(
        self, variants: np.ndarray, weights: np.ndarray, fills: np.ndarray, centers: np.ndarray
    ) -> None:
        for span in spans(len(variants), CHUNK):
            signs, gaps, gap_ends = self.chunk.unpack(variants[span])
            kernel.find_patterns(signs, len(weights[span]) // GROUP, self.patterns)
            kernel.add_products(
                signs, weights[span], self.patterns, self.tables, self.carried, self.half
            )
            kernel.add_corrections(
                signs, weights[span], fills[span], centers[span], gaps, gap_ends, self.half
            )


def _slots(scale: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lay variants out in groups of one weight.

    Returns each slot's variant, whether the slot is real or padding, and the variants left over.
    """
    order = np.argsort(np.abs(scale))
    starts = np.flatnonzero(np.diff(np.abs(scale[order]), prepend=-1.0))
    sizes = np.diff(starts, append=len(order))
    large = sizes >= _SMALLEST_CLASS
    left_over = order[np.repeat(~large, sizes)]
    starts, sizes = starts[large], sizes[large]
    padded = -(-sizes // GROUP) * GROUP
    place = np.arange(padded.sum()) + np.repeat(starts - (np.cumsum(padded) - padded), padded)
    last = np.repeat(starts + sizes - 1, padded)
    return order[np.minimum(place, last)], place <= last, left_over


def packed_gram(
    genotypes: Genotypes, threads: int, advance: Advance
) -> tuple[np.ndarray, np.ndarray]:
    """The Gram matrix, and the positions of the variants that it leaves for BLAS."""
    variants, fill = genotypes.variants, genotypes.fill
    center, scale = genotypes.center, genotypes.scale
    rows, wanted = rows_to_unpack(genotypes, lambda n: n / 4 + n * n / 400)
    n = len(rows)
    workspaces = [_Workspace(genotypes.calls.bytes, rows) for _ in range(threads)]
    width = CHUNK * int(np.clip(_PRODUCTS_PER_TASK // (CHUNK * n * n), 1, 8))
    constant, left_over = 0.0, [np.zeros(0, np.int64)]

    def work(task: tuple[int, tuple[np.ndarray, np.ndarray]]) -> tuple[int, float]:
        turn, (index, real) = task
        weights, centers = scale[index] ** -2.0, center[index] - 1
        slots = np.where(real, variants[index], -1)
        workspaces[turn % threads].add(slots, weights, fill[index] - 1, centers)
        return int(real.sum()), float((weights * centers**2)[real].sum())

    with announcing_compilation():
        for stretch in spans(len(variants), _STRETCH):
            index, real, rest = _slots(scale[stretch])
            left_over.append(np.sort(rest) + stretch.start)
            tasks = ((index[span] + stretch.start, real[span]) for span in spans(len(index), width))
            # One task ahead per thread: a workspace is free again before its next turn starts,
            # and the order of additions does not depend on timing.
            for done, term in in_threads(work, enumerate(tasks), threads, ahead=1):
                constant += term
                advance(done)

    tiled = workspaces.pop().half
    while workspaces:
        tiled += workspaces.pop().half
    half = tiled.transpose(1, 0, 2).reshape(tiled.shape[1], -1)[:, :n]
    del tiled
    half[:n] += constant / 2 - half[-1]
    half = half[np.ix_(wanted, wanted)]
    return half + half.T, np.concatenate(left_over)
