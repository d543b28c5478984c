"""Genotype sources: any dosages with a variant table, and packed hard calls."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from ..backends.base import Backend
from ..backends.design import Columns
from ..backends.numpy_backend import NumpyBackend
from ..backends.packed import calls as plain
from ..backends.packed.calls import PackedCalls
from ..backends.packed.design import PackedDesign
from .base import Moments, Source
from .kinds import GENOTYPES


class GenotypeSource(Source):
    """A source whose `read_block` gives copies of `alleles`, from 0 to 2.

    Its variants are filtered and scaled as genotypes, and aligned by their letters in `predict`.
    """

    feature_kind = GENOTYPES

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
        traits: Mapping[str, Iterable[Any]] | None = None,
    ) -> None:
        super().__init__(ids, variants, family_ids=family_ids, phenotype=phenotype, traits=traits)
        self.variant_table = pl.DataFrame(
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

    def column_moments(self, rows: np.ndarray, columns: np.ndarray, backend: Backend) -> Moments:
        unprepared = np.broadcast_to(np.nan, len(columns))
        design = self.make_design(
            rows, Columns(columns, unprepared, unprepared, unprepared), backend
        )
        missing, ones, zeros = design.count_codes().astype(np.float64)
        count = len(rows) - missing
        twos = count - ones - zeros
        # Exact in integers and symmetric in the alleles, so that equal weights are equal floats.
        squares = (ones * (twos + zeros) + 4 * twos * zeros) / np.maximum(count, 1)
        return Moments(count, ones + 2 * twos, squares)

    def make_design(self, rows: np.ndarray, columns: Columns, backend: Backend) -> PackedDesign:
        return backend.packed_design(self._calls, rows, columns)

    def require_unchanged(self) -> None:
        self._calls.require_unchanged()

    def load_kernels(self, backend: Backend) -> None:
        if self.shape[1]:
            self.column_moments(np.arange(1), np.arange(1), backend)
