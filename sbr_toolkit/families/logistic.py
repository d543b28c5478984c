"""Cases and controls."""

import numpy as np

from ..plugin import Family, Response


class Logistic(Family):
    """The linear predictor is the log odds of being a case."""

    name = "logistic"
    link = "logit"
    two_valued = True
    latent_noise = np.pi**2 / 3
    measure = "auc"

    def derivatives(self, response: Response, linear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        case, control = np.exp(-np.logaddexp(0, [-linear, linear]))
        return np.where(response.values == 1, control, -case), case * control

    def scores(self, response: Response, predicted: np.ndarray) -> dict[str, float | None]:
        right = np.where(response.values == 1, predicted, 1 - predicted)
        return {
            "log_loss": float(-np.log(np.maximum(right, 1e-16)).mean()),
            "brier": float(((1 - right) ** 2).mean()),
        }
