"""A fitted model, as it is saved. Only a non-linear kernel holds anything of a subject."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._errors import InputError, listing
from ..core.survival import survival_at
from ..sources.features import FeatureSet
from .embedded import NonlinearFit

#: The interval levels that every model can serve, beside the one it was fitted with.
STORED_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
#: In which an adapted model is scored.
FOLDS = 5


@dataclass(frozen=True)
class SourceFit:
    features: FeatureSet
    shrinkage: float
    coef: np.ndarray
    variance_share: float | None = None
    variance_share_se: float | None = None
    sparse: np.ndarray | None = None
    #: How much of the source's dense fit its sparse fit keeps.
    kept: float | None = None
    nonlinear: NonlinearFit | None = None


@dataclass(frozen=True)
class FittedModel:
    outcome: str
    classes: dict[str, float] | None
    n_train: int
    tuner: str
    sigma2: float
    sources: dict[str, SourceFit]
    intercept: bool
    covariates: FeatureSet | None
    #: The intercept, if there is one, and then each centred covariate's effect.
    effects: np.ndarray
    level: float
    #: For each level, what to add to a prediction for its interval's two ends.
    offsets: dict[float, tuple[float, float]]
    loo: dict[str, float | None]
    sparsifier: str | None = None
    sparse_effects: np.ndarray | None = None
    #: The --missing codes, for the outcome that a new cohort is scored against.
    outcome_codes: list[str] = field(default_factory=list)
    family: str = "gaussian"
    link: str = "identity"
    #: For a time: --event, the cumulative hazard at some times, and the fit's --horizon.
    event: str | None = None
    baseline_hazard: list[tuple[float, float]] | None = None
    horizons: list[float] = field(default_factory=list)
    #: For each adaptation that was tried, the sources for which it stayed on.
    adapted: dict[str, list[str]] | None = None

    @property
    def holds_subjects(self) -> bool:
        return any(fit.nonlinear for fit in self.sources.values())

    @property
    def loo_method(self) -> str:
        """How the figures of `loo` were found."""
        if self.adapted is not None:
            return f"{FOLDS}-fold"
        return "leave-one-out"

    def survival(self, linear: np.ndarray, horizons: Sequence[float]) -> dict[str, np.ndarray]:
        if horizons and self.baseline_hazard is None:
            raise InputError(
                f"--horizon goes with --family cox, and the model is {self.family}. Leave it out."
            )
        curve = self.baseline_hazard or []
        for time in horizons:
            if not 0 < time <= curve[-1][0]:
                raise InputError(
                    f"--horizon is {time:g}, and the model knows survival up to {curve[-1][0]:g}. "
                    "Give a time within that."
                )
        return {f"survival_{time:.12g}": survival_at(curve, linear, time) for time in horizons}

    def offsets_at(self, level: float | None) -> tuple[float, float]:
        if not self.offsets:
            if level is not None:
                raise InputError(
                    f"--level does not go with --family {self.family}, which has no intervals. "
                    "Leave it out."
                )
            return np.nan, np.nan
        if level is not None and level not in self.offsets:
            raise InputError(
                "The model keeps no residuals, so it has intervals only at "
                f"{listing(sorted(self.offsets))}. Choose one of these, or fit again with --level "
                f"{level:g}."
            )
        return self.offsets[self.level if level is None else level]

    def covariate_effects(self) -> dict[str, float]:
        names = self.covariates.names if self.covariates else ()
        return dict(zip(names, self.effects[int(self.intercept) :].tolist(), strict=True))

    def coefficients(self, sparse: bool) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Each source's coefficients and the unpenalised effects, dense or sparse."""
        if not sparse:
            return {name: fit.coef for name, fit in self.sources.items()}, self.effects
        if self.sparse_effects is None:
            raise InputError(
                "The model has no sparse fit. Leave out --sparse, or fit again with "
                "--max-features N or --sparsify NAME."
            )
        own = {name: fit.sparse for name, fit in self.sources.items() if fit.sparse is not None}
        return own, self.sparse_effects


def interval_offsets(residuals: np.ndarray, level: float) -> dict[float, tuple[float, float]]:
    """Quantiles of the leave-one-out residuals, at ranks (n + 1)(1 ∓ level)/2."""
    residuals, offsets = residuals[~np.isnan(residuals)], {}
    for each in sorted({*STORED_LEVELS, level}):
        low, high = np.quantile(residuals, [(1 - each) / 2, (1 + each) / 2], method="weibull")
        offsets[each] = (float(low), float(high))
    return offsets
