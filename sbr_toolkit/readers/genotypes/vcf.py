"""VCF and BCF, through cyvcf2. `vcf_text.py` is the quicker way through large text."""

import ctypes
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..._errors import InputError, import_extra
from ..._settings import Settings
from ...sources.base import Source
from ..base import Reader, require_file
from ..streams import chunks_of_lines, first_bytes, opened
from .decoding import Unusual, blocks_of, cut_short, stored, with_joined_ids

_END_OF_BGZF = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
#: Smaller files never wait for the compiler.
LARGE_TEXT = 1 << 26
_COUNTS = np.array([0, 1, 2, np.nan], np.float32)


class VcfReader(Reader):
    """.vcf, .vcf.gz and .bcf. It counts ALT."""

    name = "vcf"
    options: ClassVar = {
        "field": "DS, GP or GT; by default DS where there is one, else GT, else GP"
    }

    def accepts(self, path: Path) -> bool:
        named = path.name.lower().endswith((".vcf", ".vcf.gz", ".vcf.bgz", ".bcf"))
        return named or first_bytes(path, 16).startswith((b"##fileformat=VCF", b"BCF\x02"))

    def read(self, path: Path, settings: Settings) -> Source:
        field = settings.choice("field", ("auto", "ds", "gp", "gt"), "auto").upper()
        library = import_extra("cyvcf2", "vcf", f"Reading {path}")
        _silence_htslib(library.cyvcf2)
        compressed = _require_whole(require_file(path))
        try:
            file = library.VCF(str(path.resolve()), gts012=True, strict_gt=True)
        except Exception as error:  # it raises no narrower kind
            raise InputError(f"{path} has no valid VCF header ({error}). Copy it again.") from error
        with closing(file):
            ids, is_text = list(file.samples), not first_bytes(path, 3).startswith(b"BCF")
            if (
                is_text
                and field != "GP"
                and path.stat().st_size * (20 if compressed else 1) > LARGE_TEXT
            ):
                from .vcf_text import text_blocks

                try:
                    return with_joined_ids(stored(path, ids, text_blocks(path, len(ids), field)))
                except Unusual:
                    pass  # the library reads it, or says what is wrong
            if is_text and compressed:
                _require_last_newline(path)
            return with_joined_ids(
                stored(path, ids, blocks_of(_variants(path, file, field), len(ids)))
            )


def _silence_htslib(extension: Any) -> None:
    """The releases of cyvcf2 that allow NumPy 1 hold the function, but do not wrap it."""
    wrapped = getattr(extension, "set_htslib_log_level", None)
    (wrapped or ctypes.CDLL(extension.__file__).hts_set_log_level)(0)


def _require_whole(path: Path) -> bool:
    """Returns whether it is compressed."""
    with path.open("rb") as file:
        start = file.read(16)
        file.seek(max(path.stat().st_size - len(_END_OF_BGZF), 0))
        end = file.read()
    blocked = start[:2] == b"\x1f\x8b" and start[12:14] == b"BC"
    if (blocked and end != _END_OF_BGZF) or (start[:2] == b"##" and not end.endswith(b"\n")):
        raise cut_short(path)
    return start[:2] == b"\x1f\x8b"


def _require_last_newline(path: Path) -> None:
    with opened(path) as file:
        if not all(chunk.endswith(b"\n") for chunk in chunks_of_lines(file)):
            raise cut_short(path)


def _variants(path: Path, file: Any, field: str) -> Iterator[tuple[tuple[Any, ...], np.ndarray]]:
    place = "its header"
    try:
        for variant in file:
            place, alleles = f"{variant.CHROM}:{variant.POS}", ",".join(variant.ALT) or "."
            dosages = np.zeros(len(file.samples)) if "," in alleles else _dosages(variant, field)
            yield (variant.ID or ".", variant.CHROM, variant.POS, alleles, variant.REF), dosages
    except InputError as error:
        raise InputError(f"{path}, at {place}: {error.for_commands}") from error
    except Exception as error:  # it raises no narrower kind
        raise InputError(
            f"{path} has a truncated or malformed record after {place}. Mend that line, or copy "
            "the file again."
        ) from error


def _dosages(variant: Any, field: str) -> np.ndarray:
    """A haploid call counts twice, as in PLINK. A call with a missing half is missing."""
    present, calls = variant.FORMAT, None
    haploid: np.ndarray | bool = False
    if "GT" in present:
        alleles = variant.genotype.array()[:, :-1]  # −1 is missing, and −2 beyond the ploidy
        if alleles.shape[1] > 2 or alleles.max() > 1:
            raise InputError(
                "a call is polyploid, or names an allele that the record lacks. Leave the "
                "variant out."
            )
        haploid = alleles[:, -1] == -2 if alleles.shape[1] == 2 else np.ones(len(alleles), bool)
        second = np.where(haploid, alleles[:, 0], alleles[:, -1])
        calls = _COUNTS[np.where(np.minimum(alleles[:, 0], second) < 0, 3, alleles[:, 0] + second)]
    if field == "AUTO":
        field = next((name for name in ("DS", "GT", "GP") if name in present), "GT")
    if field == "GT" or field not in present:
        if calls is None:
            raise InputError(
                f"the record has no {field}. Name a field that it has, with --option NAME.field=DS."
            )
        return calls
    values = variant.format(field)
    if values is None or values.dtype.kind not in "fi":
        raise InputError(f"the header does not declare {field} as a Float. Add that line.")
    values = np.where(np.abs(values) < 1e9, values, np.nan).astype(np.float32)
    dosages = (
        values[:, 0]
        if field == "DS"
        else values[:, 1] + 2 * np.nan_to_num(values[:, 2:]).sum(axis=1)
    )
    dosages = np.where(haploid & (dosages <= 1), 2 * dosages, dosages)
    if ((dosages < 0) | (dosages > 2.01)).any():
        raise InputError(
            f"a value of {field} is no dosage from 0 to 2. Correct it, or use --option "
            "NAME.field=GT."
        )
    dosages = np.minimum(dosages, 2)
    return dosages if calls is None else np.where(np.isnan(dosages), calls, dosages)
