"""The model object, and `sbr_toolkit.load`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from .._errors import InputError, counted
from .._notices import warn
from ..analysis.prediction import DEFAULT_MIN_COVERAGE, predict_cohort, sources_to_use
from ..backends.base import Backend
from ..backends.numpy_backend import NumpyBackend
from ..fitted.model import FittedModel
from ..fitted.results import Results
from ..outputs.folder import replacing
from ..outputs.model_file import read_model, write_model
from .new_cohort import in_given_order, new_cohort
from .posterior import ModelPosterior


class Model:
    """A fitted model, from `fit` or `load`. Dictionaries have an entry for each source."""

    def __init__(self, fitted: FittedModel, results: Results | None = None) -> None:
        self._fitted, self._results = fitted, results

    def __repr__(self) -> str:
        sources = ", ".join(f"{name}: {len(coef):,}" for name, coef in self.coef.items())
        return f"<Model of '{self._fitted.outcome}' on {self.n_train:,} subjects ({sources})>"

    def _each(self, field: str) -> dict[str, Any]:
        return {name: getattr(fit, field) for name, fit in self._fitted.sources.items()}

    def _training(self, wanted: str) -> Results:
        if self._results is None:
            raise InputError(
                f"A loaded model has no {wanted}, since a model file holds no subject's data. Fit "
                "it again."
            )
        return self._results

    @property
    def lambdas(self) -> dict[str, float]:
        return self._each("shrinkage")

    @property
    def features(self) -> dict[str, list[str]]:
        """The names of the features that were kept, in the order of `coef`."""
        return {name: features.names.to_list() for name, features in self._each("features").items()}

    @property
    def coef(self) -> dict[str, np.ndarray]:
        """Per scaled feature."""
        return self._each("coef")

    @property
    def sparse_coef(self) -> dict[str, np.ndarray] | None:
        return self._each("sparse") if self._fitted.sparsifier else None

    @property
    def sparse_kept(self) -> dict[str, float] | None:
        """How much of each source's dense fit its sparse fit keeps, from 0 to 1."""
        return self._each("kept") if self._fitted.sparsifier else None

    @property
    def intercept(self) -> float:
        """The prediction when every feature and covariate is at its training mean."""
        return float(self._fitted.effects[0]) if self._fitted.intercept else 0.0

    @property
    def covariate_effects(self) -> dict[str, float]:
        """Per unit of each covariate."""
        return self._fitted.covariate_effects()

    @property
    def sigma2(self) -> float:
        return self._fitted.sigma2

    @property
    def n_train(self) -> int:
        return self._fitted.n_train

    @property
    def variance_shares(self) -> dict[str, float]:
        return self._each("variance_share")

    @property
    def variance_share_se(self) -> dict[str, float | None]:
        return self._each("variance_share_se")

    @property
    def loo(self) -> dict[str, float | None]:
        """Leave-one-out `r`, `r2` and `rmse`, and `auc` for a two-valued outcome."""
        return dict(self._fitted.loo)

    @property
    def predictions(self) -> pl.DataFrame:
        """The columns of predictions.tsv, for the subjects given to `fit`."""
        return self._training("predictions of its own").predictions

    @property
    def path(self) -> pl.DataFrame | None:
        """The columns of path.tsv, after `fit(..., path=True)`."""
        return self._results.path if self._results else None

    @property
    def posterior(self) -> ModelPosterior:
        return ModelPosterior(self._training("posterior"))

    def predict(
        self,
        sources: Mapping[str, Any],
        *,
        covariates: Any = None,
        sparse: bool = False,
        min_coverage: float = DEFAULT_MIN_COVERAGE,
        join: str = "inner",
    ) -> np.ndarray:
        """A prediction for each subject of the first source that has ids, in its order.

        A subject whom another source lacks gets NaN, unless `join` is "outer".
        """
        table, order = self._predict(sources, covariates, sparse, None, min_coverage, join)
        predicted = in_given_order(table["predicted"].to_numpy(), table["id"].to_list(), order)
        if absent := int(np.isnan(predicted).sum()):
            warn(
                f"{counted(absent, 'subject')} missing from some source got NaN. join='outer' "
                "predicts them."
            )
        return predicted

    def predict_table(
        self,
        sources: Mapping[str, Any],
        *,
        covariates: Any = None,
        sparse: bool = False,
        level: float | None = None,
        min_coverage: float = DEFAULT_MIN_COVERAGE,
        join: str = "inner",
    ) -> pl.DataFrame:
        """`id`, `predicted`, `lower`, `upper` and any `sparse`, for the joined subjects."""
        table, _ = self._predict(sources, covariates, sparse, level, min_coverage, join)
        return table.drop("set", "observed", "loo")

    def _predict(
        self,
        sources: Any,
        covariates: Any,
        sparse: bool,
        level: float | None,
        min_coverage: float,
        join: str,
    ) -> tuple[pl.DataFrame, list[str]]:
        if isinstance(sources, Mapping):
            sources_to_use(self._fitted, sources, sparse, min_coverage)
        cohort = new_cohort(self._fitted, sources, covariates, join)
        backend: Backend = self._results.posterior.backend if self._results else NumpyBackend()
        with backend.active():
            return predict_cohort(self._fitted, cohort, backend, sparse, level, min_coverage)[
                0
            ], cohort.first_ids

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file. It holds no subject's data."""
        with replacing(Path(path)) as temporary:
            write_model(self._fitted, temporary)


def load(path: str | os.PathLike[str]) -> Model:
    """Open a model file. It needs none of the plugins that fitted it."""
    return Model(read_model(Path(path)))
