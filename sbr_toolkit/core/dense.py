"""The n × n algebra for any sources: one factorisation at each set of shrinkage levels."""

from functools import cached_property

import numpy as np

from ..backends.base import Array
from .regression import Regression


class DenseAlgebra:
    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        backend, project, n = regression.backend, regression.projection, regression.n
        #: The projected Grams and then I − C, a row each, so that one product serves them all.
        self.stack = backend.xp.zeros((len(regression.kernels) + 1, n * n))
        for k, kernel in enumerate(regression.kernels):
            self.stack[k] = project.both_sides(kernel.gram).ravel()
        self.stack[-1] = (project.basis @ project.basis.T).ravel()

    def at(self, shrinkage: np.ndarray) -> "DensePoint":
        return DensePoint(self, shrinkage)


class DensePoint:
    """With projected Grams, A keeps the span of Z apart, and P = C A⁻¹ C."""

    def __init__(self, algebra: DenseAlgebra, shrinkage: np.ndarray) -> None:
        regression = self.regression = algebra.regression
        self.stack, self.shrinkage, self.backend = algebra.stack, shrinkage, regression.backend
        xp, basis = self.backend.xp, regression.projection.basis
        # Z's span gets an eigenvalue like the rest, so that taking it out of A⁻¹ cancels no digits.
        self.lift = float((regression.units / shrinkage).sum())
        weights = self.backend.asarray(np.append(1 / shrinkage, self.lift))
        covariance = (weights @ self.stack).reshape(regression.n, regression.n)
        diagonal = xp.arange(regression.n)
        covariance[diagonal, diagonal] += 1
        self.lower = self.backend.cholesky(covariance)
        logarithms = float(xp.log(self.lower.diagonal()).sum())
        self.log_determinant = 2 * logarithms - basis.shape[1] * float(np.log1p(self.lift))

    @cached_property
    def whitener(self) -> Array:
        return self.backend.triangular_inverse(self.lower)

    @cached_property
    def precision(self) -> Array:
        precision = self.backend.gram(self.whitener.T)
        precision -= self.stack[-1].reshape(precision.shape) / (1 + self.lift)
        return precision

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
        return self.backend.to_host(self.stack[:-1] @ matrix.ravel()) / self.shrinkage

    def traces(self) -> np.ndarray:
        return self._against_grams(self.precision)

    def weighted_traces(self, weights: Array) -> np.ndarray:
        # One n³ product serves every source.
        return self._against_grams(
            self.backend.gram(self.precision * self.backend.xp.sqrt(weights))
        )

    def pairings(self, left: Array, right: Array) -> np.ndarray:
        n = self.regression.n
        products = (self.stack[:-1].reshape(-1, n) @ right).reshape(-1, n) @ left
        return self.backend.to_host(products) / self.shrinkage
