"""The Family contract: a likelihood, as the n × n algebra needs it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._settings import Part

Scores = dict[str, float | None]


@dataclass(frozen=True)
class Response:
    """What was observed of some subjects."""

    #: The outcome: 0 or 1 for a family that is `two_valued`, and the time for one with events.
    values: np.ndarray
    #: 1 where the event was seen and 0 where the time is censored, for a family that `has_events`.
    events: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Response":
        return Response(self.values[rows], None if self.events is None else self.events[rows])


class Family(Part, ABC):
    """A log-concave likelihood of each subject's linear predictor. Arrays are NumPy's."""

    #: How the linear predictor becomes a prediction: "identity", "logit" or "log".
    link: ClassVar[str] = "identity"
    #: Whether the outcome must have two values, which are then coded 0 and 1.
    two_valued: ClassVar[bool] = False
    #: Whether it needs --event. Only differences between its predictors may then count.
    has_events: ClassVar[bool] = False
    #: The variance of the noise on the predictor's scale. None estimates it, in closed form.
    latent_noise: ClassVar[float | None] = 1.0
    #: The key of `scores` by which models are compared. Higher is better.
    measure: ClassVar[str] = "r2"

    @abstractmethod
    def derivatives(self, response: Response, linear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihood's gradient, and weights near the diagonal of minus its Hessian."""

    def scores(self, response: Response, predicted: np.ndarray) -> Scores:
        """Figures of accuracy beside r, R², RMSE and the AUC. An undefined one is None."""
        return {}

    def check(self, response: Response) -> None:
        """Raise InputError, completing "The outcome …", if the training subjects will not do."""


def _logistic(linear: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -linear))


LINKS = {"identity": np.asarray, "logit": _logistic, "log": np.exp}


def predicted_by(link: str, linear: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # NaN stands for no prediction
        return LINKS[link](linear)  # type: ignore[operator]
