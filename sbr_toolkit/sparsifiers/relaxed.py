"""The closed-form sparsifiers, which treat the coefficients as independent."""

from collections.abc import Callable

import numpy as np

from ..plugin import Array, SparseProblem
from .penalised import Penalised, soft_threshold


class Relaxed(Penalised):
    """Soft thresholding by each coefficient's posterior variance."""

    name = "relaxed"

    def solver(self, problem: SparseProblem) -> Callable[[Array], Array]:
        backend, xp, precision = problem.backend, problem.backend.xp, problem.noise_precision

        def solve(penalties: Array) -> Array:
            # A floor on the variance proves most coefficients zero without computing it.
            least = problem.variance_floor()
            least *= penalties
            candidates = np.flatnonzero(backend.to_host(xp.abs(problem.coef) * precision > least))
            del least
            places, sparse = backend.asarray(candidates, np.int64), xp.zeros(len(problem.coef))
            thresholds = problem.variances(candidates) * penalties[places] / precision
            sparse[places] = soft_threshold(problem.coef[places], thresholds, xp)
            return sparse

        return solve


class Controlled(Relaxed):
    """`relaxed` with its penalties multiplied by log n."""

    name = "cssbr"
    default_control = "log"
