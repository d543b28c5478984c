"""Plots of predictions beside what happened, in the form that each family's users know."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from ..core.families import Family, Response
from ..core.metrics import auc
from ..core.survival import kaplan_meier
from .figures import BLUE, GREY, ORANGE, canvas, scatter, short, styled


@styled
def roc(observed: np.ndarray, predicted: np.ndarray, kind: str) -> Figure:
    cuts = np.unique(predicted)[::-1]
    rates = [
        np.append(0, 1 - np.searchsorted(np.sort(own), cuts) / max(len(own), 1))
        for own in (predicted[observed == 0], predicted[observed == 1])
    ]
    figure, axes = canvas(3.6)
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=1, linestyle="--")
    axes.plot(*rates, color=BLUE)
    area = auc(observed == 1, predicted)
    axes.set(
        xlabel="False positive rate",
        ylabel="True positive rate",
        title=f"{kind}: AUC {'NA' if area is None else f'{area:.3f}'}",
    )
    return figure


@styled
def calibration(observed: np.ndarray, predicted: np.ndarray, kind: str) -> Figure:
    groups = np.array_split(np.argsort(predicted), int(np.clip(len(predicted) // 25, 1, 10)))
    expected, seen = (
        np.array([values[rows].mean() for rows in groups]) for values in (predicted, observed)
    )
    errors = np.sqrt(expected * (1 - expected) / [len(rows) for rows in groups])
    figure, axes = canvas(3.6)
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=1, linestyle="--")
    axes.errorbar(expected, seen, errors, fmt="o", markersize=4, color=BLUE)
    axes.set(
        xlabel="Predicted probability",
        ylabel="Share of cases ± 1 s.e.",
        title=f"{kind}: calibration",
    )
    return figure


@styled
def survival_by_risk(response: Response, predicted: np.ndarray, outcome: str, kind: str) -> Figure:
    figure, axes = canvas(3.6)
    thirds = np.array_split(np.argsort(predicted, kind="stable"), 3)
    for rows, name, colour in zip(
        thirds, ("Low", "Middle", "High"), (BLUE, GREY, ORANGE), strict=True
    ):
        if len(rows):
            axes.step(
                *kaplan_meier(response.take(rows)),
                where="post",
                color=colour,
                label=f"{name} ({len(rows):,})",
            )
    axes.set(
        xlabel=short(outcome),
        ylabel="Share without the event",
        ylim=(0, 1.02),
        title=f"{kind}: thirds by predicted risk",
    )
    axes.legend()
    return figure


def against_observed(
    table: pl.DataFrame, column: str, family: Family, outcome: str, kind: str
) -> dict[str, Figure]:
    """Each plot under its description."""
    table = table.drop_nulls(["observed", column])
    observed, predicted = table["observed"].to_numpy(), table[column].to_numpy()
    if family.has_events:
        response = Response(observed, table["event"].to_numpy())
        return {
            f"{kind}: Kaplan–Meier curves": survival_by_risk(response, predicted, outcome, kind)
        }
    if family.two_valued:
        return {
            f"{kind}: ROC curve": roc(observed, predicted, kind),
            f"{kind}: calibration": calibration(observed, predicted, kind),
        }
    return {
        f"{kind}: predicted against observed": scatter(
            table["observed"], table[column], outcome, kind
        )
    }
