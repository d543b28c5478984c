"""The n × n algebra when at most one source is wide.

One eigendecomposition V D Vᵀ of the wide source makes its part of A diagonal. Z and the narrow
sources are then a low-rank update W, in which Z has no shrinkage. In the basis V,

    P = E − F Fᵀ,    E = (I + D/λ)⁻¹,    F = E W L⁻ᵀ,    L Lᵀ = Λ + Wᵀ E W.
"""

from functools import cached_property

import numpy as np

from .._notices import progress
from ..backends.base import Array
from .regression import Regression, is_narrow

#: Beyond this norm, in a source's units, float32 would blur the small eigenvalues.
_LARGEST_NORM = 1000
#: Multiply-adds that take about a millisecond. Reading V bounds a product with fewer columns.
_SHORT_PRODUCT, _FEWEST_COLUMNS = 15_000_000, 8


def suits(regression: Regression) -> bool:
    widths = [k.columns.shape[1] for k in regression.kernels if k.columns is not None]
    return len(regression.kernels) - len(widths) <= 1 and is_narrow(sum(widths), regression.n)


def _decomposed(regression: Regression, wide: int) -> tuple[tuple[Array, Array], bool]:
    """The eigenvalues and vectors of a projected Gram, and whether they came from float32."""
    backend, gram, n = regression.backend, regression.kernels[wide].gram, regression.n
    if not regression.is_large:
        return backend.eigh(regression.projection.both_sides(gram)), False
    unit, squares = float(regression.units[wide]), 0.0
    with progress(f"Tuning: decomposing the Gram matrix of {n:,} subjects"):
        single = backend.xp.zeros((n, n), np.float32)
        for band, rows in regression.projection.bands(gram):
            rows /= unit
            single[band], squares = rows, squares + float((rows**2).sum())
        if squares > _LARGEST_NORM**2:
            del single
            return backend.eigh(regression.projection.both_sides(gram)), False
        values, vectors = backend.rough_eigh(single)
    return (values * unit, vectors), True


class LowRankAlgebra:
    def __init__(self, regression: Regression) -> None:
        self.regression, backend, project = regression, regression.backend, regression.projection
        xp = backend.xp
        self.wide = next(
            (k for k, kernel in enumerate(regression.kernels) if kernel.columns is None), None
        )
        self.eigenvalues = xp.zeros(regression.n)
        self.vectors: Array = None
        self.is_rough = False
        self._rotated: tuple[Regression, Array] | None = None
        if self.wide is not None:
            kernel = regression.kernels[self.wide]
            if kernel.eigen is None or not np.array_equal(kernel.eigen_of, regression.unpenalised):  # type: ignore[arg-type]
                kernel.eigen = None
                kernel.eigen, kernel.is_rough = _decomposed(regression, self.wide)
                kernel.eigen_of = regression.unpenalised
            self.is_rough = kernel.is_rough
            self.eigenvalues, self.vectors = xp.maximum(kernel.eigen[0], 0), kernel.eigen[1]
        blocks, owners = [project.basis], [-1] * project.basis.shape[1]
        for k, kernel in enumerate(regression.kernels):
            if kernel.columns is not None:
                blocks.append(project(kernel.columns))
                owners += [k] * kernel.columns.shape[1]
        #: The source of each column of W; −1 for Z.
        self.owners = np.array(owners, np.int64)
        self.update = self.rotate(xp.hstack(blocks))

    @property
    def is_short(self) -> bool:
        """Whether a step's products are too short to share between threads."""
        n, width = self.update.shape
        return n * n * max(width, _FEWEST_COLUMNS) <= _SHORT_PRODUCT

    def rotate(self, values: Array) -> Array:
        return values if self.vectors is None else self.vectors.T @ values

    def rotated_residual(self) -> Array:
        if self._rotated is None or self._rotated[0] is not self.regression:
            self._rotated = self.regression, self.rotate(self.regression.residual)
        return self._rotated[1]

    def restore(self, values: Array) -> Array:
        return values if self.vectors is None else self.vectors @ values

    @cached_property
    def _squared_vectors(self) -> Array:
        return self.vectors**2

    def restore_diagonal(self, diagonal: Array) -> Array:
        """The diagonal of V diag(d) Vᵀ."""
        if self.vectors is None:
            return diagonal
        if self.regression.is_large:
            return self.regression.backend.xp.einsum(
                "ij,ij,j->i", self.vectors, self.vectors, diagonal
            )
        return self._squared_vectors @ diagonal

    def by_source(self, narrow: Array, wide: float) -> np.ndarray:
        """Add up a value for each column of W by its source, beside the wide source's own."""
        values, count = self.regression.backend.to_host(narrow), len(self.regression.kernels)
        totals = np.bincount(self.owners + 1, values, count + 1)[1:].astype(float)
        if self.wide is not None:
            totals[self.wide] = wide
        return totals

    def at(self, shrinkage: np.ndarray) -> "LowRankPoint":
        return LowRankPoint(self, shrinkage)


class LowRankPoint:
    def __init__(self, algebra: LowRankAlgebra, shrinkage: np.ndarray) -> None:
        self.algebra, self.shrinkage = algebra, shrinkage
        backend = self.backend = algebra.regression.backend
        xp = backend.xp
        levels = np.append(shrinkage, 0.0)[algebra.owners]
        self.signal = algebra.eigenvalues / (
            1.0 if algebra.wide is None else float(shrinkage[algebra.wide])
        )
        self.damping = 1 / (1 + self.signal)
        self.log_determinant = float(xp.log1p(self.signal).sum())
        self.factor, self.to_columns = algebra.update, xp.zeros((0, 0))
        if len(levels):
            damped = algebra.update * self.damping[:, None]
            lower = backend.cholesky(algebra.update.T @ damped + xp.diag(backend.asarray(levels)))
            inverse = backend.triangular_inverse(lower)
            self.factor = damped @ inverse.T
            #: P W = F × this, with no difference of large numbers.
            self.to_columns = inverse * backend.asarray(levels)
            self.log_determinant += 2 * float(xp.log(lower.diagonal()).sum())
            self.log_determinant -= float(np.log(levels[levels > 0]).sum())
        self.rotated_weights = self._solve(algebra.rotated_residual())

    @property
    def fit(self) -> float:
        if self.algebra.regression.is_large:  # which spares a pass over V
            return float(self.algebra.rotated_residual() @ self.rotated_weights)
        return float(self.algebra.regression.residual @ self.dual_weights)

    def _solve(self, rotated: Array) -> Array:
        return (self.damping * rotated.T).T - self.factor @ (self.factor.T @ rotated)

    def solve(self, values: Array) -> Array:
        algebra, project = self.algebra, self.algebra.regression.projection
        return project(algebra.restore(self._solve(algebra.rotate(project(values)))))

    @cached_property
    def dual_weights(self) -> Array:
        return self.algebra.regression.projection(self.algebra.restore(self.rotated_weights))

    @cached_property
    def _restored_factor(self) -> Array:
        return self.algebra.restore(self.factor)

    @cached_property
    def precision_diagonal(self) -> Array:
        return self.algebra.restore_diagonal(self.damping) - (self._restored_factor**2).sum(axis=1)

    def traces(self) -> np.ndarray:
        narrow = ((self.algebra.update.T @ self.factor) * self.to_columns.T).sum(axis=1)
        wide = float(
            (self.algebra.eigenvalues * (self.damping - (self.factor**2).sum(axis=1))).sum()
        )
        return self.algebra.by_source(narrow, wide) / self.shrinkage

    def weighted_traces(self, weights: Array) -> np.ndarray:
        algebra, restored, eigenvalues = (
            self.algebra,
            self._restored_factor,
            self.algebra.eigenvalues,
        )
        narrow, wide = weights @ (restored @ self.to_columns) ** 2, 0.0
        if algebra.wide is not None:
            weighted = self.factor * eigenvalues[:, None]
            mixed = restored @ (self.factor.T @ weighted) - 2 * algebra.restore(
                weighted * self.damping[:, None]
            )
            diagonal = algebra.restore_diagonal(self.damping**2 * eigenvalues) + (
                mixed * restored
            ).sum(axis=1)
            wide = float(weights @ diagonal)
        return algebra.by_source(narrow, wide) / self.shrinkage

    def pairings(self, left: Array, right: Array) -> np.ndarray:
        algebra = self.algebra
        left, right = (
            self.rotated_weights if v is self.dual_weights else algebra.rotate(v)
            for v in (left, right)
        )
        wide = float((left * algebra.eigenvalues) @ right)
        return (
            algebra.by_source((left @ algebra.update) * (right @ algebra.update), wide)
            / self.shrinkage
        )
