"""All that one fit found, including what is about subjects and so stays out of the model file."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ..cohort.assembly import Cohort
from ..core.families import Family
from ..core.posterior import Posterior
from .model import FittedModel


@dataclass(frozen=True)
class Record:
    """How a result came about."""

    command: str
    #: Each input's path and size.
    inputs: list[dict[str, Any]]
    warnings: list[str]
    notes: list[str]


@dataclass(frozen=True, kw_only=True)
class Results:
    model: FittedModel
    cohort: Cohort
    posterior: Posterior
    #: The columns of predictions.tsv.
    predictions: pl.DataFrame
    heldout: dict[str, Any] | None
    #: The columns of inputs.tsv.
    inputs: pl.DataFrame
    #: For each source, how many features each filter dropped.
    dropped: dict[str, dict[str, int]]
    #: The tuner's objective of log λ, and the bounds of each log λ.
    objective: Callable[[np.ndarray], float] | None
    bounds: np.ndarray
    seconds: dict[str, float]
    posterior_sd: dict[str, np.ndarray] | None
    sparse_kept: float | None
    path: pl.DataFrame | None
    intervals: str
    family: Family
    #: The chance of so good a fit if no source had any signal.
    signal_p: float
    #: The accuracy of the intercept and covariates alone, with that on held-out subjects.
    baseline: dict[str, Any]
    #: The columns of effects.tsv.
    large_effects: pl.DataFrame | None
    #: Whether the model may be saved with its subjects' features.
    embed_subjects: bool
    record: Record

    @property
    def has_signal(self) -> bool:
        return self.signal_p < 0.05

    def __getstate__(self) -> dict[str, Any]:
        """scikit-learn pickles models. Its sources and the objective hold closures."""
        cohort = replace(self.cohort, sources={}, covariates=[], inputs=[], roles=[])
        model, posterior = self.posterior.backend.portable((self.model, self.posterior))
        return {
            **self.__dict__,
            "cohort": cohort,
            "objective": None,
            "model": model,
            "posterior": posterior,
        }


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    cohort: Cohort
    #: The fit on all the subjects.
    whole: Results
    #: How the subjects were split, in words.
    design: str
    #: The columns of evaluation.tsv, splits.tsv and contributions.tsv.
    scores: pl.DataFrame
    splits: pl.DataFrame
    contributions: pl.DataFrame
    #: Held-out predictions of all the sources together, by the first tuner.
    predictions: pl.DataFrame
    #: The mean of that model's held-out figure and its interval, and the same for its gain over
    #: the covariates alone.
    overall: tuple[float, float, float]
    gain: tuple[float, float, float]
    #: What --adapt adds to it.
    adapted_gain: tuple[float, float, float] | None
    level: float


@dataclass(frozen=True, kw_only=True)
class Check:
    cohort: Cohort
    #: The columns of inputs.tsv.
    inputs: pl.DataFrame
    #: How many features each source has.
    features: dict[str, int]
    #: The bytes that a fit would need, and those that are free.
    memory: tuple[int, int]
    record: Record


@dataclass(frozen=True, kw_only=True)
class Prediction:
    cohort: Cohort
    #: The columns of predictions.tsv.
    table: pl.DataFrame
    #: The share of each source's Σβ² that the cohort has.
    coverage: dict[str, float]
    #: For each subject, the share of the model's features that are absent or missing.
    missing: np.ndarray
    inputs: pl.DataFrame
    heldout: dict[str, Any] | None
    record: Record
