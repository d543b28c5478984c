"""Survival curves: Breslow's baseline on a coarse grid, and Kaplan and Meier's estimate."""

from collections.abc import Sequence

import numpy as np

from .families import Response

_MOST_STEPS = 40
#: A step of the stored curve sums at least this many events, so it shows nobody's own time.
_FEWEST_EVENTS = 3


def _at_event_times(response: Response, risks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct times, and the events at each over the risk that is left."""
    times, places = np.unique(response.values, return_inverse=True)
    left = np.cumsum(np.bincount(places, risks)[::-1])[::-1]
    return times, np.bincount(places, response.events) / left


def baseline_hazard(
    response: Response, linear: np.ndarray, horizons: Sequence[float]
) -> list[tuple[float, float]]:
    """The cumulative hazard at a predictor of 0, at round times and at the horizons."""
    times, steps = _at_event_times(response, np.exp(np.clip(linear, -300, 300)))
    rough = times[-1] / _MOST_STEPS
    power = 10.0 ** np.floor(np.log10(rough))
    width = next(power * size for size in (1, 2, 2.5, 5, 10) if power * size >= rough)
    failed, grid, counted = np.sort(response.values[response.events == 1]), [], 0
    candidates = width * np.arange(1, np.ceil(times[-1] / width))
    for time in candidates.tolist():
        if (seen := int(np.searchsorted(failed, time, "right"))) - counted >= _FEWEST_EVENTS:
            grid.append(time)
            counted = seen
    grid = sorted({*grid, *candidates[-1:].tolist(), *horizons})
    hazard = np.append(0, np.cumsum(steps))[np.searchsorted(times, grid, "right")]
    return [(0.0, 0.0), *zip(grid, hazard.tolist(), strict=True)]


def survival_at(baseline: Sequence[Sequence[float]], linear: np.ndarray, time: float) -> np.ndarray:
    times, hazard = np.transpose(baseline)
    return np.exp(-np.interp(time, times, hazard) * np.exp(np.clip(linear, -300, 300)))


def kaplan_meier(response: Response) -> tuple[np.ndarray, np.ndarray]:
    times, steps = _at_event_times(response, np.ones(len(response.values)))
    return np.append(0, times), np.append(1, np.cumprod(1 - steps))
