"""Minimising a smooth function of a few log λ that is flat far out and may have several minima."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

#: Offsets from the middle of the bounds at which each source is tried alone.
_PROBES = (-7.0, -3.0, 0.0, 3.0, 6.0)
_SAME_VALUE = 1e-8


class Landscape(NamedTuple):
    value: Callable[[np.ndarray], float]
    with_gradient: Callable[[np.ndarray], tuple[float, np.ndarray]] | None


class _Minimum(NamedTuple):
    value: float
    t: np.ndarray


def search(landscape: Landscape, bounds: np.ndarray, starts: list[np.ndarray] | None) -> np.ndarray:
    low, high = bounds.T
    middle, free = (low + high) / 2, np.flatnonzero(high > low)
    if not len(free):
        return middle
    # Together the sources explain half of the variance, and then nearly all of it.
    starts = starts or [middle + np.log(len(free)), middle - 2.5]
    best = None
    for point in starts:
        found = _descend(landscape, np.clip(point, low, high), bounds, best)
        best = found if best is None or found.value < best.value - _SAME_VALUE else best
    assert best is not None
    for _ in range(2 * len(free) + 1):
        best = _snap_to_bounds(landscape, best, bounds)
        # A descent stalls on a plateau, so look along each axis for a lower valley.
        probes = [
            np.where(np.arange(len(low)) == k, middle + offset, best.t)
            for k in free
            for offset in _PROBES
            if abs(middle[k] + offset - best.t[k]) > 1.5
        ]
        values = [landscape.value(t) for t in probes]
        if not values or min(values) >= best.value - _SAME_VALUE:
            break
        best = _descend(landscape, probes[int(np.argmin(values))], bounds, None)
    return best.t


def _descend(
    landscape: Landscape, start: np.ndarray, bounds: np.ndarray, known: _Minimum | None
) -> _Minimum:
    from scipy.optimize import minimize

    # Measured from the start, so that the outcome's unit does not change when the search stops.
    zero = landscape.value(start)

    def objective(t: np.ndarray) -> Any:
        if landscape.with_gradient is None:
            return landscape.value(t) - zero
        value, gradient = landscape.with_gradient(t)
        return value - zero, gradient

    def stop_at_known_minimum(intermediate_result: Any) -> None:
        if known is not None and intermediate_result.fun + zero > known.value:
            switched_off = np.minimum(intermediate_result.x, known.t) > bounds[:, 1] - 8
            if ((np.abs(intermediate_result.x - known.t) < 0.3) | switched_off).all():
                raise StopIteration

    result = minimize(
        objective,
        start,
        jac=True if landscape.with_gradient else "3-point",
        method="L-BFGS-B",
        bounds=bounds,
        callback=stop_at_known_minimum,
        options={"ftol": 1e-13, "gtol": 1e-6, "maxiter": 200, "maxls": 12},
    )
    return _Minimum(float(result.fun) + zero, result.x)


def _snap_to_bounds(landscape: Landscape, best: _Minimum, bounds: np.ndarray) -> _Minimum:
    """Finish the slide along a flat direction, which a descent gives up at an arbitrary point."""
    low, high = bounds.T
    for end in (high, low):
        for k in np.flatnonzero((np.abs(best.t - end) < 11) & (best.t != end)):
            best = _accept(landscape, best, np.where(np.arange(len(low)) == k, end, best.t))
    active = best.t < high
    if active.any() and 0 < (room := (best.t - low)[active].min()) < 11:
        # As the noise vanishes, all the active λ fall together.
        best = _accept(landscape, best, np.maximum(best.t - room * active, low))
    return best


def _accept(landscape: Landscape, best: _Minimum, t: np.ndarray) -> _Minimum:
    value = landscape.value(t)
    return _Minimum(value, t) if value <= best.value + _SAME_VALUE else best
