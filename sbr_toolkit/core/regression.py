"""The data of one fit, reduced to what the n × n algebra needs."""

import copy
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Protocol

import numpy as np

from .._errors import InputError
from ..backends.base import Array, Backend
from ..backends.threads import spans

#: Above this many subjects, time and memory go to the n × n matrices, and are spared.
LARGE = 2500
BAND = 256


class Projection:
    """C = I − Z(ZᵀZ)⁻¹Zᵀ, which removes the intercept and covariates."""

    def __init__(self, unpenalised: np.ndarray, backend: Backend) -> None:
        # Z has only a few columns, so the host will do. Equal norms make the rank test fair.
        sizes = np.linalg.norm(unpenalised, axis=0)
        sizes[sizes == 0] = 1
        left, singular, right = np.linalg.svd(unpenalised / sizes, full_matrices=False)
        rank = int(np.count_nonzero(singular > 1e-9))
        #: An orthonormal basis of Z's columns.
        self.basis = backend.asarray(left[:, :rank])
        self.pseudoinverse = (right[:rank].T / singular[:rank]) @ left[:, :rank].T / sizes[:, None]
        self.dof = len(unpenalised) - rank
        self.log_determinant = 2 * float(np.log(singular[:rank]).sum() + np.log(sizes).sum())
        #: False for a subject whom a covariate singles out: nobody else can predict them.
        self.predictable = (left[:, :rank] ** 2).sum(axis=1) < 1 - 1e-9

    def __call__(self, values: Array) -> Array:
        return values - self.basis @ (self.basis.T @ values)

    def both_sides(self, gram: Array) -> Array:
        return self(self(gram).T)

    def bands(self, gram: Array) -> Iterator[tuple[slice, Array]]:
        """C G C, some rows at a time. The caller may overwrite those rows of G."""
        moved = gram @ self.basis
        moved -= self.basis @ (self.basis.T @ moved) / 2
        for band in spans(len(gram), BAND):
            rows = gram[band] - moved[band] @ self.basis.T
            rows -= self.basis[band] @ moved.T
            yield band, rows


class Kernel:
    """A source's Gram matrix. A narrow source gives its columns instead."""

    def __init__(self, backend: Backend, gram: Array = None, columns: Array = None) -> None:
        self.backend, self._gram, self.columns = backend, gram, columns
        #: Kept here, with the Z that it is for, so that several fits share the work.
        self.eigen: tuple[Array, Array] | None = None
        self.eigen_of: np.ndarray | None = None
        self.is_rough = False

    @property
    def gram(self) -> Array:
        return self.backend.gram(self.columns) if self._gram is None else self._gram

    @property
    def trace(self) -> float:
        return float((self.columns**2 if self._gram is None else self._gram.diagonal()).sum())

    def times(self, values: Array) -> Array:
        return (
            self.columns @ (self.columns.T @ values) if self._gram is None else self._gram @ values
        )

    def weighted(self, roots: Array) -> "Kernel":
        if self._gram is None:
            return Kernel(self.backend, columns=self.columns * roots[:, None])
        gram = self._gram * roots
        gram *= roots[:, None]
        return Kernel(self.backend, gram)

    def subjects(self, rows: Array) -> "Kernel":
        if self._gram is None:
            return Kernel(self.backend, columns=self.columns[rows])
        return Kernel(self.backend, self._gram[rows[:, None], rows])


def is_narrow(n_features: int, n_subjects: int) -> bool:
    return 3 * n_features <= n_subjects


class Point(Protocol):
    """The algebra at one set of shrinkage levels. H_k is G_k/λ_k."""

    #: log|A| + log|ZᵀA⁻¹Z|, less log|ZᵀZ|.
    log_determinant: float

    @property
    def dual_weights(self) -> Array:
        """w = P y."""

    @property
    def fit(self) -> float:
        """yᵀ P y."""

    @property
    def precision_diagonal(self) -> Array: ...

    def solve(self, values: Array) -> Array:
        """P × values."""

    def traces(self) -> np.ndarray:
        """tr(P H_k) for each source."""

    def weighted_traces(self, weights: Array) -> np.ndarray:
        """Σ_i weights_i (P H_k P)_ii for each source."""

    def pairings(self, left: Array, right: Array) -> np.ndarray:
        """leftᵀ H_k right for each source, for vectors orthogonal to Z."""


class Regression:
    def __init__(
        self,
        outcome: np.ndarray,
        unpenalised: np.ndarray,
        kernels: Mapping[str, Kernel],
        backend: Backend,
        known_noise: bool = False,
    ) -> None:
        """With `known_noise`, σ² is 1, as in a family's working problem."""
        self.known_noise = known_noise
        #: F and c, where the outcome is itself uncertain: q gains tr(P F Fᵀ) + c.
        self.uncertainty: tuple[Array, float] | None = None
        self.backend, self.kernels, self.names = backend, list(kernels.values()), list(kernels)
        self.outcome, self.projection = outcome, Projection(unpenalised, backend)
        self.unpenalised = unpenalised
        self.n, self.dof = len(outcome), self.projection.dof
        # Twice, so that a large offset in the outcome leaves no trace.
        self.residual = self.projection(self.projection(backend.asarray(outcome)))
        size = float(self.residual @ self.residual) ** 0.5
        if self.dof < 1 or (not known_noise and size <= 1e-13 * np.linalg.norm(outcome)):
            raise InputError("The covariates explain the outcome exactly. Give fewer --covariates.")
        #: s: the outcome's spread around the covariates, or 1 in the paper's literal form.
        self.outcome_scale = (
            size / self.dof**0.5 if unpenalised.shape[1] and not known_noise else 1.0
        )

    @property
    def is_large(self) -> bool:
        return self.n > LARGE

    def subsample(self) -> "Regression":
        """Few enough subjects for a quick search. A feature's λ does not depend on how many."""
        rows = np.linspace(0, self.n - 1, LARGE // 2).astype(np.int64)
        there = self.backend.asarray(rows, np.int64)
        kernels = {
            name: k.subjects(there) for name, k in zip(self.names, self.kernels, strict=True)
        }
        return Regression(
            self.outcome[rows], self.unpenalised[rows], kernels, self.backend, self.known_noise
        )

    def with_outcome(
        self, outcome: np.ndarray, uncertainty: tuple[Array, float] | None
    ) -> "Regression":
        other = copy.copy(self)
        other.outcome, other.uncertainty = outcome, uncertainty
        other.residual = self.projection(self.projection(self.backend.asarray(outcome)))
        return other

    @cached_property
    def units(self) -> np.ndarray:
        """u_k = tr(C G_k)/ν: the λ at which a source explains as much as the noise does."""
        basis, units = self.projection.basis, []
        for kernel in self.kernels:
            projected = kernel.trace - float((basis * kernel.times(basis)).sum())
            units.append(max(projected, 1e-9 * kernel.trace) / self.dof or 1.0)
        return np.array(units)
