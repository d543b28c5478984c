"""The paper's three estimates of λ."""

import numpy as np

from .._settings import Settings
from ..core.minimise import Landscape
from ..core.tuning import Tuner, TuningProblem


class CrossValidation(Tuner):
    """The least leave-one-out error."""

    name = "cv"

    def tune(self, problem: TuningProblem, settings: Settings) -> np.ndarray:
        return problem._best("cv")


class MarginalLikelihood(Tuner):
    """The greatest marginal likelihood (REML)."""

    name = "ml"

    def tune(self, problem: TuningProblem, settings: Settings) -> np.ndarray:
        return problem._best("ml")


def map_landscape(problem: TuningProblem, prior_means: np.ndarray) -> Landscape:
    def value(t: np.ndarray) -> float:
        return problem._ml_value(t) + float((np.exp(t) / prior_means).sum())

    def with_gradient(t: np.ndarray) -> tuple[float, np.ndarray]:
        return value(t), problem.ml(t)[1] + np.exp(t) / prior_means

    return Landscape(value, with_gradient)


class MaximumAPosteriori(Tuner):
    """The posterior mode, under exponential priors whose means are the `cv` estimate."""

    name = "map"

    def tune(self, problem: TuningProblem, settings: Settings) -> np.ndarray:
        prior_means = problem._best("cv")
        # The prior is a cliff above its mean, so the descents start at or below it.
        below = np.log(prior_means)
        starts = [np.minimum(np.log(problem._best("ml")), below), below]
        landscape = map_landscape(problem, prior_means)
        return problem._minimize(landscape, problem._fixed, starts)
