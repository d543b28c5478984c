"""`model.posterior`: the full posterior, while the training sources are at hand."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, suggestion
from ..analysis.describing import posterior_sd
from ..analysis.plan import check_level
from ..analysis.prediction import DEFAULT_MIN_COVERAGE, aligned_sources, roles_of, sources_to_use
from ..backends.composite import cross_gram
from ..cohort.covariates import apply_covariates
from ..cohort.drift import check_coverage
from ..fitted.results import Results
from .job import in_given_order, job_of


class InverseGamma(NamedTuple):
    shape: float
    scale: float


class Draws(NamedTuple):
    #: Of shape (draws,).
    sigma2: np.ndarray
    #: For each source, of shape (draws, features).
    coef: dict[str, np.ndarray]


class Predictive(NamedTuple):
    """Each subject's Student t, and its interval."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    scale: np.ndarray
    dof: int


class ModelPosterior:
    """Coefficients are per scaled feature, in the outcome's units. Arrays are NumPy's."""

    def __init__(self, results: Results) -> None:
        if results.model.adapted is not None:
            raise InputError(
                "A model fitted with --adapt has no posterior, which would ignore its choices. "
                "Use model.effects, or fit without it."
            )
        self._model, self._core, self._backend = (
            results.model,
            results.posterior,
            results.posterior.backend,
        )
        self._spans = dict(zip(self._model.sources, self._core.design.spans, strict=True))

        self._sources = [item.source for item in results.cohort.inputs]

    @contextmanager
    def _working(self) -> Iterator[None]:
        for source in self._sources:
            source.require_unchanged()
        with self._backend.active():
            yield

    def _require_gaussian(self, wanted: str) -> None:
        if self._core.regression.known_noise:
            raise InputError(
                f"The {self._model.family} family's posterior is a normal approximation, and has "
                f"no `{wanted}`. Use `sd`, `covariance` or `credible_intervals`, or the model's "
                "own `predict`."
            )

    @property
    def noise(self) -> InverseGamma:
        """The posterior of σ²."""
        self._require_gaussian("noise")
        return InverseGamma(self._core.dof / 2, self._core.quadratic / 2)

    def variances(self) -> dict[str, np.ndarray]:
        """v_j, the diagonal of Σ. Given σ², a coefficient's variance is σ² v_j."""
        with self._working():
            values = self._backend.to_host(self._core.variances())
        return {name: values[span] for name, span in self._spans.items()}

    def sd(self) -> dict[str, np.ndarray]:
        """Each coefficient's standard deviation, with σ² integrated out."""
        with self._working():
            return posterior_sd(self._core)

    def credible_intervals(self, level: float = 0.95) -> dict[str, np.ndarray]:
        """For each source, the lower and upper ends, of shape (features, 2)."""
        check_level(level)
        ends = self._core.t_quantile(level) * np.array([-1, 1])
        return {
            name: self._model.sources[name].coef[:, None]
            + np.sqrt(values * self._core.sigma2)[:, None] * ends
            for name, values in self.variances().items()
        }

    def covariance(
        self,
        source: str,
        features: Sequence[Any] | None = None,
        other_source: str | None = None,
        other_features: Sequence[Any] | None = None,
    ) -> np.ndarray:
        """A block of Σ, for features given by name or position: all of the source's by default."""
        rows = self._columns(source, features)
        alone = other_source is None and other_features is None
        columns = rows if alone else self._columns(other_source or source, other_features)
        if (
            8
            * (
                3 * len(rows) * len(columns)
                + 3 * self._core.regression.n * (len(rows) + len(columns))
            )
            > self._backend.free_memory()
        ):
            raise InputError(
                f"A block of {len(rows):,} × {len(columns):,} will not fit in memory. Choose "
                "fewer features."
            )
        with self._working():
            return self._backend.to_host(self._core.covariance(rows, columns))

    def _columns(self, source: str, features: Sequence[Any] | None) -> np.ndarray:
        if source not in self._spans:
            raise InputError(
                f"The model has no source '{source}'. {suggestion(source, self._spans)}"
            )
        columns, names = (
            np.arange(self._spans[source].start, self._spans[source].stop),
            self._model.sources[source].features.names,
        )
        places = [
            names.index_of(item) if isinstance(item, str) else item
            for item in (() if features is None else features)
        ]
        if None in places:
            raise InputError(
                f"'{source}' has no feature '{list(features or ())[places.index(None)]}'. See "
                "model.features."
            )
        return columns if features is None else columns[np.array(places, np.int64)]

    def draw(self, size: int = 1, *, seed: Any = None) -> Draws:
        """Exact, independent draws of σ² and β. Each costs two passes over the features."""
        self._require_gaussian("draw")
        if not all(fit.features.kind.has_features for fit in self._model.sources.values()):
            raise InputError(
                "A relationship matrix has no coefficients to draw. Give its features instead."
            )
        generator = np.random.default_rng(seed)
        sigma2, coef = np.empty(size), np.empty((size, self._core.design.shape[1]))
        with self._working():
            for k in range(size):
                sigma2[k], drawn = self._core.draw(generator)
                coef[k] = self._backend.to_host(drawn)
        return Draws(sigma2, {name: coef[:, span] for name, span in self._spans.items()})

    def predict(
        self, sources: Mapping[str, Any], *, covariates: Any = None, level: float = 0.95
    ) -> Predictive:
        """Exact predictive intervals from cross-Grams, without β. Ordered as `Model.predict`."""
        self._require_gaussian("predict")
        model, backend, crosses, norms = self._model, self._backend, [], []
        sources_to_use(model, sources, False, DEFAULT_MIN_COVERAGE)
        with job_of("predict", sources, covariates=covariates) as job:
            cohort = job.cohort(roles_of(model))
        with self._working():
            aligned = aligned_sources(model, cohort, backend)
            for (name, fit), training in zip(
                model.sources.items(), self._core.design.parts, strict=True
            ):
                new = aligned[name]
                check_coverage(
                    name,
                    f"the source '{name}'",
                    fit.features,
                    fit.coef,
                    new.positions,
                    np.ones(len(new.positions)),
                    DEFAULT_MIN_COVERAGE,
                )
                cross, norm = cross_gram(new.design, training, new.positions)
                crosses.append(cross)
                norms.append(norm)
            unpenalised = apply_covariates(
                cohort.covariates, len(cohort.ids), model.covariates, model.intercept, backend
            )
            moments = self._core.predictive(crosses, norms, unpenalised)
        return self._interval(
            *(in_given_order(v, cohort.ids, cohort.first_ids) for v in moments), level=level
        )

    def predict_from_grams(
        self,
        cross_grams: Mapping[str, Any],
        squared_norms: Mapping[str, Any] | None = None,
        *,
        covariates: Any = None,
        level: float = 0.95,
    ) -> Predictive:
        """Predict from each source's X* Xᵀ, of shape (new, training), on prepared features.

        The interval also needs each new subject's ‖x*‖², and is NaN without `squared_norms`.
        `covariates` is an array with the columns of `Model.covariate_effects`.
        """
        self._require_gaussian("predict_from_grams")
        model, backend = self._model, self._backend
        if set(cross_grams) != set(model.sources) or set(squared_norms or cross_grams) != set(
            model.sources
        ):
            raise InputError(f"Give a matrix for each of the sources: {', '.join(model.sources)}.")
        crosses = [backend.asarray(cross_grams[name]) for name in model.sources]
        count, width = len(crosses[0]), len(model.covariates) if model.covariates else 0
        values = (
            np.zeros((count, 0))
            if covariates is None
            else np.asarray(covariates, float).reshape(count, -1)
        )
        if (
            any(cross.shape != (count, model.n_train) for cross in crosses)
            or values.shape[1] != width
        ):
            raise InputError(
                f"Give matrices of new subjects × {model.n_train} training subjects, and {width} "
                "covariates."
            )
        centred = values - (model.covariates.center if model.covariates else 0)
        norms = [
            backend.asarray(squared_norms[name] if squared_norms else np.full(count, np.nan))
            for name in model.sources
        ]
        with self._working():
            unpenalised = np.hstack([np.ones((count, int(model.intercept))), centred])
            return self._interval(*self._core.predictive(crosses, norms, unpenalised), level=level)

    def _interval(self, *moments: np.ndarray, level: float) -> Predictive:
        check_level(level)
        mean, scale = moments
        margin = scale * self._core.t_quantile(level)
        return Predictive(mean, mean - margin, mean + margin, scale, self._core.dof)
