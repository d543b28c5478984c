"""Each source's share of the outcome's variance."""

import numpy as np

from .tuning import TuningProblem


def variance_shares(
    problem: TuningProblem, units: np.ndarray | None = None, at: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each source's share of the variance at the `ml` estimate, and its standard error.

    A source at a bound has no standard error (NaN), since the delta method does not hold there.
    For a family, `units` are the unweighted ones over its noise. `at` is the estimate, if known.
    """
    t = np.log(problem.estimate("ml", free=True) if at is None else at)
    signal = (problem.regression.units if units is None else units) / np.exp(t)
    shares, errors = signal / (1 + signal.sum()), np.full(len(t), np.nan)
    inside = np.flatnonzero((t > problem.bounds[:, 0] + 1e-6) & (t < problem.bounds[:, 1] - 1e-6))
    if len(inside):
        steps = 1e-3 * np.eye(len(t))[inside]
        hessian = (
            np.array([problem.ml(t + h)[1] - problem.ml(t - h)[1] for h in steps])[:, inside] / 2e-3
        )
        hessian = (hessian + hessian.T) / 2
        if np.linalg.eigvalsh(hessian).min() > 1e-9:
            slopes = (np.outer(shares, shares) - np.diag(shares))[np.ix_(inside, inside)]
            errors[inside] = np.sqrt((slopes * np.linalg.solve(hessian, slopes)).sum(axis=0))
    return shares, errors
