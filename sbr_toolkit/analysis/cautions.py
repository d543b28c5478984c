"""What a user should know about a fit before trusting its figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from .._errors import InputError, listing
from .._notices import note, warn
from ..cohort.assembly import Cohort
from ..cohort.prepare import Prepared
from ..core.mode import runaway_direction
from ..core.tuning import TuningProblem
from ..fitted.model import FittedModel
from ..sources.features import FeatureSet
from .plan import Plan
from .trial import Trial

_LEAK_CORRELATION = 0.98


def warn_of_leaks(prepared: Mapping[str, Prepared], y: np.ndarray, rows: np.ndarray) -> None:
    centred = (y - y.mean()) / np.linalg.norm(y - y.mean())
    for name, source in prepared.items():
        if source.features.kind.measured and len(y) >= 10:
            backend = source.design.backend
            products = backend.to_host(
                source.design.subjects(rows).rmatvec(backend.asarray(centred))
            )
            leaks = np.flatnonzero(np.abs(products) > _LEAK_CORRELATION * np.sqrt(source.norms))
            if len(leaks) and source.features.centered:
                warn(
                    f"{name}: {listing(source.features.names.gather(leaks[:100]))} all but equals "
                    f"the outcome (correlation above {_LEAK_CORRELATION}). If it is derived from "
                    "it, leave it out with --drop."
                )


def tell_of_bounds(
    problem: TuningProblem, shrinkage: np.ndarray, fixed: Mapping[str, float], tuner: str
) -> None:
    regression = problem.regression
    wide = np.array([kernel.columns is None for kernel in regression.kernels])
    signal = regression.units / shrinkage
    # To a narrow source, the wide ones are more noise.
    unshrunk = ~wide & (signal >= 1e4 * (1 + signal[wide].sum()))
    for k, (name, t) in enumerate(zip(problem.names, np.log(shrinkage), strict=True)):
        low, high = problem.bounds[k]
        if name in fixed or name.endswith("(non-linear)"):
            continue
        if t >= high - 1e-6:
            warn(
                f"{name}: λ is at its upper bound, so the source is switched off. It does not "
                "help here."
            )
        elif t >= high - np.log(1e3):
            note(f"{name}: λ is so large that the source is all but switched off.")
        elif unshrunk[k]:
            note(
                f"{name}: λ is at or near its lower bound, so the source is fitted without "
                "shrinkage."
            )
        elif t <= low + 1e-6:
            warn(
                f"{name}: λ is at its lower bound, so the model interpolates the training subjects."
                + " With few subjects, --tuner ml does so less often, and predicts better."
                * (tuner != "ml")
            )


def warn_of_noiseless_shares(shares: np.ndarray) -> None:
    if shares.sum() > 1 - 1e-5:
        warn(
            "The variance shares leave nothing to noise, which is the edge of their range. Unless "
            "the prediction is all but perfect, there are too few subjects to tell a wide source "
            "from noise: do not report its share."
        )


def warn_of_many_levels(tuned: int, n: int) -> None:
    if tuned > 2 and 10 * tuned > n:
        warn(
            f"{tuned} shrinkage levels are tuned on {n} subjects, so the leave-one-out figures "
            "may be far too good. Judge the model by held-out subjects, or merge sources."
        )


def tell_of_fit(trial: Trial, model: FittedModel, baseline: Mapping[str, Any]) -> None:
    solution, measure = trial.solution, trial.setting.family.measure
    if model.adapted is None:
        tell_of_bounds(solution.problem, solution.shrinkage, solution.task.fixed, model.tuner)
    warn_of_many_levels(len(model.sources) - len(solution.task.fixed), model.n_train)
    figure = model.loo[measure] or 0
    if measure == "r2" and figure <= 0:
        warn(
            f"Nothing here predicts '{model.outcome}': {model.loo_method} R² is {figure:.3f}, no "
            "better than the mean. Ignore r, which then tends to −1."
        )
    elif measure != "r2" and not model.covariates and figure <= (baseline[measure] or 0):
        warn(
            f"Nothing here predicts '{model.outcome}': the {model.loo_method} {measure} is "
            f"{figure:.3f}. With no signal it tends to fall below one half, which means no more "
            "than that."
        )


def refuse_what_has_no_fit(
    cohort: Cohort, plan: Plan, covariates: FeatureSet | None, unpenalised: np.ndarray
) -> None:
    outcome = cohort.outcomes[0]
    response = outcome.response.take(cohort.train)
    for time in plan.horizons:
        if time > response.values.max():
            raise InputError(
                f"--horizon is {time:g}, and nobody was followed beyond {response.values.max():g} "
                f"in '{outcome.name}'. Give a time within that, in the same unit."
            )
    if plan.family.latent_noise is None or not covariates:
        return
    parts = runaway_direction(plan.family, response, unpenalised[cohort.train])
    if parts is not None:
        parts = parts[int(plan.intercept) :]
        names = listing(covariates.names.filter(pl.Series(parts > 0.2 * parts.max())))
        what = "the classes" if plan.family.two_valued else "the events"
        raise InputError(
            f"The covariate {names} separates {what} of '{outcome.name}', wholly or for some "
            "subjects, so it has no finite effect. Take it out of --covariates and leave it in a "
            "source, where it is shrunk; or merge its rare levels."
        )
