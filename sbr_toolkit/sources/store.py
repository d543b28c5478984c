"""Genotypes that are decoded once: packed if they are all hard calls, and else as dosages."""

import shutil
import tempfile
from collections.abc import Iterable
from typing import IO, Any

import numpy as np

from .._errors import InputError
from ..backends.base import Backend
from ..backends.design import Columns, Design
from ..backends.numpy_backend import NumpyBackend
from ..backends.packed.calls import DOSAGE, PackedCalls
from ..backends.threads import spans
from .arrays import as_slice
from .base import Moments
from .genotypes import GenotypeSource, PackedSource

_SHIFTS = np.array([0, 2, 4, 6], np.uint8)
#: For a byte of four counts, in which 3 is missing, the byte of a .bed.
_AS_BED = (np.array([3, 2, 0, 1], np.uint8)[np.arange(256)[:, None] >> _SHIFTS & 3] << _SHIFTS).sum(
    axis=1, dtype=np.uint8
)
_IN_MEMORY = 1 << 26


def packed_counts(counts: np.ndarray) -> np.ndarray:
    """Bytes whose low two bits are 0, 1, 2, or 3 for missing, as .bed bytes. −1 and −9 end in 3."""
    padded = np.full((len(counts), -(-counts.shape[1] // 4) * 4), 2, np.uint8)
    np.bitwise_and(counts.view(np.uint8), 3, out=padded[:, : counts.shape[1]])
    words = padded.view("<u4")
    words *= 0x01041040  # which gathers each word's four pairs of bits in its top byte
    return _AS_BED.take(padded[:, 3::4])


class DosageSource(GenotypeSource):
    reads_in_threads = True

    def __init__(self, values: np.ndarray, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._values = values

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        block = np.asarray(self._values[as_slice(columns)])
        return (block if np.array_equal(rows, np.arange(block.shape[1])) else block[:, rows]).T

    def _compiles(self, backend: Backend) -> bool:
        return isinstance(backend, NumpyBackend) and self._values.size >= backend.kernel_threshold

    def column_moments(self, rows: np.ndarray, columns: np.ndarray, backend: Backend) -> Moments:
        if not self._compiles(backend):
            return super().column_moments(rows, columns, backend)
        from ..backends.dosages import DosageDesign

        unprepared = Columns(columns, *np.broadcast_to(np.nan, (3, len(columns))))
        return Moments(*DosageDesign(self._values, rows, unprepared, backend).moments())

    def make_design(self, rows: np.ndarray, columns: Columns, backend: Backend) -> Design:
        if not self._compiles(backend):
            return super().make_design(rows, columns, backend)
        from ..backends.dosages import DosageDesign

        return DosageDesign(self._values, rows, columns, backend)


class GenotypeStore:
    """Takes a file's variants a block at a time, and gives the source that is fastest for them.

    Hard calls get the compiled kernels. Beyond 64 MB, the values lie in a temporary file.
    """

    def __init__(self, n_subjects: int) -> None:
        self.n_subjects, self.n_variants = n_subjects, 0
        self._hard, self._blocks = True, list[np.ndarray]()
        self._file: IO[bytes] | None = None

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def add(self, values: np.ndarray) -> None:
        """Variants × subjects: floats from 0 to 2 or NaN, or int8 with −1 or −9 missing."""
        self.add_encoded(self.encoded(values))

    @staticmethod
    def encoded(values: np.ndarray) -> np.ndarray:
        """The first half of `add`, which several threads may do at once."""
        if values.dtype == np.int8:
            return packed_counts(values)
        with np.errstate(invalid="ignore"):
            filled = np.fmin(values, np.float32(3))
        counts = filled.astype(np.int8)
        return (
            packed_counts(counts)
            if np.array_equal(counts, filled)
            else np.ascontiguousarray(values, np.float32)
        )

    def add_encoded(self, block: np.ndarray) -> None:
        """The second half, in the order of the variants."""
        if self._hard and block.dtype != np.uint8:
            earlier = self._values()
            self._hard, self._blocks, self._file = False, [], None
            for span in spans(len(earlier), max((1 << 22) // self.n_subjects, 1)):
                self._write(self._unpacked(earlier[span]))
        self._write(self._unpacked(block) if block.dtype == np.uint8 and not self._hard else block)
        self.n_variants += len(block)

    def _unpacked(self, packed: np.ndarray) -> np.ndarray:
        codes = (packed[:, :, None] >> _SHIFTS & 3).reshape(len(packed), 4 * packed.shape[1])
        return DOSAGE.astype(np.float32)[codes[:, : self.n_subjects]]

    def _write(self, block: np.ndarray) -> None:
        self._blocks.append(block)
        if self._file is None and sum(own.nbytes for own in self._blocks) > _IN_MEMORY:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115  (it vanishes however the process ends)
        while self._file and self._blocks:
            if (
                shutil.disk_usage(tempfile.gettempdir()).free
                < 2 * _IN_MEMORY + self._blocks[0].nbytes
            ):
                raise InputError(
                    f"{tempfile.gettempdir()} is full after {self.n_variants:,} variants. Point "
                    "TMPDIR at a larger disk: dosages take four bytes each, and hard calls a "
                    "quarter of one."
                )
            self._file.write(np.ascontiguousarray(self._blocks.pop(0)).data)

    def _values(self) -> np.ndarray:
        width, dtype = (
            (-(-self.n_subjects // 4), np.uint8) if self._hard else (self.n_subjects, np.float32)
        )
        if self._file is None:
            return np.concatenate([np.zeros((0, width), dtype), *self._blocks])
        with self._file as file:
            file.flush()
            return np.memmap(file, dtype, "r", shape=(self.n_variants, width))

    def source(
        self, ids: Iterable[Any], variants: Iterable[Any], **description: Any
    ) -> GenotypeSource:
        """The arguments are those of GenotypeSource."""
        values = self._values()
        if self._hard:
            return PackedSource(
                PackedCalls(values, self.n_subjects, self.n_variants), ids, variants, **description
            )
        return DosageSource(values, ids, variants, **description)
