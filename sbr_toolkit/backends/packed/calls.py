"""Packed calls, and the plain decoder that runs on every backend."""

import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import InputError
from ..._watching import Stamp, changed, stamp_of
from ..design import Array

if TYPE_CHECKING:
    from ..base import Backend

HEADER = b"\x6c\x1b\x01"
#: Copies of the counted allele for each two-bit code.
DOSAGE = np.array([2.0, np.nan, 1.0, 0.0])


_SAMPLES, _SAMPLE_BYTES = 64, 4096


class PackedCalls:
    """Bytes of shape (variants, ⌈subjects / 4⌉), usually a mapped file.

    A mapped file pickles as its path, so that cluster workers read it for themselves.
    """

    def __init__(self, data: np.ndarray | Path, n_subjects: int, n_variants: int) -> None:
        self.n_subjects, self.n_variants = n_subjects, n_variants
        self.path = data.resolve() if isinstance(data, Path) else None
        self._bytes = None if isinstance(data, Path) else data
        self.stamp = stamp_of(self.path) if self.path else None
        self._mapped: Stamp | None = None
        self._sample = self._sampled() if self.path else 0

    def _sampled(self) -> int:
        """A checksum of stretches from all over the file, by which another copy is known."""
        assert self.path is not None
        total, size = 0, self.path.stat().st_size
        with self.path.open("rb", buffering=0) as file:
            for start in range(0, size, max(size // _SAMPLES, _SAMPLE_BYTES)):
                file.seek(start)
                total = zlib.crc32(file.read(_SAMPLE_BYTES), total)
        return total

    def require_unchanged(self) -> None:
        """A file that was replaced or deleted stays mapped as it was. One written over does not."""
        then = self._mapped
        if (
            self.path
            and then
            and (now := stamp_of(self.path))
            and now.inode == then.inode
            and now != then
        ):
            raise changed(self.path)

    @property
    def bytes(self) -> np.ndarray:
        self.require_unchanged()
        if self._bytes is None:
            assert self.path is not None and self.stamp is not None
            now = stamp_of(self.path)
            if (
                not now
                or now.size != self.stamp.size
                or (now != self.stamp and self._sampled() != self._sample)
            ):
                raise InputError(
                    f"{self.path} is absent or has changed where it is being read. Leave it "
                    "unchanged during a run, and on a cluster put it on storage that all the "
                    "workers share, under the same path."
                )
            shape = (self.n_variants, -(-self.n_subjects // 4))
            self._bytes, self._mapped = np.memmap(self.path, np.uint8, "r", len(HEADER), shape), now
        view = np.asarray(self._bytes).view()
        view.flags.writeable = False  # one array type, so the kernels compile once
        return view

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_bytes": None if self.path else self._bytes, "_mapped": None}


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
    needed, places = np.unique(rows >> 2, return_inverse=True)
    # A few subjects of a biobank's file need a sliver of each variant's bytes.
    if 2 * len(needed) < -(-calls.n_subjects // 4):
        chosen = calls.bytes[np.ix_(variants, needed)]
    else:
        chosen, places = calls.bytes[variants], rows >> 2
    packed = backend.asarray(chosen, np.uint8)
    picked = backend.xp.take(packed, backend.asarray(places, np.int64), axis=1)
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
