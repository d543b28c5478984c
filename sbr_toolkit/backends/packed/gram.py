"""The Gram matrix of packed genotypes, by table look-ups on small integers.

Let s = count − 1 for a call and 0 for a missing one, m the missing indicator, d = fill − 1,
c = center − 1 and a = 1/scale². A prepared column is (s + d·m − c)·√a, so

    G = Σ a s sᵀ  +  Σ a d (m sᵀ + s mᵀ + d m mᵀ)  −  r 1ᵀ − 1 rᵀ + Σ a c²,

with r = Σ a c (s + d·m). Only the first sum is dense. Variants are sorted so that neighbours
share a, which depends only on their allele and missing counts. Four such variants give a subject
one of 81 patterns. A table holds, for each pattern, its products with 64 other subjects as 64
bytes, so one load and one addition do 256 multiply-adds. The tables count 1 − s sᵀ, which is never
negative, and is small for the rare variants whose a is large.

With many variants, two parts are added up in float32 within each chunk where they are small: the
second sum, and what each a exceeds the least of its neighbours by.
"""

import numpy as np

from ..._notices import Advance
from ..threads import in_lanes, spans
from . import gram_kernel as kernel
from .calls import Genotypes
from .compiling import announcing_compilation
from .correction_kernel import add_corrections
from .gram_kernel import BATCH, CHUNK, GROUP, PATTERNS, SEGMENTS
from .lanes import LANES
from .passes import rows_to_unpack
from .unpacking import Unpacker, aligned
from .weights import MANY_VARIANTS, Pass, lay_out

# Sorting a stretch at a time bounds the memory, and keeps reads close together in the file.
_STRETCH = 1 << 21
_PRODUCTS_PER_TASK = 2e10


class _Workspace:
    """One thread's buffers, and its part of the sum."""

    def __init__(self, packed: np.ndarray, rows: np.ndarray, most_for_float32: float) -> None:
        self.chunk, self.most_for_float32 = Unpacker(packed, rows, CHUNK), most_for_float32
        tiles = len(self.chunk.signs)
        # A last row for r.
        self.half = aligned((tiles, len(rows) + 1, LANES), np.float64)
        self.words = aligned((CHUNK // GROUP, tiles * LANES), np.int64)
        self.tables = aligned((BATCH * PATTERNS * LANES,), np.uint8)
        # An odd length keeps the segments off each other's cache sets.
        self.sums = aligned((SEGMENTS, len(rows) | 1, LANES), np.uint8)

    def add(self, variants: np.ndarray, parts: np.ndarray, columns: np.ndarray | None) -> None:
        """A turn for each variant, and its corrections if `columns` gives their a, d and c."""
        for span in spans(len(variants), CHUNK):
            signs, gaps, gap_ends = self.chunk.unpack(variants[span])
            weights = parts[span]
            # The terms of missing calls cancel, and for very rare variants they are large.
            missing = gap_ends[len(weights)] / len(weights) / len(self.chunk.places)
            small = missing * np.abs(weights).max() < self.most_for_float32
            excess = np.empty(SEGMENTS, np.float32 if small else np.float64)
            kernel.add_products(
                signs, weights, self.words, self.tables, self.sums, excess, self.half
            )
            if columns is not None:
                a, d, c = columns[:, span]
                factors = (a * d).astype(excess.dtype)
                add_corrections(signs, a, d, c, factors, gaps, gap_ends, self.half)


def _mean_variance(genotypes: Genotypes) -> float:
    """Roughly, of a prepared column."""
    some = slice(None, None, len(genotypes.variants) // 4096)
    return float(
        np.mean(genotypes.fill[some] * (1 - genotypes.fill[some] / 2) / genotypes.scale[some] ** 2)
    )


def packed_gram(
    genotypes: Genotypes, threads: int, advance: Advance
) -> tuple[np.ndarray, np.ndarray]:
    """The Gram matrix, and the positions of the variants that it leaves for BLAS."""
    rows, wanted = rows_to_unpack(genotypes, lambda n: n / 4 + n * n / 400)
    n, count = len(rows), len(genotypes.variants)
    most = _mean_variance(genotypes) / 2 if count >= MANY_VARIANTS else 0.0
    workspaces = [_Workspace(genotypes.calls.bytes, rows, most) for _ in range(threads)]
    width = CHUNK * int(np.clip(_PRODUCTS_PER_TASK // (CHUNK * n * n), 1, 8))
    constant, left_over = 0.0, [np.zeros(0, np.int64)]

    def work(lane: int, task: tuple[Pass, slice, int, np.ndarray | None]) -> tuple[int, float]:
        own, span, start, totals = task
        index, real, parts = (array[span] for array in own)
        places, columns, term = index + start, None, float(parts.sum())
        if totals is not None:
            fills, centers = genotypes.fill[places] - 1, genotypes.center[places] - 1
            columns = np.array([totals[index] * real, fills, centers])
            term += float((columns[0] * centers**2).sum())
        workspaces[lane].add(np.where(real, genotypes.variants[places], -1), parts, columns)
        return int(real.sum()), term

    with announcing_compilation():
        for stretch in spans(count, _STRETCH):
            passes, totals, rest = lay_out(genotypes.scale[stretch] ** -2.0)
            left_over.append(rest + stretch.start)
            tasks = (
                (own, span, stretch.start, None if k else totals)
                for k, own in enumerate(passes)
                for span in spans(len(own.real), width)
            )
            real = [int(own.real.sum()) for own in passes]
            turns = shown = 0
            for done, term in in_lanes(work, tasks, threads):
                constant, turns = constant + term, turns + done
                advance(step := turns * real[0] // sum(real) - shown)
                shown += step

    tiled = workspaces.pop().half
    while workspaces:
        tiled += workspaces.pop().half
    half = tiled.transpose(1, 0, 2).reshape(tiled.shape[1], -1)[:, :n]
    del tiled
    half[:n] += constant / 2 - half[-1]
    half = half[:n] if np.array_equal(wanted, np.arange(n)) else half[np.ix_(wanted, wanted)]
    return half + half.T, np.concatenate(left_over)
