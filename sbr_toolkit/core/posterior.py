"""The posterior at given shrinkage levels."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._notices import progress
from ..backends.base import Array
from ..backends.composite import StackedDesign
from ..backends.design import Design
from .dense import DensePoint, dense_algebra
from .tuning import TuningProblem


class Posterior:
    """Arrays are on the backend. Those per feature run through all the sources in order."""

    def __init__(
        self,
        problem: TuningProblem,
        shrinkage: np.ndarray,
        designs: Sequence[Design],
        norms: Sequence[np.ndarray],
        large: Sequence[tuple[np.ndarray, np.ndarray]] = (),
    ) -> None:
        """`large` holds each source's large effects beside the ridge, as columns and values."""
        self._large = large
        regression = self.regression = problem.regression
        self.backend, self.shrinkage, self.dof = regression.backend, shrinkage, regression.dof
        self.design = StackedDesign(designs, regression.n, self.backend)
        self.norms, self._point = norms, problem.exact(shrinkage)
        self.dual_weights = self._point.dual_weights
        #: q = yᵀ P y.
        self.quadratic = problem.quadratic(self._point)

    @property
    def sigma2(self) -> float:
        return 1.0 if self.regression.known_noise else self.quadratic / self.dof

    def by_feature(self, values: np.ndarray) -> Array:
        """A value for each source, repeated for each of its features."""
        spread = self.backend.xp.zeros(self.design.shape[1])
        for span, value in zip(self.design.spans, values.tolist(), strict=True):
            spread[span] = value
        return spread

    @cached_property
    def coef(self) -> Array:
        coef = self.design.rmatvec(self.dual_weights)
        for span, level in zip(self.design.spans, self.shrinkage.tolist(), strict=True):
            coef[span] /= level
        for span, (columns, values) in zip(self.design.spans, self._large, strict=False):
            coef[self.backend.asarray(span.start + columns, np.int64)] += self.backend.asarray(
                values
            )
        return coef

    def source_fits(self) -> list[Array]:
        """X_k β̂_k on the training subjects, from the Grams."""
        pairs = zip(self.regression.kernels, self.shrinkage.tolist(), strict=True)
        fits = [kernel.times(self.dual_weights) / level for kernel, level in pairs]
        for k, (columns, values) in enumerate(self._large):
            if len(columns):
                fits[k] += self.design.parts[k].take(columns).matvec(self.backend.asarray(values))
        return fits

    @cached_property
    def whitener(self) -> Array:
        """Lower-triangular R with P = C Rᵀ R C."""
        point = self._point
        dense = (
            point
            if isinstance(point, DensePoint)
            else dense_algebra(self.regression).at(self.shrinkage)
        )
        return dense.whitener

    def whiten(self, values: Array) -> Array:
        """R C × values. Taken any other way, a quadratic form in P loses digits at small λ."""
        return self.whitener @ self.regression.projection(values)

    def _levels_of(self, columns: np.ndarray) -> Array:
        ends = [span.stop for span in self.design.spans]
        return self.backend.asarray(self.shrinkage[np.searchsorted(ends, columns, side="right")])

    def variance_floor(self) -> Array:
        """What no v_j is below: 1/(λ + ‖x‖²), or (1 − ‖x‖²‖P‖/λ)/λ, which is tight when p ≫ n."""
        floors = []
        for norms, level in zip(self.norms, self.shrinkage, strict=True):
            floors.append(floor := 1 / (norms + level))
            if len(norms) > self.regression.n**1.5:
                np.maximum(floor, (1 - norms * (self._precision_norm / level)) / level, out=floor)
        return self.backend.asarray(np.concatenate(floors))

    @cached_property
    def _precision_norm(self) -> float:
        """At least P's largest eigenvalue."""
        return float((self.backend.gram(self.whitener) ** 2).sum()) ** 0.5

    def variances(self, columns: np.ndarray | None = None) -> Array:
        """v_j, the diagonal of Σ, for ascending columns or for all."""
        columns = np.arange(self.design.shape[1]) if columns is None else columns
        levels = self._levels_of(columns)
        if not len(columns):
            return levels
        with progress("Posterior variances", len(columns)) as advance:
            explained = self.design.take(columns).whitened_norms(
                self.whitener, self.regression.projection.basis, advance
            )
        floor = self.variance_floor()[self.backend.asarray(columns, np.int64)]
        return self.backend.xp.maximum((1 - explained / levels) / levels, floor)

    def _columns(self, columns: np.ndarray) -> Array:
        distinct, back = np.unique(columns, return_inverse=True)
        block = self.design.take(distinct).dense() / self._levels_of(distinct)
        return block[:, self.backend.asarray(back, np.int64)]

    def covariance(self, rows: np.ndarray, columns: np.ndarray) -> Array:
        """A block of Σ."""
        prior = self.backend.asarray(rows[:, None] == columns) / self._levels_of(columns)
        return prior - self.whiten(self._columns(rows)).T @ self.whiten(self._columns(columns))

    def draw(self, generator: np.random.Generator) -> tuple[float, Array]:
        """One draw of σ² and of β, by perturbing a draw from the prior."""
        backend, levels = self.backend, self.by_feature(self.shrinkage)
        sigma2 = self.quadratic / generator.chisquare(self.dof)
        noise, prior = (
            backend.asarray(generator.normal(0, sigma2**0.5, size)) for size in self.design.shape
        )
        prior /= backend.xp.sqrt(levels)
        correction = self.design.rmatvec(self._point.solve(self.design.matvec(prior) + noise))
        return sigma2, self.coef + prior - correction / levels

    def predictive(
        self, crosses: Sequence[Array], norms: Sequence[Array], unpenalised: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The centre and scale of each new subject's Student t, from Grams alone.

        For each source, `crosses` holds X* Xᵀ and `norms` each ‖x*‖².
        """
        backend, regression, levels = self.backend, self.regression, self.shrinkage.tolist()
        cross = sum(gram.T / level for gram, level in zip(crosses, levels, strict=True))
        own = sum(norm / level for norm, level in zip(norms, levels, strict=True))
        # `through_z` predicts by the covariates alone, and the features predict what it leaves.
        inverse, new = (
            backend.asarray(regression.projection.pseudoinverse.T),
            backend.asarray(unpenalised.T),
        )
        through_z = inverse @ new
        moved = (
            sum(
                k.times(inverse) / level
                for k, level in zip(regression.kernels, levels, strict=True)
            )
            @ new
        )
        rest = cross - moved
        center = backend.asarray(regression.outcome) @ through_z + self.dual_weights @ rest
        explained = (self.whiten(rest) ** 2).sum(axis=0)
        spread = 1 + own + (through_z * (through_z - cross - rest)).sum(axis=0) - explained
        return backend.to_host(center), np.sqrt(
            self.sigma2 * np.maximum(backend.to_host(spread), 1)
        )

    def standard_deviations(self) -> np.ndarray:
        """Of each coefficient's Student t, or of its normal approximation under a family."""
        inflation = self.dof / (self.dof - 2) if self.dof > 2 else np.inf
        inflation = 1.0 if self.regression.known_noise else inflation
        return np.sqrt(self.backend.to_host(self.variances()) * self.sigma2 * inflation)

    def t_quantile(self, level: float) -> float:
        from scipy.special import stdtrit

        return float(stdtrit(1e12 if self.regression.known_noise else self.dof, (1 + level) / 2))
