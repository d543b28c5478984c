"""What a sparsifier works with, and how much of the dense fit its result keeps."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._errors import InputError
from .._settings import Part, Settings
from ..backends.base import Array, Backend
from .posterior import Posterior


class SparseProblem:
    """The dense fit, with the outcome in standard units.

    Arrays are the backend's own, with an entry for each feature of each source, in order.
    """

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, regression = posterior, posterior.regression
        #: s, by which the outcome has been divided.
        self.outcome_scale = regression.outcome_scale
        self.backend = posterior.backend
        self.n_subjects = regression.n
        #: X on the training subjects.
        self.design = posterior.design
        #: Each source's features, as a slice of the arrays.
        self.sources = dict(zip(regression.names, posterior.design.spans, strict=True))
        #: β̂.
        self.coef = posterior.coef / self.outcome_scale
        #: c = ν/q.
        self.noise_precision = self.outcome_scale**2 / posterior.sigma2
        self._known_variances: Array = None

    @cached_property
    def shrinkage(self) -> Array:
        """Each feature's λ."""
        return self._posterior.by_feature(self._posterior.shrinkage)

    @property
    def lambdas(self) -> dict[str, float]:
        """Each source's λ."""
        return dict(zip(self.sources, self._posterior.shrinkage.tolist(), strict=True))

    @property
    def outcome(self) -> Array:
        """C y."""
        return self._posterior.regression.residual / self.outcome_scale

    @property
    def residuals(self) -> Array:
        """C (y − X β̂)."""
        return self._posterior.dual_weights / self.outcome_scale

    @property
    def fitted(self) -> Array:
        """C X β̂, without a pass over the features."""
        return self.project(sum(self._posterior.source_fits())) / self.outcome_scale

    def gram(self, source: str) -> Array:
        """A source's Gram matrix, which is already computed. Do not change it."""
        return self._posterior.regression.kernels[list(self.sources).index(source)].gram

    def whiten(self, values: Array) -> Array:
        """P^½ × values, for a square root of P."""
        return self._posterior.whiten(values)

    def variance_floor(self) -> Array:
        """A new array of what no v_j is below. It costs no pass over the features."""
        return self._posterior.variance_floor()

    def project(self, values: Array) -> Array:
        """C × values: with the intercept and covariates taken out."""
        return self._posterior.regression.projection(values)

    def variances(self, columns: np.ndarray | None = None) -> Array:
        """v_j, the posterior variance over σ², for ascending columns or for all."""
        backend = self.backend
        columns = np.arange(len(self.coef)) if columns is None else np.asarray(columns, np.int64)
        if self._known_variances is None:
            self._known_variances = backend.xp.zeros(len(self.coef))
        places = backend.asarray(columns, np.int64)
        new = columns[backend.to_host(self._known_variances[places] == 0)]
        self._known_variances[backend.asarray(new, np.int64)] = self._posterior.variances(new)
        return self._known_variances[places]

    def adaptive_penalties(self) -> Array:
        """|β̂_j|^(−ω_k), which is infinite where β̂_j is 0."""
        xp, levels = self.backend.xp, self._posterior.shrinkage
        penalties = xp.zeros(len(self.coef))
        for span, power in zip(
            self.sources.values(), (levels / levels.sum()).tolist(), strict=True
        ):
            size = xp.abs(self.coef[span])
            penalties[span] = xp.where(size > 0, xp.maximum(size, 1e-300) ** -power, np.inf)
        return penalties


class Sparsifier(Part, ABC):
    """Turns the dense coefficients into sparse ones."""

    #: False if it uses only `design`, `fitted`, `coef` and `project`, which large effects have too.
    needs_ridge_posterior: ClassVar[bool] = True

    @abstractmethod
    def sparsify(self, problem: SparseProblem, settings: Settings) -> Array:
        """Coefficients like `problem.coef`, most of them zero."""

    def path(
        self, problem: SparseProblem, settings: Settings
    ) -> Iterator[tuple[str, float, Array]]:
        """For --path: a setting's name, its value and the coefficients, from sparse to dense."""
        raise InputError(f"The sparsifier '{self.name}' has no path. Leave out --path.")

    def check(self, settings: Settings) -> None:
        """Raise InputError for bad settings. Called before any long step."""

    def check_size(self, n_subjects: int, n_features: int, backend: Backend) -> None:
        """Raise InputError if the problem is too large. Called before the Grams are computed."""


def in_outcome_units(sparsifier: Sparsifier, problem: SparseProblem, result: Any) -> Array:
    backend = problem.backend
    coef = backend.asarray(result)
    if coef.shape != problem.coef.shape or not bool(backend.xp.isfinite(coef).all()):
        raise InputError(
            f"The sparsifier '{sparsifier.name}' did not give {len(problem.coef):,} finite "
            "coefficients. Tell its author, or choose another --sparsify."
        )
    return coef * problem.outcome_scale + 0.0  # adding zero turns −0 into 0


def kept_shares(posterior: Posterior, sparse_fits: list[Array]) -> tuple[list[float], float]:
    """1 − ‖C X(β̂ − γ)‖² / ‖C X β̂‖², at least 0: for each source, and for all together."""
    project, dense_fits = posterior.regression.projection, posterior.source_fits()

    def kept(dense: Array, sparse: Array) -> float:
        whole, lost = (float((project(values) ** 2).sum()) for values in (dense, dense - sparse))
        return max(1 - lost / whole, 0.0) if whole else 1.0

    each = [kept(dense, sparse) for dense, sparse in zip(dense_fits, sparse_fits, strict=True)]
    return each, kept(sum(dense_fits), sum(sparse_fits))
