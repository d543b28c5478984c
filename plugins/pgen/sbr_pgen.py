"""PLINK 2 filesets for sbr-toolkit: hard calls and imputed dosages, through pgenlib."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from sbr_toolkit.plugin import GenotypeSource, InputError, Reader, Settings, hookimpl, warn

SUFFIXES = (".pgen", ".pvar", ".psam")
FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENO1"]
BIM_COLUMNS = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
USUAL_OUTCOMES = ("pheno1", "pheno", "phenotype", "outcome", "y")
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
    headers = lines.filter(lines.str.starts_with("#") & ~lines.str.starts_with("##"))
    rows = lines.str.extract_all(r"\S+").to_frame().with_row_index("line", offset=1)
    rows = rows.filter(~lines.str.starts_with("#"), pl.col("fields").list.len() > 0)
    width, names = pl.col("fields").list.len(), plain
    if len(headers):
        names = headers[-1][1:].split()
    elif rows.select(width.max()).item() == 5:
        names = [name for name in plain if name not in ("CM", "PHENO1")]
    odd = rows.filter(width < len(names))
    # PLINK ignores further fields. On some lines only, they may come from a space in an id.
    if "INFO" not in names and len(longer := rows.filter(width > width.min())) and not len(odd):
        warn(
            f"{path}, line {longer['line'][0]}: more fields than on other lines. The further ones "
            "are ignored, as in PLINK. If an id has a space in it, replace that with _."
        )
    if not set(needed) <= set(names) or len(odd) or not len(rows):
        place = f", line {odd['line'][0]}," if len(odd) else ""
        raise InputError(
            f"{path}{place} lacks some of its columns. Write it again with plink2 --make-pgen."
        )
    return rows.select(pl.col("fields").list.get(k).alias(name) for k, name in enumerate(names))


def sample_ids(subjects: pl.DataFrame) -> pl.Series:
    """The IID, or IID_SID for the samples of one person."""
    if "SID" not in subjects.columns:
        return subjects["IID"]
    repeats = pl.struct(name for name in ("FID", "IID") if name in subjects.columns).is_duplicated()
    both = pl.concat_str("IID", "SID", separator="_")
    return subjects.select(pl.when(repeats).then(both).otherwise("IID")).to_series()


class PgenSource(GenotypeSource):
    """Counts the ALT allele, which is the fifth column of the .bim that PLINK would write."""

    def __init__(self, path: Path, subjects: pl.DataFrame, variants: pl.DataFrame) -> None:
        traits = {n: subjects[n] for n in subjects.columns if n not in (*FAM_COLUMNS[:5], "SID")}
        usual = [name for name in traits if name.lower() in USUAL_OUTCOMES]
        super().__init__(
            sample_ids(subjects),
            variants["ID"],
            chromosomes=variants["CHROM"],
            positions=variants["POS"],
            alleles=variants["ALT"],
            other_alleles=variants["REF"],
            family_ids=subjects.get_column("FID", default=None),
            phenotype=traits[usual[0]] if len(usual) == 1 else None,
            traits=traits,
        )
        self.path = path
        self.open()

    def open(self) -> None:
        import pgenlib

        try:
            self.file: Any = pgenlib.PgenReader(os.fsencode(self.path), *self.shape)
        except RuntimeError as error:
            raise self.damaged(error) from error

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "file": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.open()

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
