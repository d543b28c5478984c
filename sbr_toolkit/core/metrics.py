"""How well predictions match an outcome. An undefined figure is None."""

import numpy as np

from .families import Family, Response, Scores


def correlation(observed: np.ndarray, predicted: np.ndarray) -> float | None:
    if len(observed) < 3:
        return None
    one, other = observed - observed.mean(), predicted - predicted.mean()
    if np.ptp(observed) == 0 or np.ptp(predicted) <= 1e-12 * np.abs(predicted).max():
        return None
    return float(np.clip(one @ other / np.linalg.norm(one) / np.linalg.norm(other), -1, 1))


def auc(is_case: np.ndarray, predicted: np.ndarray) -> float | None:
    """The chance that a case scores above a control, with ties counted as half."""
    cases, controls = predicted[is_case], np.sort(predicted[~is_case])
    if not len(cases) or not len(controls):
        return None
    below = np.searchsorted(controls, cases, "left") + np.searchsorted(controls, cases, "right")
    return float(below.mean() / 2 / len(controls))


def accuracy(
    observed: np.ndarray, predicted: np.ndarray, classes: dict[str, float] | None
) -> dict[str, float | None]:
    known = ~np.isnan(observed) & ~np.isnan(predicted)
    observed, predicted = observed[known], predicted[known]
    if not len(observed):
        return {"r": None, "r2": None, "rmse": None}
    error, spread = np.mean((observed - predicted) ** 2), observed.var()
    figures = {
        "r": correlation(observed, predicted),
        "r2": float(1 - error / spread) if spread else None,
        "rmse": float(error**0.5),
    }
    if classes:
        figures["auc"] = auc(observed == max(classes.values()), predicted)
    return figures


def scored(
    family: Family, response: Response, predicted: np.ndarray, classes: dict[str, float] | None
) -> Scores:
    """All of a family's figures. A censored time has no r, R² or RMSE."""
    known = np.flatnonzero(~np.isnan(response.values) & ~np.isnan(predicted))
    response, predicted = response.take(known), predicted[known]
    if family.has_events:
        figures: Scores = dict.fromkeys(("r", "r2", "rmse"))
    else:
        figures = accuracy(response.values, predicted, classes)
    return figures | (family.scores(response, predicted) if len(known) else {family.measure: None})
