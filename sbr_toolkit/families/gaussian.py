"""The paper's likelihood."""

import numpy as np

from ..plugin import Family, Response


class Gaussian(Family):
    """A measured outcome, with noise of unknown variance."""

    name = "gaussian"
    latent_noise = None

    def derivatives(self, response: Response, linear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return response.values - linear, np.ones(len(linear))
