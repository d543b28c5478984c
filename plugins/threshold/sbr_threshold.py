"""A short sparsifier to copy: keep the coefficients that are many posterior deviations from 0."""

from collections.abc import Callable
from typing import Any, ClassVar

from sbr_toolkit.plugin import Settings, SparseProblem, Sparsifier, hookimpl


class Threshold(Sparsifier):
    name = "threshold"
    options: ClassVar = {"z": "how many posterior deviations a coefficient must reach (default 2)"}

    def sparsify(self, problem: SparseProblem, settings: Settings) -> Any:
        xp = problem.backend.xp  # NumPy or CuPy, so the same code runs on a GPU
        deviations = xp.sqrt(problem.variances() / problem.noise_precision)
        clear = xp.abs(problem.coef) >= settings.number("z", 2.0, minimum=0) * deviations
        return xp.where(clear, problem.coef, 0.0)


@hookimpl
def register_sparsifiers(register: Callable[[Sparsifier], None]) -> None:
    register(Threshold())
