"""The PLINK 1 reader: a memory-mapped .bed with its .bim and .fam."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from .._errors import InputError
from .._notices import progress
from .._settings import Settings
from ..backends.packed.calls import HEADER, PackedCalls, pack_codes
from ..backends.threads import spans
from ..sources.base import Source
from ..sources.genotypes import PackedSource
from .base import Reader, require_file
from .tables.text import read_lines

_SHIFTS = np.array([[0], [2], [4], [6]], np.uint8)
_SUFFIXES = (".bed", ".bim", ".fam")
_BIM = {
    "chromosomes": pl.Categorical,
    "variants": pl.String,
    "distance": pl.Float32,
    "positions": pl.Int64,
    "alleles": pl.Categorical,
    "other_alleles": pl.Categorical,
}


def fileset(path: Path) -> list[Path]:
    """The .bed, .bim and .fam that a path stands for. A prefix may have dots in it."""
    is_prefix = path.suffix not in _SUFFIXES or Path(f"{path}.bed").is_file()
    prefix = str(path) if is_prefix else str(path)[:-4]
    return [Path(prefix + suffix) for suffix in _SUFFIXES]


class PlinkReader(Reader):
    """PLINK 1 .bed, .bim and .fam."""

    name = "plink"

    def accepts(self, path: Path) -> bool:
        return path.suffix in _SUFFIXES or (not path.is_file() and fileset(path)[0].is_file())

    def read(self, path: Path, settings: Settings) -> Source:
        bed, subjects, variants, sample_major = open_fileset(path)
        n, m = len(subjects["ids"]), len(variants["variants"])
        calls = PackedCalls(_transposed(bed, n, m) if sample_major else bed, n, m)
        source = PackedSource(calls, **subjects, **variants)
        source._label, source._files = str(bed), tuple(fileset(path))
        return source

    def _read_all(self, paths: Sequence[Path], settings: Settings) -> list[Source]:
        distinct = {fileset(path)[0].resolve(): path for path in paths}
        return [self.read(path, settings) for path in distinct.values()]


def open_fileset(path: Path) -> tuple[Path, dict[str, Any], dict[str, Any], bool]:
    """Check the three files against each other. The dictionaries are GenotypeSource's arguments."""
    remedy = "A PLINK fileset needs its .bed, .bim and .fam together, under one prefix."
    bed, bim, fam = (require_file(part, remedy) for part in fileset(path))
    with bed.open("rb") as file:
        start = file.read(3)
    if start not in (HEADER, HEADER[:2] + b"\0"):
        raise InputError(
            f"{bed} is not a PLINK 1 .bed file: it starts with the bytes '{start.hex(' ')}', not "
            f"'{HEADER.hex(' ')}'. Write it again with plink2 --make-bed."
        )
    subjects, variants = _read_fam(fam), _read_bim(bim)
    n, m, sample_major = len(subjects["ids"]), len(variants), start != HEADER
    expected = len(HEADER) + (n * -(-m // 4) if sample_major else m * -(-n // 4))
    if bed.stat().st_size != expected:
        raise InputError(
            f"{bed} has {bed.stat().st_size} bytes, but the {n} subjects of {fam.name} and the {m} "
            f"variants of {bim.name} need {expected}. It is truncated, or the three files do not "
            "belong together: copy them again."
        )
    return bed, subjects, variants.to_dict(), sample_major


def _read_fam(path: Path) -> dict[str, Any]:
    rows: list[list[str]] = []
    for number, line in enumerate(read_lines(path), start=1):
        fields = line.split()
        if not fields:
            continue
        if len(fields) < (min(len(rows[0]), 6) if rows else 5):
            raise InputError(
                f"{path}, line {number}: {len(fields)} fields, where a .fam has six (FID, IID, "
                "father, mother, sex, phenotype). Mend that line, or copy the file again."
            )
        rows.append(fields)
    if not rows:
        raise InputError(f"{path} is empty. Copy the fileset again.")
    return {
        "family_ids": [row[0] for row in rows],
        "ids": [row[1] for row in rows],
        "phenotype": [row[5] for row in rows] if len(rows[0]) > 5 else None,
    }


def _read_bim(path: Path) -> pl.DataFrame:
    table = _read_tidy_bim(path)
    return _read_untidy_bim(path) if table is None else table


def _read_tidy_bim(path: Path) -> pl.DataFrame | None:
    """The usual file, six fields with one separator, without a Python object for each variant."""
    with path.open("rb") as file:
        separator, other = ("\t", " ") if b"\t" in file.readline(4096) else (" ", "\t")
    try:
        table = (
            pl.scan_csv(
                path.resolve(),
                separator=separator,
                has_header=False,
                schema=_BIM,
                quote_char=None,
                glob=False,
            )
            .drop("distance")
            .collect(engine="streaming")
        )
    except (pl.exceptions.PolarsError, OSError):
        return None
    if not len(table) or sum(table.null_count().row(0)):
        return None
    words = [
        table[name].unique().cast(pl.String) for name in ("chromosomes", "alleles", "other_alleles")
    ]
    if any(
        column.str.contains_any([other, "\r", "\0"]).any() for column in [*words, table["variants"]]
    ):
        return None
    return table


def _read_untidy_bim(path: Path) -> pl.DataFrame:
    lines = pl.Series("fields", read_lines(path), pl.String).str.extract_all(r"\S+")
    rows = lines.to_frame().with_row_index("line", offset=1).filter(pl.col("fields").list.len() > 0)
    if not len(rows):
        raise InputError(f"{path} is empty. Copy the fileset again.")
    lengths = rows["fields"].list.len()
    short = lengths.max() == 5  # the form without centimorgans
    fields = [name for name in _BIM if name != "distance" or not short]
    if (lengths < len(fields)).any():
        line, found = rows.filter(lengths < len(fields)).row(0)
        raise InputError(
            f"{path}, line {line}: {len(found)} fields, where a .bim has six (chromosome, id, cM, "
            "position and two alleles). Mend that line, or copy the file again."
        )
    table = rows.select(pl.col("fields").list.get(k).alias(name) for k, name in enumerate(fields))
    positions = table["positions"].cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)
    if positions.null_count():
        row = positions.is_null().arg_true()[0]
        raise InputError(
            f"{path}, line {rows['line'][row]}: the position '{table['positions'][row][:40]}' is "
            "not a number. Mend that line; a .bim has no header."
        )
    return table.with_columns(positions).drop("distance", strict=False)


def _transposed(bed: Path, n: int, m: int) -> np.ndarray:
    """A sample-major file, rewritten variant-major in a temporary file."""
    by_subject = np.memmap(bed, np.uint8, "r", len(HEADER), (n, -(-m // 4)))
    with (
        tempfile.TemporaryFile() as file,
        progress(f"Transposing {bed.name}", by_subject.shape[1]) as advance,
    ):
        for span in spans(by_subject.shape[1], max((1 << 22) // n, 1)):
            codes = np.zeros((span.stop - span.start, 4, -(-n // 4) * 4), np.uint8)
            codes[:, :, :n] = by_subject[:, span].T[:, None] >> _SHIFTS & 3
            file.write(pack_codes(codes.reshape(-1, codes.shape[2])).tobytes())
            advance(span.stop - span.start)
        file.flush()
        return np.memmap(file, np.uint8, "r", shape=(m, -(-n // 4)))
