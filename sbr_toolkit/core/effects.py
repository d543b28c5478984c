"""A sum of single effects over a ridge background, on a block of candidate columns.

The method is Wang, Sarkar, Carbonetto and Stephens's (2020). With the ridge integrated out, P/σ² is
the noise's precision. Each effect lies on one unknown column, with a size from a mixture of normals
that is zero half of the time.
"""

from dataclasses import dataclass

import numpy as np

_MOST_EXACT = 60


@dataclass(frozen=True)
class Effect:
    """One effect's posterior. Arrays have an entry for each candidate."""

    #: The chance that it lies on the column and is not zero.
    inclusion: np.ndarray
    mean: np.ndarray
    square: np.ndarray
    #: Its Kullback–Leibler divergence from the prior.
    divergence: float = 0.0
    #: Its log Bayes factor against no effect, given the others.
    evidence: float = 0.0

    @classmethod
    def none(cls, count: int) -> "Effect":
        return cls(*np.zeros((3, count)))


def log_factors(
    scores: np.ndarray, precisions: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Log Bayes factors and posterior variances, of shape (prior variances, columns)."""
    spread = 1 + sizes[:, None] * precisions
    variances = sizes[:, None] / spread
    return (variances * scores**2 - np.log(spread)) / 2, variances


def single_effect(
    scores: np.ndarray,
    precisions: np.ndarray,
    prior: np.ndarray,
    sizes: np.ndarray,
    elsewhere: float,
) -> Effect:
    """`scores` are xᵀPr/σ² and `precisions` xᵀPx/σ².

    `elsewhere` is the sum of prior × Bayes factor over the columns that are not candidates.
    """
    logs, variances = log_factors(scores, precisions, sizes)
    top = max(float(logs.max()), 0.0)
    weights = np.exp(logs - top) * (prior / len(sizes))
    total = weights.sum() + (1 + elsewhere) * np.exp(-top)
    weights /= total
    shrunk = weights * variances
    mean = shrunk.sum(axis=0) * scores
    square = shrunk.sum(axis=0) + (shrunk * variances).sum(axis=0) * scores**2
    evidence = top + np.log(total / 2)
    return Effect(
        weights.sum(axis=0),
        mean,
        square,
        float(mean @ scores - square @ precisions / 2 - evidence),
        float(evidence),
    )


@dataclass
class SingleEffects:
    #: X and P X, with a row for each candidate.
    columns: np.ndarray
    solved: np.ndarray
    prior: np.ndarray
    sizes: np.ndarray
    elsewhere: float
    effects: list[Effect]

    def __post_init__(self) -> None:
        self.precisions = np.maximum(np.einsum("ij,ij->i", self.columns, self.solved), 0)
        self.fits = np.array([effect.mean for effect in self.effects]) @ self.columns

    @property
    def mean(self) -> np.ndarray:
        return np.sum([effect.mean for effect in self.effects], axis=0)

    @property
    def divergence(self) -> float:
        return sum(effect.divergence for effect in self.effects)

    def sweep(self, outcome: np.ndarray, sigma2: float) -> None:
        for k in range(len(self.effects)):
            scores = self.solved @ (outcome - self.fits.sum(axis=0) + self.fits[k]) / sigma2
            self.effects[k] = single_effect(
                scores, self.precisions / sigma2, self.prior, self.sizes, self.elsewhere
            )
            self.fits[k] = self.effects[k].mean @ self.columns

    def add_effects(self, count: int) -> None:
        self.effects += [Effect.none(len(self.prior))] * count
        self.fits = np.vstack([self.fits, np.zeros((count, self.fits.shape[1]))])

    def uncertainty(self) -> tuple[np.ndarray, float]:
        """The fit's covariance E, as F Fᵀ from the columns that count, and the rest of tr(P E)."""
        means = np.array([effect.mean for effect in self.effects])
        squares = np.sum([effect.square for effect in self.effects], axis=0)
        whole = float(squares @ self.precisions - (self.fits * (means @ self.solved)).sum())
        top = np.argsort(-squares * self.precisions)[:_MOST_EXACT]
        sizes, directions = np.linalg.eigh(np.diag(squares[top]) - means[:, top].T @ means[:, top])
        root = (directions * np.sqrt(np.maximum(sizes, 0))).T
        factor = root @ self.columns[top]
        return factor.T, max(whole - float((factor * (root @ self.solved[top])).sum()), 0.0)


def credible_sets(
    effects: list[Effect], columns: np.ndarray, level: float = 0.95
) -> list[tuple[Effect, np.ndarray]]:
    """The fewest candidates that hold each effect, if they correlate enough to be one signal."""
    found: dict[frozenset[int], tuple[Effect, np.ndarray]] = {}
    for effect in effects:
        order = np.argsort(-effect.inclusion, kind="stable")
        reached = np.cumsum(effect.inclusion[order])
        if reached[-1] < level:
            continue
        # Columns that the data cannot tell apart stand or fall together.
        least = effect.inclusion[order[np.searchsorted(reached, level)]]
        members = order[effect.inclusion[order] >= least * (1 - 1e-6)]
        block = columns[
            members[np.linspace(0, len(members) - 1, min(len(members), 200)).astype(int)]
        ]
        block = block - block.mean(axis=1, keepdims=True)
        block /= np.maximum(np.linalg.norm(block, axis=1, keepdims=True), 1e-300)
        if np.abs(block @ block.T).min() >= 0.5:
            found.setdefault(frozenset(members.tolist()), (effect, members))
    return list(found.values())
