"""PLINK 2 filesets for sbr-toolkit: hard calls and imputed dosages, through pgenlib."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from sbr_toolkit.plugin import (
    GenotypeSource,
    GenotypeStore,
    InputError,
    Reader,
    Settings,
    hookimpl,
    warn,
)

SUFFIXES = (".pgen", ".pvar", ".psam")
FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENO1"]
BIM_COLUMNS = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
USUAL_OUTCOMES = ("pheno1", "pheno", "phenotype", "outcome", "y")
CALLS_AT_A_TIME = 1 << 20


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


def read_tidy_pvar(path: Path) -> pl.DataFrame | None:
    """The usual file, with tabs and a header, at the speed of parsing."""
    names = ["#CHROM", "POS", "ID", "REF", "ALT"]
    try:
        table = pl.read_csv(
            path,
            separator="\t",
            comment_prefix="##",
            columns=names,
            infer_schema=False,
            quote_char=None,
            glob=False,
        )
    except (pl.exceptions.PolarsError, OSError):
        return None
    return (
        None
        if sum(table.null_count().row(0)) or not len(table)
        else table.rename({"#CHROM": "CHROM"})
    )


def has_dosages(path: Path) -> bool:
    """False only if the header shows that no record can have any."""
    with path.open("rb") as file:
        start = file.read(12).ljust(12, b"\0")
    return not (start[2] in (1, 2) or (start[2] == 0x10 and start[11] & 15 < 4))


def decode(path: Path, n: int, count: int) -> GenotypeStore:
    """One pass, in two threads. Hard calls are packed, and so get the compiled kernels."""
    import pgenlib

    store, dosages, local = GenotypeStore(n), has_dosages(path), threading.local()
    width = max(CALLS_AT_A_TIME // n, 1)

    def block(start: int) -> np.ndarray:
        if not hasattr(local, "file"):
            local.file = pgenlib.PgenReader(os.fsencode(path), n, count)
        stop = min(start + width, count)
        values = np.empty((stop - start, n), np.float32 if dosages else np.int8)
        if dosages:
            local.file.read_dosages_list(np.arange(start, stop, dtype=np.uint32), values)
            values[values < 0] = np.nan  # pgenlib's missing value is -9
        else:
            local.file.read_range(start, stop, values)
        return store.encoded(values)

    starts = range(0, count, width)
    try:
        with ThreadPoolExecutor(2) as pool:
            for first in range(0, len(starts), 16):
                for encoded in pool.map(block, starts[first : first + 16]):
                    store.add_encoded(encoded)
    except RuntimeError as error:
        raise InputError(
            f"{path} is damaged, or does not go with its .pvar and .psam ({str(error).strip()}). "
            "Copy the three files again."
        ) from error
    return store


class PgenReader(Reader):
    """Counts the ALT allele, which is the fifth column of the .bim that PLINK would write."""

    name = "pgen"

    def accepts(self, path: Path) -> bool:
        is_prefix = not path.exists() and not Path(f"{path}.bed").exists()
        return path.suffix in SUFFIXES or (is_prefix and fileset(path)[0].is_file())

    def read(self, path: Path, settings: Settings) -> GenotypeSource:
        pgen, pvar, psam = fileset(path)
        subjects = read_columns(psam, FAM_COLUMNS, ["IID"])
        if (variants := read_tidy_pvar(pvar)) is None:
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
        traits = {n: subjects[n] for n in subjects.columns if n not in (*FAM_COLUMNS[:5], "SID")}
        usual = [name for name in traits if name.lower() in USUAL_OUTCOMES]
        return decode(pgen, len(subjects), len(variants)).source(
            sample_ids(subjects),
            variants["ID"],
            chromosomes=variants["CHROM"],
            positions=positions,
            alleles=variants["ALT"],
            other_alleles=variants["REF"],
            family_ids=subjects.get_column("FID", default=None),
            phenotype=traits[usual[0]] if len(usual) == 1 else None,
            traits=traits,
        )


@hookimpl
def register_readers(register: Callable[[Reader], None]) -> None:
    register(PgenReader())
