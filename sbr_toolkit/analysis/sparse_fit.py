"""Fitting the sparse model beside the dense one, and being honest about what it loses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from .._notices import note, warn
from ..backends.base import Array
from ..backends.composite import StackedDesign
from ..cohort.assembly import Cohort
from ..core.metrics import correlation
from ..core.sparsifying import SparseProblem, in_outcome_units, kept_shares
from .plan import Plan
from .trial import Trial

_MUCH_LOST = 0.85


class _Predictor:
    """Predictions for a whole cohort from any sparse coefficients."""

    def __init__(self, trial: Trial, unpenalised: np.ndarray, cohort: Cohort) -> None:
        self.trial, self.posterior, self.unpenalised, self.train = (
            trial,
            trial.posterior,
            unpenalised,
            cohort.train,
        )
        designs = [term.prepared.design for term in trial.terms]
        self.design = StackedDesign(designs, len(cohort.ids), self.posterior.backend)

    def predict(self, coef: Array) -> tuple[np.ndarray, np.ndarray]:
        """The linear predictors, and the unpenalised effects that go with the coefficients."""
        fitted = self.design.backend.to_host(self.design.matvec(coef))
        effects = self.trial.solution.task.effects(fitted[self.train])
        return fitted + self.unpenalised @ effects, effects

    def kept(self, coef: Array) -> tuple[list[float], float]:
        design = self.posterior.design
        fits = [
            part.matvec(coef[span]) for part, span in zip(design.parts, design.spans, strict=True)
        ]
        return kept_shares(self.posterior, fits)


@dataclass(frozen=True)
class SparseFit:
    coef: np.ndarray
    effects: np.ndarray
    linear: np.ndarray
    #: How much of the dense fit it keeps: for each source, and in all.
    each_kept: list[float]
    kept: float
    path: pl.DataFrame | None


def sparse_fit(
    trial: Trial, unpenalised: np.ndarray, plan: Plan, cohort: Cohort, has_signal: bool
) -> SparseFit:
    predictor, chosen, path = _Predictor(trial, unpenalised, cohort), plan.sparsifiers[0], plan.path
    problem, sparsifier = SparseProblem(predictor.posterior), chosen.part
    steps = sparsifier.path(problem, chosen.settings) if path else None
    coef = in_outcome_units(sparsifier, problem, sparsifier.sparsify(problem, chosen.settings))
    predicted, effects = predictor.predict(coef)
    each, kept = predictor.kept(coef)
    on_host, table = problem.backend.to_host(coef), None
    if kept < _MUCH_LOST and has_signal:
        shares = ", ".join(
            f"{name} {own:.0%}" for name, own in zip(problem.sources, each, strict=True)
        )
        remedy = (
            "Raise --max-features."
            if "max_features" in chosen.settings
            else "Try --max-features 300 instead."
        )
        warn(f"The sparse model keeps only {kept:.0%} of the dense fit ({shares}). {remedy}")
    elif 2 * np.count_nonzero(on_host) > len(on_host) > 1000:
        note("The sparse model keeps most of the features. --max-features N sets its size.")
    if steps is not None:
        rows = [
            {
                "parameter": name,
                "value": float(value),
                **_describe(in_outcome_units(sparsifier, problem, step), predictor, cohort),
            }
            for name, value, step in steps
        ]
        table = pl.DataFrame(rows, schema_overrides={"heldout_r": pl.Float64})
    return SparseFit(on_host, effects, predicted, each, kept, table)


def _describe(coef: Array, predictor: _Predictor, cohort: Cohort) -> dict[str, Any]:
    assert cohort.outcome is not None
    used, observed, test = (
        predictor.design.backend.to_host(coef != 0),
        cohort.outcome.values,
        cohort.test,
    )
    scored = test[~np.isnan(observed[test])]
    spans = zip(predictor.posterior.regression.names, predictor.design.spans, strict=True)
    return {
        "nonzero": int(used.sum()),
        **{f"nonzero_{name}": int(used[span].sum()) for name, span in spans},
        "kept": predictor.kept(coef)[1],
        "heldout_r": correlation(observed[scored], predictor.predict(coef)[0][scored])
        if len(scored) and not cohort.outcome.event
        else None,
    }
