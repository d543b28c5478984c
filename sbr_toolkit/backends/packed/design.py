"""Designs of packed calls: decoded in blocks on any backend, or by the compiled kernels."""

from typing import TYPE_CHECKING

import numpy as np

from ..._notices import Advance
from ..design import Array, Columns, Design, SourceDesign, ignore_progress
from ..threads import spans
from . import calls as plain
from .calls import Genotypes, PackedCalls

if TYPE_CHECKING:
    from ..base import Backend

# With fewer variants, building the tables for their quadratic forms costs more than it saves.
_FEWEST_FOR_TABLES = 4096


class PackedDesign(SourceDesign):
    """Blocks that are decoded on the backend."""

    def __init__(
        self, calls: PackedCalls, rows: np.ndarray, columns: Columns, backend: "Backend"
    ) -> None:
        super().__init__(rows, columns, backend)
        self.calls = calls

    @property
    def genotypes(self) -> Genotypes:
        return Genotypes(self.calls, self._rows, *self._columns)

    def count_codes(self) -> np.ndarray:
        """Missing, heterozygous and zero-copy calls, of shape (3, variants), on the host."""
        variants, backend = self._columns.places, self.backend
        counts = np.zeros((3, len(variants)), np.int32)
        for span in spans(len(variants), backend.block_width(self.shape[0])):
            codes = plain.codes(self.calls, self._rows, variants[span], backend)
            counts[:, span] = [backend.to_host((codes == code).sum(axis=1)) for code in (1, 2, 3)]
        return counts

    def dense(self) -> Array:
        return plain.decode(self.genotypes, self.backend)


class CompiledDesign(PackedDesign):
    """The kernels, which are imported on first use since Numba takes a second to load."""

    def count_codes(self) -> np.ndarray:
        from . import passes

        if 0 in self.shape:
            return super().count_codes()
        variants = self._columns.places
        return passes.count_codes(self.calls.bytes, self._rows, variants, self.backend.threads)

    def dense(self) -> Array:
        from . import passes

        if 0 in self.shape:
            return np.zeros(self.shape)
        return passes.decode(self.genotypes, self.backend.threads)

    def gram(self, advance: Advance = ignore_progress) -> Array:
        from .gram import packed_gram

        if 0 in self.shape:
            return super().gram(advance)
        # Each thread keeps its own n × n sum, and adding them up takes two more.
        room = self.backend.free_memory() // (10 * self.shape[0] ** 2) - 2
        threads = int(np.clip(room, 1, self.backend.threads))
        gram, left_over = packed_gram(self.genotypes, threads, advance)
        if len(left_over):
            gram += Design.gram(self.take(left_over), advance)
        return gram

    def rmatvec(self, vector: Array) -> Array:
        from . import passes

        if 0 in self.shape:
            return np.zeros(self.shape[1])
        return passes.transposed_product(self.genotypes, vector, self.backend.threads)

    def full_matvec(self, coef: Array) -> Array:
        from . import passes

        if 0 in self.shape:
            return np.zeros(self.shape[0])
        return passes.product(self.genotypes, coef, self.backend.threads)

    def whitened_norms(
        self, lower: Array, basis: Array, advance: Advance = ignore_progress
    ) -> Array:
        from .forms import quadratic_forms

        n, count = self.shape
        if not (
            n
            and count >= max(_FEWEST_FOR_TABLES, 4 * n)
            and self.backend.free_memory() > 32 * n * n
            and np.abs(basis @ basis.sum(axis=0) - 1).max() < 1e-12  # there is an intercept
        ):
            return super().whitened_norms(lower, basis, advance)
        matrix = self.backend.gram((lower - lower @ basis @ basis.T).T)
        norms, doubtful = quadratic_forms(self.genotypes, matrix, self.backend.threads, advance)
        norms[doubtful] = Design.whitened_norms(self.take(doubtful), lower, basis)
        return norms
