"""From a cohort to the results of each of its outcomes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._notices import note, progress, warn
from ..backends.base import Backend
from ..cohort.assembly import Cohort
from ..cohort.covariates import fit_covariates
from ..cohort.selection import Roles
from ..core.families import predicted_by
from ..core.metrics import scored
from ..core.survival import baseline_hazard
from ..fitted.model import FittedModel, interval_offsets
from ..fitted.results import Record, Results
from ..sources.features import FeatureSet
from . import cautions
from .accuracy import baseline_scores, folded_predictor, heldout_accuracy, left_out_predictor
from .adapting import adapted, what_stayed_on
from .describing import effects_table, posterior_sd, signal_of, source_fits
from .grams import Stopwatch, account_of, matrices_needed, require_memory
from .job import Job
from .plan import Plan, fixed_lambdas
from .predicting import cohort_parts, margins, prediction_table
from .sparse_fit import sparse_fit
from .trial import Setting, tuning_by
from .workbench import Workbench, set_up

Covariates = tuple[FeatureSet | None, np.ndarray]


def fit_each(job: Job, roles: Roles) -> Iterator[tuple[Results, bool]]:
    """Each outcome's results in turn, and whether there are to be several."""
    plan = job.plan()
    if len(plan.tuners) > 1 or len(plan.sparsifiers) > 1:
        raise InputError("A fit takes one --tuner and one --sparsify. `evaluate` compares several.")
    with job.backend() as backend:
        cohort = job.cohort(replace(roles, family=plan.family))
        if plan.intervals == "posterior" and not len(cohort.test):
            warn("--intervals posterior has no effect, since no subject is held out. Add --train.")
        several = len(cohort.outcomes) > 1 or job.request.all_outcomes
        require_memory(len(cohort.train), matrices_needed(cohort, plan, several), backend)
        bench, singles = prepare_outcomes(cohort, plan, backend)
        for own, covariates in singles:
            with job.about(own, several) as record:
                results = fit_cohort(own, covariates, bench, plan, record)
            yield results, several


def prepare_outcomes(
    cohort: Cohort, plan: Plan, backend: Backend
) -> tuple[Workbench, list[tuple[Cohort, Covariates]]]:
    """All that can be refused quickly comes before the Grams."""
    fixed_lambdas(plan.lambdas, cohort.sources)
    singles = [(own, covariates_for(own, plan, backend)) for own in map(cohort.of, cohort.outcomes)]
    if len({len(own.train) for own, _ in singles} | {len(cohort.train)}) > 1:
        note(
            f"Features are filtered and scaled once, on the {len(cohort.train):,} subjects who "
            "have any of the outcomes."
        )
    return set_up(cohort, plan, backend), singles


def covariates_for(cohort: Cohort, plan: Plan, backend: Backend) -> Covariates:
    features, values = fit_covariates(
        cohort.covariates, len(cohort.ids), cohort.train, plan.intercept, backend
    )
    cautions.refuse_what_has_no_fit(cohort, plan, features, values)
    return features, values


def setting_of(cohort: Cohort, unpenalised: np.ndarray, bench: Workbench, plan: Plan) -> Setting:
    assert cohort.outcome is not None
    response, fixed = (
        cohort.outcome.response.take(bench.rows),
        fixed_lambdas(plan.lambdas, cohort.sources),
    )
    return Setting(bench, plan.family, response, unpenalised[bench.rows], fixed)


def fit_cohort(
    cohort: Cohort, covariates: Covariates, bench: Workbench, plan: Plan, record: Record
) -> Results:
    """`cohort` has one outcome."""
    outcome, family, timing = cohort.outcomes[0], plan.family, Stopwatch(bench.timing.seconds)
    setting, train = (
        setting_of(cohort, covariates[1], bench, plan),
        np.searchsorted(bench.rows, cohort.train),
    )
    response = setting.response.take(train)
    cautions.warn_of_leaks(bench.prepared, response.values, cohort.train)
    with timing("tuning"), progress("Tuning"):
        trial = plain = setting.fit(bench.terms(), train, tuning_by(plan.tuner))
        signal_p, left_out = signal_of(plain), left_out_predictor(plain)
    if plan.adapt:
        with timing("adapting"), progress("Adapting"):
            trial = adapted(plain, plan.adapt)
        with timing("folds"):
            left_out = folded_predictor(
                plain, plan.adapt, [cohort.ids[row] for row in cohort.train]
            )
    loo = predicted_by(family.link, left_out)
    scores = scored(family, response, loo, outcome.classes)
    baseline = baseline_scores(setting, train, outcome, covariates[1], cohort.test)
    with timing("coefficients"), progress("Coefficients and predictions"):
        parts = cohort_parts(trial, len(cohort.ids))
        fitted = np.sum(list(parts.values()), axis=0)
        effects = trial.solution.task.effects(fitted[cohort.train])
        linear = fitted + covariates[1] @ effects
    sparse, deviations = None, None
    if plan.sparsifier:
        with timing("sparsify"), progress(f"Sparsifying by {plan.sparsifier.part.name}"):
            sparse = sparse_fit(
                trial, covariates[1], plan, cohort, (scores["r2"] or 0) > 0 or signal_p < 0.05
            )
    if plan.posterior_sd:
        with timing("variances"):
            deviations = posterior_sd(trial.posterior)
    with timing("tuning"):
        sources = source_fits(trial, plain, sparse)
    model = FittedModel(
        outcome=outcome.name,
        classes=outcome.classes,
        n_train=len(train),
        tuner=plan.tuner.part.name if trial is plain else "ml",
        sigma2=trial.posterior.sigma2,
        sources=sources,
        intercept=plan.intercept,
        covariates=covariates[0],
        effects=effects,
        level=plan.level,
        offsets=interval_offsets(response.values - loo, plan.level)
        if family.latent_noise is None
        else {},
        loo=scores,
        sparsifier=plan.sparsifier.part.name if plan.sparsifier else None,
        sparse_effects=sparse.effects if sparse else None,
        outcome_codes=list(outcome.codes),
        family=family.name,
        link=family.link,
        event=outcome.event,
        baseline_hazard=baseline_hazard(response, linear[cohort.train], plan.horizons)
        if outcome.event
        else None,
        horizons=list(plan.horizons),
        adapted=what_stayed_on(trial, plan.adapt) if plan.adapt else None,
    )
    cautions.tell_of_fit(trial, model, baseline)
    with timing("intervals"):
        ends = margins(model, plan, trial, covariates[1], cohort)
    more: dict[str, Any] = {"sparse": predicted_by(family.link, sparse.linear)} if sparse else {}
    table = prediction_table(
        cohort, model, linear, loo, ends, more, parts if plan.by_source else {}, plan.horizons
    )
    for item in cohort.inputs:
        item.source.require_unchanged()
    return Results(
        model=model,
        cohort=cohort,
        posterior=trial.posterior,
        predictions=table,
        heldout=heldout_accuracy(table, outcome, family),
        inputs=account_of(cohort, bench.prepared),
        dropped={name: source.dropped for name, source in bench.prepared.items()},
        objective=trial.solution.objective,
        bounds=trial.solution.problem.bounds,
        seconds=timing.seconds,
        posterior_sd=deviations,
        sparse_kept=sparse.kept if sparse else None,
        path=sparse.path if sparse else None,
        intervals=plan.intervals,
        family=family,
        signal_p=signal_p,
        baseline=baseline,
        large_effects=effects_table(trial, sources) if "effects" in plan.adapt else None,
        embed_subjects=plan.embed_subjects,
        record=record,
    )
