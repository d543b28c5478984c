"""The mode of a family's posterior: f = Zb + Ka minimises −log likelihood + ½ aᵀKa.

Newton's step with weights W is the Gaussian fit to a working response. Here it only gives a
direction: conjugate gradients make up for stale or diagonal weights, so one factorisation serves
many steps, and a line search makes sure that each step descends.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..backends.numpy_backend import NumpyBackend
from .families import Family, Response
from .regression import Projection

#: A subject censored before the first event has no weight at all.
LEAST_WEIGHT = 1e-6
_LONGEST_STEP = 8.0
Slope = Callable[[np.ndarray], np.ndarray]


class Mode(NamedTuple):
    linear: np.ndarray
    #: a, which at the mode is the log likelihood's gradient.
    dual: np.ndarray
    converged: bool


def _step_length(gradient: Slope, mode: Mode, move: np.ndarray, dual_move: np.ndarray) -> float:
    """Near the least of a convex function, by its slope alone."""

    def slope(length: float) -> float:
        return float(
            (mode.dual + length * dual_move - gradient(mode.linear + length * move)) @ move
        )

    longest = _LONGEST_STEP / np.abs(move).max()
    start, length = slope(0), min(1.0, longest)
    low, high = (0.0, start), None
    for _ in range(30 * (start < 0)):
        found = slope(length)
        if abs(found) < -0.01 * start or (found < 0 and length >= longest):
            return length
        low, high = ((length, found), high) if found < 0 else (low, (length, found))
        if high is None:
            length = min(2 * length, longest)
        else:
            length = low[0] + (high[0] - low[0]) * float(
                np.clip(low[1] / (low[1] - high[1]), 0.05, 0.95)
            )
    return low[0]


def descend(
    gradient: Slope, solve: Slope, roots: np.ndarray, mode: Mode, tolerance: float, steps: int
) -> Mode:
    """`solve` multiplies by the P of the working problem whose weights have these square roots."""
    before = None
    for _ in range(steps):
        pull = gradient(mode.linear) - mode.dual
        solved = solve(pull / roots)
        move, dual_move = (pull / roots - solved) / roots, roots * solved
        if max(np.abs(move).max(), np.abs(dual_move).max()) < tolerance:
            return Mode(mode.linear + move, mode.dual + dual_move, True)
        gain = float(pull @ move)
        if before is not None:
            old_pull, old_gain, old_move, old_dual_move = before
            share = max(float((pull - old_pull) @ move) / old_gain, 0.0)
            if pull @ (move + share * old_move) > 0:
                move, dual_move = move + share * old_move, dual_move + share * old_dual_move
        if not gain > 0 or not (length := _step_length(gradient, mode, move, dual_move)):
            # Nothing is left but rounding, or a change of a that K does not feel.
            return Mode(mode.linear, mode.dual + roots * solved, bool(np.abs(move).max() < 1e-5))
        before = pull, gain, move, dual_move
        mode = Mode(mode.linear + length * move, mode.dual + length * dual_move, False)
    return mode


def roots_of(weights: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(weights, LEAST_WEIGHT))


def unpenalised_mode(
    family: Family, response: Response, unpenalised: np.ndarray, offset: np.ndarray
) -> Mode:
    """The fit of the intercept and covariates alone, beside a known part of the predictor."""
    mode, host = Mode(offset, np.zeros(len(offset)), not unpenalised.size), NumpyBackend(threads=1)
    for _ in range(40):
        if mode.converged:
            break
        roots = roots_of(family.derivatives(response, mode.linear)[1])
        project = Projection(unpenalised * roots[:, None], host)
        start = Mode(mode.linear, np.zeros(len(offset)), False)
        mode = descend(
            lambda f: family.derivatives(response, f)[0], project, roots, start, 1e-10, 8
        )
    return mode


def runaway_direction(
    family: Family, response: Response, unpenalised: np.ndarray
) -> np.ndarray | None:
    """If the covariates alone have no finite fit, each column's part in what runs away."""
    mode = unpenalised_mode(family, response, unpenalised, np.zeros(len(unpenalised)))
    weights = family.derivatives(response, mode.linear)[1]
    basis = np.linalg.qr(unpenalised)[0]
    information, directions = np.linalg.eigh(basis.T @ (basis * weights[:, None]))
    if information[0] < 5 * LEAST_WEIGHT:
        moving = basis @ directions[:, 0]
    elif not mode.converged or np.ptp(mode.linear) > 500:
        moving = mode.linear
    else:
        return None
    return np.abs(np.linalg.lstsq(unpenalised, moving, rcond=None)[0]) * unpenalised.std(axis=0)
