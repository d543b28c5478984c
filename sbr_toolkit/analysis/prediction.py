"""Applying a model to a cohort."""

from collections.abc import Collection

import numpy as np
import polars as pl

from .._errors import InputError, listing
from .._notices import note, progress, warn
from ..backends.base import Backend
from ..cohort.account import account
from ..cohort.align import Aligned, align
from ..cohort.assembly import Cohort
from ..cohort.covariates import apply_covariates, covariate_columns
from ..cohort.drift import check_coverage
from ..cohort.selection import Roles
from ..fitted.model import FittedModel
from ..fitted.results import Prediction
from ..readers.tables.source import TableSource
from ..sources.arrays import ArraySource
from ..sources.base import Source
from .fitting import heldout_accuracy
from .job import Job

DEFAULT_MIN_COVERAGE = 0.75


def sources_to_use(
    model: FittedModel, given: Collection[str], sparse: bool, min_coverage: float
) -> list[str]:
    """The given sources that the prediction draws on. Refuses strangers and absentees."""
    if not 0 <= min_coverage <= 1:
        raise InputError(f"--min-coverage is {min_coverage}. Give a share from 0 to 1.")
    if strangers := [name for name in given if name not in model.sources]:
        raise InputError(
            f"The model has no source '{listing(strangers)}'. Its sources are: "
            f"{listing(model.sources)}."
        )
    needed = [name for name, coef in model.coefficients(sparse)[0].items() if coef.any()]
    if absent := [name for name in needed if name not in given]:
        if min_coverage > 0:
            raise InputError(
                f"The model needs the source '{listing(absent)}'. Give it as `run` was given it, "
                "or use --min-coverage 0 to put it at its training mean."
            )
        warn(f"The source '{listing(absent)}' was not given, and stands at its training mean.")
    if needed and (spare := [name for name in given if name not in needed]):
        note(f"The model has no weight on '{listing(spare)}', which is therefore not needed.")
    return [name for name in given if name in needed] or list(given)


def _unnamed_columns(source: Source) -> int | None:
    """How many columns an array has, or a frame that only numbers them."""
    if isinstance(source, TableSource):
        names = source.table.names
        return len(names) if names == [str(k) for k in range(len(names))] else None
    return source.shape[1] if isinstance(source, ArraySource) else None


def aligned_sources(model: FittedModel, cohort: Cohort, backend: Backend) -> dict[str, Aligned]:
    aligned = {}
    for name, parts in cohort.sources.items():
        fit, source = model.sources[name], parts[0].source
        width = _unnamed_columns(source)
        if width not in (None, fit.features.width):
            raise InputError(
                f"{source.described_as} has {width:,} columns and no names, and the "
                f"model was fitted on {fit.features.width:,}. Give the same columns, in the same "
                "order."
            )
        with progress(f"Matching {name}"):
            aligned[name] = align(name, parts, fit.features, backend)
    return aligned


def predict(
    job: Job,
    model: FittedModel,
    outcome: str | None,
    sparse: bool,
    level: float | None,
    min_coverage: float,
) -> Prediction:
    """`outcome` names a column to score against, in place of the model's own."""
    with job.backend() as backend:
        cohort = job.cohort(roles_of(model, outcome))
        aligned = aligned_sources(model, cohort, backend)
        table, coverage = predict_cohort(
            model, cohort, aligned, backend, sparse, level, min_coverage
        )
    features = {name: model.sources[name].features for name in aligned}
    absent = sum((own.missing for own in aligned.values()), np.zeros(len(table)))
    return Prediction(
        cohort=cohort,
        table=table,
        coverage=coverage,
        heldout=heldout_accuracy(table, model.classes),
        missing=absent / max(sum(map(len, features.values())), 1),
        inputs=account(cohort, features, {name: own.filled for name, own in aligned.items()}),
        record=job.record(cohort),
    )


def roles_of(model: FittedModel, outcome: str | None = None) -> Roles:
    return Roles(
        outcome_use="scored" if outcome else "optional",
        outcome=outcome or model.outcome,
        classes=model.classes,
        covariates=covariate_columns(model.covariates),
        outcome_is_a_feature=not outcome
        and any(
            model.outcome in fit.features.levels or model.outcome in fit.features.names
            for fit in model.sources.values()
        ),
    )


def predict_cohort(
    model: FittedModel,
    cohort: Cohort,
    aligned: dict[str, Aligned],
    backend: Backend,
    sparse: bool,
    level: float | None,
    min_coverage: float,
) -> tuple[pl.DataFrame, dict[str, float]]:
    """The columns of predictions.tsv, and the coverage of each source."""
    n, offsets = len(cohort.ids), model.offsets_at(level)
    unpenalised = apply_covariates(cohort.covariates, n, model.covariates, model.intercept, backend)
    coverage = {
        name: check_coverage(
            name,
            listing(part.source.described_as for part in cohort.sources[name]),
            model.sources[name].features,
            model.coefficients(sparse)[0][name],
            own.positions,
            own.observed,
            min_coverage,
        )
        for name, own in aligned.items()
    }

    def predictions(use_sparse: bool) -> np.ndarray:
        coefs, effects = model.coefficients(use_sparse)
        products = (
            own.design.matvec(backend.asarray(coefs[name][own.positions]))
            for name, own in aligned.items()
        )
        return sum(map(backend.to_host, products), unpenalised @ effects)

    with progress("Predicting"):
        predicted, unknown = predictions(sparse), np.full(n, np.nan)
        columns = {
            "id": cohort.ids,
            "set": ["test"] * n,
            "observed": cohort.outcome.values if cohort.outcome else unknown,
            "predicted": predicted,
            # The interval comes from the dense model's residuals, and would flatter the sparse one.
            "lower": unknown if sparse else predicted + offsets[0],
            "upper": unknown if sparse else predicted + offsets[1],
            "loo": unknown,
        }
        if model.sparsifier:
            columns["sparse"] = predicted if sparse else predictions(True)
    return pl.DataFrame(columns, nan_to_null=True), coverage
