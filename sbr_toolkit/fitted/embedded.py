"""The training subjects' prepared features, which a non-linear kernel predicts from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..backends.base import Array
from ..backends.design import Columns, Design
from ..backends.numpy_backend import NumpyBackend
from ..backends.packed.calls import PackedCalls, pack
from ..backends.threads import spans
from ..core.nonlinear import gaussian_kernel
from ..sources.features import FeatureSet


class Subjects(ABC):
    @abstractmethod
    def block(self, columns: np.ndarray) -> np.ndarray:
        """Of shape (subjects, columns), for ascending columns."""


@dataclass(frozen=True)
class DesignSubjects(Subjects):
    design: Design

    def block(self, columns: np.ndarray) -> np.ndarray:
        return self.design.backend.to_host(self.design.take(columns).dense())


@dataclass(frozen=True)
class DenseSubjects(Subjects):
    values: np.ndarray

    def block(self, columns: np.ndarray) -> np.ndarray:
        return self.values[:, columns]


def packed_subjects(packed: np.ndarray, count: int, features: FeatureSet) -> Subjects:
    columns = Columns(np.arange(len(features)), features.fill, features.center, features.scale)
    calls = PackedCalls(packed, count, len(features))
    return DesignSubjects(NumpyBackend().packed_design(calls, np.arange(count), columns))


def as_packed(subjects: Subjects, count: int, features: FeatureSet) -> np.ndarray | None:
    """The bytes of a .bed, if every value is a hard call or missing."""
    pieces = []
    for span in spans(len(features), max((1 << 22) // count, 1)):
        raw = (
            subjects.block(np.arange(span.start, span.stop)) * features.scale[span]
            + features.center[span]
        )
        calls, missing = np.rint(raw), np.abs(raw - features.fill[span]) < 1e-9
        if not (missing | ((np.abs(raw - calls) < 1e-9) & (calls >= 0) & (calls <= 2))).all():
            return None
        pieces.append(pack(np.where(missing, 3, calls).astype(np.uint8).T))
    return np.concatenate(pieces)


@dataclass(frozen=True)
class NonlinearFit:
    """Σ weight × exp(−‖x − subject‖²/bandwidth), over the training subjects."""

    shrinkage: float
    bandwidth: float
    weights: np.ndarray
    norms: np.ndarray
    subjects: Subjects

    @property
    def at_the_mean(self) -> float:
        return float(np.exp(-self.norms / self.bandwidth) @ self.weights)

    def from_products(self, cross: Array, norms: Array, design: Design) -> np.ndarray:
        backend = design.backend
        kernel = gaussian_kernel(
            cross, norms, backend.asarray(self.norms), self.bandwidth, backend.xp
        )
        return backend.to_host(kernel @ backend.asarray(self.weights))

    def predict(self, design: Design, positions: np.ndarray) -> np.ndarray:
        """`positions` gives the model's feature for each column of the design."""
        backend, n = design.backend, design.shape[0]
        cross, norms = backend.xp.zeros((n, len(self.weights))), backend.xp.zeros(n)
        for span in spans(design.shape[1], backend.block_width(n + len(self.weights))):
            order = np.argsort(positions[span])
            block = design.take(span).dense()[:, backend.asarray(order, np.int64)]
            cross += block @ backend.asarray(self.subjects.block(positions[span][order])).T
            norms += (block * block).sum(axis=1)
        return self.from_products(cross, norms, design)
