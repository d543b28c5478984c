"""The default backend: NumPy, SciPy's LAPACK and the compiled genotype kernels."""

import numpy as np

from .base import Array, Backend, scipy_threads
from .design import Columns
from .packed.calls import PackedCalls
from .packed.design import CompiledDesign, PackedDesign
from .threads import spans

# Up to this order, SciPy's Cholesky on its one thread beats NumPy's, which copies much more.
# All other heavy work goes to NumPy's BLAS, which has the threads.
_SMALL = 1200
_LEAF, _BAND = 96, 256


class NumpyBackend(Backend):
    """The processor, in threads."""

    name = "numpy"
    xp = np
    takes_scipy_sparse = True
    #: Files with fewer calls than this are decoded by NumPy, and never wait for the compiler.
    kernel_threshold = 30_000_000

    def to_host(self, array: Array) -> np.ndarray:
        return np.asarray(array)

    def packed_design(self, calls: PackedCalls, rows: np.ndarray, columns: Columns) -> PackedDesign:
        large = calls.n_subjects * calls.n_variants >= self.kernel_threshold
        return (CompiledDesign if large else PackedDesign)(calls, rows, columns, self)

    def cholesky(self, matrix: Array) -> Array:
        from scipy.linalg import cholesky

        if 0 < len(matrix) <= _SMALL:
            lower = cholesky(matrix.T, lower=True, check_finite=False)
        else:
            lower = np.linalg.cholesky(matrix)
        if not np.isfinite(lower.diagonal()).all():
            raise np.linalg.LinAlgError("the matrix is not finite")
        return lower

    def cholesky_in_place(self, matrix: Array) -> Array:
        from scipy.linalg import cholesky

        with scipy_threads(self.threads):
            lower = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        if not np.isfinite(lower.diagonal()).all():
            raise np.linalg.LinAlgError("the matrix is not finite")
        return lower

    def inverse_gram(self, whitener: Array) -> Array:
        from scipy.linalg.lapack import dlauum

        with scipy_threads(self.threads):
            product = dlauum(whitener, lower=True)[0]
        for band in spans(len(product), _BAND):
            product[band, band.stop :] = product[band.stop :, band].T
            product[band, band] += np.tril(product[band, band], -1).T
        return product.T

    def rough_eigh(self, matrix: Array) -> tuple[Array, Array]:
        from scipy.linalg import eigh

        with scipy_threads(self.threads):
            values, vectors = eigh(matrix.T, overwrite_a=True, check_finite=False, driver="evd")
        return self.asarray(values), self.asarray(vectors)

    def solve_triangular(self, lower: Array, right: Array, transpose: bool = False) -> Array:
        from scipy.linalg import solve_triangular

        if right.size == 0:
            return right.copy()
        return solve_triangular(lower, right, trans=int(transpose), lower=True, check_finite=False)

    def triangular_inverse(self, lower: Array) -> Array:
        from scipy.linalg.lapack import dtrtri

        if len(lower) <= 2 * _SMALL:
            return _invert(lower, np.zeros_like(lower))
        with scipy_threads(self.threads):
            return dtrtri(lower, lower=True)[0]

    def triangular_product(self, lower: Array, block: Array) -> Array:
        # From the bottom up, so that each band reads only rows that are not yet overwritten.
        band = max(len(lower) // 6, _LEAF)
        for stop in range(len(lower), 0, -band):
            start = max(stop - band, 0)
            block[start:stop] = lower[start:stop, :stop] @ block[:stop]
        return block


def _invert(lower: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """By halves, so that nearly all the work is matrix products."""
    from scipy.linalg.lapack import dtrtri

    if len(lower) <= _LEAF:
        inverse[:] = dtrtri(lower, lower=True)[0]
        return inverse
    half = len(lower) // 2
    top = _invert(lower[:half, :half], inverse[:half, :half])
    bottom = _invert(lower[half:, half:], inverse[half:, half:])
    inverse[half:, :half] = -(bottom @ (lower[half:, :half] @ top))
    return inverse
