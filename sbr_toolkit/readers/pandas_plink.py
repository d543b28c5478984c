"""pandas-plink as a second reader, and its lazy arrays as sources."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import import_extra
from .._settings import Settings
from ..sources.arrays import read_array_block
from ..sources.base import Source
from ..sources.genotypes import GenotypeSource
from .base import Reader
from .plink import open_fileset


class LazyGenotypes(GenotypeSource):
    """An array of subjects × variants that is computed a block at a time."""

    def __init__(self, values: Any, **description: Any) -> None:
        super().__init__(**description)
        self._values = values

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return read_array_block(self._values, rows, columns)


def is_pandas_plink_array(data: Any) -> bool:
    return getattr(data, "dims", None) == ("sample", "variant") and hasattr(data, "a1")


def source_of_array(array: Any) -> Source:
    """The array is taken to count `a1`, as pandas-plink does unless it is read with ref="a0"."""
    return LazyGenotypes(
        array.data,
        ids=array.iid.values,
        family_ids=array.fid.values,
        variants=array.snp.values,
        chromosomes=array.chrom.values,
        positions=np.asarray(array.pos.values, np.int64),
        alleles=array.a1.values,
        other_alleles=array.a0.values,
        phenotype=array.trait.values if "trait" in array.coords else None,
    )


class PandasPlinkReader(Reader):
    """PLINK 1 through pandas-plink; used only when named."""

    name = "pandas-plink"

    def accepts(self, path: Path) -> bool:
        return False

    def read(self, path: Path, settings: Settings) -> Source:
        library = import_extra("pandas_plink", "pandas-plink", "The reader 'pandas-plink'")
        # It does not check the files against each other, so that is done here.
        bed, subjects, variants, _ = open_fileset(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            array = library.read_plink1_bin(str(bed), verbose=False, ref="a0")
        source = LazyGenotypes(array.data, **subjects, **variants)
        source._label, source._files = str(bed), (bed,)
        return source
