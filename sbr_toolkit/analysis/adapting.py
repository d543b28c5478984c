"""--adapt: marginal likelihood decides which changes to the prior stay on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.solving import Solution, solve
from ..core.tuning import TuningProblem
from .large_effects import with_large_effects
from .trial import Trial
from .workbench import Term

#: What a further λ must add to the log marginal likelihood: about a one-sided 5% test.
#: A family's evidence is only that of its working problem, and must be clearer.
_PRICE_OF_A_KERNEL, _PRICE_FOR_A_FAMILY = 1.5, 2.5
#: A kernel that carries less than this share of the variance is dropped.
_SLIGHT = 0.005


def by_evidence(problem: TuningProblem) -> np.ndarray:
    levels = problem.estimate("ml")
    return np.array(
        [problem.fixed.get(name, level) for name, level in zip(problem.names, levels, strict=True)]
    )


class _Comparison:
    """Sets of terms on one problem: for a family, the working one at the plain fit's mode."""

    def __init__(self, plain: Trial) -> None:
        self.plain, problem = plain, plain.solution.problem
        self.terms, self.problem, self.levels = list(plain.terms), problem, by_evidence(problem)
        self.value = problem.ml_value(np.log(self.levels))

    def tuned(self, terms: list[Term], near: np.ndarray) -> tuple[TuningProblem, np.ndarray, float]:
        task, solution = self.plain.setting.task(terms, self.plain.train), self.plain.solution
        if task.is_closed_form:
            problem = TuningProblem(task.plain, task.fixed, np.log(near))
        else:
            problem = task.working(solution.linear, solution.offset, np.log(near))[0]
        levels = by_evidence(problem)
        return problem, levels, problem.ml_value(np.log(levels))

    def consider(self, terms: list[Term], near: np.ndarray, price: float) -> None:
        problem, levels, value = self.tuned(terms, near)
        if value < self.value - price:
            self.terms, self.problem, self.levels, self.value = terms, problem, levels, value

    def _awake(self) -> np.ndarray:
        """The present λ, with any source that is switched off given another chance."""
        return np.minimum(self.levels, 30 * self.problem.regression.units)

    def try_straightening(self) -> None:
        for name, straight in self.plain.setting.bench.straight.items():
            if any(term.source == name for term in self.terms):
                terms = [straight if term.source == name else term for term in self.terms]
                self.consider(terms, self._awake(), 1e-3)

    def try_kernels(self) -> None:
        curved = [term.curved() for term in self.terms if len(term.prepared.features)]
        if not curved:
            return
        # Together they start with about as much variance as the noise.
        roots = self.plain.solution.roots
        start = len(curved) * (1.0 if roots is None else 4 * float(np.mean(roots**2)))
        terms = [*self.terms, *curved]
        problem, levels, _ = self.tuned(terms, np.append(self._awake(), [start] * len(curved)))
        signal = problem.regression.units / levels
        live = [
            term.is_linear or own > _SLIGHT * (1 + signal.sum())
            for term, own in zip(terms, signal, strict=True)
        ]
        if sum(live) > len(self.terms):
            kept = [term for term, on in zip(terms, live, strict=True) if on]
            price = _PRICE_OF_A_KERNEL if roots is None else _PRICE_FOR_A_FAMILY
            self.consider(kept, levels[live], price * (len(kept) - len(self.terms)))

    def chosen(self) -> Trial:
        plain = self.plain
        task = plain.setting.task(self.terms, plain.train)
        if task.is_closed_form:
            solution = Solution(
                task,
                self.problem,
                self.levels,
                plain.solution.offset,
                objective=self.problem.ml_value,
            )
        elif self.terms == list(plain.terms):
            solution = plain.solution
        else:
            solution = solve(task, by_evidence, plain.solution, np.log(self.levels))
        return replace(plain, terms=self.terms, solution=solution)


def adapted(plain: Trial, wanted: Sequence[str]) -> Trial:
    """The plain fit itself, if nothing is better."""
    comparison = _Comparison(plain)
    if "skew" in wanted:
        comparison.try_straightening()
    if "nonlinear" in wanted:
        comparison.try_kernels()
    trial = comparison.chosen()
    if "effects" in wanted:
        trial = with_large_effects(trial, by_evidence)
    return trial if trial.large or list(trial.terms) != list(plain.terms) else plain


def what_stayed_on(trial: Trial, wanted: Sequence[str]) -> dict[str, list[str]]:
    found = {
        "effects": list(trial.evident),
        "skew": [
            term.source for term in trial.terms if term.is_linear and term.prepared.features.bends
        ],
        "nonlinear": [term.source for term in trial.terms if not term.is_linear],
    }
    return {name: found[name] for name in wanted}
