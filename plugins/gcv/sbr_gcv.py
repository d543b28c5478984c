"""Generalised cross-validation as a tuner for sbr-toolkit."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from sbr_toolkit.plugin import Settings, Tuner, TuningProblem, hookimpl


class GeneralisedCrossValidation(Tuner):
    name = "gcv"
    options: ClassVar = {"cost": "what each degree of freedom counts for; above 1 shrinks more"}

    def tune(self, problem: TuningProblem, settings: Settings) -> np.ndarray:
        cost, n = settings.number("cost", 1.0, minimum=1.0), problem.n_subjects

        def score(t: np.ndarray) -> float:
            residuals = problem.dual_weights(t)
            used = n - problem.precision_diagonal(t).sum()
            return n / 2 * np.log(n * residuals @ residuals / max(n - cost * used, 1e-9) ** 2)

        return problem.minimize(score)


@hookimpl
def register_tuners(register: Callable[[Tuner], None]) -> None:
    register(GeneralisedCrossValidation())
