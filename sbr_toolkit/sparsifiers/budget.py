"""A sparse model of a chosen size: Hahn and Carvalho's decoupled shrinkage and selection."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ..plugin import Array, InputError, Settings, SparseProblem, Sparsifier, warn
from .homotopy import lasso_path
from .penalised import PATH_POINTS

MOST_ROUNDS, FEWEST_SCREENED = 40, 500


class Budget(Sparsifier):
    """The lasso fit to the dense predictions, with the least penalty that meets the budget."""

    name = "budget"
    needs_ridge_posterior = False
    options: ClassVar = {"max_features": "the most features to keep"}

    def check(self, settings: Settings) -> None:
        if "max_features" not in settings:
            raise InputError("--sparsify budget needs a size. Add --max-features N.")
        settings.integer("max_features", 1, minimum=1)

    def sparsify(self, problem: SparseProblem, settings: Settings) -> Array:
        return _Screen(problem).solve(settings.integer("max_features", 1))

    def path(
        self, problem: SparseProblem, settings: Settings
    ) -> Iterator[tuple[str, float, Array]]:
        screen = _Screen(problem)
        sizes = np.geomspace(1, settings.integer("max_features", 1), PATH_POINTS)
        for size in np.unique(np.rint(sizes)).astype(int).tolist():
            yield "max_features", size, screen.solve(size)


class _Screen:
    """Solves on a working set, and grows it until a pass over all features finds none missing."""

    def __init__(self, problem: SparseProblem) -> None:
        self.problem, self.backend = problem, problem.backend
        self.target = problem.fitted
        self.scores = self._scores(self.target)
        #: Every feature that has been on the path. These stay, so the rounds cannot cycle.
        self.used = np.zeros(0, np.int64)

    def _scores(self, residual: Array) -> np.ndarray:
        return self.backend.to_host(self.backend.xp.abs(self.problem.design.rmatvec(residual)))

    def solve(self, most: int) -> Array:
        problem, backend = self.problem, self.backend
        most = min(most, problem.n_subjects)
        for _ in range(MOST_ROUNDS):
            self.scores[self.used] = -1
            cut = max(len(self.scores) - max(4 * most, FEWEST_SCREENED), 0)
            working = np.union1d(self.used, np.argpartition(self.scores, cut)[cut:])
            block = problem.project(problem.design.take(working).dense()).T.copy()
            knots, finished = lasso_path(block, self.target, most, backend)
            knot = [knot for knot in knots if np.count_nonzero(knot.coef) <= most][-1]
            values = backend.asarray(knot.coef)
            residual = self.target - values @ block[backend.asarray(knot.columns, np.int64)]
            coef = backend.xp.zeros(len(problem.coef))
            coef[backend.asarray(working[knot.columns], np.int64)] = values
            self.used = np.union1d(self.used, working[np.concatenate([k.columns for k in knots])])
            self.scores = self._scores(residual)
            if not finished:
                break
            if self.scores.max() <= knot.penalty + 1e-8 * knots[0].penalty:
                return coef
        warn(
            "The sparsifier 'budget' did not converge: its features may not be the best of that "
            "number."
        )
        return coef
