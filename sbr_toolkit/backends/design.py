"""A prepared feature matrix X, which is never held whole.

The method asks four things of it: its Gram matrix, Xᵀv, Xβ and dense blocks of chosen columns.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from .._notices import Advance
from .threads import spans

if TYPE_CHECKING:
    from .base import Backend

#: An array of the backend's own kind: on the host for NumPy, on the device for CuPy.
Array = Any
Index = np.ndarray | slice
_Self = TypeVar("_Self", bound="SourceDesign")


def ignore_progress(steps: int) -> None:
    """For callers that show none."""


class Design(ABC):
    """Shape (subjects, features). Values live on the backend; indices are NumPy arrays."""

    backend: "Backend"
    shape: tuple[int, int]

    @abstractmethod
    def take(self, columns: Index) -> "Design":
        """The design of these columns, which must ascend."""

    @abstractmethod
    def subjects(self, rows: np.ndarray) -> "Design":
        """The design of these subjects, prepared in the same way."""

    @abstractmethod
    def dense(self) -> Array:
        """A new array of all its values. Meant for a few columns, after `take`."""

    def gram(self, advance: Advance = ignore_progress) -> Array:
        """X Xᵀ, of shape (subjects, subjects)."""
        total = self.backend.xp.zeros((self.shape[0], self.shape[0]))
        for span, block in self._blocks():
            total += self.backend.gram(block)
            advance(span.stop - span.start)
        return total

    def rmatvec(self, vector: Array) -> Array:
        """Xᵀv, of shape (features,)."""
        result = self.backend.xp.zeros(self.shape[1])
        for span, block in self._blocks():
            result[span] = vector @ block
        return result

    def matvec(self, coef: Array) -> Array:
        """Xβ, of shape (subjects,). Columns whose coefficient is 0 are not read."""
        used = self.backend.to_host(coef != 0)
        if 2 * np.count_nonzero(used) > len(used):
            return self.full_matvec(coef)
        columns = np.flatnonzero(used)
        if not len(columns):
            return self.backend.xp.zeros(self.shape[0])
        return self.take(columns).full_matvec(coef[self.backend.asarray(columns, np.int64)])

    def full_matvec(self, coef: Array) -> Array:
        result = self.backend.xp.zeros(self.shape[0])
        for span, block in self._blocks():
            result += block @ coef[span]
        return result

    def whitened_norms(
        self, lower: Array, basis: Array, advance: Advance = ignore_progress
    ) -> Array:
        """‖lower · C x‖² for each column x, where C projects `basis` out."""
        xp = self.backend.xp
        result = xp.zeros(self.shape[1])
        for span, block in self._blocks():
            inside = block.T @ basis
            # Centred columns have nothing to lose to an intercept alone, which spares two passes.
            if inside.size and float(xp.abs(inside).max() - 1e-10 * xp.abs(block[0]).max()) > 0:
                block -= (inside @ basis.T).T
            whitened = self.backend.triangular_product(lower, block)
            result[span] = xp.einsum("ij,ij->j", whitened, whitened)
            advance(span.stop - span.start)
        return result

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        for span in spans(self.shape[1], self.backend.block_width(self.shape[0])):
            yield span, self.take(span).dense()


class Columns(NamedTuple):
    """Raw columns and their preparation: (value, or fill if missing, − center) / scale."""

    places: np.ndarray
    fill: np.ndarray
    center: np.ndarray
    scale: np.ndarray

    def take(self, chosen: Index) -> "Columns":
        fill = self.fill[chosen]
        center = fill if self.center is self.fill else self.center[chosen]
        return Columns(self.places[chosen], fill, center, self.scale[chosen])


class SourceDesign(Design):
    """Chosen rows and prepared columns of one source."""

    def __init__(self, rows: np.ndarray, columns: Columns, backend: "Backend") -> None:
        self.backend = backend
        self._choose(rows, columns)

    def _choose(self: _Self, rows: np.ndarray, columns: Columns) -> _Self:
        self._rows, self._columns = rows, columns
        self.shape = (len(rows), len(columns.places))
        return self

    def take(self: _Self, columns: Index) -> _Self:
        return copy.copy(self)._choose(self._rows, self._columns.take(columns))

    def subjects(self: _Self, rows: np.ndarray) -> _Self:
        return copy.copy(self)._choose(self._rows[rows], self._columns)


class PlainDesign(SourceDesign):
    """Any source, through its raw blocks."""

    def __init__(
        self,
        read: Callable[[np.ndarray, np.ndarray], np.ndarray],
        rows: np.ndarray,
        columns: Columns,
        backend: "Backend",
    ) -> None:
        super().__init__(rows, columns, backend)
        self._read = read

    def dense(self) -> Array:
        backend, columns = self.backend, self._columns
        if 0 in self.shape:
            return backend.xp.zeros(self.shape)
        block = backend.asarray(self._read(self._rows, columns.places))
        if bool(backend.xp.isnan(block.sum())):
            backend.xp.copyto(block, backend.asarray(columns.fill), where=backend.xp.isnan(block))
        block -= backend.asarray(columns.center)
        block /= backend.asarray(columns.scale)
        return block
