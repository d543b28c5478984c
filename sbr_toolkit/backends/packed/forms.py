"""The quadratic form xᵀ P x of each packed variant, by table look-ups, where P 1 = 0.

With s, m and d as in `gram.py`, and t = 1 ± s the count of the minor allele, an unscaled column has

    xᵀ P x = tᵀ P t + 2d mᵀ P s + d² mᵀ P m.

Four subjects give a variant one of 81 patterns of t. The first term is a sum over pairs of such
groups, and a table holds each pair's term for its patterns, so one look-up does 16 multiply-adds.
A group without a minor allele adds nothing, which spares most of the work on a rare variant.
"""

from functools import partial

import numpy as np

from ..._notices import Advance
from ..threads import in_threads, spans
from . import form_kernel as kernel
from .calls import Genotypes
from .compiling import announcing_compilation
from .form_kernel import BAND, GROUP
from .lanes import LANES
from .unpacking import Unpacker, aligned

# Variants that share the tables. More would push their patterns out of the cache.
_STRETCH = 1 << 15
# Fixed, unlike the chunks of `passes.py`, since each one reads P anew for its missing calls.
_CHUNK = 512
# A form below this share of its terms' size has lost about five digits to cancellation.
_CANCELLED = 1e-5


def quadratic_forms(
    genotypes: Genotypes, matrix: np.ndarray, threads: int, advance: Advance
) -> tuple[np.ndarray, np.ndarray]:
    """The forms, and the positions of those that cancel too far to be trusted."""
    n, count = len(genotypes.rows), len(genotypes.variants)
    matrix = np.pad(matrix, (0, -n % LANES))
    tiled = aligned((len(matrix) // LANES, len(matrix), 8, 8), np.float64)
    tiled[:] = matrix.reshape(len(matrix), -1, 8, 8).transpose(1, 0, 3, 2)
    forms = np.zeros(count)

    def read(stretch: slice, patterns: np.ndarray, span: slice) -> None:
        variants, fill = genotypes.variants[stretch][span], genotypes.fill[stretch][span]
        calls = Unpacker(genotypes.calls.bytes, genotypes.rows, len(variants)).unpack(variants)
        kernel.find_patterns(calls[0], np.where(fill > 1, -1, 1), span.start, patterns)
        kernel.add_missing_terms(*calls, fill, matrix, tiled, forms[stretch][span])

    # Stretches of equal size, since a short one would pay for the tables all the same.
    stretches = -(-count // _STRETCH)
    with announcing_compilation():
        for stretch in spans(count, -(-count // stretches)):
            size = stretch.stop - stretch.start
            patterns = aligned((-(-n // (GROUP * BAND)), size, BAND), np.uint8)
            list(in_threads(partial(read, stretch, patterns), spans(size, _CHUNK), threads))
            work = partial(kernel.group_terms, patterns, matrix=matrix)
            for terms in in_threads(work, range(-(-n // GROUP)), threads):
                forms[stretch] += terms
            advance(size)
    doubtful = np.flatnonzero(forms < _CANCELLED * n * matrix.diagonal().max())
    return forms / genotypes.scale**2, doubtful
