"""The default backend: NumPy, SciPy's LAPACK and the compiled genotype kernels."""

import numpy as np

from .base import Array, Backend


class NumpyBackend(Backend):
    """The processor, in threads. All heavy work goes to NumPy's BLAS, and none to SciPy's."""

    name = "numpy"
    xp = np
    _on_host = True
    #: Files with fewer calls than this are decoded by NumPy, and never wait for the compiler.
    kernel_threshold = 30_000_000

    def to_host(self, array: Array) -> np.ndarray:
        return np.asarray(array)

    def cholesky(self, matrix: Array) -> Array:
        lower = np.linalg.cholesky(matrix)
        if not np.isfinite(lower.diagonal()).all():
            raise np.linalg.LinAlgError("the matrix is not finite")
        return lower

    def solve_triangular(self, lower: Array, right: Array, transpose: bool = False) -> Array:
        from scipy.linalg import solve_triangular

        if right.size == 0:
            return right.copy()
        if right.ndim == 2 and (len(lower) <= _LEAF or right.shape[1] >= len(lower)):
            inverse = _triangular_inverse(lower)
            return (inverse.T if transpose else inverse) @ right
        return solve_triangular(lower, right, trans=int(transpose), lower=True, check_finite=False)

    def inverse(self, lower: Array) -> Array:
        return self.gram(_triangular_inverse(lower).T)

    def triangular_product(self, lower: Array, block: Array) -> Array:
        # From the bottom up, so that each band reads only rows that are not yet overwritten.
        band = max(len(lower) // 6, _LEAF)
        for stop in range(len(lower), 0, -band):
            start = max(stop - band, 0)
            block[start:stop] = lower[start:stop, :stop] @ block[:stop]
        return block


_LEAF = 96


def _triangular_inverse(lower: np.ndarray) -> np.ndarray:
    """By halves, so that nearly all the work is matrix products."""
    n = len(lower)
    if n <= _LEAF:
        # The transpose needs no pivoting, so this is plain back substitution.
        return np.linalg.inv(lower.T).T
    half = n // 2
    inverse = np.zeros((n, n))
    inverse[:half, :half] = top = _triangular_inverse(lower[:half, :half])
    inverse[half:, half:] = bottom = _triangular_inverse(lower[half:, half:])
    inverse[half:, :half] = -(bottom @ (lower[half:, :half] @ top))
    return inverse
