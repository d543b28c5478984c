"""The Tuner contract."""

from abc import ABC, abstractmethod

import numpy as np

from .._errors import InputError
from .._settings import Part, Settings
from .tuning import TuningProblem


class Tuner(Part, ABC):
    """Sets each source's shrinkage level from the data."""

    @abstractmethod
    def tune(self, problem: TuningProblem, settings: Settings) -> np.ndarray:
        """A positive λ for each of `problem.names`."""


def run_tuner(tuner: Tuner, problem: TuningProblem, settings: Settings) -> np.ndarray:
    fixed, names = problem.fixed, problem.names
    problem.last_objective = None
    levels = np.ones(len(names)) if len(fixed) == len(names) else tuner.tune(problem, settings)
    levels = np.array(levels, float)
    if levels.shape != (len(names),) or not (np.isfinite(levels) & (levels > 0)).all():
        raise InputError(
            f"The tuner '{tuner.name}' gave {levels}, not a positive λ for each of {len(names)} "
            "sources. Tell its author, or choose another --tuner."
        )
    return np.array([fixed.get(name, level) for name, level in zip(names, levels, strict=True)])
