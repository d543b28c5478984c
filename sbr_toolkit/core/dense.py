"""The n × n algebra for any sources: one factorisation at each set of shrinkage levels."""

from functools import cached_property

import numpy as np

from ..backends.base import Array
from .regression import Regression


class DenseAlgebra:
    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self.grams = [
            regression.projection.both_sides(kernel.gram) for kernel in regression.kernels
        ]

    def at(self, shrinkage: np.ndarray) -> "DensePoint":
        return DensePoint(self, shrinkage)


class DensePoint:
    """With projected Grams, A keeps the span of Z apart, and P = C A⁻¹ C."""

    def __init__(self, algebra: DenseAlgebra, shrinkage: np.ndarray) -> None:
        regression = self.regression = algebra.regression
        self.grams, self.shrinkage, self.backend = algebra.grams, shrinkage, regression.backend
        xp, basis = self.backend.xp, regression.projection.basis
        # Z's span gets an eigenvalue like the rest, so that taking it out of A⁻¹ cancels no digits.
        self.lift = float((regression.units / shrinkage).sum())
        covariance = (self.lift * basis) @ basis.T
        for gram, level in zip(self.grams, shrinkage.tolist(), strict=True):
            covariance += gram * (1 / level)
        diagonal = xp.arange(regression.n)
        covariance[diagonal, diagonal] += 1
        self.lower = self.backend.cholesky(covariance)
        logarithms = float(xp.log(self.lower.diagonal()).sum())
        self.log_determinant = 2 * logarithms - basis.shape[1] * float(np.log1p(self.lift))

    @cached_property
    def precision(self) -> Array:
        basis = self.regression.projection.basis
        precision = self.backend.inverse(self.lower)
        precision -= (basis / (1 + self.lift)) @ basis.T
        return precision

    @cached_property
    def dual_weights(self) -> Array:
        return self.solve(self.regression.residual)

    @property
    def precision_diagonal(self) -> Array:
        return self.precision.diagonal()

    def solve(self, values: Array) -> Array:
        project = self.regression.projection
        return project(self.backend.solve(self.lower, project(values)))

    def _against_grams(self, matrix: Array) -> np.ndarray:
        products = [float(self.backend.xp.einsum("ij,ij->", matrix, gram.T)) for gram in self.grams]
        return np.array(products) / self.shrinkage

    def traces(self) -> np.ndarray:
        return self._against_grams(self.precision)

    def weighted_traces(self, weights: Array) -> np.ndarray:
        # One n³ product serves every source.
        return self._against_grams(
            self.backend.gram(self.precision * self.backend.xp.sqrt(weights))
        )

    def pairings(self, left: Array, right: Array) -> np.ndarray:
        return np.array([float(left @ (gram @ right)) for gram in self.grams]) / self.shrinkage
