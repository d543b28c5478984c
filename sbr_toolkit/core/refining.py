"""A point from a float32 decomposition, made exact by iterating against the Grams themselves."""

from functools import cached_property

from ..backends.base import Array
from .dense import LeanAlgebra
from .low_rank import LowRankPoint
from .regression import Point

_MOST_ROUNDS, _EXACT, _USABLE = 4, 1e-13, 1e-4


class RefinedPoint(LowRankPoint):
    """Solutions are exact. Determinants and leverages keep float32's precision."""

    def _left_of(self, values: Array, solved: Array) -> Array:
        regression = self.algebra.regression
        levels = zip(regression.kernels, self.shrinkage.tolist(), strict=True)
        return regression.projection(
            values - solved - sum(k.times(solved) / level for k, level in levels)
        )

    def error(self) -> float:
        """How far off a solution is before it is refined."""
        residual = self.algebra.regression.residual
        return _size(self._left_of(residual, super().solve(residual))) / _size(residual)

    def solve(self, values: Array) -> Array:
        solved = super().solve(values)
        for _ in range(_MOST_ROUNDS):
            if _size(left := self._left_of(values, solved)) <= _EXACT * _size(values):
                break
            solved += super().solve(left)
        return solved

    @cached_property
    def dual_weights(self) -> Array:
        return self.solve(self.algebra.regression.residual)

    @property
    def fit(self) -> float:
        return float(self.algebra.regression.residual @ self.dual_weights)


def _size(values: Array) -> float:
    return float((values**2).sum()) ** 0.5


def exact_point(point: Point) -> Point:
    if not isinstance(point, LowRankPoint) or not point.algebra.is_rough:
        return point
    refined = RefinedPoint(point.algebra, point.shrinkage)
    if refined.error() < _USABLE:
        return refined
    return LeanAlgebra(point.algebra.regression).at(point.shrinkage)
