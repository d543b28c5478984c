"""Keeping subjects × voxels out of memory: sparse while that is small, else in a temporary file."""

import shutil
import tempfile
from typing import IO, Any

import numpy as np

from ..._errors import InputError
from ...backends.resources import format_size
from ...sources.arrays import ArraySource, SparseSource
from ...sources.base import Source

# Each non-zero takes about 16 bytes while the rows are turned into columns.
_MOST_NONZEROS = 80_000_000
_SPARSE_SHARE = 0.1


class _Spill:
    """Rows of floats in an unlinked file, which therefore vanishes however the process ends."""

    def __init__(self, n_rows: int, width: int, dtype: Any) -> None:
        self.shape, self.dtype = (n_rows, width), np.dtype(dtype)
        needed, folder = n_rows * width * self.dtype.itemsize, tempfile.gettempdir()
        if needed > shutil.disk_usage(folder).free:
            raise InputError(
                f"The voxels need {format_size(needed)} of temporary space, more than {folder} "
                "has. Point TMPDIR at a larger disk, or use --mask or --atlas."
            )
        self.file: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115  (open until collected)
        self.file.truncate(needed)

    def __del__(self) -> None:
        if hasattr(self, "file"):
            self.file.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self[:],)

    def write(self, row: int, values: np.ndarray) -> None:
        self.file.seek(row * self.shape[1] * self.dtype.itemsize)
        self.file.write(values.astype(self.dtype).data)
        self.file.flush()

    def __getitem__(self, index: Any) -> np.ndarray:
        # Mapped afresh each time, so that the pages already read do not stay resident.
        return np.array(np.memmap(self.file, self.dtype, "r", shape=self.shape)[index])


class VoxelStore:
    def __init__(self, n_rows: int, width: int, memory: int) -> None:
        self.n_rows, self.width = n_rows, width
        self._room = min(_MOST_NONZEROS, memory // 40)
        self._sparse: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._spill: _Spill | None = None
        self._dtype: Any = np.float32
        self._nonzeros = 0

    def add(self, row: int, values: np.ndarray, nonzero: np.ndarray) -> None:
        """Single precision is used for as long as it loses nothing."""
        if self._dtype == np.float32 and not np.can_cast(values.dtype, np.float32):
            stored = values[nonzero]
            with np.errstate(over="ignore"):
                if not np.array_equal(stored.astype(np.float32), stored, equal_nan=True):
                    self._widen()
        self._nonzeros += len(nonzero)
        crowded = self._nonzeros > _SPARSE_SHARE * self.width * max(
            len(self._sparse) + 1, self.n_rows / 20
        )
        if self._spill is None and (crowded or self._nonzeros > self._room):
            self._spill = _Spill(self.n_rows, self.width, self._dtype)
            while self._sparse:
                earlier, (places, stored) = self._sparse.popitem()
                self._spill.write(earlier, np.bincount(places, stored, self.width))
        if self._spill is None:
            self._sparse[row] = (nonzero.astype(np.int32), values[nonzero])
        else:
            self._spill.write(row, values)

    def _widen(self) -> None:
        self._dtype, narrow = np.float64, self._spill
        if narrow is not None:
            self._spill = _Spill(self.n_rows, self.width, np.float64)
            for row in range(self.n_rows):
                self._spill.write(row, narrow[row])

    def source(self) -> Source:
        """The values alone. Millions of voxels get names only when they are kept as features."""
        if self._spill is not None:
            return ArraySource(self._spill, features=())
        from scipy import sparse

        sizes = [
            len(self._sparse[row][0]) if row in self._sparse else 0 for row in range(self.n_rows)
        ]
        starts = np.cumsum([0, *sizes]).astype(np.int32)
        small = all(stored.dtype == np.uint8 for _, stored in self._sparse.values())
        places = np.empty(starts[-1], np.int32)
        values = np.empty(starts[-1], np.uint8 if small else self._dtype)
        while self._sparse:
            row, (own, stored) = self._sparse.popitem()
            places[starts[row] : starts[row + 1]], values[starts[row] : starts[row + 1]] = (
                own,
                stored,
            )
        matrix = sparse.csr_matrix((values, places, starts), (self.n_rows, self.width))
        return SparseSource(matrix.tocsc(), features=())
