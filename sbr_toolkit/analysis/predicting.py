"""A fit's predictions for its own cohort, and the columns of predictions.tsv."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from .._notices import progress
from ..backends.composite import cross_gram_within
from ..cohort.assembly import Cohort
from ..core.families import predicted_by
from ..fitted.model import FittedModel
from .describing import nonlinear_fit
from .plan import Plan
from .trial import Trial


def cohort_parts(trial: Trial, count: int) -> dict[str, np.ndarray]:
    """Each source's term for every subject. Only those outside the Grams cost a pass."""
    bench, posterior = trial.setting.bench, trial.posterior
    outside = np.setdiff1d(np.arange(count), bench.rows)
    parts = {name: np.zeros(count) for name in trial.parts}
    for name, values in trial.parts.items():
        parts[name][bench.rows] = values
    for term, span in zip(trial.terms, posterior.design.spans, strict=True) if len(outside) else ():
        design = term.prepared.design
        if term.is_linear and design.shape[1]:
            product = bench.backend.to_host(design.subjects(outside).matvec(posterior.coef[span]))
        else:
            cross, norms = cross_gram_within(design, outside, bench.rows[trial.train])
            if term.is_linear:
                product = (
                    bench.backend.to_host(cross @ trial.solution.dual)
                    / trial.solution.levels[term.name]
                )
            else:
                product = nonlinear_fit(trial, term).from_products(cross, norms, design)
        parts[term.source][outside] += product
    return parts


def margins(
    model: FittedModel, plan: Plan, trial: Trial, unpenalised: np.ndarray, cohort: Cohort
) -> tuple[Any, Any]:
    """What to add to each test subject's prediction for the two ends of its interval."""
    test = cohort.test
    if plan.intervals == "loo" or not len(test):
        return model.offsets_at(None)
    with progress("Predictive intervals"):
        pairs = (
            cross_gram_within(term.prepared.design, test, cohort.train) for term in trial.terms
        )
        crosses, norms = zip(*pairs, strict=True)
    _, scale = trial.posterior.predictive(crosses, norms, unpenalised[test])
    margin = scale * trial.posterior.t_quantile(plan.level)
    return -margin, margin


def prediction_table(
    cohort: Cohort,
    model: FittedModel,
    linear: np.ndarray,
    loo: np.ndarray,
    ends: tuple[Any, Any],
    more: Mapping[str, np.ndarray],
    parts: Mapping[str, np.ndarray],
    horizons: Sequence[float],
) -> pl.DataFrame:
    predicted, outcome = predicted_by(model.link, linear), cohort.outcome
    lower, upper, left_out, unknown = np.full((4, len(predicted)), np.nan)
    test, sets = cohort.test, np.full(len(predicted), "train")
    lower[test], upper[test] = predicted[test] + ends[0], predicted[test] + ends[1]
    left_out[cohort.train], sets[test] = loo, "test"
    observed = outcome.values if outcome else unknown
    columns = {
        "id": cohort.ids,
        "set": sets.tolist(),
        "observed": observed,
        "predicted": predicted,
        "lower": lower,
        "upper": upper,
        "loo": left_out,
        **more,
    }
    if model.event:
        events = outcome.events if outcome and outcome.events is not None else unknown
        columns["event"] = pl.Series(
            np.where(np.isnan(observed), np.nan, events), nan_to_null=True
        ).cast(pl.Int8)
    columns |= model.survival(linear, horizons)
    columns |= {f"part_{name}": values for name, values in parts.items()}
    return pl.DataFrame(columns, nan_to_null=True)
