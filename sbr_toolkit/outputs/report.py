"""report.html: one page that needs nothing from outside."""

import io
import re
import warnings
from collections import Counter
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from matplotlib import rc_context
from matplotlib.figure import Figure

from .._version import __version__
from ..fitted.results import Evaluation, Results
from . import answers, effect_figures, figures
from .summary import summarise

_MOST_INPUTS = 150


def _render(template: str, path: Path, results: Results, **content: Any) -> None:
    serial = count()

    def inline(figure: Figure, description: str) -> Markup:
        """matplotlib escapes the text in the SVG. Its ids are made unique within the page."""
        buffer = io.StringIO()
        with rc_context(figures.STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
            figure.savefig(
                buffer,
                format="svg",
                dpi=130,
                metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
            )
        svg, prefix = buffer.getvalue(), f"f{next(serial)}-"
        svg = re.sub(
            r"<[^>]+>", lambda tag: re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", tag[0]), svg
        )
        svg = re.sub(r' xmlns(:\w+)?="http[^"]*"', "", svg[svg.index("<svg") :], count=2)
        svg = re.sub(r"(<style[^>]*>)\*", r"\1svg *", svg)
        return Markup(svg.replace("<svg", f'<svg role="img" aria-label="{escape(description)}"', 1))

    environment = Environment(
        loader=PackageLoader("sbr_toolkit.outputs"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        figure=answers.figure,
        number=answers.plain_number,
        svg=inline,
        whole="{:,}".format,
        percent=lambda share: "NA" if share is None else f"{share:.1%}",
    )
    cohort = results.cohort
    with results.posterior.backend.active():
        curves = {
            name: figures.tuning_objective(results, name)
            for name in results.model.sources
            if results.objective
        }
    page = environment.get_template(template).render(
        summary=summarise(results),
        version=__version__,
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
    path.write_text(page, encoding="utf-8", errors="replace")


def _effects(results: Results) -> list[dict[str, Any]]:
    panels: list[dict[str, Any]] = []
    for name, fit in results.model.sources.items():
        features, rows = fit.features, []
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
    table, outcome = results.predictions, results.model.outcome
    scatters = [figures.scatter(table["observed"], table["loo"], outcome, "Leave-one-out")]
    if results.heldout:
        test = table.filter(pl.col("set") == "test")
        scatters.insert(
            0, figures.scatter(test["observed"], test["predicted"], outcome, "Held out")
        )
    headline, details = answers.answer_of_run(results)
    _render(
        "run.html",
        path,
        results,
        headline=headline,
        details=details,
        scatters=scatters,
    )


def write_evaluation_report(path: Path, evaluation: Evaluation) -> None:
    results = evaluation.whole
    means = answers.mean_scores(evaluation)
    first = evaluation.scores.row(0, named=True)
    shown = means.filter(
        pl.col("tuner").is_in([first["tuner"], "ridge"]) & (pl.col("sparsifier") == "none")
    )
    labels = [
        "all, one λ (ridge)" if row["tuner"] == "ridge" else row["sources"]
        for row in shown.to_dicts()
    ]
    held_out = evaluation.predictions
    headline, details = answers.answer_of_evaluation(evaluation)
    _render(
        "evaluate.html",
        path,
        results,
        headline=headline,
        details=details,
        evaluation=evaluation,
        means=means.to_dicts(),
        contributions=figures.contributions(evaluation.contributions),
        accuracy=figures.accuracy_by_model(
            labels, [own.drop_nulls().to_numpy() for own in shown["each_r2"]], "R²"
        ),
        scatters=[
            figures.scatter(
                held_out["observed"], held_out["predicted"], results.model.outcome, "Held out"
            )
        ],
    )
