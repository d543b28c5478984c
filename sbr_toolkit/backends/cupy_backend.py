"""The GPU backend."""

import copy
import io
import pickle
from importlib import import_module
from typing import Any

import numpy as np

from .._errors import InputError, install_command
from .base import Array, Backend
from .numpy_backend import NumpyBackend

_LARGEST_BLOCK = 1 << 29


def _remedy() -> str:
    """The extras bring CUDA's libraries, so either works with a driver that is new enough."""
    return f'{install_command("cuda12")}, or pip install ".[cuda13]" if the driver is 580 or later'


class CupyBackend(Backend):
    """An NVIDIA GPU. Genotypes go up packed and are decoded there."""

    name = "cupy"

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        try:
            self.xp = import_module("cupy")
            self._cupyx = import_module("cupyx")
            self._linalg = import_module("cupyx.scipy.linalg")
        except ImportError as error:
            cause = "which is not installed"
            if not isinstance(error, ModuleNotFoundError) or error.name != "cupy":
                lines = [line.strip() for line in str(error).splitlines() if "lib" in line]
                reason = (lines or [str(error).strip()])[-1][:200]
                cause = f"which is installed but cannot load ({reason})"
            raise InputError(
                f"--backend cupy needs CuPy, {cause}: {_remedy()}. Or use --backend numpy."
            ) from error
        try:
            # Importing works with no driver, and the CUDA libraries load on first use.
            self.xp.cuda.runtime.getDeviceCount()
            self.to_host(self.gram(self.triangular_inverse(self.cholesky(self.xp.eye(2)))))
        except Exception as error:
            cause = str(error).strip().partition("\n")[0]
            raise InputError(
                f"--backend cupy found no usable GPU ({cause}). It needs an NVIDIA device, its "
                f"driver (see nvidia-smi), the CUDA libraries and the matching CuPy: {_remedy()}. "
                "Or use --backend numpy."
            ) from error

    def to_host(self, array: Array) -> np.ndarray:
        return self.xp.asnumpy(array)

    def cholesky(self, matrix: Array) -> Array:
        # Without this, CuPy returns an invalid factor in silence.
        with self._cupyx.errstate(linalg="raise"):
            lower = self.xp.linalg.cholesky(matrix)
        if not bool(self.xp.isfinite(lower.diagonal()).all()):
            raise np.linalg.LinAlgError("the matrix is not finite")
        return lower

    def solve_triangular(self, lower: Array, right: Array, transpose: bool = False) -> Array:
        if right.size == 0:
            return right.copy()
        return self._linalg.solve_triangular(lower, right, trans=int(transpose), lower=True)

    def portable(self, thing: Any) -> Any:
        """A copy on NumPy, so that the pickle opens without a GPU."""
        on_host, device = NumpyBackend(self.threads), self

        class ToHost(pickle.Pickler):
            def reducer_override(self, item: Any) -> Any:
                if isinstance(item, device.xp.ndarray):
                    return np.asarray, (device.to_host(item),)
                return (copy.copy, (on_host,)) if item is device else NotImplemented

        buffer = io.BytesIO()
        ToHost(buffer).dump(thing)
        return pickle.loads(buffer.getvalue())

    def free_memory(self) -> int:
        pooled = self.xp.get_default_memory_pool().free_bytes()
        free = int(self.xp.cuda.runtime.memGetInfo()[0] + pooled)
        return min(free, self.memory or free)

    def block_width(self, n_rows: int) -> int:
        # Decoding holds the codes, their places and the floats at once; leave room beside them.
        return max(min(self.free_memory() // 8, _LARGEST_BLOCK) // (8 * max(n_rows, 1)), 1)
