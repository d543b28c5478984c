"""The answer in plain words, for the terminal and the report alike."""

from collections import Counter

import numpy as np

from .._errors import listing
from ..backends.resources import format_size
from ..fitted.results import Check, Evaluation, Results
from .scoreboard import MEASURES, figure, shown_measures


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


#: A gain that would matter, and one that an interval must exclude before the answer is no.
_PROMISING, _NOT_EXCLUDED = 0.03, 0.15
_ADAPTATIONS = {
    "effects": "large effects",
    "skew": "straightened features",
    "nonlinear": "a non-linear kernel",
}


def _headline(results: Results, value: float, base: float) -> str:
    model, measure = results.model, results.family.measure
    name, beyond = MEASURES.get(measure, measure), " beyond the covariates" * bool(model.covariates)
    if value <= base and not results.has_signal:
        return f"Nothing here predicts {model.outcome}{beyond}."
    if value <= base or not results.has_signal:
        return f"It is unclear whether the sources predict {model.outcome}{beyond}."
    if measure != "r2" and model.covariates:
        return f"The sources raise the {name} for {model.outcome} from {base:.2f} to {value:.2f}."
    if measure != "r2":
        return f"The sources predict {model.outcome}, with the {name} at {value:.2f}."
    if model.covariates:
        return (
            f"The sources predict {value - base:.0%} of the variation in {model.outcome}{beyond}."
        )
    return f"The model predicts {value:.0%} of the variation in {model.outcome}."


def answer_of_run(results: Results) -> tuple[str, list[str]]:
    """A headline, and the sentences that back it."""
    model, heldout, measure = results.model, results.heldout, results.family.measure
    scores, alone = model.loo, results.baseline
    where = f"{model.loo_method} prediction of {model.n_train:,} subjects"
    if heldout and heldout["n"] >= 20 and heldout[measure] is not None:
        scores, alone, where = heldout, alone["heldout"], f"{heldout['n']:,} held-out subjects"
    name, value, base = MEASURES.get(measure, measure), scores[measure] or 0, alone[measure] or 0
    others = [
        f"{MEASURES[key]} {figure(scores[key], 2)}"
        for key in shown_measures(scores, results.family)
        if key not in (measure, "rmse")
    ]
    details = [
        f"In {where}, the {name} is {figure(value)}"
        + f" ({', '.join(others)})" * bool(others)
        + (f", against {figure(base)} for the covariates alone." if model.covariates else ".")
    ]
    if not results.has_signal:
        details.append(
            f"Allowing for the tuning, chance alone does as well with p = {results.signal_p:.2g}: "
            "there is no signal, or too few subjects to tell."
        )
    else:
        ranked = []
        for source, fit in sorted(model.sources.items(), key=lambda p: -(p[1].variance_share or 0)):
            error = "" if fit.variance_share_se is None else f" ± {fit.variance_share_se:.0%}"
            ranked.append(f"{fit.variance_share or 0:.0%}{error} for {source}")
        scope = "the variance" + " that the covariates leave" * bool(model.covariates)
        scale = ", on the linear predictor's scale," * (results.family.latent_noise is not None)
        details.append(f"The estimated shares of {scope}{scale} are {_joined(ranked)}.")
    if results.sparse_kept is not None:
        count = sum(
            int(np.count_nonzero(fit.sparse))
            for fit in model.sources.values()
            if fit.sparse is not None
        )
        details.append(
            f"A sparse model of {count:,} features keeps {results.sparse_kept:.0%} of the fit."
        )
    return _headline(
        results, value, max(base, 0) if model.covariates or measure != "r2" else 0
    ), details + _adaptations(results)


def _adaptations(results: Results) -> list[str]:
    adapted, table = results.model.adapted or {}, results.large_effects
    on = [
        f"{_ADAPTATIONS[name]} for {_joined(sources)}"
        for name, sources in adapted.items()
        if sources
    ]
    off = [
        _ADAPTATIONS[name] for name, sources in adapted.items() if not sources and name != "effects"
    ]
    sentences = [f"Adapting kept {'; '.join(on)}."] * bool(on)
    if adapted.get("effects") and table is not None:
        sentences.append(
            f"Of the large effects, {table['effect'].n_unique():,} could be placed in a 95% "
            "credible set."
        )
    elif "effects" in adapted:
        sentences.append(
            "No large effect stands out, so each candidate has only the slight weight of its "
            "chance."
        )
    return sentences + [f"The data gave no reason for {' or '.join(off)}."] * bool(off)


def answer_of_evaluation(evaluation: Evaluation) -> tuple[str, list[str]]:
    outcome, rows, measure = (
        evaluation.whole.model.outcome,
        evaluation.contributions.to_dicts(),
        evaluation.whole.family.measure,
    )
    helping = [row["source"] for row in rows if row["verdict"] == "helps"]
    name, beyond = (
        MEASURES.get(measure, measure),
        " beyond the covariates" * bool(evaluation.cohort.covariates),
    )
    gain, low, high = evaluation.gain
    if helping:
        verb = "helps" if len(helping) == 1 else "each help"
        headline = f"{_joined(helping)} {verb} to predict {outcome}{beyond}."
    elif low > 0:
        headline = f"The sources predict {outcome}{beyond}, but none clearly adds to the others."
    elif gain > _PROMISING or not high < _NOT_EXCLUDED:
        headline = f"Too few subjects to tell whether the sources predict {outcome}{beyond}."
    else:
        headline = (
            f"Nothing helps: no source predicts {outcome}{beyond or ' better than its mean'}."
        )
    mean, low, high = evaluation.overall
    details = [
        f"Together the sources reach a held-out {name} of {mean:.3f} ({evaluation.level:.0%} "
        f"interval {low:.3f} to {high:.3f})."
    ]
    if beyond and measure != "r2":
        details.append(f"The covariates alone reach {mean - gain:.3f}.")

    def change(*values: float | None) -> str:
        gain, low, high = (np.nan if value is None else value for value in values)
        return f"{gain:+.3f} {name} ({low:+.3f} to {high:+.3f})"

    for row in rows:
        words = {"helps": "adds", "harms": "makes prediction worse, by"}.get(
            row["verdict"], "adds nothing clear:"
        )
        details.append(
            f"{row['source']} {words} "
            f"{change(*(row[f'{measure}_{end}'] for end in ('gain', 'lower', 'upper')))}."
        )
    if evaluation.adapted_gain:
        details.append(
            f"Adapting makes it {mean + evaluation.adapted_gain[0]:.3f}: "
            f"{change(*evaluation.adapted_gain)}."
        )
    return headline, details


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
