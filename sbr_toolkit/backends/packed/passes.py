"""Allele counts, Xᵀv, Xβ and decoding on packed calls, in threads."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..threads import in_threads, spans
from . import pass_kernels as kernel
from .calls import Genotypes, pack_codes
from .compiling import announcing_compilation
from .lanes import LANES
from .unpacking import Unpacker, aligned

_CALLS_PER_TASK = 1 << 25
_CALLS_PER_CHUNK = 1 << 19
#: The count less one, or i if it is missing, of each of the four calls in each byte.
_OF_BYTES = np.array([1, 1j, 0, -1])[np.arange(256) >> np.arange(0, 8, 2)[:, None] & 3]


def _each_span(work: Callable[[slice], Any], length: int, n: int, threads: int) -> list[Any]:
    tasks = spans(length, max(min(_CALLS_PER_TASK // n, -(-length // threads)), 256))
    with announcing_compilation():
        return list(in_threads(work, tasks, threads if len(tasks) > 1 else 1))


def _each_chunk(
    work: Callable[..., None], genotypes: Genotypes, rows: np.ndarray, threads: int
) -> np.ndarray:
    """Call work(signs, gaps, gap_ends, span, sums) on each chunk, and add up the sums."""
    width, padded = max(_CALLS_PER_CHUNK // len(rows), 16), -(-len(rows) // LANES) * LANES

    def task(span: slice) -> np.ndarray:
        unpacker = Unpacker(genotypes.calls.bytes, rows, min(width, span.stop - span.start))
        sums = aligned((padded,), np.float64)
        for start in range(span.start, span.stop, width):
            chunk = slice(start, min(start + width, span.stop))
            work(*unpacker.unpack(genotypes.variants[chunk]), chunk, sums)
        return sums

    return sum(_each_span(task, len(genotypes.variants), len(rows), threads), np.zeros(padded))


def rows_to_unpack(genotypes: Genotypes, cost: Callable[[int], float]) -> tuple[Any, Any]:
    """The subjects to work on, and where the wanted ones are among them.

    Picking subjects out of packed bytes is slow, so it often pays to work on all of them.
    `cost` gives the work for one variant, in units of picking one subject.
    """
    rows, everyone = genotypes.rows, genotypes.calls.n_subjects
    if cost(everyone) <= cost(len(rows)) + len(rows) or len(np.unique(rows)) < len(rows):
        return np.arange(everyone), rows
    return rows, np.arange(len(rows))


def count_codes(
    packed: np.ndarray, rows: np.ndarray, variants: np.ndarray, threads: int
) -> np.ndarray:
    """How often codes 1, 2 and 3 occur among `rows`, with shape (3, variants)."""
    chosen = np.zeros((1, -(-packed.shape[1] // 8) * 32), np.uint8)
    chosen[0, rows] = 3
    mask = pack_codes(chosen)[0].view(np.int64)
    counts = np.empty((3, len(variants)), np.int32)

    def work(span: slice) -> None:
        part = np.empty((3, span.stop - span.start), np.int32)
        kernel.tally(packed, variants[span], mask, part)
        counts[:, span] = part

    _each_span(work, len(variants), 4 * packed.shape[1], threads)
    return counts


def transposed_product(genotypes: Genotypes, vector: np.ndarray, threads: int) -> np.ndarray:
    """One look-up for every four subjects, with no unpacking.

    An entry's real part is their part of the product, and its imaginary part that of `vector`
    over their missing calls.
    """
    rows, packed = genotypes.rows, genotypes.calls.bytes
    places, group = np.unique(rows >> 2, return_inverse=True)
    spare = -len(places) % 8
    fours = np.bincount(4 * group + (rows & 3), vector, 4 * (len(places) + spare)).reshape(-1, 4)
    table, places = fours @ _OF_BYTES, np.pad(places, (0, spare)).astype(np.uint64)
    result = np.empty(len(genotypes.variants))

    def work(span: slice) -> None:
        sums = np.zeros(span.stop - span.start, complex)
        kernel.look_up(packed, genotypes.variants[span], places, table, sums)
        result[span] = sums.real + (genotypes.fill[span] - 1) * sums.imag

    _each_span(work, len(result), len(rows), threads)
    result += (1 - genotypes.center) * vector.sum()
    result /= genotypes.scale
    return result


def product(genotypes: Genotypes, coef: np.ndarray, threads: int) -> np.ndarray:
    rows, wanted = rows_to_unpack(genotypes, lambda n: n / 4)
    weights = coef / genotypes.scale

    def work(signs: Any, gaps: Any, gap_ends: Any, span: slice, sums: Any) -> None:
        kernel.add_variants(signs, gaps, gap_ends, genotypes.fill[span], weights[span], sums)

    shift = (weights * (1 - genotypes.center)).sum()
    return _each_chunk(work, genotypes, rows, threads)[wanted] + shift


def decode(genotypes: Genotypes, threads: int) -> np.ndarray:
    """The compiled twin of `calls.decode`."""
    block = np.empty((len(genotypes.variants), len(genotypes.rows)))

    def work(signs: Any, gaps: Any, gap_ends: Any, span: slice, _: Any) -> None:
        columns = genotypes.fill[span], genotypes.center[span], genotypes.scale[span]
        kernel.expand(signs, gaps, gap_ends, *columns, block[span])

    _each_chunk(work, genotypes, genotypes.rows, threads)
    return block.T
