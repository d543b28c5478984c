"""Minimising a smooth function of a few log λ that is flat far out and may have several minima."""

from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

from .._notices import progress
from .scoring import Landscape, Minimum, score

#: Offsets from the middle of the bounds at which each source is tried alone.
_PROBES = (-7.0, -3.0, 0.0, 3.5)
#: Shifts of all the sources together, which trade signal for noise.
_JOINT_PROBES = (-7.0, -3.0, 3.0)
#: This near to a bound, an objective is all but flat.
_PLATEAU = 10.0
_SAME_VALUE, _LITTLE_GAIN = 1e-8, 1e-3


def search(
    landscape: Landscape, bounds: np.ndarray, starts: list[np.ndarray] | None, descents: int
) -> np.ndarray:
    """Descend from up to `descents` starts, and again from any probe that is lower still."""
    low, high = bounds.T
    middle, free = (low + high) / 2, np.flatnonzero(high > low)
    if not len(free):
        return middle
    best = None
    # Together the sources explain half of the variance, and then nearly all of it.
    starts = starts or [middle + np.log(len(free)), middle - 2.5]
    for start in starts[:descents]:
        found = _descend(landscape, np.clip(start, low, high), bounds, best)
        best = found if best is None or found.value < best.value - _SAME_VALUE else best
    assert best is not None
    for _ in range(2 * len(free) + 1):
        best = _snap_to_bounds(landscape, best, bounds)
        # A descent stalls on a plateau, so look around for a lower valley.
        probes = [_with(best.t, k, middle[k] + offset) for k in free.tolist() for offset in _PROBES]
        if len(free) > 1:
            probes += [
                np.clip(best.t + shift * (best.t < high), low, high) for shift in _JOINT_PROBES
            ]
        probes += [np.clip(start, low, high) for start in starts[descents:]]
        probes = [t for t in probes if np.abs(t - best.t).max() > 1.5]
        probes = [t for t in probes if landscape.floor(t) < best.value]
        values = [landscape.value(t) for t in probes]
        if not values or min(values) >= best.value - _SAME_VALUE:
            break
        best = _descend(landscape, probes[int(np.argmin(values))], bounds, None)
    return best.t


def descend(landscape: Landscape, start: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """To about three digits of λ, from a start in the right valley."""
    start, last = np.clip(start, *bounds.T), [np.inf]
    if not (bounds[:, 1] > bounds[:, 0]).any():
        return start
    if not landscape.curvature:
        return _descend(landscape, start, bounds, None).t

    def settled(reached: Minimum) -> bool:
        gain, last[0] = last[0] - reached.value, reached.value
        return gain < _LITTLE_GAIN

    return score(landscape, start, bounds, settled)[0].t


def announced(landscape: Landscape) -> Landscape:
    """The same, showing each step, for where one takes seconds or minutes."""
    steps, function = count(1), landscape.with_gradient

    def with_gradient(t: np.ndarray) -> tuple[float, np.ndarray]:
        assert function
        levels = ", ".join(f"{level:.3g}" for level in np.exp(t))
        with progress(f"Tuning, step {next(steps)}: λ = {levels}"):
            return function(t)

    return Landscape(
        landscape.value, function and with_gradient, landscape.curvature, landscape.floor
    )


def _with(t: np.ndarray, place: int, value: float) -> np.ndarray:
    return np.where(np.arange(len(t)) == place, value, t)


def _descend(
    landscape: Landscape, start: np.ndarray, bounds: np.ndarray, known: Minimum | None
) -> Minimum:
    def nears_known(reached: Minimum) -> bool:
        if known is None or reached.value <= known.value:
            return False
        on_plateau = (np.minimum(reached.t, known.t) > bounds[:, 1] - _PLATEAU) | (
            np.maximum(reached.t, known.t) < bounds[:, 0] + _PLATEAU
        )
        return bool(((np.abs(reached.t - known.t) < 0.5) | on_plateau).all())

    if not landscape.curvature:
        return _quasi_newton(landscape, start, bounds, nears_known)
    reached, finished = score(landscape, start, bounds, nears_known)
    if finished:
        return reached
    # Each method gets past what stalls the other.
    reached = _quasi_newton(landscape, reached.t, bounds, nears_known)
    return score(landscape, reached.t, bounds, nears_known)[0]


def _quasi_newton(
    landscape: Landscape, start: np.ndarray, bounds: np.ndarray, give_up: Callable[[Minimum], bool]
) -> Minimum:
    from scipy.optimize import minimize

    # Measured from the start, so that the outcome's unit does not change when the search stops,
    # and scaled so that the first step does not leap onto a plateau.
    zero, slope = (
        landscape.with_gradient(start) if landscape.with_gradient else (landscape.value(start), 1.0)
    )
    unit = max(float(np.abs(slope * (bounds[:, 1] > bounds[:, 0])).max()), 1.0)

    def objective(t: np.ndarray) -> Any:
        if landscape.with_gradient is None:
            return landscape.value(t) - zero
        value, gradient = (zero, slope) if np.array_equal(t, start) else landscape.with_gradient(t)
        return (value - zero) / unit, gradient / unit

    def check(intermediate_result: Any) -> None:
        if give_up(Minimum(intermediate_result.fun * unit + zero, intermediate_result.x)):
            raise StopIteration

    result = minimize(
        objective,
        start,
        jac=True if landscape.with_gradient else "3-point",
        method="L-BFGS-B",
        bounds=bounds,
        callback=check,
        options={"ftol": 1e-12 / unit, "gtol": 2e-6 / unit, "maxiter": 200, "maxls": 12},
    )
    return Minimum(float(result.fun) * unit + zero, result.x)


def _snap_to_bounds(landscape: Landscape, best: Minimum, bounds: np.ndarray) -> Minimum:
    """Finish the slide along a flat direction, which a descent gives up at an arbitrary point."""
    low, high = bounds.T
    for end in (high, low):
        for k in np.flatnonzero((np.abs(best.t - end) < _PLATEAU) & (best.t != end)).tolist():
            best = _accept(landscape, best, _with(best.t, k, end[k]))
    active = best.t < high
    if active.any() and 0 < (room := (best.t - low)[active].min()) < _PLATEAU:
        # As the noise vanishes, all the active λ fall together.
        best = _accept(landscape, best, np.maximum(best.t - room * active, low))
    return best


def _accept(landscape: Landscape, best: Minimum, t: np.ndarray) -> Minimum:
    value = landscape.value(t)
    return Minimum(value, t) if value <= best.value + _SAME_VALUE else best
