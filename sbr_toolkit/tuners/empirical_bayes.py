"""The paper's three estimates of λ."""

import numpy as np

from ..plugin import Curvature, Landscape, Settings, Tuner, TuningProblem


class CrossValidation(Tuner):
    """The least leave-one-out error."""

    name = "cv"

    def tune(self, problem: TuningProblem, settings: Settings) -> np.ndarray:
        return problem.estimate("cv")


class MarginalLikelihood(Tuner):
    """The greatest marginal likelihood (REML)."""

    name = "ml"

    def tune(self, problem: TuningProblem, settings: Settings) -> np.ndarray:
        return problem.estimate("ml")


def map_landscape(problem: TuningProblem, prior_means: np.ndarray) -> Landscape:
    least = problem.ml_value(np.log(problem.estimate("ml")))

    def penalty(t: np.ndarray) -> float:
        return float((np.exp(t) / prior_means).sum())

    def value(t: np.ndarray) -> float:
        return problem.ml_value(t) + penalty(t)

    def with_gradient(t: np.ndarray) -> tuple[float, np.ndarray]:
        return value(t), problem.ml(t)[1] + np.exp(t) / prior_means

    def curvature(t: np.ndarray) -> Curvature:
        # In one source's x, the objective is pull·x + own·x²/2 + prior/(1 + x). Newton's own
        # 2·prior would creep to a far minimum, so this is the curvature that leaps to it.
        matrix, shares = problem.ml_curvature(t)
        pull, own = np.maximum(-problem.ml(t)[1], 0), np.abs(matrix.diagonal()[1:])
        prior = np.exp(t) / prior_means
        added = np.maximum(
            pull + np.sqrt(pull * prior), np.minimum(2 * prior, np.cbrt(prior**2 * own))
        )
        return Curvature(matrix + np.diag(np.append(0, added)), shares)

    return Landscape(value, with_gradient, curvature, lambda t: least + penalty(t))


class MaximumAPosteriori(Tuner):
    """The posterior mode, under exponential priors whose means are the `cv` estimate."""

    name = "map"

    def tune(self, problem: TuningProblem, settings: Settings) -> np.ndarray:
        prior_means = problem.estimate("cv")
        # The prior is a cliff above its mean, so the descents start at or below it.
        below = np.log(prior_means)
        starts = [np.minimum(np.log(problem.estimate("ml")), below), below]
        landscape = map_landscape(problem, prior_means)
        return problem.minimize(landscape, start=np.array(starts))
