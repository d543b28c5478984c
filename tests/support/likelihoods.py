"""Logistic and Cox fits by their p × p definitions."""

import numpy as np


def logistic_derivatives(y, event, f):
    p = 1 / (1 + np.exp(-f))
    return y - p, np.diag(p * (1 - p))


def cox_derivatives(time, event, f):
    """Of Breslow's partial likelihood, with the whole Hessian."""
    gradient, hessian = event.astype(float), np.zeros((len(f), len(f)))
    for failed in np.flatnonzero(event):
        at_risk = time >= time[failed]
        shares = at_risk * np.exp(np.minimum(f - f[at_risk].max(), 0))
        shares /= shares.sum()
        gradient = gradient - shares
        hessian += np.diag(shares) - np.outer(shares, shares)
    return gradient, hessian


def penalised_optimum(family, design, penalties, y, event=None):
    """Damped Newton steps on the coefficients, until the gradient vanishes."""
    derivatives = {"logistic": logistic_derivatives, "cox": cox_derivatives}[family]
    coef = np.zeros(design.shape[1])
    for _ in range(500):
        gradient, hessian = derivatives(y, event, design @ coef)
        slope = design.T @ gradient - penalties * coef
        curvature = design.T @ hessian @ design + np.diag(penalties)
        step = np.linalg.solve(curvature, slope)
        coef += step / max(1, np.abs(design @ step).max())
        if np.abs(design @ step).max() < 1e-11:
            return coef, curvature
    raise AssertionError("the direct fit did not converge")


def outcome_of(family, linear, rng, censoring=0.3, ties=False):
    """The arguments of `fit` for an outcome with this predictor."""
    if family == "gaussian":
        return {"y": linear + rng.normal(size=len(linear))}
    if family == "logistic":
        return {"y": (linear + rng.logistic(size=len(linear)) > 0).astype(float), "family": family}
    failure = rng.exponential(np.exp(-linear))
    end = rng.exponential((1 - censoring) / censoring, len(linear))
    time = np.minimum(failure, end)
    time = np.ceil(4 * time / np.median(time)) if ties else time
    return {"y": time, "event": (failure <= end).astype(int), "family": family}
