"""Genotype sources: any dosages with a variant table, and packed hard calls."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl

from .._notices import Advance
from ..backends.base import Array, Backend
from ..backends.design import Columns, Design, SourceDesign, ignore_progress
from ..backends.numpy_backend import NumpyBackend
from ..backends.packed import calls as plain
from ..backends.packed.calls import Genotypes, PackedCalls
from ..backends.threads import spans
from .base import Moments, Source

# With fewer variants, building the tables for their quadratic forms costs more than it saves.
_FEWEST_FOR_TABLES = 4096


class GenotypeSource(Source):
    """A source whose `read_block` gives copies of `alleles`, from 0 to 2.

    Its variants are filtered and scaled as genotypes, and aligned by their letters in `predict`.
    """

    _kind = "genotype"

    def __init__(
        self,
        ids: Iterable[Any],
        variants: Iterable[Any],
        *,
        chromosomes: Iterable[Any],
        positions: Iterable[int],
        alleles: Iterable[str],
        other_alleles: Iterable[str],
        family_ids: Iterable[Any] | None = None,
        phenotype: Iterable[Any] | None = None,
    ) -> None:
        super().__init__(ids, variants, family_ids=family_ids, phenotype=phenotype)
        self._variants = pl.DataFrame(
            {
                "feature": self._names,
                "chromosome": _categorical(chromosomes),
                "position": pl.Series(positions).cast(pl.Int64),
                "allele": _categorical(alleles),
                "other_allele": _categorical(other_alleles),
            }
        )


def _categorical(values: Iterable[Any]) -> pl.Series:
    if not isinstance(values, pl.Series):
        values = pl.Series([str(value) for value in values], dtype=pl.String)
    return values if values.dtype == pl.Categorical else values.cast(pl.String).cast(pl.Categorical)


class PackedSource(GenotypeSource):
    """Hard calls, four to a byte."""

    def __init__(self, calls: PackedCalls, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._calls = calls

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return plain.DOSAGE[plain.codes(self._calls, np.asarray(rows), columns, NumpyBackend())].T

    def _moments(self, rows: np.ndarray, columns: np.ndarray, backend: Backend) -> Moments:
        unprepared = np.broadcast_to(np.nan, len(columns))
        design = self._design(rows, Columns(columns, unprepared, unprepared, unprepared), backend)
        missing, ones, zeros = design.count_codes().astype(np.float64)
        count = len(rows) - missing
        twos = count - ones - zeros
        # Exact in integers and symmetric in the alleles, so that equal weights are equal floats.
        squares = (ones * (twos + zeros) + 4 * twos * zeros) / np.maximum(count, 1)
        return Moments(count, ones + 2 * twos, squares)

    def _design(self, rows: np.ndarray, columns: Columns, backend: Backend) -> "PackedDesign":
        kind = ClusterDesign if hasattr(backend, "run_on_workers") else PackedDesign
        return kind(self._calls, rows, columns, backend)


def uses_kernels(calls: PackedCalls, backend: Backend) -> bool:
    return calls.n_subjects * calls.n_variants >= getattr(backend, "kernel_threshold", np.inf)


class PackedDesign(SourceDesign):
    """Compiled kernels for a large file on the processor; else blocks decoded on the backend."""

    def __init__(
        self, calls: PackedCalls, rows: np.ndarray, columns: Columns, backend: Backend
    ) -> None:
        super().__init__(rows, columns, backend)
        self._calls = calls

    @property
    def _compiled(self) -> bool:
        return 0 not in self.shape and uses_kernels(self._calls, self.backend)

    @property
    def _genotypes(self) -> Genotypes:
        return Genotypes(self._calls, self._rows, *self._columns)

    def count_codes(self) -> np.ndarray:
        """Missing, heterozygous and zero-copy calls, of shape (3, variants), on the host."""
        variants, backend = self._columns.places, self.backend
        if self._compiled:
            from ..backends.packed import passes

            return passes.count_codes(self._calls.bytes, self._rows, variants, backend.threads)
        counts = np.zeros((3, len(variants)), np.int32)
        for span in spans(len(variants), backend.block_width(self.shape[0])):
            codes = plain.codes(self._calls, self._rows, variants[span], backend)
            counts[:, span] = [backend.to_host((codes == code).sum(axis=1)) for code in (1, 2, 3)]
        return counts

    def dense(self) -> Array:
        if not self._compiled:
            return plain.decode(self._genotypes, self.backend)
        from ..backends.packed import passes

        return passes.decode(self._genotypes, self.backend.threads)

    def gram(self, advance: Advance = ignore_progress) -> Array:
        if not self._compiled:
            return super().gram(advance)
        from ..backends.packed.gram import packed_gram

        # Each thread keeps its own n × n sum.
        room = self.backend.free_memory() // (32 * self.shape[0] ** 2)
        threads = int(np.clip(room, 1, self.backend.threads))
        gram, left_over = packed_gram(self._genotypes, threads, advance)
        if len(left_over):
            gram += Design.gram(self.take(left_over), advance)
        return gram

    def rmatvec(self, vector: Array) -> Array:
        if not self._compiled:
            return super().rmatvec(vector)
        from ..backends.packed import passes

        return passes.transposed_product(self._genotypes, vector, self.backend.threads)

    def _matvec(self, coef: Array) -> Array:
        if not self._compiled:
            return super()._matvec(coef)
        from ..backends.packed import passes

        return passes.product(self._genotypes, coef, self.backend.threads)

    def _norms(self, lower: Array, basis: Array, advance: Advance = ignore_progress) -> Array:
        n, count = self.shape
        if not (
            self._compiled
            and count >= max(_FEWEST_FOR_TABLES, 4 * n)
            and self.backend.free_memory() > 32 * n * n
            and np.abs(basis @ basis.sum(axis=0) - 1).max() < 1e-12  # there is an intercept
        ):
            return super()._norms(lower, basis, advance)
        from ..backends.packed.forms import quadratic_forms

        matrix = self.backend.gram((lower - lower @ basis @ basis.T).T)
        norms, doubtful = quadratic_forms(self._genotypes, matrix, self.backend.threads, advance)
        norms[doubtful] = Design._norms(self.take(doubtful), lower, basis)
        return norms


class ClusterDesign(PackedDesign):
    """Gives each Dask worker ranges of variants, which it reads from the file for itself."""

    def _spread(
        self, method: Callable[..., Any], arguments: Callable[[slice], Any] = lambda span: ()
    ) -> Iterator[tuple[slice, Any]]:
        backend: Any = self.backend
        ranges = backend.ranges(self._calls, self.shape[1])
        tasks = [
            (
                PackedDesign(self._calls, self._rows, self._columns.take(span), backend),
                *arguments(span),
            )
            for span in ranges
        ]
        return zip(ranges, backend.run_on_workers(method, tasks), strict=True)

    def _gather(self, method: Callable[..., Any], *arguments: Any) -> np.ndarray:
        """A result with an entry for each variant."""
        results = self._spread(method, lambda span: arguments)
        return np.concatenate([result for _, result in results], axis=-1)

    @property
    def _local(self) -> bool:
        backend: Any = self.backend
        return 0 in self.shape or not backend.connected

    def count_codes(self) -> np.ndarray:
        return super().count_codes() if self._local else self._gather(PackedDesign.count_codes)

    def gram(self, advance: Advance = ignore_progress) -> Array:
        if self._local:
            return super().gram(advance)
        total = np.zeros((self.shape[0], self.shape[0]))
        for span, gram in self._spread(PackedDesign.gram):
            total += gram
            advance(span.stop - span.start)
        return total

    def rmatvec(self, vector: Array) -> Array:
        if self._local:
            return super().rmatvec(vector)
        return self._gather(PackedDesign.rmatvec, vector)

    def _matvec(self, coef: Array) -> Array:
        if self._local:
            return super()._matvec(coef)
        products = self._spread(PackedDesign._matvec, lambda span: (coef[span],))
        return sum(product for _, product in products)

    def _norms(self, lower: Array, basis: Array, advance: Advance = ignore_progress) -> Array:
        if self._local:
            return super()._norms(lower, basis, advance)
        norms = self._gather(PackedDesign._norms, lower, basis)
        advance(len(norms))
        return norms
