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
from ..outputs.folder import replacing
from ..outputs.model_file import read_model, warn_of_subjects, why_not_saved, write_model
from ..outputs.summary import summarise
from .attributes import Attributes
from .job import as_list, in_given_order, job_of
from .posterior import ModelPosterior


class Model(Attributes):
    """A fitted model, from `fit` or `load`. Dictionaries have an entry for each source."""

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
    def effects(self) -> pl.DataFrame | None:
        """The columns of effects.tsv, after `fit(..., adapt="effects")`."""
        return self._results.large_effects if self._results else None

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
        table, order = self._predict(
            sources, covariates, join, prediction.Asked(sparse=sparse, min_coverage=min_coverage)
        )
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
        by_source: bool = False,
        horizon: Any = None,
    ) -> pl.DataFrame:
        """`id`, `predicted`, `lower`, `upper`, any `sparse`, and the share of features `missing`.

        It has the joined subjects, each as often as the first source has it.
        """
        asked = prediction.Asked(
            sparse=sparse,
            level=level,
            min_coverage=min_coverage,
            by_source=by_source,
            horizon=as_list(horizon),
        )
        table, order = self._predict(sources, covariates, join, asked)
        places = {subject: place for place, subject in enumerate(table["id"])}
        given = set(order)
        rows = [
            places[key]
            for key in [*order, *(key for key in places if key not in given)]
            if key in places
        ]
        return table.drop("set", "observed", "loo", "event", strict=False)[rows]

    def _predict(
        self,
        sources: Any,
        covariates: Any,
        join: str,
        asked: prediction.Asked,
    ) -> tuple[pl.DataFrame, list[str]]:
        backend = self._results.posterior.backend if self._results else None
        with job_of("predict", sources, covariates=covariates, join=join, backend=backend) as job:
            if isinstance(sources, Mapping):
                prediction.sources_to_use(self._fitted, sources, asked.sparse, asked.min_coverage)
            done = prediction.predict(job, self._fitted, asked)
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

    def save(self, path: str | os.PathLike[str], *, embed_subjects: bool = False) -> None:
        """Write a model file. It holds subjects' data only if that is allowed here or in `fit`."""
        allowed = embed_subjects or self._results is None or self._results.embed_subjects
        if reason := why_not_saved(self._fitted, allowed):
            raise InputError(reason)
        warn_of_subjects(self._fitted, path)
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
