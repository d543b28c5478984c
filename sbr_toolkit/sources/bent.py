"""A source whose skewed columns are straightened."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ..backends.threads import spans
from .base import Source

_LEAST_SKEW, _FEWEST_VALUES = 1.0, 11


class Bends(NamedTuple):
    """A column x becomes asinh((x − origin)/stretch), unless its stretch is 0."""

    origin: np.ndarray
    stretch: np.ndarray

    def take(self, columns: np.ndarray) -> "Bends":
        return Bends(self.origin[columns], self.stretch[columns])


class BentSource(Source):
    def __init__(self, inner: Source, bends: Bends) -> None:
        self.__dict__.update({name: getattr(inner, name) for name in _PASSED_ON})
        self._inner, self.bends = inner, bends

    @property
    def shape(self) -> tuple[int, int]:
        return self._inner.shape

    def describe_features(self, columns: np.ndarray) -> pl.DataFrame:
        return self._inner.describe_features(columns)

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        block, (origin, stretch) = (
            self._inner.checked_block(rows, columns),
            self.bends.take(columns),
        )
        bent = stretch != 0
        block[:, bent] = np.arcsinh((block[:, bent] - origin[bent]) / stretch[bent])
        return block


_PASSED_ON = (
    "ids",
    "family_ids",
    "described_as",
    "feature_kind",
    "text_levels",
    "codes_for_missing",
    "image_space",
    "layout",
)


def find_bends(source: Source, rows: np.ndarray) -> Bends:
    """For columns with a long tail and many values. Both are rounded, to be no subject's own."""
    bends = Bends(*np.zeros((2, source.shape[1])))
    for span in spans(source.shape[1], max((1 << 20) // len(rows), 1)):
        columns = np.arange(span.start, span.stop)
        block = source.checked_block(rows, columns)
        seen = np.maximum((~np.isnan(block)).sum(axis=0), 1)
        centred = np.nan_to_num(block - np.nansum(block, axis=0) / seen)
        squares = centred * centred
        skewed = (squares * centred).sum(axis=0) / seen > _LEAST_SKEW * (
            squares.sum(axis=0) / seen
        ) ** 1.5
        ordered = np.sort(block[:, skewed], axis=0)
        many = (np.diff(ordered, axis=0) > 0).sum(axis=0) >= _FEWEST_VALUES - 1
        ordered, columns, seen = ordered[:, many], columns[skewed][many], seen[skewed][many]
        middle = ((ordered == ordered[0]).sum(axis=0) + seen - 1) // 2
        typical = ordered[middle, np.arange(len(columns))] - ordered[0]
        # Powers of two: a grid that is coarse beside the column's own spread.
        bends.stretch[columns] = 2.0 ** (np.round(2 * np.log2(typical)) / 2)
        step = 2.0 ** np.floor(np.log2(typical / 4))
        bends.origin[columns] = np.floor(ordered[0] / step) * step
    return bends
