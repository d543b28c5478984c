"""Packed calls whose passes are spread across Dask workers."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._notices import Advance
from .design import Array, ignore_progress
from .numpy_backend import NumpyBackend
from .packed.design import PackedDesign


def _call(design: PackedDesign, method: str, *arguments: Any) -> Any:
    return getattr(design, method)(*arguments)


class ClusterDesign(PackedDesign):
    """Gives each worker ranges of variants, which it reads from the file for itself."""

    def _here(self, span: slice = slice(None)) -> PackedDesign:
        """The design that one process would use."""
        backend: Any = self.backend
        return NumpyBackend.packed_design(backend, self.calls, self._rows, self._columns.take(span))

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled model has no cluster."""
        return copy.copy, (self._here(),)

    def __copy__(self) -> "ClusterDesign":
        return ClusterDesign(self.calls, self._rows, self._columns, self.backend)

    def _spread(
        self, method: str, arguments: Callable[[slice], Any] = lambda span: ()
    ) -> Iterator[tuple[slice, Any]]:
        backend: Any = self.backend
        if 0 in self.shape or not backend.connected:
            whole = slice(0, self.shape[1])
            return iter([(whole, _call(self._here(), method, *arguments(whole)))])
        ranges = backend.ranges(self.calls, self._columns.places)
        tasks = [(self._here(span), method, *arguments(span)) for span in ranges]
        return zip(ranges, backend.run_on_workers(_call, tasks), strict=True)

    def _gather(self, method: str, *arguments: Any) -> np.ndarray:
        """A result with an entry for each variant."""
        results = self._spread(method, lambda span: arguments)
        return np.concatenate([result for _, result in results], axis=-1)

    def count_codes(self) -> np.ndarray:
        return self._gather("count_codes")

    def dense(self) -> Array:
        return self._here().dense()

    def gram(self, advance: Advance = ignore_progress) -> Array:
        total = np.zeros((self.shape[0], self.shape[0]))
        for span, gram in self._spread("gram"):
            total += gram
            advance(span.stop - span.start)
        return total

    def rmatvec(self, vector: Array) -> Array:
        return self._gather("rmatvec", vector)

    def full_matvec(self, coef: Array) -> Array:
        return sum(part for _, part in self._spread("full_matvec", lambda span: (coef[span],)))

    def whitened_norms(
        self, lower: Array, basis: Array, advance: Advance = ignore_progress
    ) -> Array:
        norms = self._gather("whitened_norms", lower, basis)
        advance(len(norms))
        return norms
