"""Whether the sources predict anything beyond the covariates, allowing for the tuning."""

from math import comb

import numpy as np

from .tuning import TuningProblem


def signal_p_value(problem: TuningProblem) -> float:
    """The restricted likelihood ratio against the covariates alone.

    Each of K variances is at its bound half of the time when there is no signal, so the statistic
    is a binomial mixture of χ². Sources that resemble each other make that a little cautious.
    """
    from scipy.special import chdtrc

    best = problem.ml_value(np.log(problem.estimate("ml", free=True)))
    ratio, count = 2 * (problem.null_value() - best), len(problem.names)
    if ratio <= 0:
        return 1.0
    return float(sum(comb(count, k) / 2**count * chdtrc(k, ratio) for k in range(1, count + 1)))
