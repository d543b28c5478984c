"""Newton's method on the residual of a lasso whose design has a diagonal block.

It minimises ½‖target − Aγ‖² + ½ Σ λ_j γ_j² − bᵀγ + Σ τ_j |γ_j|. With r = target − Aγ the solution
is γ_j = S(a_jᵀr + b_j, τ_j)/λ_j, so r solves F(r) = r − target + Aγ(r) = 0: as many equations as A
has rows. F is the gradient of a convex, piecewise quadratic function, so with an exact line search
the steps end when the set of non-zeros stops changing.
"""

from dataclasses import dataclass
from typing import Any, Protocol

from ..plugin import Array, Backend, warn
from .penalised import soft_threshold

MOST_STEPS = 300


class Operator(Protocol):
    def matvec(self, coef: Array) -> Array: ...

    def rmatvec(self, vector: Array) -> Array: ...

    def active_gram(self, active: Array) -> Array:
        """Σ a_j a_jᵀ / λ_j over the active features."""


@dataclass
class ResidualNewton:
    name: str
    operator: Operator
    target: Array
    shrinkage: Array
    offset: Any
    #: Where to start. After a solve it is the solution, which suits the next point of a path.
    residual: Array
    backend: Backend

    def solve(self, thresholds: Array) -> Array:
        backend, xp, operator = self.backend, self.backend.xp, self.operator
        scores = operator.rmatvec(self.residual) + self.offset
        size, exact = max(float(self.target @ self.target), 1e-300) ** 0.5, 0
        for _ in range(MOST_STEPS):
            coef = soft_threshold(scores, thresholds, xp) / self.shrinkage
            gap = self.residual - self.target + operator.matvec(coef)
            # After two steps that change no sign, what is left of the gap is rounding.
            if float(gap @ gap) ** 0.5 <= 1e-11 * size or exact == 2:
                return coef
            jacobian = operator.active_gram(coef != 0) + xp.eye(len(gap))
            direction = -backend.solve(backend.cholesky(jacobian), gap)
            change = operator.rmatvec(direction)
            after = xp.sign(soft_threshold(scores + change, thresholds, xp))
            exact = exact + 1 if bool((after == xp.sign(coef)).all()) else 0
            length = (
                1.0
                if exact
                else self._line_search(direction, gap, scores, change, coef, thresholds)
            )
            self.residual = self.residual + length * direction
            scores += length * change
        warn(
            f"The sparsifier '{self.name}' did not converge in {MOST_STEPS} steps, so the sparse "
            "model is approximate. Try --max-features, or --sparsify relaxed."
        )
        return coef

    def _line_search(
        self,
        direction: Array,
        gap: Array,
        scores: Array,
        change: Array,
        coef: Array,
        thresholds: Array,
    ) -> float:
        """Where the slope along the direction crosses zero. It needs no pass over the features."""
        from scipy.optimize import brentq

        xp = self.backend.xp
        start, curvature = float(direction @ gap), float(direction @ direction)
        moving = (coef != 0) | (xp.abs(scores + change) > thresholds)
        scores, change, coef, thresholds, levels = (
            values[moving] for values in (scores, change, coef, thresholds, self.shrinkage)
        )

        def slope(length: float) -> float:
            moved = soft_threshold(scores + length * change, thresholds, xp) / levels - coef
            return start + length * curvature + float((change * moved).sum())

        return (
            1.0
            if start >= 0 or slope(1.0) <= 0
            else float(brentq(slope, 0, 1, xtol=1e-300, rtol=1e-6, disp=False))
        )
