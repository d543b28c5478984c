"""The PLINK 1 reader: a memory-mapped .bed with its .bim and .fam."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._notices import progress
from ..._settings import Settings
from ...backends.packed.calls import HEADER, PackedCalls, pack_codes
from ...backends.threads import spans
from ...sources.base import Source
from ...sources.genotypes import PackedSource
from ..base import Reader, require_file
from .plink_text import read_bim, read_fam

_SHIFTS = np.array([[0], [2], [4], [6]], np.uint8)
_SUFFIXES = (".bed", ".bim", ".fam")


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
        source.described_as, source.input_files = str(bed), tuple(fileset(path))
        return source

    def read_parts(self, paths: Sequence[Path], settings: Settings) -> list[Source]:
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
    subjects, variants = read_fam(fam), read_bim(bim)
    n, m, sample_major = len(subjects["ids"]), len(variants), start != HEADER
    expected = len(HEADER) + (n * -(-m // 4) if sample_major else m * -(-n // 4))
    if bed.stat().st_size != expected:
        raise InputError(
            f"{bed} has {bed.stat().st_size} bytes, but the {n} subjects of {fam.name} and the {m} "
            f"variants of {bim.name} need {expected}. It is truncated, or the three files do not "
            "belong together: copy them again."
        )
    return bed, subjects, variants.to_dict(), sample_major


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
