"""The closing tables."""

from typing import Any

import polars as pl

from ..fitted.results import Results
from ..outputs.answers import answer_of_run
from ..outputs.scoreboard import MEASURES, accuracy_of_run, figure, plain_number
from .terminal import say, show_table


def show_fit(results: Results, summary: dict[str, Any]) -> None:
    sparse, rows = summary["sparsifier"] is not None, []
    for name, source in summary["sources"].items():
        error = source["variance_share_se"]
        share = figure(source["variance_share"]) + ("" if error is None else f" ± {error:.3f}")
        rows.append([name, f"{source['features']:,}", plain_number(source["lambda"]), share])
        if sparse:
            rows[-1] += [f"{source['nonzero']:,}", f"{source['sparse_kept']:.0%}"]
    show_table(
        [
            "source",
            "features",
            "λ",
            "variance share",
            *(["non-zero", "fit kept"] if sparse else []),
        ],
        rows,
    )
    show_table(*accuracy_of_run(results))
    show_coverage(results.heldout, results.model.level, "held-out")
    headline, details = answer_of_run(results)
    for line in ("", headline, *details):
        say(line)


def show_coverage(heldout: dict[str, Any] | None, level: float, who: str) -> None:
    if heldout and heldout["coverage"] is not None:
        say(
            f"The {100 * level:g}% intervals cover {heldout['coverage']:.1%} of the {who} subjects."
        )


def show_outcomes(table: pl.DataFrame) -> None:
    measure = table["measure"][0]
    rows = [
        [
            row["outcome"],
            row["signal"],
            f"{row['n_train']:,}",
            figure(row["accuracy"]),
            figure(row["baseline"]),
        ]
        for row in table.to_dicts()
    ]
    show_table(
        ["outcome", "signal", "n", MEASURES.get(measure, measure), "without sources"], rows, 2
    )
