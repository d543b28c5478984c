"""Estimates of the objectives' second derivatives, which cost only a few solves."""

import numpy as np

from ..backends.base import Array
from .regression import Point, Regression
from .scoring import Curvature


def _responses(
    regression: Regression, point: Point, t: np.ndarray, quadratic: float
) -> tuple[Array, Array, np.ndarray]:
    """The noise's and each source's part of the outcome, P times those, and their shares."""
    weights = point.dual_weights[:, None]
    levels = zip(regression.kernels, np.exp(t).tolist(), strict=True)
    fits = [kernel.times(weights) / level for kernel, level in levels]
    parts = regression.projection(regression.backend.xp.hstack([weights, *fits]))
    shares = regression.backend.to_host(point.dual_weights @ parts) / quadratic
    return parts, point.solve(parts), shares


def average_information(
    regression: Regression, point: Point, t: np.ndarray, quadratic: float
) -> Curvature:
    """For the marginal likelihood."""
    parts, responses, shares = _responses(regression, point, t, quadratic)
    products = regression.backend.to_host(parts.T @ responses)
    if regression.known_noise:
        # The sources move against a noise that stays where it is.
        against = np.hstack([-np.ones((len(t), 1)), np.eye(len(t))])
        return Curvature(against.T @ products[1:, 1:] @ against / 2, np.eye(len(t) + 1)[0])
    matrix = products / quadratic - np.outer(shares, shares)
    return Curvature(regression.dof / 2 * matrix, shares)


def gauss_newton(
    regression: Regression,
    point: Point,
    t: np.ndarray,
    quadratic: float,
    errors: Array,
    inverse_diagonal: Array,
) -> Curvature:
    """For the leave-one-out errors, as if all the P_ii moved in proportion."""
    _, responses, shares = _responses(regression, point, t, quadratic)
    total, moves = errors @ errors, responses * inverse_diagonal[:, None]
    moves -= errors[:, None] * (errors @ moves / total)
    matrix = regression.backend.to_host(moves.T @ moves / total)
    return Curvature(regression.dof * matrix, shares)
