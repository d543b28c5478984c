"""The n × n algebra for any sources: one factorisation at each set of shrinkage levels."""

from functools import cached_property

import numpy as np

from ..backends.base import Array
from ..backends.threads import spans
from .regression import BAND, Regression


class DenseAlgebra:
    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        backend, project, n = regression.backend, regression.projection, regression.n
        #: The projected Grams and then I − C, a row each, so that one product serves them all.
        self.stack = backend.xp.zeros((len(regression.kernels) + 1, n * n))
        for k, kernel in enumerate(regression.kernels):
            self.stack[k] = project.both_sides(kernel.gram).ravel()
        self.stack[-1] = (project.basis @ project.basis.T).ravel()

    def factor(self, weights: np.ndarray) -> Array:
        """The Cholesky factor of I plus the weighted sum of those matrices."""
        backend, n = self.regression.backend, self.regression.n
        covariance = (backend.asarray(weights) @ self.stack).reshape(n, n)
        diagonal = backend.xp.arange(n)
        covariance[diagonal, diagonal] += 1
        return backend.cholesky(covariance)

    def precision(self, whitener: Array, lift: float) -> Array:
        precision = self.regression.backend.gram(whitener.T)
        precision -= self.stack[-1].reshape(precision.shape) / (1 + lift)
        return precision

    def against_grams(self, matrix: Array) -> np.ndarray:
        return self.regression.backend.to_host(self.stack[:-1] @ matrix.ravel())

    def pairings(self, left: Array, right: Array) -> np.ndarray:
        n = self.regression.n
        products = (self.stack[:-1].reshape(-1, n) @ right).reshape(-1, n) @ left
        return self.regression.backend.to_host(products)

    def at(self, shrinkage: np.ndarray) -> "DensePoint":
        return DensePoint(self, shrinkage)


class LeanAlgebra(DenseAlgebra):
    """For many subjects: no copy of any Gram, and narrow sources stay as columns."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression

    def factor(self, weights: np.ndarray) -> Array:
        regression, backend = self.regression, self.regression.backend
        xp, n, basis = backend.xp, regression.n, regression.projection.basis
        covariance = xp.zeros((n, n))
        for band in spans(n, BAND):
            for kernel, weight in zip(regression.kernels, weights.tolist(), strict=False):
                own = kernel.columns
                covariance[band] += weight * (
                    kernel.gram[band] if own is None else own[band] @ own.T
                )
        for band, rows in regression.projection.bands(covariance):
            covariance[band] = rows + (float(weights[-1]) * basis[band]) @ basis.T
        diagonal = xp.arange(n)
        covariance[diagonal, diagonal] += 1
        return backend.cholesky_in_place(covariance)

    def precision(self, whitener: Array, lift: float) -> Array:
        precision = self.regression.backend.inverse_gram(whitener)
        for band, rows in self.regression.projection.bands(precision):
            precision[band] = rows
        return precision

    def against_grams(self, matrix: Array) -> np.ndarray:
        return np.array(
            [
                float(
                    matrix.ravel() @ k.gram.ravel()
                    if k.columns is None
                    else (matrix @ k.columns * k.columns).sum()
                )
                for k in self.regression.kernels
            ]
        )

    def pairings(self, left: Array, right: Array) -> np.ndarray:
        return np.array([float(left @ kernel.times(right)) for kernel in self.regression.kernels])


def dense_algebra(regression: Regression) -> DenseAlgebra:
    return (LeanAlgebra if regression.is_large else DenseAlgebra)(regression)


class DensePoint:
    """With projected Grams, A keeps the span of Z apart, and P = C A⁻¹ C."""

    def __init__(self, algebra: DenseAlgebra, shrinkage: np.ndarray) -> None:
        regression = self.regression = algebra.regression
        self.algebra, self.shrinkage, self.backend = algebra, shrinkage, regression.backend
        xp, basis = self.backend.xp, regression.projection.basis
        # Z's span gets an eigenvalue like the rest, so that taking it out of A⁻¹ cancels no digits.
        self.lift = float((regression.units / shrinkage).sum())
        self.lower = algebra.factor(np.append(1 / shrinkage, self.lift))
        logarithms = float(xp.log(self.lower.diagonal()).sum())
        self.log_determinant = 2 * logarithms - basis.shape[1] * float(np.log1p(self.lift))

    @property
    def fit(self) -> float:
        return float(self.regression.residual @ self.dual_weights)

    @cached_property
    def whitener(self) -> Array:
        return self.backend.triangular_inverse(self.lower)

    @cached_property
    def precision(self) -> Array:
        return self.algebra.precision(self.whitener, self.lift)

    @cached_property
    def dual_weights(self) -> Array:
        return self.solve(self.regression.residual)

    @cached_property
    def precision_diagonal(self) -> Array:
        squares = self.backend.xp.einsum("ij,ij->j", self.whitener, self.whitener)
        return squares - (self.regression.projection.basis**2).sum(axis=1) / (1 + self.lift)

    def solve(self, values: Array) -> Array:
        project = self.regression.projection
        return project(self.backend.solve(self.lower, project(values)))

    def _against_grams(self, matrix: Array) -> np.ndarray:
        return self.algebra.against_grams(matrix) / self.shrinkage

    def traces(self) -> np.ndarray:
        return self._against_grams(self.precision)

    def weighted_traces(self, weights: Array) -> np.ndarray:
        # One n³ product serves every source.
        return self._against_grams(
            self.backend.gram(self.precision * self.backend.xp.sqrt(weights))
        )

    def pairings(self, left: Array, right: Array) -> np.ndarray:
        return self.algebra.pairings(left, right) / self.shrinkage
