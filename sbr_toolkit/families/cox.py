"""Times to an event, some of them censored."""

import numpy as np

from ..plugin import Family, InputError, Response

_PAIRS_AT_A_TIME = 1 << 22


class Cox(Family):
    """The partial likelihood, with Breslow's ties. The predictor is the log relative hazard."""

    name = "cox"
    has_events = True
    latent_noise = np.pi**2 / 6
    measure = "concordance"

    def derivatives(self, response: Response, linear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        assert response.events is not None
        order = np.argsort(response.values, kind="stable")
        times = response.values[order]
        first, last = (np.searchsorted(times, times, side) for side in ("left", "right"))
        # In logarithms, since the hazards of a poor step may differ by hundreds of digits.
        at_risk = np.logaddexp.accumulate(linear[order][::-1])[::-1][first]
        steps = np.where(response.events[order] == 1, -at_risk, -np.inf)
        # Each subject's share of the risk, and its square, summed over the events up to their time.
        expected, squares = np.empty((2, len(linear)))
        for power, sums in ((1, expected), (2, squares)):
            sums[order] = np.exp(
                power * linear[order] + np.logaddexp.accumulate(power * steps)[last - 1]
            )
        return response.events - expected, np.maximum(expected - squares, 0)

    def scores(self, response: Response, predicted: np.ndarray) -> dict[str, float | None]:
        """Harrell's concordance. A subject censored at an event's time has outlived it."""
        assert response.events is not None
        times, censored = response.values, response.events == 0
        failed, pairs, right = np.flatnonzero(~censored), 0, 0.0
        for rows in np.array_split(failed, 1 + len(failed) * len(times) // _PAIRS_AT_A_TIME):
            later = (times > times[rows, None]) | ((times == times[rows, None]) & censored)
            pairs += int(later.sum())
            right += float(np.sign(predicted[rows, None] - predicted)[later].sum())
        return {"concordance": (1 + right / pairs) / 2 if pairs else None}

    def check(self, response: Response) -> None:
        assert response.events is not None
        if (events := int(response.events.sum())) < 2:
            raise InputError(
                f"has {'one event' if events else 'no events'} among the training subjects, so "
                "there is nothing to fit. Check that --event names the right column and value."
            )
