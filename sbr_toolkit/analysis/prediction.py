"""Applying a model to a cohort."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError, listing
from .._notices import note, progress, warn
from ..backends.base import Backend
from ..cohort.account import account
from ..cohort.align import Aligned, align
from ..cohort.assembly import Cohort
from ..cohort.covariates import apply_covariates, covariate_columns
from ..cohort.drift import check_coverage
from ..cohort.selection import Roles
from ..core.families import predicted_by
from ..fitted.model import FittedModel
from ..fitted.results import Prediction
from ..readers.tables.source import TableSource
from ..sources.base import Source
from .accuracy import heldout_accuracy
from .job import Job
from .pairings import horizons_of
from .predicting import prediction_table

DEFAULT_MIN_COVERAGE = 0.75


def sources_to_use(
    model: FittedModel, given: Collection[str], sparse: bool, min_coverage: float
) -> list[str]:
    """The given sources that the prediction draws on. Refuses strangers and absentees."""
    if not 0 <= min_coverage <= 1:
        raise InputError(f"--min-coverage is {min_coverage}. Give a share from 0 to 1.")
    if matrices := [
        name for name, fit in model.sources.items() if not fit.features.kind.has_features
    ]:
        raise InputError(
            f"The model's '{listing(matrices)}' is a relationship matrix, which has no "
            "coefficients to apply. Put the new subjects in the matrix and fit again: all whom "
            "it holds are predicted."
        )
    if strangers := [name for name in given if name not in model.sources]:
        raise InputError(
            f"The model has no source '{listing(strangers)}'. Its sources are: "
            f"{listing(model.sources)}."
        )
    needed = [
        name
        for name, coef in model.coefficients(sparse)[0].items()
        if coef.any() or model.sources[name].nonlinear
    ]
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
    return source.shape[1] if source.only_numbered else None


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


@dataclass(frozen=True, kw_only=True)
class Asked:
    """What `predict` is asked for."""

    #: A column to score against, in place of the model's own.
    outcome: str | None = None
    sparse: bool = False
    level: float | None = None
    min_coverage: float = DEFAULT_MIN_COVERAGE
    by_source: bool = False
    horizon: Sequence[Any] = ()


def predict(job: Job, model: FittedModel, asked: Asked) -> Prediction:
    horizons = horizons_of(asked.horizon) or ([] if asked.sparse else model.horizons)
    if asked.sparse and horizons:
        raise InputError(
            "--horizon does not go with --sparse: the baseline hazard is the dense model's. "
            "Leave one out."
        )
    model.survival(np.zeros(0), horizons)
    # The interval comes from the dense model's residuals, and would flatter the sparse one.
    ends = np.array(model.offsets_at(asked.level)) * (np.nan if asked.sparse else 1)
    with job.backend() as backend:
        cohort = job.cohort(roles_of(model, asked.outcome))
        n = len(cohort.ids)
        unpenalised = apply_covariates(
            cohort.covariates, n, model.covariates, model.intercept, backend
        )
        aligned = aligned_sources(model, cohort, backend)
        coverage = _coverage(model, cohort, aligned, asked)
        with progress("Predicting"):
            parts, linear = _terms(model, aligned, unpenalised, asked.sparse)
            more = {}
            if model.sparsifier:
                more["sparse"] = predicted_by(
                    model.link,
                    linear if asked.sparse else _terms(model, aligned, unpenalised, True)[1],
                )
    parts = {name: parts.get(name, np.zeros(n)) for name in model.sources if asked.by_source}
    table = prediction_table(cohort, model, linear, np.zeros(0), tuple(ends), more, parts, horizons)
    families = {entry.name: entry.part for entry in job.registry.of_kind("family")}
    if cohort.outcome and model.family not in families:
        warn(f"The predictions are not scored, since the family '{model.family}' is not installed.")
    features = {name: model.sources[name].features for name in aligned}
    absent = sum((own.missing for own in aligned.values()), np.zeros(n))
    return Prediction(
        cohort=cohort,
        table=table,
        coverage=coverage,
        heldout=heldout_accuracy(table, cohort.outcome, families.get(model.family)),
        missing=absent / max(sum(map(len, features.values())), 1),
        inputs=account(cohort, features, {name: own.filled for name, own in aligned.items()}),
        record=job.record(cohort),
    )


def roles_of(model: FittedModel, outcome: str | None = None) -> Roles:
    return Roles(
        outcome_use="scored" if outcome else "optional",
        outcomes=[outcome or model.outcome],
        events=[model.event] if model.event else [],
        classes=model.classes,
        covariates=covariate_columns(model.covariates),
        outcome_is_a_feature=not outcome
        and any(
            model.outcome in fit.features.levels or model.outcome in fit.features.names
            for fit in model.sources.values()
        ),
    )


def _coverage(
    model: FittedModel, cohort: Cohort, aligned: dict[str, Aligned], asked: Asked
) -> dict[str, float]:
    coefs = model.coefficients(asked.sparse)[0]
    return {
        name: check_coverage(
            name,
            listing(part.source.described_as for part in cohort.sources[name]),
            model.sources[name].features,
            # A non-linear kernel weighs all its features alike.
            np.ones(len(coefs[name])) if model.sources[name].nonlinear else coefs[name],
            own.positions,
            own.observed,
            asked.min_coverage,
        )
        for name, own in aligned.items()
    }


def _terms(
    model: FittedModel, aligned: dict[str, Aligned], unpenalised: np.ndarray, sparse: bool
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each source's term, and the whole linear predictor."""
    (coefs, effects), parts = model.coefficients(sparse), {}
    for name, own in aligned.items():
        backend = own.design.backend
        parts[name] = backend.to_host(
            own.design.matvec(backend.asarray(coefs[name][own.positions]))
        )
    for name, fit in model.sources.items():
        if fit.nonlinear and name in aligned:
            parts[name] = parts[name] + fit.nonlinear.predict(
                aligned[name].design, aligned[name].positions
            )
        elif fit.nonlinear:
            parts[name] = np.full(len(unpenalised), fit.nonlinear.at_the_mean)
    return parts, sum(parts.values(), unpenalised @ effects)
