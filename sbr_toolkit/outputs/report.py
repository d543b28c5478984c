"""report.html: one page that needs nothing from outside."""

from collections import Counter
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup
from matplotlib.figure import Figure

from .._version import __version__
from ..fitted.results import Evaluation, Results
from . import answers, effect_figures, figures, scoreboard
from .outcome_figures import against_observed
from .summary import summarise
from .svg import inline

_MOST_INPUTS, _MOST_OUTCOMES = 150, 60


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("sbr_toolkit.outputs"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )

    @pass_context
    def svg(context: Context, figure: Figure, description: str) -> Markup:
        return inline(figure, description, f"f{next(context['serial'])}-")

    environment.filters.update(
        figure=scoreboard.figure,
        number=scoreboard.plain_number,
        svg=svg,
        whole="{:,}".format,
        percent=lambda share: "NA" if share is None else f"{share:.1%}",
    )
    return environment


def _render(template: str, path: Path, /, **content: Any) -> None:
    page = _environment().get_template(template)
    text = page.render(version=__version__, serial=count(), **content)
    path.write_text(text, encoding="utf-8", errors="replace")


def _render_fit(template: str, path: Path, results: Results, **content: Any) -> None:
    cohort = results.cohort
    with results.posterior.backend.active():
        curves = {
            name: figures.tuning_objective(results, name)
            for name in results.model.sources
            if results.objective
        }
    _render(
        template,
        path,
        title=results.model.outcome,
        summary=summarise(results),
        large=[]
        if results.large_effects is None
        else results.large_effects.head(_MOST_INPUTS).to_dicts(),
        command=results.record.command,
        warnings=results.record.warnings,
        inputs=results.inputs.head(_MOST_INPUTS).to_dicts(),
        more_inputs=max(len(results.inputs) - _MOST_INPUTS, 0),
        shares=figures.variance_shares(results.model),
        tuning=curves,
        effects=_effects(results),
        path=None if results.path is None else figures.sparsity_path(results.path),
        left_out=Counter(cohort.excluded.values()).most_common(20),
        unscored=int(results.predictions["observed"].null_count()),
        **content,
    )


def _effects(results: Results) -> list[dict[str, Any]]:
    panels: list[dict[str, Any]] = []
    for name, fit in results.model.sources.items():
        features, rows = fit.features, []
        if not len(features):
            continue
        if features.kind.has_alleles:
            top = effect_figures.leading(fit.coef, 5)
            rows = features.table[top].with_columns(effect=pl.Series(fit.coef[top])).to_dicts()
        panels.append(
            {
                "name": name,
                "figure": effect_figures.effects(name, features, fit.coef),
                "variants": rows,
            }
        )
        if results.large_effects is not None and len(
            members := results.large_effects.filter(source=name)
        ):
            panels.append(
                {
                    "name": name,
                    "figure": effect_figures.inclusion(name, features, members),
                    "variants": [],
                }
            )
        if features.space and features.kind.measured:
            panels.append(
                {
                    "name": name,
                    "figure": effect_figures.leading_features(name, features, fit.coef),
                    "variants": [],
                }
            )
    return panels


def write_run_report(path: Path, results: Results) -> None:
    table, model, plots = results.predictions, results.model, {}
    if results.heldout:
        plots = against_observed(
            table.filter(set="test"), "predicted", results.family, model.outcome, "Held out"
        )
    plots |= against_observed(
        table, "loo", results.family, model.outcome, model.loo_method.capitalize()
    )
    headline, details = answers.answer_of_run(results)
    _render_fit(
        "run.html",
        path,
        results,
        headline=headline,
        details=details,
        scatters=plots,
        table=scoreboard.accuracy_of_run(results),
    )


def write_evaluation_report(path: Path, evaluation: Evaluation) -> None:
    results, first = evaluation.whole, evaluation.scores.row(0, named=True)
    shown = scoreboard.mean_scores(evaluation).filter(
        pl.col("tuner").is_in([first["tuner"], "ridge"]), sparsifier="none"
    )
    labels = [
        "all, one λ (ridge)"
        if row["tuner"] == "ridge"
        else row["sources"]
        if row.get("adapt", "none") == "none"
        else "all, adapted"
        for row in shown.to_dicts()
    ]
    measure = scoreboard.MEASURES.get(results.family.measure, results.family.measure)
    headline, details = answers.answer_of_evaluation(evaluation)
    _render_fit(
        "evaluate.html",
        path,
        results,
        headline=headline,
        details=details,
        evaluation=evaluation,
        table=scoreboard.accuracy_of_evaluation(evaluation),
        contributions=figures.contributions(evaluation.contributions),
        accuracy=figures.accuracy_by_model(
            labels, [own.drop_nulls().to_numpy() for own in shown["each"]], measure
        ),
        scatters=against_observed(
            evaluation.predictions, "predicted", results.family, results.model.outcome, "Held out"
        ),
    )


def write_outcomes_report(
    path: Path, table: pl.DataFrame, command: str, warnings: list[str], linked: bool = True
) -> None:
    measure = table["measure"][0]
    values = [
        np.array([value] * (value is not None)) for value in table["accuracy"].head(_MOST_OUTCOMES)
    ]
    plot = figures.accuracy_by_model(table["outcome"].head(_MOST_OUTCOMES).to_list(), values, "")
    plot.axes[0].set(xlabel=scoreboard.MEASURES.get(measure, measure))
    found = int((table["signal"] == "found").sum())
    _render(
        "outcomes.html",
        path,
        title=f"{len(table):,} outcomes",
        headline=f"The sources have a signal for {found:,} of {len(table):,} outcomes.",
        details=[
            "Each is tested alone at 5%, so about one in twenty without any would pass by chance."
        ],
        rows=table.to_dicts(),
        shares=[name for name in table.columns if name.startswith("share_")],
        measure=scoreboard.MEASURES.get(measure, measure),
        plot=plot,
        linked=linked,
        command=command,
        warnings=warnings,
    )
