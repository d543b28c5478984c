"""PLINK 2 filesets for sbr-toolkit: hard calls and imputed dosages, through pgenlib."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from sbr_toolkit.plugin import GenotypeSource, InputError, Reader, Settings, hookimpl

SUFFIXES = (".pgen", ".pvar", ".psam")
FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENO1"]
BIM_COLUMNS = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
CALLS_AT_A_TIME = 1 << 22


def fileset(path: Path) -> list[Path]:
    prefix = str(path)[:-5] if path.suffix in SUFFIXES else str(path)
    return [Path(prefix + suffix) for suffix in SUFFIXES]


def read_columns(path: Path, plain: list[str], needed: list[str]) -> pl.DataFrame:
    """A .pvar or .psam. Its last `#` line names the columns; with none, it is a .bim or .fam."""
    if not path.is_file():
        raise InputError(
            f"{path} does not exist. Keep the .pgen, .pvar and .psam together, and unpack any .zst."
        )
    lines = pl.Series("fields", path.read_text("utf-8-sig", "replace").split("\n"))
    headers, names = lines.filter(lines.str.starts_with("#")), plain
    if len(headers):
        names = headers[-1][1:].split()
    rows = lines.str.extract_all(r"\S+").to_frame().with_row_index("line", offset=1)
    rows = rows.filter(~lines.str.starts_with("#"), pl.col("fields").list.len() > 0)
    # A line longer than its header may have a space in an id. Only INFO may hold spaces.
    width, exact = pl.col("fields").list.len(), len(headers) and "INFO" not in names
    odd = rows.filter(width != len(names) if exact else width < len(names))
    if not set(needed) <= set(names) or len(odd) or not len(rows):
        place = f", line {odd['line'][0]}," if len(odd) else ""
        raise InputError(
            f"{path}{place} lacks some of its columns, or has too many. Write it again with "
            "plink2 --make-pgen."
        )
    return rows.select(pl.col("fields").list.get(k).alias(name) for k, name in enumerate(names))


class PgenSource(GenotypeSource):
    """Counts the ALT allele, which is the fifth column of the .bim that PLINK would write."""

    def __init__(self, path: Path, subjects: pl.DataFrame, variants: pl.DataFrame) -> None:
        import pgenlib

        traits = [name for name in subjects.columns if name not in (*FAM_COLUMNS[:5], "SID")]
        super().__init__(
            subjects["IID"],
            variants["ID"],
            chromosomes=variants["CHROM"],
            positions=variants["POS"],
            alleles=variants["ALT"],
            other_alleles=variants["REF"],
            family_ids=subjects.get_column("FID", default=None),
            phenotype=subjects[traits[0]] if len(traits) == 1 else None,
        )
        self.path = path
        try:
            self.file: Any = pgenlib.PgenReader(os.fsencode(path), len(subjects), len(variants))
        except RuntimeError as error:
            raise self.damaged(error) from error

    def damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.path} is damaged, or does not go with its .pvar and .psam "
            f"({str(error).strip()}). Copy the three files again."
        )

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        block, everyone = np.empty((len(columns), len(rows))), self.shape[0]
        width = max(CALLS_AT_A_TIME // everyone, 1)
        for start in range(0, len(columns), width):
            chosen = columns[start : start + width].astype(np.uint32)
            dosages = np.empty((len(chosen), everyone), np.float32)
            try:
                self.file.read_dosages_list(chosen, dosages)
            except RuntimeError as error:
                raise self.damaged(error) from error
            block[start : start + width] = dosages[:, rows]
        block[block < 0] = np.nan  # pgenlib's missing value is -9
        return block.T


class PgenReader(Reader):
    name = "pgen"

    def accepts(self, path: Path) -> bool:
        is_prefix = not path.exists() and not Path(f"{path}.bed").exists()
        return path.suffix in SUFFIXES or (is_prefix and fileset(path)[0].is_file())

    def read(self, path: Path, settings: Settings) -> PgenSource:
        pgen, pvar, psam = fileset(path)
        subjects = read_columns(psam, FAM_COLUMNS, ["IID"])
        variants = read_columns(pvar, BIM_COLUMNS, ["CHROM", "ID", "POS", "ALT", "REF"])
        positions = variants["POS"].cast(pl.Int64, strict=False)
        for faulty, cause, remedy in (
            (positions.is_null(), "has a position that is not a number", "Correct it"),
            (
                variants["ALT"].str.contains(","),
                "has several ALT alleles",
                "Use plink2 --max-alleles 2 --make-pgen",
            ),
        ):
            if faulty.any():
                raise InputError(f"{pvar}: {variants['ID'].filter(faulty)[0]} {cause}. {remedy}.")
        return PgenSource(pgen, subjects, variants.with_columns(positions))


@hookimpl
def register_readers(register: Callable[[Reader], None]) -> None:
    register(PgenReader())
