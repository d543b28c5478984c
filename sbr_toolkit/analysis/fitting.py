"""One fit, from a cohort to its results."""

from typing import Any

import numpy as np
import polars as pl

from .._errors import InputError
from .._notices import progress, warn
from ..backends.base import Backend
from ..backends.composite import StackedDesign, cross_gram_within
from ..cohort.assembly import Cohort
from ..cohort.covariates import fit_covariates
from ..cohort.selection import Roles
from ..core.metrics import accuracy
from ..core.posterior import Posterior
from ..core.regression import Regression
from ..core.shares import variance_shares
from ..core.tuning import TuningProblem, run_tuner
from ..fitted.model import FittedModel, SourceFit, interval_offsets
from ..fitted.results import Record, Results
from .cautions import tell_of_bounds, warn_of_leaks, warn_of_many_levels, warn_of_noiseless_shares
from .grams import (
    Stopwatch,
    account_of,
    kernel_of,
    matrices_needed,
    prepare_sources,
    require_memory,
)
from .job import Job
from .plan import Plan, fixed_lambdas
from .sparse_fit import Predictor, sparse_fit


def fit(job: Job, roles: Roles) -> Results:
    plan = job.plan()
    if len(plan.tuners) > 1 or len(plan.sparsifiers) > 1:
        raise InputError("A fit takes one --tuner and one --sparsify. `evaluate` compares several.")
    with job.backend() as backend:
        cohort = job.cohort(roles)
        return fit_cohort(cohort, plan, backend, job.record(cohort))


def fit_cohort(cohort: Cohort, plan: Plan, backend: Backend, record: Record) -> Results:
    assert cohort.outcome is not None
    train, outcome, timing = cohort.train, cohort.outcome, Stopwatch()
    fixed, y = fixed_lambdas(plan.lambdas, cohort.sources), outcome.values[train]
    require_memory(len(train), matrices_needed(len(cohort.sources)), backend)
    if not plan.preparation.center and any(
        (p.rows < 0).any() for own in cohort.sources.values() for p in own
    ):
        raise InputError("An outer join needs centred features. Leave intercept or standardize on.")
    covariates, unpenalised = fit_covariates(
        cohort.covariates, len(cohort.ids), train, plan.intercept, backend
    )
    if plan.intervals == "posterior" and not len(cohort.test):
        warn("--intervals posterior has no effect, since no subject is held out. Add --train.")
    prepared = prepare_sources(cohort, train, plan.preparation, backend, timing)
    for chosen in plan.sparsifiers:
        chosen.part.check_size(
            len(train), sum(len(own.features) for own in prepared.values()), backend
        )
    warn_of_leaks(prepared, y, train)
    with timing("gram"):
        kernels = {name: kernel_of(name, source, train) for name, source in prepared.items()}
    with timing("tuning"), progress("Tuning"):
        problem = TuningProblem(Regression(y, unpenalised[train], kernels, backend), fixed)
        shrinkage = run_tuner(plan.tuner.part, problem, plan.tuner.settings)
        objective = problem.last_objective
        shares, errors = variance_shares(problem)
    tell_of_bounds(problem, shrinkage, fixed)
    warn_of_noiseless_shares(shares)
    warn_of_many_levels(len(kernels) - len(fixed), len(train))

    with timing("coefficients"), progress("Coefficients and predictions"):
        designs = [source.design for source in prepared.values()]
        norms = [source.norms for source in prepared.values()]
        posterior = Posterior(
            problem, shrinkage, [design.subjects(train) for design in designs], norms
        )
        predictor = Predictor(
            StackedDesign(designs, len(cohort.ids), backend), unpenalised, posterior, train
        )
        coef = backend.to_host(posterior.coef)
        predicted, effects = predictor.predict_dense()
    loo = y - posterior.loo_residuals
    scores = accuracy(y, loo, outcome.classes)
    if (scores["r2"] or 0) <= 0:
        warn(
            f"Nothing here predicts '{outcome.name}': leave-one-out R² is {scores['r2'] or 0:.3f}, "
            "no better than the mean. Ignore r, which then tends to −1."
        )
    sparse, deviations = None, None
    if plan.sparsifier:
        with timing("sparsify"), progress(f"Sparsifying by {plan.sparsifier.part.name}"):
            sparse = sparse_fit(
                predictor, plan.sparsifier, cohort, plan.path, (scores["r2"] or 0) > 0
            )
    if plan.posterior_sd:
        with timing("variances"):
            deviations = posterior_sd(posterior)
    sources = {
        name: SourceFit(
            source.features,
            float(shrinkage[k]),
            coef[posterior.design.spans[k]],
            float(shares[k]),
            None if np.isnan(errors[k]) else float(errors[k]),
            sparse.coef[posterior.design.spans[k]] if sparse else None,
            sparse.each_kept[k] if sparse else None,
        )
        for k, (name, source) in enumerate(prepared.items())
    }
    model = FittedModel(
        outcome=outcome.name,
        classes=outcome.classes,
        n_train=len(train),
        tuner=plan.tuner.part.name,
        sigma2=posterior.sigma2,
        sources=sources,
        intercept=plan.intercept,
        covariates=covariates,
        effects=effects,
        level=plan.level,
        offsets=interval_offsets(posterior.loo_residuals, plan.level),
        loo=scores,
        sparsifier=plan.sparsifier.part.name if plan.sparsifier else None,
        sparse_effects=sparse.effects if sparse else None,
        outcome_codes=list(outcome.codes),
    )
    with timing("intervals"):
        table = _prediction_table(
            cohort, predicted, loo, _margins(model, plan, predictor, cohort.test)
        )
    if sparse:
        table = table.with_columns(sparse=pl.Series(sparse.predicted))
    for item in cohort.inputs:
        item.source.require_unchanged()
    return Results(
        model=model,
        cohort=cohort,
        posterior=posterior,
        predictions=table,
        heldout=heldout_accuracy(table, outcome.classes),
        inputs=account_of(cohort, prepared),
        dropped={name: source.dropped for name, source in prepared.items()},
        objective=objective,
        bounds=problem.bounds,
        seconds=timing.seconds,
        posterior_sd=deviations,
        sparse_kept=sparse.kept if sparse else None,
        path=sparse.path if sparse else None,
        intervals=plan.intervals,
        record=record,
    )


def posterior_sd(posterior: Posterior) -> dict[str, np.ndarray]:
    """The standard deviation of each coefficient's Student t."""
    inflation = posterior.dof / (posterior.dof - 2) if posterior.dof > 2 else np.inf
    values = np.sqrt(
        posterior.backend.to_host(posterior.variances()) * posterior.sigma2 * inflation
    )
    return {
        n: values[span]
        for n, span in zip(posterior.regression.names, posterior.design.spans, strict=True)
    }


def _margins(
    model: FittedModel, plan: Plan, predictor: Predictor, test: np.ndarray
) -> tuple[Any, Any]:
    """What to add to each test subject's prediction for the two ends of its interval."""
    if plan.intervals == "loo" or not len(test):
        return model.offsets_at(None)
    with progress("Predictive intervals"):
        crosses, norms = zip(
            *(cross_gram_within(part, test, predictor.train) for part in predictor.design.parts),
            strict=True,
        )
    _, scale = predictor.posterior.predictive(crosses, norms, predictor.unpenalised[test])
    margin = scale * predictor.posterior.t_quantile(plan.level)
    return -margin, margin


def _prediction_table(
    cohort: Cohort, predicted: np.ndarray, loo: np.ndarray, margins: tuple[Any, Any]
) -> pl.DataFrame:
    assert cohort.outcome is not None
    lower, upper, left_out = np.full((3, len(predicted)), np.nan)
    test, sets = cohort.test, np.full(len(predicted), "train")
    lower[test], upper[test] = predicted[test] + margins[0], predicted[test] + margins[1]
    left_out[cohort.train], sets[test] = loo, "test"
    columns = {
        "id": cohort.ids,
        "set": sets.tolist(),
        "observed": cohort.outcome.values,
        "predicted": predicted,
    }
    return pl.DataFrame(
        {**columns, "lower": lower, "upper": upper, "loo": left_out}, nan_to_null=True
    )


def heldout_accuracy(
    predictions: pl.DataFrame, classes: dict[str, float] | None
) -> dict[str, Any] | None:
    scored = predictions.filter((pl.col("set") == "test") & pl.col("observed").is_not_null())
    if not len(scored):
        return None
    observed = scored["observed"].to_numpy()
    figures: dict[str, Any] = {
        "n": len(scored),
        **accuracy(observed, scored["predicted"].to_numpy(), classes),
    }
    figures["coverage"] = scored.select(
        pl.col("observed").is_between("lower", "upper").mean()
    ).item()
    if "sparse" in scored.columns:
        sparse = accuracy(observed, scored["sparse"].to_numpy(), classes)
        figures.update({f"sparse_{key}": value for key, value in sparse.items()})
    return figures
