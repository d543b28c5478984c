"""A source that is given as its Gram matrix: it has a λ and a share, and no features."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._errors import InputError
from .._notices import Advance, note
from ..backends.base import Array, Backend
from ..backends.design import Columns, Design, SourceDesign, ignore_progress
from .base import Source
from .kinds import RELATIONSHIPS

#: Negative eigenvalues beyond this share of the positive ones are more than missing calls explain.
_MOST_NEGATIVE = 0.02
_ROUNDING = 3e-7


class _KernelDesign(SourceDesign):
    matrix: np.ndarray

    def dense(self) -> Array:
        return self.backend.xp.zeros(self.shape)

    def gram(self, advance: Advance = ignore_progress) -> Array:
        return self.backend.asarray(self.matrix[np.ix_(self._rows, self._rows)])


class KernelSource(Source):
    """A relationship matrix, which is checked. `label` names it in messages."""

    feature_kind = RELATIONSHIPS

    def __init__(
        self,
        label: str,
        matrix: np.ndarray,
        ids: Iterable[Any] | None,
        family_ids: Iterable[Any] | None = None,
    ) -> None:
        super().__init__(ids, (), family_ids=family_ids)
        self.described_as = label
        self.matrix = _checked(
            label, np.asarray(matrix, float), self.ids or range(1, len(matrix) + 1)
        )

    @property
    def subject_count(self) -> int:
        return len(self.matrix)

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.zeros((len(rows), 0))

    def make_design(self, rows: np.ndarray, columns: Columns, backend: Backend) -> Design:
        design = _KernelDesign(rows, columns, backend)
        design.matrix = self.matrix
        return design


def _checked(label: str, matrix: np.ndarray, ids: Any) -> np.ndarray:
    if matrix.shape != (len(ids), len(ids)) or not len(ids):
        raise InputError(
            f"{label} has the shape {matrix.shape}, for {len(ids):,} subjects. Give a square "
            "matrix."
        )
    for faulty, cause in (
        (lambda: ~np.isfinite(matrix), "has no value"),
        (lambda: np.abs(matrix - matrix.T) > 1e-4 * np.abs(matrix).max(), "is not symmetric"),
    ):
        if (cells := faulty()).any():
            row, column = divmod(int(cells.argmax()), len(matrix))
            raise InputError(
                f"{label} {cause} for {ids[row]} and {ids[column]}. Give a whole, symmetric "
                "relationship matrix."
            )
    matrix = (matrix + matrix.T) / 2
    try:
        np.linalg.cholesky(matrix + _ROUNDING * matrix.diagonal().mean() * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        negative, positive = -values[values < 0].sum(), values[values > 0].sum()
        if not negative < _MOST_NEGATIVE * positive:
            raise InputError(
                f"{label} is far from positive semi-definite: its eigenvalues run from "
                f"{values[0]:.3g} to {values[-1]:.3g}. Give a matrix of relationships or "
                "similarities, and not of distances."
            ) from None
        note(
            f"{label}: its negative eigenvalues, {negative / positive:.2g} of the positive ones, "
            "are set to 0."
        )
        matrix -= (vectors[:, values < 0] * values[values < 0]) @ vectors[:, values < 0].T
    return matrix
