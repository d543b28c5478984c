"""Arranging variants in runs of one weight, which is what the Gram kernel needs.

With many subjects or missing calls, few variants share a weight. Such a weight is written as a sum
of two or three values from short lists, and the variant takes a turn in a pass for each. The result
is the exact Gram matrix of weights that are off by a few parts in a million, which moves its
entries by less than float32 can show.
"""

from typing import NamedTuple

import numpy as np

from .gram_kernel import GROUP

#: With fewer variants, everything is computed to double precision.
MANY_VARIANTS = 1 << 15
# Costs, in turns of one variant: of ending a run, and of a variant in BLAS.
_RUN_COST, _BLAS_COST = 20, 12
# A weight shared by fewer variants than these costs less in BLAS, and when split.
_SMALLEST_CLASS, _SMALLEST_WHOLE = 4, 12
_RUN_SIZES, _MOST_PASSES = (464, 232, 116, 58), 3
# The error allowed in the matrix, as a share of its diagonal, and in any one weight.
_TOLERANCE, _LARGEST_ERROR = 2e-8, 1e-4


class Pass(NamedTuple):
    """A slot for each turn. Padding repeats its run's last variant, and is not `real`."""

    variants: np.ndarray
    real: np.ndarray
    weights: np.ndarray


def _in_runs(variants: np.ndarray, weights: np.ndarray) -> Pass:
    """Pad each run of equal weights to whole groups."""
    starts = np.flatnonzero(np.diff(weights, prepend=np.inf))
    sizes = np.diff(starts, append=len(weights))
    padded = -(-sizes // GROUP) * GROUP
    # Before which places the padding goes.
    ends = np.repeat(starts + sizes, padded - sizes)
    return Pass(
        np.insert(variants, ends, variants[ends - 1]),
        np.insert(np.ones(len(variants), bool), ends, False),
        np.insert(weights, ends, weights[ends - 1]),
    )


def _rounded(values: np.ndarray, size: int) -> np.ndarray:
    """Each value's class mean. Classes hold about `size`, and fewer where values are far apart."""
    order, rounded = np.argsort(values), np.empty(len(values))
    ranked = values[order]
    along = len(values) * (ranked - ranked[0]) / (ranked[-1] - ranked[0] or 1)
    classes = (0.6 * np.arange(len(values)) + 0.4 * along) // size
    starts = np.flatnonzero(np.diff(classes, prepend=-1))
    sizes = np.diff(starts, append=len(values))
    rounded[order] = np.repeat(np.add.reduceat(ranked, starts) / sizes, sizes)
    return rounded


def _split(weights: np.ndarray, allowed: float) -> tuple[list[np.ndarray], np.ndarray]:
    """The cheapest parts that add up to the weights, and for which of them they do."""
    least, best = float(_BLAS_COST), (list[np.ndarray](), np.zeros(len(weights), bool))
    for size in _RUN_SIZES:
        rest, parts = weights, list[np.ndarray]()
        for passes in range(1, _MOST_PASSES + 1):
            if (cost := passes * (1 + _RUN_COST / size)) >= least:
                break
            part = _rounded(rest, size)
            rest, parts = rest - part, [*parts, part]
            close = np.abs(rest) <= allowed * weights
            if (cost := cost + _BLAS_COST * (1 - close.mean())) < least:
                least, best = cost, (parts, close)
    return best


def _grouping(weights: np.ndarray) -> np.ndarray:
    """An order that brings equal weights together, each run in the order of the file.

    Sorting keys whose last bits are the index takes a fifth of the time of `argsort`.
    """
    last_bits = (1 << len(weights).bit_length()) - 1
    keys = weights.view(np.int64) & ~last_bits
    keys |= np.arange(len(weights))
    keys.sort()
    return keys & last_bits


def lay_out(weights: np.ndarray) -> tuple[list[Pass], np.ndarray, np.ndarray]:
    """The passes, what they add up to for each variant, and the variants left for BLAS.

    Every variant that is not left has a turn in the first pass.
    """
    order = _grouping(weights)
    ranked = weights[order]
    sizes = np.diff(np.flatnonzero(np.diff(ranked, prepend=-1.0)), append=len(order))
    sizes = np.repeat(sizes, sizes)
    rare, split = np.flatnonzero(sizes < _SMALLEST_WHOLE), np.zeros(0, np.int64)
    parts: list[np.ndarray] = []
    if len(weights) >= MANY_VARIANTS and len(rare):
        allowed = min(_TOLERANCE * len(weights) / len(rare) ** 0.5, _LARGEST_ERROR)
        parts, close = _split(ranked[rare], allowed)
        split, parts = rare[close], [part[close] for part in parts]
        sizes[rare] *= not parts
    whole, left = sizes >= _SMALLEST_CLASS, sizes < _SMALLEST_CLASS
    left[split] = False
    if _RUN_COST * left.sum() < len(weights) / 25:  # too few to be worth starting BLAS for
        whole, left = whole | left, np.zeros_like(left)
    passes, totals = [], weights
    for part in parts:
        turns = np.argsort(part)
        turns = turns[part[turns] != 0]
        passes.append((order[split[turns]], part[turns]))
    first = order[whole], ranked[whole]
    if parts:
        totals = weights.copy()
        totals[order[split]] = sum(parts)
        first = np.append(first[0], passes[0][0]), np.append(first[1], passes[0][1])
    return [_in_runs(*own) for own in (first, *passes[1:])], totals, np.sort(order[left])
