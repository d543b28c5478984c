"""Figures of accuracy as text, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ..core.families import Family
from ..fitted.results import Evaluation, Results

#: Each figure's heading, in the order in which they are shown.
MEASURES = {
    "r": "r",
    "r2": "R²",
    "rmse": "RMSE",
    "auc": "AUC",
    "log_loss": "log loss",
    "brier": "Brier",
    "concordance": "concordance",
}


def figure(value: float | None, digits: int = 3) -> str:
    return "NA" if value is None or np.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}"


def shown_measures(scores: Mapping[str, Any], family: Family) -> dict[str, str]:
    """The figures that these users look at, with their headings."""
    hidden = (
        ("r", "r2", "rmse") if family.has_events else ("r", "rmse") if family.two_valued else ()
    )
    known = {
        key: heading for key, heading in MEASURES.items() if key in scores and key not in hidden
    }
    return known | {family.measure: MEASURES.get(family.measure, family.measure)}


def formatted(key: str, value: float | None) -> str:
    return plain_number(value) if key == "rmse" and value is not None else figure(value)


def accuracy_rows(
    family: Family, blocks: Mapping[str, tuple[int, Mapping[str, Any] | None, str]]
) -> tuple[list[str], list[list[str]]]:
    """A table's header and rows. Each label has its n, its figures and their keys' prefix."""
    present = {
        label: block for label, block in blocks.items() if f"{block[2]}r" in (block[1] or ())
    }
    measures = shown_measures(next(iter(present.values()))[1] or {}, family)
    rows = [
        [label, f"{n:,}", *(formatted(key, (scores or {}).get(prefix + key)) for key in measures)]
        for label, (n, scores, prefix) in present.items()
    ]
    return ["accuracy", "n", *measures.values()], rows


def accuracy_of_run(results: Results) -> tuple[list[str], list[list[str]]]:
    model, heldout = results.model, results.heldout
    held, alone = heldout["n"] if heldout else 0, results.baseline if model.covariates else {}
    blocks = {
        model.loo_method: (model.n_train, model.loo, ""),
        "covariates alone": (model.n_train, alone, ""),
        "held out": (held, heldout, ""),
        "held out, sparse": (held, heldout, "sparse_"),
        "held out, covariates alone": (held, alone.get("heldout"), ""),
    }
    return accuracy_rows(results.family, blocks)


def plain_number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:#.4g}"


def mean_scores(evaluation: Evaluation) -> pl.DataFrame:
    """Each model's mean over the splits."""
    scores, measure = evaluation.scores, evaluation.whole.family.measure
    keys = [name for name in ("sources", "tuner", "sparsifier", "adapt") if name in scores.columns]
    figures = [name for name in scores.columns if name not in (*keys, "split", "n_train", "n_test")]
    return scores.group_by(keys, maintain_order=True).agg(
        pl.col(figures).mean(), each=pl.col(measure)
    )


def accuracy_of_evaluation(evaluation: Evaluation) -> tuple[list[str], list[list[str]]]:
    """A table's header and rows. The first three columns are text."""
    means = mean_scores(evaluation)
    measures = shown_measures(dict.fromkeys(means.columns), evaluation.whole.family)
    rows = [
        [
            row["sources"],
            row["tuner"] + ", adapted" * (row.get("adapt", "none") != "none"),
            row["sparsifier"],
            f"{row['nonzero']:,.0f}",
            *(formatted(key, row[key]) for key in measures),
        ]
        for row in means.to_dicts()
    ]
    return ["sources", "tuner", "sparsifier", "features", *measures.values()], rows
