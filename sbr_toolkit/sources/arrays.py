"""Sources held as arrays: dense, lazy or sparse."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl

from .._errors import InputError
from .._notices import Advance
from ..backends.base import Array, Backend
from ..backends.design import Columns, Design, PlainDesign, ignore_progress
from ..backends.resources import usable_cores
from ..backends.threads import in_threads, spans
from .base import Moments, Source

# Above this share of non-zeros, BLAS on a dense block beats a sparse product.
_DENSE_SHARE = 0.07
_NONZEROS_PER_BLOCK = 2_000_000


def numbered_features(count: int) -> pl.Series:
    return "x" + pl.int_range(count, eager=True).cast(pl.String)


class ArraySource(Source):
    """A NumPy array, a memory map or anything else that slices like one."""

    def __init__(
        self, values: Any, ids: Iterable[Any] | None = None, features: Iterable[Any] | None = None
    ) -> None:
        super().__init__(ids, numbered_features(values.shape[1]) if features is None else features)
        self._values, self.reads_in_threads = values, isinstance(values, np.ndarray)
        self.only_numbered = features is None

    @property
    def subject_count(self) -> int:
        return int(self._values.shape[0])

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return read_array_block(self._values, rows, columns)


class BorrowedArray(ArraySource):
    """A caller's array that is too large to copy, and so is checked instead."""

    def __init__(self, values: np.ndarray) -> None:
        super().__init__(values)
        self._checksum = self._summed()

    def _summed(self) -> list[int]:
        values = self._values
        lines = values.T if abs(values.strides[0]) < abs(values.strides[1]) else values
        tasks = spans(len(lines), max((1 << 22) // lines[0].nbytes, 1))

        def work(span: slice) -> int:
            return zlib.crc32(np.ascontiguousarray(lines[span]).data)

        return list(in_threads(work, tasks, usable_cores()))

    def require_unchanged(self) -> None:
        if self._summed() != self._checksum:
            raise InputError(
                f"The array of {self.described_as} has changed since the fit, and the posterior "
                "needs it as it was. Fit again."
            )


def read_array_block(values: Any, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    block = np.asarray(values[:, as_slice(columns)])
    return block if np.array_equal(rows, np.arange(len(block))) else block[rows]


def as_slice(columns: np.ndarray) -> np.ndarray | slice:
    """Ascending columns as a slice when they have no gaps, which spares a copy."""
    if len(columns) and (np.diff(columns) == 1).all():
        return slice(int(columns[0]), int(columns[-1]) + 1)
    return columns


class SparseSource(ArraySource):
    """A SciPy matrix in CSC form. Centring never fills in its zeros."""

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._values[:, as_slice(columns)].toarray()[rows]

    def column_moments(self, rows: np.ndarray, columns: np.ndarray, backend: Backend) -> Moments:
        moments = Moments(*np.zeros((3, len(columns))))
        for span in _sparse_spans(self._values, columns):
            block = _sparse_block(self._values, rows, columns[span])
            width, stored = block.shape[1], np.diff(block.indptr)
            column, seen = np.repeat(np.arange(width), stored), ~np.isnan(block.data)
            if np.isinf(block.data).any():
                faulty = columns[span][column[np.isinf(block.data)][:1]]
                self._refuse_infinite(self.read_block(rows, faulty), rows, faulty)
            column, values, zeros = column[seen], block.data[seen], len(rows) - stored
            count = np.bincount(column, minlength=width) + zeros
            total = np.bincount(column, values, width)
            mean = total / np.maximum(count, 1)
            squares = np.bincount(column, (values - mean[column]) ** 2, width) + zeros * mean**2
            moments.seen[span], moments.total[span] = count, total
            # What rounding leaves of a constant column is far below this.
            moments.squares[span] = np.where(squares > count * (1e-13 * mean) ** 2, squares, 0.0)
        return moments

    def make_design(self, rows: np.ndarray, columns: Columns, backend: Backend) -> Design:
        if not backend.takes_scipy_sparse:
            return super().make_design(rows, columns, backend)
        design = _SparseDesign(self.checked_block, rows, columns, backend)
        design.matrix = self._values
        return design


def _sparse_spans(matrix: Any, columns: np.ndarray) -> list[slice]:
    """Runs of columns that hold about the same number of stored values."""
    work = np.cumsum(matrix.indptr[columns + 1] - matrix.indptr[columns] + 4, dtype=np.int64)
    cuts = np.flatnonzero(np.diff(work // _NONZEROS_PER_BLOCK, prepend=-1)).tolist()
    return [slice(a, b) for a, b in zip(cuts, [*cuts[1:], len(columns)], strict=False)]


def _sparse_block(matrix: Any, rows: np.ndarray, columns: np.ndarray) -> Any:
    block = matrix[:, columns][rows]
    block.data = block.data.astype(np.float64)
    return block


class _SparseDesign(PlainDesign):
    matrix: Any

    def _scaled(self, span: slice) -> tuple[Any, np.ndarray]:
        """Sparse S and a row t, such that the prepared block is S − 1 tᵀ."""
        columns = self._columns.take(span)
        block = _sparse_block(self.matrix, self._rows, columns.places)
        column = np.repeat(np.arange(block.shape[1]), np.diff(block.indptr))
        missing = np.isnan(block.data)
        block.data[missing] = columns.fill[column[missing]]
        block.data /= columns.scale[column]
        return block, columns.center / columns.scale

    def _each(self, work: Any) -> Iterator[tuple[slice, Any]]:
        tasks = _sparse_spans(self.matrix, self._columns.places)
        results = in_threads(
            lambda span: work(span, *self._scaled(span)), tasks, self.backend.threads, ahead=1
        )
        return zip(tasks, results, strict=True)

    def gram(self, advance: Advance = ignore_progress) -> Array:
        n = self.shape[0]

        def work(span: slice, block: Any, shift: np.ndarray) -> tuple[np.ndarray, Any, np.ndarray]:
            crowded = np.diff(block.indptr) > _DENSE_SHARE * n
            thin, thin_shift = block[:, ~crowded], shift[~crowded]
            moved = thin @ thin_shift - (thin_shift**2).sum() / 2
            gram = (thin.tocsr() @ thin.T).toarray() - moved[:, None] - moved
            return gram, block[:, crowded], shift[crowded]

        total = np.zeros((n, n))
        for span, (gram, crowded, shift) in self._each(work):
            total += gram
            for part in spans(len(shift), self.backend.block_width(n)):
                total += self.backend.gram(crowded[:, part].toarray() - shift[part])
            advance(span.stop - span.start)
        return total

    def rmatvec(self, vector: Array) -> Array:
        pieces = self._each(lambda span, block, shift: block.T @ vector - shift * vector.sum())
        return np.concatenate([np.zeros(0), *(piece for _, piece in pieces)])

    def full_matvec(self, coef: Array) -> Array:
        pieces = self._each(
            lambda span, block, shift: block @ coef[span] - (shift * coef[span]).sum()
        )
        return sum((piece for _, piece in pieces), np.zeros(self.shape[0]))
