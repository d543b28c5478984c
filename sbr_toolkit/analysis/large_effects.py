"""--adapt effects: a few large effects on top of the ridge, by turns with λ."""

from dataclasses import replace

import numpy as np
import polars as pl

from ..core.effects import Effect, SingleEffects, credible_sets
from ..core.solving import Solution, Tune, bounded_move, reweighted, settled
from .screening import Candidates
from .trial import Trial

#: An effect's prior variances: as shares of the outcome's, or on a family's own scale.
_SHARES = np.array([0.003, 0.01, 0.03, 0.1, 0.3])
_LATENT = np.array([0.01, 0.04, 0.16, 0.64, 2.56])
_ROUNDS, _SWEEPS, _SETTLED = 4, 3, 0.1
#: The effects at first; once one is evident, since then more are likely; and at most.
_EFFECTS, _MORE_EFFECTS, _MOST_EFFECTS = 10, 30, 60
#: An early death has little weight and a steep slope. A feature that singles it out would be
#: promised far more by the working problem than the likelihood can give.
_REACH = 3.0
#: A log Bayes factor.
_EVIDENT = float(np.log(3))
SET_COLUMNS = pl.Schema(
    {"effect": pl.Int64(), "source": pl.String(), "column": pl.Int64(), "inclusion": pl.Float64()}
)


def _padded(effect: Effect, count: int) -> Effect:
    more = (0, count - len(effect.mean))
    return Effect(
        np.pad(effect.inclusion, more), np.pad(effect.mean, more), np.pad(effect.square, more)
    )


def _sigma2(solution: Solution) -> float:
    problem = solution.problem
    known = problem.regression.known_noise
    return 1.0 if known else problem.quadratic(problem.at(np.log(solution.shrinkage))) / problem.dof


def one_round(
    solution: Solution, candidates: Candidates, sizes: np.ndarray, effects: list[Effect], tune: Tune
) -> tuple[Solution, SingleEffects, float]:
    """Sweep the effects and tune λ. The last result is minus the variational bound."""
    problem, backend, t = solution.problem, solution.task.backend, np.log(solution.shrinkage)
    roots = np.ones(len(solution.offset)) if solution.roots is None else solution.roots
    outcome, sigma2 = problem.regression.outcome + roots * solution.offset, _sigma2(solution)
    columns = candidates.values if solution.roots is None else candidates.values * roots
    solved = backend.to_host(problem.at(t).solve(backend.asarray(columns.T))).T
    single = SingleEffects(
        columns,
        np.ascontiguousarray(solved),
        candidates.prior,
        sizes,
        candidates.elsewhere,
        [_padded(effect, len(columns)) for effect in effects],
    )
    for _ in range(_SWEEPS):
        single.sweep(outcome, sigma2)
        evident, count = (
            sum(effect.evidence > _EVIDENT for effect in single.effects),
            len(single.effects),
        )
        wanted = min(_MORE_EFFECTS + 2 * evident // 10 * 10, _MOST_EFFECTS) if evident else 0
        if wanted > count:
            single.add_effects(wanted - count)
            single.sweep(outcome, sigma2)
    (factor, rest), fit = single.uncertainty(), single.fits.sum(axis=0)
    problem = problem.with_outcome(
        outcome - fit, t, (problem.regression.projection(backend.asarray(factor)), rest)
    )
    levels = tune(problem)
    if solution.roots is not None:
        levels = bounded_move(solution.task, solution.shrinkage, levels)
    bound = problem.ml_value(np.log(levels)) + single.divergence
    return (
        replace(
            solution,
            problem=problem,
            shrinkage=levels,
            offset=fit / roots,
            objective=problem.ml_value,
        ),
        single,
        bound,
    )


def with_large_effects(trial: Trial, tune: Tune) -> Trial:
    """Each effect is weighed by its marginal likelihood against none, so idle ones add little."""
    solution, candidates = trial.solution, Candidates(trial.terms, trial.train)
    if not candidates.sources:
        return trial
    gaussian = solution.roots is None
    sizes = _SHARES * solution.problem.regression.outcome_scale**2 if gaussian else _LATENT
    effects, last = [Effect.none(0)] * _EFFECTS, np.inf
    for number in range(_ROUNDS):
        solution = reweighted(solution, reach=_REACH)[0]
        if number % 2 == 0:
            candidates.screen(solution.dual / _sigma2(solution), sizes)
        solution, single, bound = one_round(solution, candidates, sizes, effects, tune)
        effects, gain, last = single.effects, last - bound, bound
        if abs(gain) < _SETTLED and not any(effect.evidence > _EVIDENT for effect in effects):
            break
    means, large = single.mean / candidates.units, {}
    for owner, source in enumerate(candidates.sources):
        own = np.flatnonzero(candidates.owners == owner)
        own = own[np.argsort(candidates.columns[own])]
        large[source.name] = candidates.columns[own], means[own]
    owners = {
        int(candidates.owners[e.inclusion.argmax()]) for e in effects if e.evidence > _EVIDENT
    }
    evident = [candidates.sources[owner].name for owner in sorted(owners)]
    solution = solution if gaussian else settled(solution)
    return replace(
        trial, solution=solution, large=large, evident=evident, sets=_sets(effects, candidates)
    )


def _sets(effects: list[Effect], candidates: Candidates) -> pl.DataFrame:
    found = credible_sets(effects, candidates.values)
    found.sort(key=lambda pair: -float(pair[0].square.sum()))
    rows = [
        (
            number,
            candidates.sources[candidates.owners[k]].name,
            int(candidates.columns[k]),
            float(effect.inclusion[k]),
        )
        for number, (effect, members) in enumerate(found, start=1)
        for k in members.tolist()
    ]
    return pl.DataFrame(rows, schema=SET_COLUMNS, orient="row")
