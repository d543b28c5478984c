"""Plots of a fit and of an evaluation. They are narrow, so that they stay legible on a phone."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
import polars as pl
from matplotlib import rc_context
from matplotlib.figure import Figure

from ..fitted.model import FittedModel
from ..fitted.results import Results
from .scoreboard import MEASURES, plain_number

BLUE, ORANGE, GREY = "#2563a8", "#c8551b", "#7b8794"
STYLE: dict[Any, Any] = {
    "font.size": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a user's name is a $
    "text.usetex": False,
    "svg.fonttype": "none",
}
_MOST_POINTS = 3000
Arguments = ParamSpec("Arguments")


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    @wraps(draw)
    def with_style(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Figure:
        with rc_context(STYLE):
            return draw(*arguments, **keywords)

    return with_style


def canvas(height: float = 3.2) -> tuple[Figure, Any]:
    figure = Figure(figsize=(4.6, height), layout="constrained")
    return figure, figure.subplots()


def short(text: str, most: int = 24) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"


def name_rows(axes: Any, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=5)


def _log_axis(axes: Any) -> None:
    from matplotlib.ticker import FuncFormatter, NullFormatter

    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:,.0f}" if 1 <= value < 1e6 else f"{value:g}")
    )
    axes.xaxis.set_minor_formatter(NullFormatter())


@styled
def variance_shares(model: FittedModel) -> Figure:
    fits = model.sources.values()
    shares = [100 * (fit.variance_share or 0) for fit in fits]
    figure, axes = canvas(1.3 + 0.5 * len(shares))
    errors = [*(100 * (fit.variance_share_se or 0) for fit in fits), 0]
    axes.barh(
        range(len(shares) + 1),
        [*shares, 100 - sum(shares)],
        0.6,
        xerr=errors,
        color=[BLUE] * len(shares) + [GREY],
    )
    labels = [
        f"{short(name, 16)}\nλ = {plain_number(fit.shrinkage)}"
        for name, fit in model.sources.items()
    ]
    name_rows(axes, [*labels, "unexplained"])
    axes.set(xlabel="Share of variance (%) ± 1 s.e.", xlim=(0, None))
    return figure


@styled
def scatter(observed: pl.Series, predicted: pl.Series, outcome: str, kind: str) -> Figure:
    x, y = pl.DataFrame({"x": observed, "y": predicted}).drop_nulls().to_numpy().T
    figure, axes = canvas(3.6)
    values = np.unique(x)
    ends = [min(x.min(), y.min()), max(x.max(), y.max())]
    if len(values) == 2:
        x = x + np.random.default_rng(0).uniform(-0.08, 0.08, len(x)) * np.ptp(values)
        axes.set_xticks(values)
    else:
        axes.plot(ends, ends, color=GREY, linewidth=1, linestyle="--")
    axes.plot(
        x,
        y,
        "o",
        markersize=3,
        alpha=0.5,
        markeredgewidth=0,
        color=BLUE,
        rasterized=len(x) > _MOST_POINTS,
    )
    axes.set(
        xlabel=f"Observed {short(outcome)}",
        ylabel="Predicted",
        title=f"{kind}: {len(x):,} subjects",
    )
    return figure


@styled
def tuning_objective(results: Results, source: str) -> Figure:
    assert results.objective is not None
    place, best = list(results.model.sources).index(source), np.log(results.posterior.shrinkage)
    low, high = results.bounds[place]
    steps = best[place] + np.array([-4, -3, -2, -1.4, -0.8, -0.4, 0, 0.4, 0.8, 1.4, 2, 3, 4])
    steps = np.unique(np.clip(steps, min(low, best[place]), max(high, best[place])))
    values = [
        results.objective(np.where(np.arange(len(best)) == place, step, best)) for step in steps
    ]
    rise = np.array(values) - results.objective(best)
    figure, axes = canvas(2.3)
    axes.plot(np.exp(steps), rise, color=BLUE)
    axes.plot(np.exp(best[place]), 0, "o", color=ORANGE)
    _log_axis(axes)
    if np.ptp(steps) > 5:
        axes.minorticks_off()  # they are slow to draw, and two labels fit without them
    top = float(np.clip(rise.max(), 1, 20))
    axes.set(
        xlabel="λ",
        ylabel="Rise in objective",
        title=short(source),
        ylim=(min(rise.min(), 0) - top / 15, top),
    )
    return figure


@styled
def sparsity_path(path: pl.DataFrame) -> Figure:
    figure, axes = canvas()
    sizes = np.maximum(path["nonzero"].to_numpy(), 1)
    axes.plot(sizes, path["kept"], "o-", markersize=4, color=BLUE, label="Fit kept")
    if path["heldout_r"].null_count() < len(path):
        axes.plot(
            sizes,
            path["heldout_r"].to_numpy(),
            "s-",
            markersize=4,
            color=ORANGE,
            label="Held-out r",
        )
    _log_axis(axes)
    axes.set(xlabel="Features kept", ylim=(None, 1.03))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    return figure


@styled
def contributions(table: pl.DataFrame) -> Figure:
    figure, axes = canvas(1.2 + 0.45 * len(table))
    measure = table.columns[-1].removesuffix("_alone")
    for row, entry in enumerate(table.iter_rows(named=True)):
        colour = BLUE if entry["verdict"] == "helps" else GREY
        axes.plot(
            [entry[f"{measure}_lower"], entry[f"{measure}_upper"]],
            [row, row],
            color=colour,
            linewidth=2,
        )
        axes.plot(entry[f"{measure}_gain"], row, "o", color=colour)
    axes.axvline(0, color="black", linewidth=0.8)
    name_rows(axes, [short(name) for name in table["source"]])
    axes.set(xlabel=f"Held-out {MEASURES.get(measure, measure)} added, with its interval")
    return figure


@styled
def accuracy_by_model(labels: list[str], values: list[np.ndarray], measure: str) -> Figure:
    figure, axes = canvas(1.0 + 0.36 * len(labels))
    for row, own in enumerate(values):
        axes.plot(
            own, np.full(len(own), row), "o", markersize=4, alpha=0.5, markeredgewidth=0, color=BLUE
        )
        axes.plot(
            own.mean() if len(own) else np.nan,
            row,
            "|",
            markersize=14,
            markeredgewidth=2,
            color=ORANGE,
        )
    name_rows(axes, [short(label, 26) for label in labels])
    axes.set(xlabel=f"Held-out {measure} in each split")
    return figure
