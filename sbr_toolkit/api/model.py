"""The model object, and `sbr_toolkit.load`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from .._errors import InputError, counted
from .._notices import warn
from ..analysis import exporting, prediction
from ..analysis.prediction import DEFAULT_MIN_COVERAGE
from ..fitted.model import FittedModel
from ..fitted.results import Results
from ..outputs import tables
from ..outputs.answers import answer_of_run
from ..outputs.folder import replacing
from ..outputs.model_file import read_model, write_model
from ..outputs.summary import summarise
from .display import as_html
from .job import in_given_order, job_of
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

    def _repr_html_(self) -> str:
        columns = {
            "source": list(self.coef),
            "features": [len(coef) for coef in self.coef.values()],
            "λ": list(self.lambdas.values()),
            "variance share": list(self.variance_shares.values()),
        }
        headline, details = answer_of_run(self._results) if self._results else (repr(self), [])
        return as_html([headline, *details], pl.DataFrame(columns))

    @property
    def lambdas(self) -> dict[str, float]:
        """Each source's shrinkage level."""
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
        """The sparse model's coefficients, or None without a sparsifier."""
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
        """The variance of the noise."""
        return self._fitted.sigma2

    @property
    def n_train(self) -> int:
        """How many subjects it was fitted on."""
        return self._fitted.n_train

    @property
    def variance_shares(self) -> dict[str, float]:
        """The share of the outcome's variance that each source carries."""
        return self._each("variance_share")

    @property
    def variance_share_se(self) -> dict[str, float | None]:
        """The shares' standard errors; None where a share is at the edge of its range."""
        return self._each("variance_share_se")

    @property
    def loo(self) -> dict[str, float | None]:
        """Leave-one-out `r`, `r2` and `rmse`, and `auc` for a two-valued outcome."""
        return dict(self._fitted.loo)

    @property
    def predictions(self) -> pl.DataFrame:
        """The columns of predictions.tsv, for the subjects given to `fit`."""
        return results_of(self, "predictions of its own").predictions

    @property
    def coefficients(self) -> pl.DataFrame:
        """The columns of coefficients.tsv."""
        deviations = self._results.posterior_sd if self._results else None
        return pl.concat(
            tables.coefficient_chunks(self._fitted, deviations), how="vertical_relaxed"
        )

    @property
    def subjects(self) -> pl.DataFrame:
        """The columns of subjects.tsv: what became of every id."""
        return tables.subject_table(results_of(self, "subjects").cohort)

    @property
    def inputs(self) -> pl.DataFrame:
        """The columns of inputs.tsv: how each input was read."""
        return results_of(self, "inputs").inputs

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of summary.json, with the held-out accuracy under `heldout`."""
        return summarise(results_of(self, "summary"))

    @property
    def path(self) -> pl.DataFrame | None:
        """The columns of path.tsv, after `fit(..., path=True)`."""
        return self._results.path if self._results else None

    @property
    def posterior(self) -> ModelPosterior:
        """The full posterior. It needs the training data, so a loaded model has none."""
        return ModelPosterior(results_of(self, "posterior"))

    def predict(
        self,
        sources: Mapping[str, Any],
        *,
        covariates: Any = None,
        sparse: bool = False,
        min_coverage: float = DEFAULT_MIN_COVERAGE,
        join: str = "inner",
    ) -> np.ndarray:
        """A prediction for each row of the first source that has ids, in its order.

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
        """`id`, `predicted`, `lower`, `upper`, any `sparse`, and the share of features `missing`.

        It has the joined subjects, each as often as the first source has it.
        """
        table, order = self._predict(sources, covariates, sparse, level, min_coverage, join)
        places = {subject: place for place, subject in enumerate(table["id"])}
        given = set(order)
        rows = [
            places[key]
            for key in [*order, *(key for key in places if key not in given)]
            if key in places
        ]
        return table.drop("set", "observed", "loo")[rows]

    def _predict(
        self,
        sources: Any,
        covariates: Any,
        sparse: bool,
        level: float | None,
        min_coverage: float,
        join: str,
    ) -> tuple[pl.DataFrame, list[str]]:
        backend = self._results.posterior.backend if self._results else None
        with job_of("predict", sources, covariates=covariates, join=join, backend=backend) as job:
            if isinstance(sources, Mapping):
                prediction.sources_to_use(self._fitted, sources, sparse, min_coverage)
            done = prediction.predict(job, self._fitted, None, sparse, level, min_coverage)
        return done.table.with_columns(missing=pl.Series(done.missing)), done.cohort.first_ids

    def export(
        self,
        format: Any,
        out: str | os.PathLike[str] = "sbr-out",
        *,
        sparse: bool = False,
        genome_build: str | None = None,
        **settings: Any,
    ) -> exporting.Export:
        """Write the weights into a folder, as `plink-score`, `pgs-catalog`, `nifti` or a plugin's.

        Returns the `files`, and the `constant` that completes their weighted sum to a prediction.
        """
        return exporting.export(self._fitted, format, Path(out), sparse, genome_build, settings)

    def report(self, path: str | os.PathLike[str] = "report.html") -> Path:
        """Write the report, and return its path."""
        from ..outputs.report import write_run_report

        with replacing(Path(path)) as temporary:
            write_run_report(temporary, results_of(self, "report"))
        return Path(path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file. It holds no subject's data."""
        with replacing(Path(path)) as temporary:
            write_model(self._fitted, temporary)


def fitted_of(model: Model) -> FittedModel:
    return model._fitted


def results_of(model: Model, wanted: str) -> Results:
    if model._results is None:
        raise InputError(
            f"A loaded model has no {wanted}, since a model file holds no subject's data. Fit it "
            "again."
        )
    return model._results


def load(path: str | os.PathLike[str]) -> Model:
    """Open a model file. It needs none of the plugins that fitted it."""
    return Model(read_model(Path(path)))
