"""BGEN, through the bgen library. `bgen_blocks.py` is the quicker way through a large file."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..._errors import InputError, import_extra
from ..._settings import Settings
from ...sources.base import Source
from ..base import Reader, require_file
from ..tables.text import read_lines
from .decoding import Unusual, blocks_of, cut_short, stored, with_joined_ids

#: Smaller files never wait for the compiler.
MANY_VARIANTS = 50_000
_ZLIB_AND_LAYOUT_2 = 0b1001
_NOT_TRAITS = ("id_1", "id_2", "id", "missing", "sex", "father", "mother")


class BgenReader(Reader):
    """.bgen, with its .sample or its own ids. It counts the second allele."""

    name = "bgen"
    options: ClassVar = {"sample": "the .sample file, if it is not beside the .bgen"}

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() == ".bgen"

    def read(self, path: Path, settings: Settings) -> Source:
        library = import_extra("bgen", "bgen", f"Reading {path}")
        n, count, flags = _header(require_file(path))
        has_ids, is_usual = flags >> 31, flags & 63 == _ZLIB_AND_LAYOUT_2
        sample = Path(settings.get("sample", path.with_suffix(".sample")))
        subjects = _read_sample(sample, n) if sample.exists() or "sample" in settings else {}
        if not (subjects or has_ids):
            raise InputError(
                f"{path} holds no ids, and {sample} does not exist. Name it with --option "
                f"{settings.owner}.sample=FILE."
            )
        try:
            with library.BgenReader(str(path), delay_parsing=True) as file:
                ids = subjects.pop("ids", None) or list(file.samples)
                source = None
                if is_usual and count >= MANY_VARIANTS:
                    import_extra("deflate", "bgen", f"Reading {path}")
                    from .bgen_blocks import usual_blocks

                    with suppress(Unusual):
                        source = stored(path, ids, usual_blocks(path, n, count), **subjects)
                if source is None:
                    blocks = blocks_of(
                        _variants(path, _verified(path, file) if is_usual else file, count), n
                    )
                    source = stored(path, ids, blocks, **subjects)
        except InputError:
            raise
        except (ValueError, RuntimeError, IndexError, OSError, zlib.error) as error:
            raise InputError(f"{path} is truncated or damaged ({error}). Copy it again.") from error
        return source if subjects else with_joined_ids(source)


def _header(path: Path) -> tuple[int, int, int]:
    """The subjects, the variants and the flags: checked, as the library trusts them."""
    with path.open("rb") as file:
        start = file.read(20)
        if len(start) < 20 or start[16:] not in (b"bgen", bytes(4)):
            raise InputError(f"{path} is not a BGEN file, or is truncated. Copy it again.")
        offset, length, count, n = struct.unpack("<4I", start[:16])
        if not 20 <= length <= offset or offset + 4 + 20 * count > path.stat().st_size:
            raise cut_short(path)
        file.seek(length)
        return n, count, int.from_bytes(file.read(4), "little")


def _read_sample(path: Path, n: int) -> dict[str, Any]:
    header, *rows = [line.split() for line in read_lines(path) if line.strip()] or [[]]
    if len(rows) != n + 1 or any(len(row) != len(header) for row in rows):
        raise InputError(
            f"{path} needs two lines of header and a whole line for each of the .bgen's {n:,} "
            f"subjects, and has {len(rows) + 1:,} lines. Give the .sample that goes with it."
        )
    columns = {
        name: list(own[1:]) for name, own in zip(header, zip(*rows, strict=True), strict=True)
    }
    traits = {name: own for name, own in columns.items() if name.lower() not in _NOT_TRAITS}
    paired = len(header) > 1 and header[1].lower() == "id_2"
    return {
        "ids": columns[header[paired]],
        "family_ids": columns[header[0]] if paired else None,
        "phenotype": next(
            (traits[name] for name in ("PHENO1", "phenotype") if name in traits), None
        ),
        "traits": traits,
    }


def _verified(path: Path, variants: Any) -> Iterator[Any]:
    """The library skips zlib's checksum, and would take a damaged block for genotypes."""
    with path.open("rb") as file:
        for variant in variants:
            file.seek(variant.fileoffset)
            for _ in ("id", "rsid", "chromosome"):
                file.seek(int.from_bytes(file.read(2), "little"), 1)
            for _ in range(int.from_bytes(file.read(6)[4:], "little")):
                file.seek(int.from_bytes(file.read(4), "little"), 1)
            zlib.decompress(file.read(int.from_bytes(file.read(4), "little"))[4:])
            yield variant


def _variants(path: Path, file: Any, count: int) -> Iterator[tuple[tuple[Any, ...], np.ndarray]]:
    size, seen = path.stat().st_size, 0
    for variant in file:
        if variant.next_variant_offset > size:
            raise cut_short(path)
        (first, *others), seen = variant.alleles, seen + 1
        description = (
            variant.rsid or variant.varid or ".",
            variant.chrom or "0",
            variant.pos,
            ",".join(others),
            first,
        )
        yield description, _dosages(path, variant) if len(others) == 1 else np.zeros(1)
    if seen != count:
        raise cut_short(path)


def _dosages(path: Path, variant: Any) -> np.ndarray:
    """A haploid call counts twice, as in PLINK."""
    dosages, ploidy = variant.alt_dosage, variant.ploidy
    if ploidy.tobytes().strip(b"\x02"):
        if ploidy.max() > 2:
            raise InputError(
                f"{path}: {variant.rsid} has polyploid calls. Leave such variants out."
            )
        return np.where(ploidy == 1, 2 * dosages, np.where(ploidy == 2, dosages, np.nan))
    return dosages
