"""The paper's general sparse solution at any p, by its n-dimensional dual."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from ..plugin import Array, Settings, SparseProblem
from .newton import ResidualNewton
from .penalised import Penalised


class _ProjectedDesign:
    """C X, with the Gram of the active features kept up to date as they come and go."""

    def __init__(self, problem: SparseProblem) -> None:
        self.problem = problem
        self.active = np.ones(len(problem.coef), bool)
        self.grams = [problem.gram(name) for name in problem.sources]

    def matvec(self, coef: Array) -> Array:
        return self.problem.project(self.problem.design.matvec(coef))

    def rmatvec(self, vector: Array) -> Array:
        return self.problem.design.rmatvec(self.problem.project(vector))

    def active_gram(self, active: Array) -> Array:
        design, active = self.problem.design, self.problem.backend.to_host(active)
        for k, span in enumerate(self.problem.sources.values()):
            part = design.take(span)
            now, before = active[span], self.active[span]
            if np.count_nonzero(now) <= np.count_nonzero(now != before):
                self.grams[k] = part.take(np.flatnonzero(now)).gram()
            elif (now != before).any():
                come, gone = (
                    part.take(np.flatnonzero(m)).gram() for m in (now & ~before, before & ~now)
                )
                self.grams[k] = self.grams[k] + come - gone
        self.active = active
        total = sum(
            gram / level
            for gram, level in zip(self.grams, self.problem.lambdas.values(), strict=True)
        )
        return self.problem.project(self.problem.project(total).T)


class KullbackLeibler(Penalised):
    """The sparse coefficients nearest to the whole posterior."""

    name = "kl"

    def solver(self, problem: SparseProblem) -> Callable[[Array], Array]:
        newton = ResidualNewton(
            self.name,
            _ProjectedDesign(problem),
            target=problem.outcome,
            shrinkage=problem.shrinkage,
            offset=0.0,
            residual=problem.residuals,
            backend=problem.backend,
        )
        return lambda penalties: newton.solve(penalties / problem.noise_precision)


class PenalisedCredibleRegion(KullbackLeibler):
    """`kl` with the one penalty of Bondell and Reich's penalised credible regions."""

    name = "pcr"
    options: ClassVar = {"xi": "the penalty ξ; larger is sparser (default 1)"}

    def check(self, settings: Settings) -> None:
        settings.number("xi", 1, minimum=0)

    def penalty(self, problem: SparseProblem, settings: Settings) -> tuple[str, float, Array]:
        xp = problem.backend.xp
        unit = problem.noise_precision / 2 / max(float(xp.abs(problem.coef).sum()) ** 2, 1e-300)
        return "xi", settings.number("xi", 1), unit * xp.ones(len(problem.coef))
