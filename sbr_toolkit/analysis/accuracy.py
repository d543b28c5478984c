"""How good a fit is: on subjects that it did not see, and beside the covariates alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from .._notices import progress, recording
from ..cohort.outcome import Outcome
from ..core.families import Family, predicted_by
from ..core.metrics import scored
from ..core.mode import roots_of
from ..core.regression import Projection
from ..fitted.model import FOLDS
from .adapting import adapted, by_evidence
from .trial import Setting, Trial


def left_out_predictor(trial: Trial) -> np.ndarray:
    """For each training subject. A Cox fit's intercept means nothing, and is taken away."""
    solution = trial.solution
    if not trial.setting.family.has_events:
        return solution.left_out()
    return solution.left_out() - np.median(solution.linear - trial.linear[trial.train])


def folded_predictor(plain: Trial, wanted: Sequence[str], ids: Sequence[str]) -> np.ndarray:
    """For each training subject, from a fit that made every choice without them."""
    setting, train = plain.setting, plain.train
    response = setting.response.take(train)
    # Dealt by class, and otherwise at random but regardless of the rows' order.
    luck = np.random.default_rng(0).permutation(len(train))[np.argsort(np.argsort(ids))]
    classes = (
        response.events
        if response.events is not None
        else response.values * setting.family.two_valued
    )
    fold = np.argsort(np.lexsort([luck, classes])) % FOLDS
    found = np.empty(len(train))
    with progress("Scoring in folds", FOLDS) as advance, recording(silent=True):
        for number in range(FOLDS):
            trial = adapted(setting.fit(plain.terms, train[fold != number], by_evidence), wanted)
            found[fold == number] = trial.linear[train[fold == number]]
            advance(1)
    return found


def baseline_scores(
    setting: Setting, train: np.ndarray, outcome: Outcome, unpenalised: np.ndarray, test: np.ndarray
) -> dict[str, Any]:
    """The intercept and covariates alone: left out in turn, and on the cohort's `test` subjects."""
    task, family = setting.task([], train), setting.family
    effects = task.effects(np.zeros(len(train)))
    linear = task.unpenalised @ effects
    # Left out of a mere mean, the highest outcome would get the lowest prediction.
    if task.unpenalised.shape[1] > 1:
        gradient, weights = family.derivatives(task.response, linear)
        roots = roots_of(weights)
        basis = task.backend.to_host(
            Projection(task.unpenalised * roots[:, None], task.backend).basis
        )
        leverage = (basis**2).sum(axis=1)
        leverage[leverage > 1 - 1e-9] = np.nan
        linear = linear - gradient / roots**2 * leverage / (1 - leverage)
    figures: dict[str, Any] = scored(
        family, task.response, predicted_by(family.link, linear), outcome.classes
    )
    test = test[~np.isnan(outcome.values[test])]
    held = predicted_by(family.link, unpenalised[test] @ effects)
    heldout = (
        scored(family, outcome.response.take(test), held, outcome.classes) if len(test) else None
    )
    return figures | {"heldout": heldout}


def heldout_accuracy(
    predictions: pl.DataFrame, outcome: Outcome | None, family: Family | None
) -> dict[str, Any] | None:
    rows = np.flatnonzero(
        ((predictions["set"] == "test") & predictions["observed"].is_not_null()).to_numpy()
    )
    if outcome is None or family is None or not len(rows):
        return None
    table, response = predictions[rows], outcome.response.take(rows)
    figures: dict[str, Any] = {
        "n": len(rows),
        **scored(family, response, table["predicted"].to_numpy(), outcome.classes),
    }
    figures["coverage"] = table.select(
        pl.col("observed").is_between("lower", "upper").mean()
    ).item()
    if "sparse" in table.columns:
        sparse = scored(family, response, table["sparse"].to_numpy(), outcome.classes)
        figures.update({f"sparse_{key}": value for key, value in sparse.items()})
    return figures
