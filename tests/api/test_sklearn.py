import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support.direct import Direct, assert_close, standardised

pytest.importorskip("sklearn", reason="needs the sklearn extra")

from sklearn.impute import SimpleImputer
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from sbr_toolkit.sklearn import SBRClassifier, SBRRegressor

RNG = np.random.default_rng(0)
X = RNG.normal(3, 2, (80, 40))
Y = X[:, :3].sum(axis=1) + RNG.normal(size=80)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("estimator", [SBRRegressor, SBRClassifier])
def test_check_estimator(estimator):
    assert {result["status"] for result in check_estimator(estimator())} <= {"passed", "skipped"}


def test_in_a_pipeline():
    estimator = SBRRegressor(sources={"signal": [0, 1, 2], "noise": slice(3, None)})
    score = cross_val_score(make_pipeline(SimpleImputer(), estimator), X, Y).mean()
    oracle, ridge = (cross_val_score(RidgeCV(), x, Y).mean() for x in (X[:, :3], X))
    assert score > ridge and score == pytest.approx(oracle, abs=0.03)


def test_std_and_raw_coefficients():
    frame = pd.DataFrame(X).add_prefix("c")
    estimator = SBRRegressor(
        {"a": ["c0", "c1"], "b": slice(2, None)}, lambdas={"a": 1, "b": 30}
    ).fit(frame[:60], Y[:60])
    x, z = standardised(X, slice(60)), np.ones((80, 1))
    mean, scale = Direct([x[:60, :2], x[:60, 2:]], [1, 30], Y[:60], z[:60]).predictive(
        x[60:], z[60:]
    )
    assert_close(
        estimator.predict(frame[60:], return_std=True), (mean, stats.t.std(59, scale=scale))
    )
    assert_close(X[60:] @ estimator.coef_ + estimator.intercept_, mean)


def test_the_classifier_with_and_without_adapting():
    labels = np.where(np.median(Y) < Y, "high", "low")
    estimator = SBRClassifier().fit(X, labels)
    assert_close(estimator.decision_function(X), X @ estimator.coef_[0] + estimator.intercept_)
    plain, adapted = (
        cross_val_score(SBRClassifier(adapt=adapt), X, labels, scoring="roc_auc", cv=3).mean()
        for adapt in (None, "all")
    )
    assert 0.7 < plain < adapted + 0.02
