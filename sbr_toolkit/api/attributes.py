"""What every model tells of itself, whether it was fitted or loaded."""

from typing import Any

import numpy as np
import polars as pl

from ..fitted.model import FittedModel
from ..fitted.results import Results
from ..outputs.answers import answer_of_run
from .display import as_html


class Attributes:
    def __init__(self, fitted: FittedModel, results: Results | None = None) -> None:
        self._fitted, self._results = fitted, results

    def __repr__(self) -> str:
        sources = ", ".join(f"{name}: {len(coef):,}" for name, coef in self.coef.items())
        return f"<Model of '{self._fitted.outcome}' on {self.n_train:,} subjects ({sources})>"

    def _each(self, field: str) -> dict[str, Any]:
        return {name: getattr(fit, field) for name, fit in self._fitted.sources.items()}

    def _repr_html_(self) -> str:
        columns = {
            "source": list(self.coef),
            "features": [len(coef) for coef in self.coef.values()],
            "λ": list(self.lambdas.values()),
            "variance share": list(self.variance_shares.values()),
        }
        headline, details = answer_of_run(self._results) if self._results else (repr(self), [])
        return as_html([headline, *details], pl.DataFrame(columns))

    @property
    def lambdas(self) -> dict[str, float]:
        """Each source's shrinkage level."""
        return self._each("shrinkage")

    @property
    def features(self) -> dict[str, list[str]]:
        """The names of the features that were kept, in the order of `coef`."""
        return {name: features.names.to_list() for name, features in self._each("features").items()}

    @property
    def coef(self) -> dict[str, np.ndarray]:
        """Per scaled feature."""
        return self._each("coef")

    @property
    def sparse_coef(self) -> dict[str, np.ndarray] | None:
        """The sparse model's coefficients, or None without a sparsifier."""
        return self._each("sparse") if self._fitted.sparsifier else None

    @property
    def sparse_kept(self) -> dict[str, float] | None:
        """How much of each source's dense fit its sparse fit keeps, from 0 to 1."""
        return self._each("kept") if self._fitted.sparsifier else None

    @property
    def intercept(self) -> float:
        """The prediction when every feature and covariate is at its training mean."""
        return float(self._fitted.effects[0]) if self._fitted.intercept else 0.0

    @property
    def covariate_effects(self) -> dict[str, float]:
        """Per unit of each covariate."""
        return self._fitted.covariate_effects()

    @property
    def sigma2(self) -> float:
        """The variance of the noise."""
        return self._fitted.sigma2

    @property
    def n_train(self) -> int:
        """How many subjects it was fitted on."""
        return self._fitted.n_train

    @property
    def variance_shares(self) -> dict[str, float]:
        """The share of the outcome's variance that each source carries."""
        return self._each("variance_share")

    @property
    def variance_share_se(self) -> dict[str, float | None]:
        """The shares' standard errors; None where a share is at the edge of its range."""
        return self._each("variance_share_se")

    @property
    def loo(self) -> dict[str, float | None]:
        """Leave-one-out `r`, `r2`, `rmse` and the family's figures; in five folds if adapted."""
        return dict(self._fitted.loo)

    @property
    def family(self) -> str:
        """The name of the likelihood."""
        return self._fitted.family

    @property
    def adapted(self) -> dict[str, list[str]] | None:
        """For each adaptation that was tried, the sources for which it stayed on."""
        return self._fitted.adapted
