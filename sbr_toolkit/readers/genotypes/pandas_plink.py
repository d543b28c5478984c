"""pandas-plink as a second reader, and its lazy arrays as sources."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import import_extra
from ..._settings import Settings
from ...sources.arrays import read_array_block
from ...sources.base import Source
from ...sources.genotypes import GenotypeSource
from ..base import Reader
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


def _counts_a0(values: Any) -> bool:
    """Only its tasks record that it was read with ref="a0". A computed array is taken as a1."""
    for task in getattr(values, "dask", {}).values():
        for argument in getattr(task, "args", task if isinstance(task, tuple) else ()):
            argument = argument.value if type(argument).__name__ == "DataNode" else argument
            if type(argument).__name__ == "Allele":
                return argument.name == "a0"
    return False


def source_of_array(array: Any) -> Source:
    counted, other = (array.a0, array.a1) if _counts_a0(array.data) else (array.a1, array.a0)
    return LazyGenotypes(
        array.data,
        ids=array.iid.values,
        family_ids=array.fid.values,
        variants=array.snp.values,
        chromosomes=array.chrom.values,
        positions=np.asarray(array.pos.values, np.int64),
        alleles=counted.values,
        other_alleles=other.values,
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
        source.described_as, source.input_files = str(bed), (bed,)
        return source
