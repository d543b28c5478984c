"""The scikit-learn estimator."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._errors import InputError, install_command
from ._notices import recording
from ._wording import in_python_terms
from .analysis import fitting
from .api.job import job_of
from .api.model import Model
from .cohort.selection import Roles

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        f"SBRRegressor needs the 'sklearn' extra: {install_command('sklearn')}."
    ) from error

__all__ = ["SBRRegressor"]


class SBRRegressor(RegressorMixin, BaseEstimator):
    """Scalable Bayesian regression, with one shrinkage level for each group of columns.

    `sources` maps each name to its columns: positions, a slice, a mask, or a frame's column names.
    Columns in no source are not used; with None, all form one source. NaN counts as missing. With
    a sparsifier, `predict` and `coef_` are the sparse model's. The other arguments are those of
    `sbr_toolkit.fit`.

    Fitting sets `model_`, `lambdas_`, and `coef_` and `intercept_` on the scale of X.
    """

    def __init__(
        self,
        sources: Mapping[str, Any] | None = None,
        *,
        tuner: Any = "map",
        sparsifier: Any = None,
        max_features: int | None = None,
        lambdas: Mapping[str, float] | None = None,
        intercept: bool = True,
        standardize: bool = True,
        backend: Any = "numpy",
        options: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self.sources = sources
        self.tuner = tuner
        self.sparsifier = sparsifier
        self.max_features = max_features
        self.lambdas = lambdas
        self.intercept = intercept
        self.standardize = standardize
        self.backend = backend
        self.options = options

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def _positions(self, columns: Any) -> np.ndarray:
        every = np.arange(self.n_features_in_)
        if isinstance(columns, slice):
            return every[columns]
        columns = np.atleast_1d(columns)
        if columns.dtype.kind in "iub":
            return every[columns]
        names = list(getattr(self, "feature_names_in_", ()))
        if absent := [name for name in columns.tolist() if name not in names]:
            raise InputError(
                f"X has no column {absent[0]!r}. Give positions, or a data frame with that column."
            )
        return np.array([names.index(name) for name in columns.tolist()])

    def _split(self, X: Any) -> dict[str, Any]:
        return {name: X[:, positions] for name, positions in self._columns.items()}

    def fit(self, X: Any, y: Any) -> "SBRRegressor":
        """Fit the model, and return the estimator."""
        X, y = validate_data(
            self,
            X,
            y,
            accept_sparse="csc",
            dtype=np.float64,
            ensure_all_finite="allow-nan",
            ensure_min_samples=2,
            y_numeric=True,
        )
        groups = self.sources or {"x": slice(None)}
        self._columns = {name: self._positions(columns) for name, columns in groups.items()}
        settings = {
            key: value for key, value in self.get_params(deep=False).items() if key != "sources"
        }
        # A search fits hundreds of models, so remarks are kept in `warnings_` and not raised.
        with (
            recording(silent=True) as said,
            job_of("fit", self._split(X), np.asarray(y, float), **settings) as job,
        ):
            results = fitting.fit(job, Roles(fewest=2))
        self.model_ = Model(results.model, results)
        self.warnings_ = [in_python_terms(message) for message in said.warnings]
        self.lambdas_ = self.model_.lambdas
        coefs, effects = results.model.coefficients(results.model.sparsifier is not None)
        self.coef_, self.intercept_ = np.zeros(self.n_features_in_), float(effects.sum())
        for name, fit in results.model.sources.items():
            kept = fit.features.names.str.strip_prefix("x").cast(int).to_numpy()
            np.add.at(self.coef_, self._columns[name][kept], coefs[name] / fit.features.scale)
            self.intercept_ -= float(fit.features.center @ (coefs[name] / fit.features.scale))
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """With `return_std`, also the dense model's predictive standard deviation."""
        check_is_fitted(self)
        X = validate_data(
            self,
            X,
            reset=False,
            accept_sparse="csc",
            dtype=np.float64,
            ensure_all_finite="allow-nan",
        )
        with recording(silent=True):
            predicted = self.model_.predict(
                self._split(X), sparse=self.model_.sparse_coef is not None, min_coverage=0
            )
            if not return_std:
                return predicted
            predictive = self.model_.posterior.predict(self._split(X))
        inflation = predictive.dof / (predictive.dof - 2) if predictive.dof > 2 else np.inf
        return predicted, predictive.scale * inflation**0.5
