"""Compiled passes over many dosages, which are held as float32 with a row for each variant."""

from collections.abc import Callable

import numpy as np

from .._notices import Advance
from .base import Backend
from .design import Columns, SourceDesign, ignore_progress
from .packed.compiling import announcing_compilation, compiled, summing
from .packed.weights import MANY_VARIANTS
from .threads import in_threads, spans

_VALUES_PER_TASK, _VARIANTS_PER_GRAM = 1 << 21, 4096


@compiled
def _pick(line: np.ndarray, rows: np.ndarray, in_order: bool, out: np.ndarray) -> None:
    if in_order:
        for i in range(len(rows)):
            out[i] = line[i]
    else:
        for i in range(len(rows)):
            out[i] = line[np.uint64(rows[i])]


@summing
def _moments(
    values: np.ndarray, rows: np.ndarray, in_order: bool, variants: np.ndarray, out: np.ndarray
) -> None:
    line = np.empty(len(rows), np.float32)
    for j in range(len(variants)):
        _pick(values[variants[j]], rows, in_order, line)
        count, total, squares = 0, 0.0, 0.0
        for i in range(len(line)):
            value = np.float64(line[i])
            count += value == value
            total += value if value == value else 0.0
        # Up to 2²⁹ equal float32 add up exactly, so a constant variant has no squares at all.
        mean = total / max(count, 1)
        for i in range(len(line)):
            step = np.float64(line[i]) - mean
            step = step if step == step else np.float64(0)
            squares += step * step
        out[j, 0], out[j, 1], out[j, 2] = count, total, squares


@compiled
def _prepare(
    values: np.ndarray,
    rows: np.ndarray,
    in_order: bool,
    variants: np.ndarray,
    fill: np.ndarray,
    center: np.ndarray,
    scale: np.ndarray,
    out: np.ndarray,
) -> None:
    line = np.empty(len(rows), np.float32)
    for j in range(len(variants)):
        _pick(values[variants[j]], rows, in_order, line)
        own, shift, factor = fill[j], center[j], 1 / scale[j]
        for i in range(len(line)):
            out[j, i] = ((line[i] if line[i] == line[i] else own) - shift) * factor


class DosageDesign(SourceDesign):
    def __init__(
        self, values: np.ndarray, rows: np.ndarray, columns: Columns, backend: Backend
    ) -> None:
        super().__init__(rows, columns, backend)
        self._values = np.asarray(values)

    def _subjects(self) -> tuple[np.ndarray, np.ndarray, bool]:
        return (
            self._values,
            self._rows,
            np.array_equal(self._rows, np.arange(self._values.shape[1])),
        )

    def _in_threads(self, work: Callable[[slice], None]) -> None:
        tasks = spans(self.shape[1], max(_VALUES_PER_TASK // max(self.shape[0], 1), 1))
        with announcing_compilation():
            list(in_threads(work, tasks, self.backend.threads if len(tasks) > 1 else 1))

    def moments(self) -> np.ndarray:
        """Each variant's count of dosages, their sum, and their squares about the mean."""
        out, subjects = np.empty((self.shape[1], 3)), self._subjects()
        self._in_threads(lambda span: _moments(*subjects, self._columns.places[span], out[span]))
        return out.T.copy()

    def _prepared(self, precision: type) -> np.ndarray:
        out: np.ndarray = np.empty(self.shape[::-1], precision)
        _prepare(*self._subjects(), *map(np.ascontiguousarray, self._columns), out)
        return out.T

    def dense(self) -> np.ndarray:
        with announcing_compilation():
            return self._prepared(np.float64)

    def gram(self, advance: Advance = ignore_progress) -> np.ndarray:
        """With many variants, the rounding of each block in float32 averages out."""
        n, count = self.shape
        if count < MANY_VARIANTS:
            return super().gram(advance)
        total = np.zeros((n, n))
        with announcing_compilation():
            for span in spans(count, _VARIANTS_PER_GRAM):
                total += self.backend.gram(self.take(span)._prepared(np.float32))
                advance(span.stop - span.start)
        return total
