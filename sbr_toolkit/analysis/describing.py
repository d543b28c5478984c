"""What a fit says of each source: its coefficients, its share and its large effects."""

import numpy as np
import polars as pl

from ..core.posterior import Posterior
from ..core.shares import variance_shares
from ..core.signal import signal_p_value
from ..core.tuning import TuningProblem
from ..fitted.embedded import DesignSubjects, NonlinearFit
from ..fitted.model import SourceFit
from .cautions import warn_of_noiseless_shares
from .large_effects import SET_COLUMNS
from .sparse_fit import SparseFit
from .trial import Trial
from .workbench import Term


def signal_of(plain: Trial) -> float:
    """A family is tested on its plain residuals, which weights would make heavy-tailed."""
    task = plain.solution.task
    return signal_p_value(
        plain.solution.problem if task.is_closed_form else TuningProblem(task.plain)
    )


def nonlinear_fit(trial: Trial, term: Term) -> NonlinearFit:
    assert term.bandwidth is not None and term.norms is not None
    level = trial.solution.levels[term.name]
    weights = trial.setting.bench.backend.to_host(trial.solution.dual) / level
    subjects = DesignSubjects(term.design.subjects(trial.train))
    return NonlinearFit(level, term.bandwidth, weights, term.norms[trial.train], subjects)


def source_fits(trial: Trial, plain: Trial, sparse: SparseFit | None) -> dict[str, SourceFit]:
    """The shares are the plain model's, so that they mean the same with and without --adapt."""
    task, posterior = plain.solution.task, trial.posterior
    noise = task.family.latent_noise
    shares, errors = variance_shares(
        plain.solution.problem, None if noise is None else task.plain.units / noise
    )
    warn_of_noiseless_shares(shares)
    curved = {term.source: nonlinear_fit(trial, term) for term in trial.terms if not term.is_linear}
    coef = posterior.backend.to_host(posterior.coef)
    return {
        term.source: SourceFit(
            term.prepared.features,
            float(trial.solution.shrinkage[k]),
            coef[span],
            float(shares[k]),
            None if np.isnan(errors[k]) else float(errors[k]),
            sparse.coef[span] if sparse else None,
            sparse.each_kept[k] if sparse else None,
            curved.get(term.source),
        )
        for k, (term, span) in enumerate(zip(trial.terms, posterior.design.spans, strict=True))
        if term.is_linear
    }


def effects_table(trial: Trial, sources: dict[str, SourceFit]) -> pl.DataFrame:
    """A row for each member of a credible set, with its whole coefficient."""
    sets = pl.DataFrame(schema=SET_COLUMNS) if trial.sets is None else trial.sets
    places = sets.select("source", "column").rows()
    return sets.select(
        "effect",
        "source",
        pl.Series("feature", [sources[name].features.names[k] for name, k in places], pl.String),
        "inclusion",
        pl.Series("beta", [float(sources[name].coef[k]) for name, k in places], pl.Float64),
    )


def posterior_sd(posterior: Posterior) -> dict[str, np.ndarray]:
    values, spans = posterior.standard_deviations(), posterior.design.spans
    return {
        name: values[span] for name, span in zip(posterior.regression.names, spans, strict=True)
    }
