"""Packed calls, and the plain decoder that runs on every backend."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import InputError
from ..design import Array

if TYPE_CHECKING:
    from ..base import Backend

HEADER = b"\x6c\x1b\x01"
#: Copies of the counted allele for each two-bit code.
DOSAGE = np.array([2.0, np.nan, 1.0, 0.0])


class PackedCalls:
    """Bytes of shape (variants, ⌈subjects / 4⌉), usually a mapped file.

    A mapped file pickles as its path, so that cluster workers read it for themselves.
    """

    def __init__(self, data: np.ndarray | Path, n_subjects: int, n_variants: int) -> None:
        self.n_subjects, self.n_variants = n_subjects, n_variants
        self.path = data.resolve() if isinstance(data, Path) else None
        self._bytes = None if isinstance(data, Path) else data

    @property
    def bytes(self) -> np.ndarray:
        if self._bytes is None:
            assert self.path is not None
            shape = (self.n_variants, -(-self.n_subjects // 4))
            size = len(HEADER) + shape[0] * shape[1]
            if not self.path.is_file() or self.path.stat().st_size != size:
                raise InputError(
                    f"{self.path} is absent or has another size where it is being read. Leave it "
                    "unchanged during a run, and on a cluster put it on storage that all the "
                    "workers share, under the same path."
                )
            self._bytes = np.memmap(self.path, np.uint8, "r", len(HEADER), shape)
        view = np.asarray(self._bytes).view()
        view.flags.writeable = False  # one array type, so the kernels compile once
        return view

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_bytes": None if self.path else self._bytes}


@dataclass(frozen=True)
class Genotypes:
    """Chosen subjects and variants. A column is (count, or fill if missing, − center) / scale."""

    calls: PackedCalls
    rows: np.ndarray
    variants: np.ndarray
    fill: np.ndarray
    center: np.ndarray
    scale: np.ndarray


def codes(calls: PackedCalls, rows: np.ndarray, variants: np.ndarray, backend: "Backend") -> Array:
    """Two-bit codes of shape (variants, rows). Only packed bytes cross to the backend."""
    packed = backend.asarray(calls.bytes[variants], np.uint8)
    picked = backend.xp.take(packed, backend.asarray(rows >> 2, np.int64), axis=1)
    return (picked >> backend.asarray(2 * (rows & 3), np.uint8)) & 3


def decode(genotypes: Genotypes, backend: "Backend") -> Array:
    """The prepared columns as floats of shape (rows, variants), made on the backend."""
    counts = np.where(np.isnan(DOSAGE), genotypes.fill[:, None], DOSAGE)
    values = (counts - genotypes.center[:, None]) / genotypes.scale[:, None]
    starts = backend.asarray(4 * np.arange(len(values))[:, None], np.int64)
    places = codes(genotypes.calls, genotypes.rows, genotypes.variants, backend) + starts
    return backend.xp.take(backend.asarray(values.ravel()), places).T


def pack(dosages: np.ndarray) -> np.ndarray:
    """The .bed bytes for counts of shape (variants, subjects), where 3 stands for missing."""
    padded = np.zeros((len(dosages), -(-dosages.shape[1] // 4) * 4), np.uint8)
    padded[:, : dosages.shape[1]] = np.array([3, 2, 0, 1], np.uint8)[dosages]
    return pack_codes(padded)


def pack_codes(padded: np.ndarray) -> np.ndarray:
    return padded[:, ::4] | padded[:, 1::4] << 2 | padded[:, 2::4] << 4 | padded[:, 3::4] << 6
