"""The linear-algebra contract."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from .._settings import Part, Settings
from .design import Array as Array
from .design import Columns
from .packed.calls import PackedCalls
from .packed.design import PackedDesign
from .resources import available_memory, usable_cores

_BLOCK_BYTES = 4 << 20
_LARGEST_REUSED = 31 << 20


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    """Searching the loaded libraries is slow, and finds more only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def scipy_threads(count: int) -> AbstractContextManager[Any]:
    """SciPy's wheels bring a second BLAS, whose idle threads spin on the cores that NumPy's need.

    It therefore gets threads only for long calls.
    """
    pools = _thread_pools(len(sys.modules))
    scipys = [pool["filepath"] for pool in pools.info() if "scipy.libs" in pool["filepath"]]
    return pools.select(filepath=scipys).limit(limits=count)


def one_blas_thread() -> AbstractContextManager[Any]:
    """For many short products, whose threads would wait for each other behind any other work."""
    return _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas")


class Backend(Part, ABC):
    """Holds arrays and does the heavy algebra on them.

    `xp` is a NumPy-like namespace. Arrays cross to it by `asarray` and back by `to_host` only.
    """

    xp: Any
    #: Whether its arrays are NumPy's, which SciPy's sparse matrices can work on.
    takes_scipy_sparse: ClassVar[bool] = False

    def __init__(
        self,
        threads: int | None = None,
        memory: int | None = None,
        settings: Settings | None = None,
    ) -> None:
        self.threads = threads or usable_cores()
        self.memory = memory
        self.settings = settings or Settings()

    @abstractmethod
    def to_host(self, array: Array) -> np.ndarray:
        """The array as a NumPy array."""

    @abstractmethod
    def cholesky(self, matrix: Array) -> Array:
        """The lower factor. Raises numpy.linalg.LinAlgError unless positive definite."""

    @abstractmethod
    def solve_triangular(self, lower: Array, right: Array, transpose: bool = False) -> Array:
        """Solve L x = right, or Lᵀ x = right."""

    def cholesky_in_place(self, matrix: Array) -> Array:
        """The lower factor of a large matrix, which it may overwrite."""
        return self.cholesky(matrix)

    def inverse_gram(self, whitener: Array) -> Array:
        """Rᵀ R, for a large lower-triangular R."""
        return self.gram(whitener.T)

    def asarray(self, values: Any, dtype: Any = np.float64) -> Array:
        return self.xp.asarray(values, dtype=dtype)

    def gram(self, block: Array) -> Array:
        """block @ block.T, for a block of shape (n, k)."""
        return block @ block.T

    def solve(self, lower: Array, right: Array) -> Array:
        """Solve L Lᵀ x = right."""
        return self.solve_triangular(lower, self.solve_triangular(lower, right), transpose=True)

    def triangular_inverse(self, lower: Array) -> Array:
        """L⁻¹."""
        return self.solve_triangular(lower, self.xp.eye(lower.shape[0]))

    def triangular_product(self, lower: Array, block: Array) -> Array:
        """lower @ block. May overwrite the block."""
        return lower @ block

    def eigh(self, matrix: Array) -> tuple[Array, Array]:
        """Eigenvalues and eigenvectors of a symmetric matrix. May overwrite the matrix."""
        return self.xp.linalg.eigh(matrix)

    def rough_eigh(self, matrix: Array) -> tuple[Array, Array]:
        """The same of a float32 matrix, as doubles that are right to float32 precision."""
        values, vectors = self.eigh(matrix)
        return self.asarray(values), self.asarray(vectors)

    def packed_design(self, calls: PackedCalls, rows: np.ndarray, columns: Columns) -> PackedDesign:
        """The design that suits this backend, for genotypes packed four to a byte."""
        return PackedDesign(calls, rows, columns, self)

    def free_memory(self) -> int:
        """Bytes that the backend's arrays may still take."""
        return available_memory(self.memory)

    def block_width(self, n_rows: int) -> int:
        """How many columns of floats to handle at a time."""
        budget = min(_BLOCK_BYTES, (self.memory or 1 << 60) // 32)
        # Narrow blocks would spend their time adding n × n results.
        return max(budget // (8 * max(n_rows, 1)), min(2 * n_rows, 8192), 1)

    @contextmanager
    def active(self) -> Iterator[None]:
        """Surrounds each piece of work."""
        import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)

        # Once glibc has freed a block this large, it reuses smaller ones. Otherwise it returns each
        # n × n temporary to the system, and tuning spends a third of its time on page faults.
        np.empty(_LARGEST_REUSED, np.uint8)
        with _thread_pools(len(sys.modules)).limit(limits=self.threads), scipy_threads(1):
            yield

    def portable(self, thing: Any) -> Any:
        """Something that holds this backend and its arrays, in a form that can be pickled."""
        return thing

    def close(self) -> None:
        """Release whatever the backend holds. It must still work afterwards, if more slowly."""
