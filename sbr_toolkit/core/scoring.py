"""Newton-like steps in the variance components: the noise's, and then each source's 1/λ.

A million SNPs look much like noise, so the objectives have a long valley in which the two trade
places. It bends and flattens in log λ, but in the components it is straight and ends at a bound.
A step x multiplies the components by 1 + x. Multiplying them all alike changes nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_MOST_STEPS, _MOST_RETREATS = 25, 10
_MOST_GROWTH = 1e3
_LAST_GAIN = 1e-10
_ROUNDING = 1e-10


class Curvature(NamedTuple):
    """Curvature in x, where the noise's variance and each 1/λ are multiplied by 1 + x."""

    #: An estimate of the objective's second derivatives in x.
    matrix: np.ndarray
    #: How much of the outcome's variance each component carries.
    shares: np.ndarray


class Landscape(NamedTuple):
    """An objective of t = log λ, with whichever derivatives it has."""

    value: Callable[[np.ndarray], float]
    with_gradient: Callable[[np.ndarray], tuple[float, np.ndarray]] | None = None
    curvature: Callable[[np.ndarray], Curvature] | None = None
    #: A cheap lower bound on the value.
    floor: Callable[[np.ndarray], float] = lambda t: -np.inf


class Minimum(NamedTuple):
    value: float
    t: np.ndarray


def score(
    landscape: Landscape, t: np.ndarray, bounds: np.ndarray, give_up: Callable[[Minimum], bool]
) -> tuple[Minimum, bool]:
    """The lowest point reached from t, and whether the descent came to its end there."""
    assert landscape.with_gradient and landscape.curvature
    free = bounds[:, 1] > bounds[:, 0]
    low, high = bounds[free].T
    # A fixed λ ties its source's component to the noise's.
    tie = np.eye(len(t) + 1)[:, np.append(True, free)]
    tie[1:, 0] = ~free
    before = None
    for _ in range(_MOST_STEPS):
        value, gradient = landscape.with_gradient(t)
        matrix, shares = landscape.curvature(t)
        slope, shares = np.append(gradient[free].sum(), -gradient[free]), shares @ tie
        components = np.append(1.0, np.exp(-t[free]))
        matrix = tie.T @ matrix @ tie + np.diag(np.abs(slope) / _MOST_GROWTH)
        # This term picks one of the steps that differ only in scale.
        matrix += (1 + matrix.trace()) * np.outer(shares, shares)
        if before is not None:
            matrix = _corrected(matrix, slope, shares, before[0] / components, before[1])
        try:
            step, at_high, at_low = _bounded_step(
                matrix, slope, np.exp(t[free] - high), np.exp(low - t[free])
            )
        except np.linalg.LinAlgError:
            return Minimum(value, t), False
        gain, length, trial = -float(slope @ step), 1.0, t.copy()
        if not -_ROUNDING < gain < np.inf:
            return Minimum(value, t), False
        for _ in range(_MOST_RETREATS):
            growth = np.log(np.maximum(1 + length * step, 1e-300))
            moved = np.clip(t[free] + growth[0] - growth[1:], low, high)
            trial[free] = moved if length < 1 else np.select([at_high, at_low], [high, low], moved)
            rise = landscape.value(trial) - value
            if rise <= _ROUNDING or gain < _LAST_GAIN:
                break
            length *= 0.6 if length == 1 else 0.3
        if rise > _ROUNDING:
            return Minimum(value, t), gain < _LAST_GAIN
        before, t, reached = (components, slope), trial, Minimum(value + rise, trial)
        if gain < _LAST_GAIN or give_up(reached):
            return reached, True
    return reached, False


def _corrected(
    matrix: np.ndarray, slope: np.ndarray, shares: np.ndarray, ratio: np.ndarray, old: np.ndarray
) -> np.ndarray:
    """A BFGS update from the last point, whose components were `ratio` times the present ones."""
    ratio = ratio / abs(shares @ ratio)
    step, change = 1 - ratio, slope - old / ratio
    change -= shares * change.sum()
    expected = matrix @ step
    # A far point says little about the curvature here.
    if np.abs(np.log(ratio)).max() > 1 or not step @ change > 0.1 * (step @ expected) > 0:
        return matrix
    seen = np.outer(change, change) / (step @ change)
    return matrix + seen - np.outer(expected, expected) / (step @ expected)


def _bounded_step(
    matrix: np.ndarray, slope: np.ndarray, to_high: np.ndarray, to_low: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The quadratic model's minimum within the bounds, and which λ it puts at each bound.

    The bounds are linear in the components: to_high·(1 + x₀) ≤ 1 + x_k ≤ (1 + x₀)/to_low.
    """
    sizes = np.sqrt(np.maximum(np.abs(matrix.diagonal()), 1e-100))
    eigenvalues, vectors = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    root = vectors / sizes[:, None] / np.sqrt(np.maximum(np.abs(eigenvalues), 1e-12))
    step, count = -root @ (slope @ root), len(to_low)
    walls = np.block([[-to_high[:, None], np.eye(count)], [np.ones((count, 1)), -np.diag(to_low)]])
    normals = walls @ root
    lengths = np.linalg.norm(normals, axis=1)
    normals, excess = normals / lengths[:, None], -(walls @ (1 + step)) / lengths
    pressure = np.zeros(2 * count)
    if (worst := excess.max()) > 0:
        # Lawson and Hanson's least-distance problem: the shortest move back inside the walls.
        pressure = _nonnegative_fit(np.vstack([normals.T, excess / worst]), np.eye(count + 2)[-1])
        step += root @ (pressure @ normals) * worst / (1 - excess @ pressure / worst)
    return step, pressure[:count] > 0, pressure[count:] > 0


def _nonnegative_fit(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    """What scipy.optimize.nnls gives, whose import takes longer than most tuning does."""
    best, rest = np.zeros(matrix.shape[1]), target
    while True:
        weights, used = best.copy(), best > 0
        pull = np.where(used, 0, rest @ matrix)
        if not pull.max() > 0:
            return best
        used[pull.argmax()] = True
        while True:
            trial = np.zeros(len(weights))
            trial[used] = np.linalg.lstsq(matrix[:, used], target, rcond=None)[0]
            if not len(negative := np.flatnonzero(trial < 0)):
                break
            reach = weights[negative] / (weights - trial)[negative]
            weights = np.maximum(weights + reach.min() * (trial - weights), 0)
            used[negative[reach.argmin()]] = False
        left = target - matrix @ trial
        if not left @ left < rest @ rest:
            return best
        best, rest = trial, left
