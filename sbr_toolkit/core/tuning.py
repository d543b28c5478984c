"""What a tuner works with: the objectives in t = log λ, and their derivatives."""

import copy
import weakref
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._errors import InputError
from ..backends.base import Array, one_blas_thread
from . import low_rank
from .curvature import average_information, gauss_newton
from .dense import DenseAlgebra, dense_algebra
from .minimise import announced, descend, search
from .refining import exact_point
from .regression import Point, Regression
from .scoring import Curvature, Landscape

#: λ stays within this factor of its source's unit.
_REACH = np.log(1e6)
_LEAST_FIXED = 1e-10
_MANY_SUBJECTS = 500


class TuningProblem:
    """Objectives take t = log λ, a NumPy array with an entry for each source."""

    def __init__(
        self,
        regression: Regression,
        fixed: Mapping[str, float] | None = None,
        near: np.ndarray | None = None,
    ) -> None:
        """`near` is a t from a problem much like this one. Searches then only descend from it."""
        self._near = near
        self.regression, self.fixed = regression, dict(fixed or {})
        self._algebra = (low_rank.LowRankAlgebra if low_rank.suits(regression) else dense_algebra)(
            regression
        )
        self._latest: tuple[bytes, Point] | None = None
        self._exact: Point | None = None
        self._expected: tuple[weakref.ref[Point], float] | None = None
        self._minima: dict[tuple[str, bool], np.ndarray] = {}
        #: The objective that was minimised last, for the report to draw.
        self.last_objective: Callable[[np.ndarray], float] | None = None
        self._predictable = regression.backend.asarray(regression.projection.predictable)
        self.names = regression.names
        self.n_subjects = regression.n
        #: ν: the subjects, less the intercept and covariates.
        self.dof = regression.dof
        #: The lowest and highest t of each source, of shape (sources, 2).
        self.bounds = np.log(regression.units)[:, None] + [-_REACH, _REACH]
        for name, unit in zip(self.names, regression.units, strict=True):
            if self.fixed.get(name, np.inf) < _LEAST_FIXED * unit:
                raise InputError(
                    f"--lambda {name}={self.fixed[name]:g} is so small that rounding would decide "
                    f"the fit. Give {2 * _LEAST_FIXED * unit:.0e} or more, or fit the columns "
                    "without shrinkage by --covariates."
                )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_expected": None, "last_objective": None}

    def with_outcome(
        self,
        outcome: np.ndarray,
        near: np.ndarray | None,
        uncertainty: tuple[Array, float] | None = None,
    ) -> "TuningProblem":
        """The same Grams and Z, whose factorisations it shares."""
        other = copy.copy(self)
        other.regression = self.regression.with_outcome(outcome, uncertainty)
        other._algebra = copy.copy(self._algebra)
        other._algebra.regression = other.regression
        other._latest, other._exact, other._minima, other._near = None, None, {}, near
        return other

    def dual_weights(self, t: np.ndarray) -> np.ndarray:
        """w = P y, which are also the residuals of the fit."""
        return self.regression.backend.to_host(self.at(t).dual_weights)

    def precision_diagonal(self, t: np.ndarray) -> np.ndarray:
        """P_ii: one less each subject's leverage."""
        return self.regression.backend.to_host(self.at(t).precision_diagonal)

    def ml(self, t: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log marginal likelihood, and its gradient."""
        point = self.at(t)
        fit = point.pairings(point.dual_weights, point.dual_weights)
        if self.regression.uncertainty:
            moved = point.solve(self.regression.uncertainty[0])
            more = [
                float((moved * kernel.times(moved)).sum()) for kernel in self.regression.kernels
            ]
            fit = fit + more / np.exp(t)
        if not self.regression.known_noise:
            fit = self.dof * (fit / self.quadratic(point))
        return self.ml_value(t), (fit - point.traces()) / 2

    def cv(self, t: np.ndarray) -> tuple[float, np.ndarray]:
        """(ν/2) log of the leave-one-out squared error, and its gradient."""
        point = self.at(t)
        errors, diagonal = self.leave_one_out(point)
        slope = point.pairings(point.solve(errors / diagonal), point.dual_weights)
        slope -= point.weighted_traces(errors**2 / diagonal)
        return self._cv_value(t), self.dof * slope / float(errors @ errors)

    def minimize(
        self,
        objective: Callable[[np.ndarray], Any] | Landscape,
        *,
        gradient: bool = False,
        start: np.ndarray | None = None,
    ) -> np.ndarray:
        """The λ that minimise an objective of t, within the bounds and with fixed λ held.

        The objective returns a number or, with `gradient=True`, a number and its gradient. A
        Landscape may add the curvature. The search starts from several points, or from `start`:
        a t, or a row for each of several.
        """
        if not isinstance(objective, Landscape):
            function = objective
            value = (lambda t: function(t)[0]) if gradient else function
            objective = Landscape(value, function if gradient else None)
        starts = None if start is None else list(np.atleast_2d(start))
        return self._minimize(objective, self.fixed, starts)

    def _minimize(
        self,
        landscape: Landscape,
        fixed: Mapping[str, float],
        starts: list[np.ndarray] | None = None,
    ) -> np.ndarray:
        bounds = self.bounds.copy()
        for name, level in fixed.items():
            bounds[self.names.index(name)] = np.log(level)
        self.last_objective = landscape.value
        dense = isinstance(self._algebra, DenseAlgebra)
        if self.regression.is_large and (dense or (starts and landscape.curvature)):
            starts = starts or [self._start(fixed)]
            return np.exp(descend(announced(landscape), starts[0], bounds))
        if self._near is not None:
            return np.exp(descend(landscape, starts[0] if starts else self._near, bounds))
        # Where every step is a large factorisation, the second start is only probed.
        costly = dense and self.n_subjects > _MANY_SUBJECTS
        short = isinstance(self._algebra, low_rank.LowRankAlgebra) and self._algebra.is_short
        with one_blas_thread() if short else nullcontext():
            return np.exp(search(landscape, bounds, starts, descents=1 if costly else 2))

    def _start(self, fixed: Mapping[str, float]) -> np.ndarray:
        """Where each step is slow, the search for the right valley is left to a subsample."""
        if self._near is None and not self._minima:
            return np.log(TuningProblem(self.regression.subsample(), fixed).estimate("ml"))
        return np.log([*self._minima.values()][-1]) if self._near is None else self._near

    def estimate(self, name: str, free: bool = False) -> np.ndarray:
        """The `ml` or `cv` estimate, found once. With `free`, fixed λ are ignored."""
        key = (name, free or not self.fixed)
        landscape = {
            "ml": Landscape(self.ml_value, self.ml, self.ml_curvature),
            "cv": Landscape(self._cv_value, self.cv, self._cv_curvature),
        }[name]
        if key not in self._minima:
            # With many subjects the two lie in one valley, and `ml` is far cheaper to search.
            follows = name == "cv" and self.regression.is_large and self._near is None
            starts = [np.log(self.estimate("ml", free))] if follows else None
            self._minima[key] = self._minimize(landscape, {} if free else self.fixed, starts)
        self.last_objective = landscape.value
        return self._minima[key]

    def at(self, t: np.ndarray) -> Point:
        t = np.asarray(t, float)
        if self._latest is None or self._latest[0] != t.tobytes():
            self._latest = self._exact = None  # free their matrices first
            try:
                point: Point = self._algebra.at(np.exp(t))
            except np.linalg.LinAlgError as error:
                levels = ", ".join(
                    f"{n}={v:.3g}" for n, v in zip(self.names, np.exp(t), strict=True)
                )
                raise InputError(
                    f"The model cannot be solved at λ: {levels}. Give a larger --lambda."
                ) from error
            self._latest = t.tobytes(), point
        return self._latest[1]

    def exact(self, shrinkage: np.ndarray) -> Point:
        """The point that results come from."""
        point = self.at(np.log(shrinkage))
        self._exact = self._exact or exact_point(point)
        return self._exact

    def quadratic(self, point: Point) -> float:
        value = point.fit
        if self.regression.uncertainty:
            if self._expected is None or self._expected[0]() is not point:
                factor, rest = self.regression.uncertainty
                self._expected = (
                    weakref.ref(point),
                    float((factor * point.solve(factor)).sum()) + rest,
                )
            value += self._expected[1]
        return max(value, np.finfo(float).tiny)

    def leave_one_out(self, point: Point) -> tuple[Array, Array]:
        """Leave-one-out residuals, 0 where there is none, and the P_ii that they are divided by."""
        diagonal = point.precision_diagonal * self._predictable + (1 - self._predictable)
        return point.dual_weights * self._predictable / diagonal, diagonal

    def ml_value(self, t: np.ndarray) -> float:
        """The `ml` objective without its gradient, which costs more."""
        point = self.at(t)
        determinant = point.log_determinant + self.regression.projection.log_determinant
        return float(determinant + self._misfit(self.quadratic(point))) / 2

    def null_value(self) -> float:
        """The `ml` objective with every source switched off."""
        residual = self.regression.residual
        return (
            self.regression.projection.log_determinant + self._misfit(float(residual @ residual))
        ) / 2

    def _misfit(self, quadratic: float) -> float:
        return quadratic if self.regression.known_noise else self.dof * float(np.log(quadratic))

    def _cv_value(self, t: np.ndarray) -> float:
        errors, _ = self.leave_one_out(self.at(t))
        return self.dof / 2 * float(np.log(float(errors @ errors)))

    def ml_curvature(self, t: np.ndarray) -> Curvature:
        """Gilmour, Thompson and Cullis's average information, with σ² profiled out."""
        point = self.at(t)
        return average_information(self.regression, point, t, self.quadratic(point))

    def _cv_curvature(self, t: np.ndarray) -> Curvature:
        point = self.at(t)
        errors, diagonal = self.leave_one_out(point)
        weights = self._predictable / diagonal
        return gauss_newton(self.regression, point, t, self.quadratic(point), errors, weights)
