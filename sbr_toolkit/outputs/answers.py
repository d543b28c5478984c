"""The answer in plain words, for the terminal and the report alike."""

from collections import Counter

import numpy as np
import polars as pl

from .._errors import listing
from ..backends.resources import format_size
from ..fitted.results import Check, Evaluation, Results


def figure(value: float | None, digits: int = 3) -> str:
    return "NA" if value is None or np.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}"


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def answer_of_run(results: Results) -> tuple[str, list[str]]:
    """A headline, and the sentences that back it."""
    model, heldout = results.model, results.heldout
    use_heldout = heldout is not None and heldout["n"] >= 20 and heldout["r2"] is not None
    scores = heldout if heldout and use_heldout else model.loo
    where = (
        f"{scores['n']:,} held-out subjects"
        if use_heldout
        else f"leave-one-out prediction of {model.n_train:,} subjects"
    )
    if (scores["r2"] or 0) <= 0:
        return f"Nothing here predicts {model.outcome}.", [
            f"In {where}, the model does no better than the mean (R² = {figure(scores['r2'])})."
        ]
    extra = f", AUC {figure(scores['auc'], 2)}" if "auc" in scores else ""
    details = [f"That is in {where} (r = {figure(scores['r'], 2)}{extra})."]
    ranked = []
    for name, fit in sorted(model.sources.items(), key=lambda pair: -(pair[1].variance_share or 0)):
        error = "" if fit.variance_share_se is None else f" ± {fit.variance_share_se:.0%}"
        ranked.append(f"{fit.variance_share or 0:.0%}{error} for {name}")
    scope = "the variance that the covariates leave" if model.covariates else "the variance"
    details.append(f"The estimated shares of {scope} are {_joined(ranked)}.")
    if results.sparse_kept is not None:
        count = sum(
            int(np.count_nonzero(fit.sparse))
            for fit in model.sources.values()
            if fit.sparse is not None
        )
        details.append(
            f"A sparse model of {count:,} features keeps {results.sparse_kept:.0%} of the fit."
        )
    return f"The model predicts {scores['r2']:.0%} of the variation in {model.outcome}.", details


def answer_of_evaluation(evaluation: Evaluation) -> tuple[str, list[str]]:
    assert evaluation.cohort.outcome is not None
    outcome, rows = evaluation.cohort.outcome.name, evaluation.contributions.to_dicts()
    helping = [row["source"] for row in rows if row["verdict"] == "helps"]
    mean, low, high = evaluation.overall
    beyond = " beyond the covariates" if evaluation.cohort.covariates else ""
    if helping:
        verb = "helps" if len(helping) == 1 else "each help"
        headline = f"{_joined(helping)} {verb} to predict {outcome}{beyond}."
    elif low > 0:
        headline = f"The sources predict {outcome}{beyond}, but none clearly adds to the others."
    else:
        headline = (
            f"Nothing helps: no source predicts {outcome}{beyond or ' better than its mean'}."
        )
    details = [
        f"Together the sources reach a held-out R² of {mean:.3f} ({evaluation.level:.0%} interval "
        f"{low:.3f} to {high:.3f})."
    ]
    for row in rows:
        gain = f"{row['r2_gain']:+.3f} R² ({row['r2_lower']:+.3f} to {row['r2_upper']:+.3f})"
        words = {"helps": "adds", "harms": "makes prediction worse, by"}.get(
            row["verdict"], "adds nothing clear:"
        )
        details.append(f"{row['source']} {words} {gain}.")
    return headline, details


def plain_number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:#.4g}"


def mean_scores(evaluation: Evaluation) -> pl.DataFrame:
    """Each model's mean over the splits."""
    measures = [
        name for name in ("r", "r2", "rmse", "auc", "nonzero") if name in evaluation.scores.columns
    ]
    models = evaluation.scores.group_by("sources", "tuner", "sparsifier", maintain_order=True)
    return models.agg(pl.col(measures).mean(), each_r2=pl.col("r2"))


def answer_of_check(check: Check) -> list[str]:
    cohort, (needed, free) = check.cohort, check.memory
    sources = _joined([f"{name} ({count:,})" for name, count in check.features.items()])
    lines = [
        f"{len(cohort.ids):,} subjects are joined, and {len(cohort.train):,} would be fitted on "
        f"the features of {sources}."
    ]
    for reason, count in Counter(cohort.excluded.values()).most_common(20):
        who = listing(key for key, why in cohort.excluded.items() if why == reason)
        lines.append(f"Left out: {count:,} {reason} ({who}).")
    return [
        *lines,
        f"A fit needs about {format_size(needed)} of memory, and {format_size(free)} is free.",
    ]
