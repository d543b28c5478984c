"""The scikit-learn estimators."""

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
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils.multiclass import check_classification_targets, type_of_target
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        f"SBRRegressor needs the 'sklearn' extra: {install_command('sklearn')}."
    ) from error

__all__ = ["SBRClassifier", "SBRRegressor"]


class _Estimator(BaseEstimator):
    def __init__(
        self,
        sources: Mapping[str, Any] | None = None,
        *,
        tuner: Any = None,
        sparsifier: Any = None,
        max_features: int | None = None,
        lambdas: Mapping[str, float] | None = None,
        intercept: bool = True,
        standardize: bool = True,
        backend: Any = "numpy",
        options: Mapping[str, Mapping[str, Any]] | None = None,
        adapt: Any = None,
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
        self.adapt = adapt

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

    def _checked(self, X: Any, y: Any, numeric: bool) -> tuple[Any, Any]:
        return validate_data(
            self,
            X,
            y,
            accept_sparse="csc",
            dtype=np.float64,
            ensure_all_finite="allow-nan",
            ensure_min_samples=2,
            y_numeric=numeric,
        )

    def _fit(self, X: Any, y: Any, family: str) -> None:
        groups = self.sources or {"x": slice(None)}
        self._columns = {name: self._positions(columns) for name, columns in groups.items()}
        settings = {
            key: value for key, value in self.get_params(deep=False).items() if key != "sources"
        }
        # A search fits hundreds of models, so remarks are kept in `warnings_` and not raised.
        with (
            recording(silent=True) as said,
            job_of("fit", self._split(X), np.asarray(y, float), family=family, **settings) as job,
        ):
            ((results, _),) = fitting.fit_each(job, Roles(fewest=2))
        self.model_ = Model(results.model, results)
        self.warnings_ = [in_python_terms(message) for message in said.warnings]
        self.lambdas_ = self.model_.lambdas
        coefs, effects = results.model.coefficients(results.model.sparsifier is not None)
        for name in ("coef_", "intercept_"):
            self.__dict__.pop(name, None)
        if any(fit.nonlinear or fit.features.bends for fit in results.model.sources.values()):
            return
        self.coef_, self.intercept_ = np.zeros(self.n_features_in_), float(effects.sum())
        for name, fit in results.model.sources.items():
            kept = fit.features.names.str.strip_prefix("x").cast(int).to_numpy()
            np.add.at(self.coef_, self._columns[name][kept], coefs[name] / fit.features.scale)
            self.intercept_ -= float(fit.features.center @ (coefs[name] / fit.features.scale))

    def _predicted(self, X: Any) -> tuple[dict[str, Any], np.ndarray]:
        check_is_fitted(self)
        X = validate_data(
            self,
            X,
            reset=False,
            accept_sparse="csc",
            dtype=np.float64,
            ensure_all_finite="allow-nan",
        )
        sources, sparse = self._split(X), self.model_.sparse_coef is not None
        with recording(silent=True):
            return sources, self.model_.predict(sources, sparse=sparse, min_coverage=0)


class SBRRegressor(RegressorMixin, _Estimator):
    """Scalable Bayesian regression, with one shrinkage level for each group of columns.

    `sources` maps each name to its columns: positions, a slice, a mask, or a frame's column names.
    Columns in no source are not used; with None, all form one source. NaN counts as missing. With
    a sparsifier, `predict` and `coef_` are the sparse model's. The other arguments are those of
    `sbr_toolkit.fit`.

    Fitting sets `model_`, `lambdas_`, and `coef_` and `intercept_` on the scale of X
    unless `adapt` has made the model non-linear in it.
    """

    def fit(self, X: Any, y: Any) -> "SBRRegressor":
        """Fit the model, and return the estimator."""
        self._fit(*self._checked(X, y, numeric=True), "gaussian")
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """With `return_std`, also the dense model's predictive standard deviation."""
        sources, predicted = self._predicted(X)
        if not return_std:
            return predicted
        with recording(silent=True):
            predictive = self.model_.posterior.predict(sources)
        inflation = predictive.dof / (predictive.dof - 2) if predictive.dof > 2 else np.inf
        return predicted, predictive.scale * inflation**0.5


class SBRClassifier(ClassifierMixin, _Estimator):
    """The logistic model of two classes. The arguments are those of SBRRegressor.

    `coef_`, of shape (1, features), and `intercept_` give the log odds of the second of `classes_`.
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any) -> "SBRClassifier":
        """Fit the model, and return the estimator."""
        X, y = self._checked(X, y, numeric=False)
        check_classification_targets(y)
        if type_of_target(y) != "binary":
            raise InputError(
                "Only binary classification is supported. Wrap this in OneVsRestClassifier."
            )
        self.classes_, codes = np.unique(y, return_inverse=True)
        self._fit(X, codes, "logistic")
        if hasattr(self, "coef_"):
            self.coef_, self.intercept_ = self.coef_[None], np.array([self.intercept_])  # type: ignore[assignment]
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each of `classes_`."""
        chance = self._predicted(X)[1]
        return np.column_stack([1 - chance, chance])

    def decision_function(self, X: Any) -> np.ndarray:
        """The log odds, as far as a probability can tell them from certainty."""
        chances = np.maximum(self.predict_proba(X), np.finfo(float).tiny)
        return np.log(chances[:, 1]) - np.log(chances[:, 0])

    def predict(self, X: Any) -> np.ndarray:
        """The likelier class."""
        second = self._predicted(X)[1] > 0.5
        return self.classes_[second.astype(int)]
