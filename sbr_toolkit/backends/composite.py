"""Designs made of other designs: side by side, or with subjects that a source lacks."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._notices import Advance
from .base import Array, Backend
from .design import Design, Index, ignore_progress
from .threads import spans


class StackedDesign(Design):
    """Designs of the same subjects, side by side."""

    def __init__(self, parts: Sequence[Design], n_subjects: int, backend: Backend) -> None:
        self.parts, self.backend = list(parts), backend
        ends = np.cumsum([0] + [part.shape[1] for part in parts]).tolist()
        self.spans = [slice(start, stop) for start, stop in pairwise(ends)]
        self.shape = (n_subjects, ends[-1])

    def _filled(self) -> list[tuple[Design, slice]]:
        return [pair for pair in zip(self.parts, self.spans, strict=True) if pair[0].shape[1]]

    def take(self, columns: Index) -> "StackedDesign":
        if isinstance(columns, slice):
            columns = np.arange(*columns.indices(self.shape[1]))
        if (np.diff(columns) < 0).any():
            raise ValueError("take needs columns in ascending order")
        taken = []
        for part, span in zip(self.parts, self.spans, strict=True):
            first, last = np.searchsorted(columns, [span.start, span.stop])
            taken.append(part.take(columns[first:last] - span.start))
        return StackedDesign(taken, self.shape[0], self.backend)

    def subjects(self, rows: np.ndarray) -> "StackedDesign":
        return StackedDesign([part.subjects(rows) for part in self.parts], len(rows), self.backend)

    def dense(self) -> Array:
        blocks = [part.dense() for part, _ in self._filled()]
        return self.backend.xp.hstack([self.backend.xp.zeros((self.shape[0], 0)), *blocks])

    def gram(self, advance: Advance = ignore_progress) -> Array:
        total = self.backend.xp.zeros((self.shape[0], self.shape[0]))
        for part, _ in self._filled():
            total += part.gram(advance)
        return total

    def _joined(self, pieces: list[Array]) -> Array:
        return self.backend.xp.concatenate([self.backend.xp.zeros(0), *pieces])

    def rmatvec(self, vector: Array) -> Array:
        return self._joined([part.rmatvec(vector) for part, _ in self._filled()])

    def matvec(self, coef: Array) -> Array:
        products = (part.matvec(coef[span]) for part, span in self._filled())
        return sum(products, self.backend.xp.zeros(self.shape[0]))

    full_matvec = matvec

    def whitened_norms(
        self, lower: Array, basis: Array, advance: Advance = ignore_progress
    ) -> Array:
        return self._joined(
            [part.whitened_norms(lower, basis, advance) for part, _ in self._filled()]
        )


def side_by_side(parts: Sequence[Design], n_subjects: int, backend: Backend) -> Design:
    return parts[0] if len(parts) == 1 else StackedDesign(parts, n_subjects, backend)


class PaddedDesign(Design):
    """A design with rows of zeros, the training mean, for the subjects that it lacks."""

    def __init__(self, inner: Design, present: np.ndarray) -> None:
        self.inner, self.present, self.backend = inner, present, inner.backend
        self.shape = (len(present), inner.shape[1])
        self._places = self.backend.asarray(np.flatnonzero(present), np.int64)

    def take(self, columns: Index) -> Design:
        return PaddedDesign(self.inner.take(columns), self.present)

    def subjects(self, rows: np.ndarray) -> Design:
        present = self.present[rows]
        inner_rows = (np.cumsum(self.present) - 1)[rows][present]
        return padded(self.inner.subjects(inner_rows), present)

    def _pad(self, values: Array) -> Array:
        result = self.backend.xp.zeros((self.shape[0], *values.shape[1:]))
        result[self._places] = values
        return result

    def dense(self) -> Array:
        return self._pad(self.inner.dense())

    def gram(self, advance: Advance = ignore_progress) -> Array:
        return self._pad(self._pad(self.inner.gram(advance)).T)

    def rmatvec(self, vector: Array) -> Array:
        return self.inner.rmatvec(vector[self._places])

    def full_matvec(self, coef: Array) -> Array:
        return self._pad(self.inner.full_matvec(coef))


class WeightedDesign(Design):
    """A design whose rows are multiplied by the square roots of their weights."""

    def __init__(self, inner: Design, roots: np.ndarray) -> None:
        self.inner, self.roots, self.backend, self.shape = inner, roots, inner.backend, inner.shape
        self._there = self.backend.asarray(roots)

    def take(self, columns: Index) -> Design:
        return WeightedDesign(self.inner.take(columns), self.roots)

    def subjects(self, rows: np.ndarray) -> Design:
        return WeightedDesign(self.inner.subjects(rows), self.roots[rows])

    def dense(self) -> Array:
        return self.inner.dense() * self._there[:, None]

    def gram(self, advance: Advance = ignore_progress) -> Array:
        return self.inner.gram(advance) * self._there * self._there[:, None]

    def rmatvec(self, vector: Array) -> Array:
        return self.inner.rmatvec(vector * self._there)

    def full_matvec(self, coef: Array) -> Array:
        return self.inner.full_matvec(coef) * self._there

    def whitened_norms(
        self, lower: Array, basis: Array, advance: Advance = ignore_progress
    ) -> Array:
        # L C W^½ is not triangular, but its QR gives a triangle that has the same norms. It sends
        # to nothing the columns of the unweighted Z.
        backend, host = self.backend, self.backend.to_host(lower - lower @ basis @ basis.T)
        triangle = np.flip(np.linalg.qr((host * self.roots)[:, ::-1], mode="r"))
        plain = np.linalg.qr(backend.to_host(basis) / self.roots[:, None])[0]
        return self.inner.whitened_norms(
            backend.asarray(triangle.copy()), backend.asarray(plain), advance
        )


def padded(inner: Design, present: np.ndarray) -> Design:
    return inner if present.all() else PaddedDesign(inner, present)


def cross_gram(new: Design, old: Design, positions: np.ndarray) -> tuple[Array, Array]:
    """X* Xᵀ and each new subject's ‖x*‖², where `positions` gives each new column's old one."""
    backend = old.backend
    cross, norms = backend.xp.zeros((new.shape[0], old.shape[0])), backend.xp.zeros(new.shape[0])
    for span in spans(new.shape[1], backend.block_width(new.shape[0] + old.shape[0])):
        order = np.argsort(positions[span])
        block = new.take(span).dense()[:, backend.asarray(order, np.int64)]
        cross += block @ old.take(positions[span][order]).dense().T
        norms += (block * block).sum(axis=1)
    return cross, norms


def cross_gram_within(design: Design, new: np.ndarray, old: np.ndarray) -> tuple[Array, Array]:
    """The same for two sets of one design's subjects, as corners of Grams: the packed path."""
    xp, n = design.backend.xp, len(old)
    cross, norms = xp.zeros((len(new), n)), xp.zeros(len(new))
    for span in spans(len(new), max(n, 512)):
        gram = design.subjects(np.concatenate([old, new[span]])).gram()
        cross[span], norms[span] = gram[n:, :n], gram.diagonal()[n:]
    return cross, norms
