"""The exact lasso path on a block of columns, followed until it holds too many features."""

from typing import NamedTuple

import numpy as np

from ..plugin import Array, Backend


class Knot(NamedTuple):
    penalty: float
    columns: np.ndarray
    coef: np.ndarray


class _ActiveSet:
    """The active columns, with a square M such that MᵀM is the inverse of their Gram matrix."""

    def __init__(self, block: Array, capacity: int, backend: Backend) -> None:
        self.block, self.backend = block, backend
        self.columns: list[int] = []
        self.rows = backend.xp.zeros((capacity, block.shape[1]))
        self.inverse = backend.xp.zeros((capacity, capacity))

    def add(self, column: int) -> bool:
        """False for a column that the active ones already span, such as a SNP in perfect LD."""
        k, new = len(self.columns), self.block[column]
        inverse = self.inverse[:k, :k]
        weights = (inverse @ (self.rows[:k] @ new)) @ inverse
        rest = float(((new - weights @ self.rows[:k]) ** 2).sum())
        if k == len(self.rows) or rest <= 1e-10 * float(new @ new):
            return False
        self.rows[k], self.inverse[k, :k], self.inverse[k, k] = (
            new,
            -weights / rest**0.5,
            rest**-0.5,
        )
        self.columns.append(column)
        return True

    def remove(self, place: int) -> None:
        del self.columns[place]
        k = len(self.columns)
        self.rows[place:k] = self.rows[place + 1 : k + 1].copy()
        # A reflection gathers the column into M's last row, and the two are then cut away.
        inverse = self.inverse[: k + 1, : k + 1]
        mirror = inverse[:, place].copy()
        mirror[k] += np.copysign(float(mirror @ mirror) ** 0.5, float(mirror[k]))
        inverse -= mirror[:, None] * (2 * (mirror @ inverse) / (mirror @ mirror))
        inverse[:, place:k] = inverse[:, place + 1 :].copy()
        inverse[:, k] = 0

    def direction(self, signs: np.ndarray) -> tuple[np.ndarray, Array]:
        """How the active coefficients, and the fit, move as the penalty falls by one."""
        k = len(self.columns)
        weights = (self.inverse[:k, :k] @ self.backend.asarray(signs)) @ self.inverse[:k, :k]
        return self.backend.to_host(weights), weights @ self.rows[:k]


def lasso_path(block: Array, target: Array, most: int, backend: Backend) -> tuple[list[Knot], bool]:
    """The knots of min ½‖target − blockᵀγ‖² + t‖γ‖₁ as t falls, and whether the walk finished.

    `block` has a row for each feature. Features also leave the path, so it is followed a little
    past `most` of them, in case it comes back.
    """
    xp, limit = backend.xp, most + max(most // 20, 5)
    active = _ActiveSet(block, min(limit + 1, *block.shape), backend)
    scores = block @ target
    penalty = first = float(xp.abs(scores).max())
    coef, signs = np.zeros(0), np.zeros(0)
    knots = [Knot(penalty, np.zeros(0, np.int64), coef)]
    # Infinite for a column that may not enter: an active one, or one that those span.
    barred = xp.zeros(len(block))
    entering: int | None = int(xp.abs(scores).argmax())
    for _ in range(20 * limit + 2 * len(block)):
        if penalty <= 1e-9 * first or len(coef) > limit:
            return knots, True
        if entering is not None:
            barred[entering] = np.inf
            if active.add(entering):
                coef, signs = (
                    np.append(coef, 0.0),
                    np.append(signs, np.sign(float(scores[entering]))),
                )
            elif not len(coef):
                return knots, True
        weights, movement = active.direction(signs)
        drift = block @ movement
        reach = barred + xp.minimum(
            _time_to_meet(penalty - scores, 1 - drift, xp),
            _time_to_meet(penalty + scores, 1 + drift, xp),
        )
        entering = int(reach.argmin())
        leaving = _time_to_meet(coef * signs, -weights * signs, np)
        step = min(float(reach[entering]), leaving.min(), penalty)
        coef, penalty = coef + step * weights, penalty - step
        scores -= step * drift
        if step == leaving.min():
            place = int(leaving.argmin())
            coef, signs, entering = np.delete(coef, place), np.delete(signs, place), None
            active.remove(place)
            barred[:] = 0
            barred[backend.asarray(active.columns, np.int64)] = np.inf
        knots.append(Knot(penalty, np.array(active.columns, np.int64), coef))
    return knots, False


def _time_to_meet(distance: Array, speed: Array, xp: Array) -> Array:
    closing = speed > 1e-11
    return xp.where(closing, xp.maximum(distance, 0) / xp.where(closing, speed, 1), np.inf)
