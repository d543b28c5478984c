"""What the sparsifiers with an ℓ1 penalty share: the penalties, and their path."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

from ..plugin import Array, InputError, Settings, SparseProblem, Sparsifier

PATH_POINTS = 13
_CONTROLS = {"log": math.log, "sqrt": math.sqrt, "sqrt-log": lambda n: math.sqrt(math.log(n))}


def soft_threshold(values: Array, thresholds: Array, xp: Any) -> Array:
    return xp.sign(values) * xp.maximum(xp.abs(values) - thresholds, 0)


class Penalised(Sparsifier):
    options: ClassVar = {
        "alpha": "one penalty for all features, in place of the adaptive ones",
        "control": "the factor on the adaptive penalties: log, sqrt, sqrt-log or a number",
    }
    default_control: ClassVar[str] = "1"

    @abstractmethod
    def solver(self, problem: SparseProblem) -> Callable[[Array], Array]:
        """A function from α, one for each feature, to the coefficients."""

    def check(self, settings: Settings) -> None:
        if "alpha" in settings and "control" in settings:
            raise InputError("--alpha replaces the penalties that --control scales. Give only one.")
        settings.number("alpha", 0, minimum=0)
        self._factor(settings, 10)

    def _factor(self, settings: Settings, n: int) -> float:
        control = str(settings.get("control", self.default_control))
        if control in _CONTROLS:
            return _CONTROLS[control](n)
        try:
            if 0 < float(control) < math.inf:
                return float(control)
        except ValueError:
            pass
        raise InputError(
            f"--control is '{control}'. Give log, sqrt, sqrt-log or a positive number."
        )

    def penalty(self, problem: SparseProblem, settings: Settings) -> tuple[str, float, Array]:
        """The setting that scales the penalties, its value, and the penalties at a value of 1."""
        if "alpha" in settings:
            return "alpha", settings.number("alpha", 0), problem.backend.xp.ones(len(problem.coef))
        return "control", self._factor(settings, problem.n_subjects), problem.adaptive_penalties()

    def sparsify(self, problem: SparseProblem, settings: Settings) -> Array:
        _, value, penalties = self.penalty(problem, settings)
        penalties *= value
        return self.solver(problem)(penalties)

    def path(
        self, problem: SparseProblem, settings: Settings
    ) -> Iterator[tuple[str, float, Array]]:
        name, value, penalties = self.penalty(problem, settings)
        solve = self.solver(problem)
        for step in ((value or 1.0) * np.logspace(2, -2, PATH_POINTS)).tolist():
            yield name, step, solve(step * penalties)
