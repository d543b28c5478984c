"""The candidates for large effects: all of a narrow source, and the likeliest of a wide one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..backends.base import Array
from ..backends.design import Design
from ..core.effects import log_factors
from .workbench import Term

#: A source's candidates at first, and how many a later pass may add.
FIRST, LATER = 1500, 500
_MEDIAN_OF_CHI2 = 0.4549


@dataclass
class _Source:
    name: str
    design: Design
    norms: np.ndarray
    #: The features' root mean square, which is 1 unless the source is left unscaled.
    unit: float


class Candidates:
    """Each has a source, a column of it, and a row of `values` over the training subjects."""

    def __init__(self, terms: Sequence[Term], train: np.ndarray) -> None:
        self.sources = [
            _Source(
                t.source,
                t.design.subjects(train),
                norms,
                float(np.sqrt(norms.mean() / t.design.shape[0])),
            )
            for t in terms
            if t.is_linear and (norms := t.prepared.norms).any()
        ]
        self.owners, self.columns = np.zeros((2, 0), np.int64)
        self.values = np.zeros((0, len(train)))
        #: Σ prior × Bayes factor over all the other features.
        self.elsewhere = 0.0

    @property
    def prior(self) -> np.ndarray:
        """Each source has an equal chance, which keeps a million SNPs from overfitting."""
        widths = np.array([len(source.norms) for source in self.sources])
        return 1 / (len(widths) * widths[self.owners])

    @property
    def units(self) -> np.ndarray:
        return np.array([source.unit for source in self.sources])[self.owners]

    def screen(self, residual: Array, sizes: np.ndarray) -> None:
        """Add candidates by one pass over the features. `residual` is P r/σ², without weights."""
        self.elsewhere = 0.0
        for owner, source in enumerate(self.sources):
            taken, width, backend = (
                self.columns[self.owners == owner],
                len(source.norms),
                source.design.backend,
            )
            if len(taken) == width:
                continue
            new, count = np.arange(width), LATER if len(taken) else FIRST
            if width > 2 * FIRST:
                scores = backend.to_host(source.design.rmatvec(residual))
                scores *= scores
                scores /= np.maximum(source.norms, 1e-300)
                typical = (
                    max(float(np.median(scores[:: 1 + width // 50_000])), 1e-300) / _MEDIAN_OF_CHI2
                )
                scores[taken] = -1
                new = np.sort(np.argpartition(scores, -count)[-count:])
                new = new[scores[new] >= 0]
                scores[new] = -1
                precision = typical * float(source.norms.mean()) / source.unit**2
                self.elsewhere += _mass(scores[scores >= 0] / typical, precision, sizes) / (
                    len(self.sources) * width
                )
            block = backend.to_host(source.design.take(new).dense()).T / source.unit
            self.values = np.vstack([self.values, block])
            self.owners, self.columns = (
                np.append(self.owners, [owner] * len(new)).astype(np.int64),
                np.append(self.columns, new),
            )


def _mass(squares: np.ndarray, precision: float, sizes: np.ndarray) -> float:
    """The sum of Bayes factors, from each feature's z² and a precision that they nearly share."""
    counts = np.bincount((20 * np.minimum(squares, 30)).astype(np.int64), minlength=1)
    scores = np.sqrt((np.arange(len(counts)) + 0.5) / 20 * precision)
    logs = log_factors(scores, np.full(len(counts), precision), sizes)[0]
    return float(np.exp(logs).mean(axis=0) @ counts)
