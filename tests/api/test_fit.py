import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse, stats

import sbr_toolkit as sbr
from sbr_toolkit.sparsifiers import budget, newton
from tests.support.direct import Direct, assert_close, flat, standardised
from tests.support.files import subject_ids

RNG = np.random.default_rng(0)
X = RNG.normal(size=(40, 25)) * (RNG.random((40, 25)) < np.linspace(0.03, 0.6, 25))
X[0] = 1
Y, IDS = X @ RNG.normal(size=25) + RNG.normal(size=40), subject_ids(40)
FRAME = pd.DataFrame(X, index=IDS).add_prefix("f")
# Near copies fill the first screen with features that the lasso does not want.
CORRELATED = RNG.normal(size=(40, 100)).repeat(30, axis=1) + RNG.normal(0, 0.01, (40, 3000))
DIRECT = Direct([standardised(X)], [7.0], Y, np.ones((40, 1)))


def fit(x=X, y=Y, **settings):
    return sbr.fit({"x": x}, y, lambdas={"x": 7}, **settings)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (X, list(Y)),
        (sparse.csr_matrix(X), Y[:, None]),
        (sparse.coo_array(X), pl.Series(Y)),
        (FRAME, pd.Series(Y, IDS)[::-1]),
        (FRAME[::-1], dict(zip(IDS, Y, strict=True))),
        (FRAME.rename_axis("subject").reset_index().assign(trait=Y), "trait"),
        (
            pl.DataFrame(X).with_columns(id=pl.Series(IDS)),
            pl.DataFrame({"id": IDS, "y": Y}).reverse(),
        ),
        (pd.DataFrame(X)[::-1], pd.Series(Y)),
        (pd.DataFrame(X)[::-1], Y[::-1]),
    ],
)
def test_every_kind_of_input(x, y):
    assert_close(fit(x, y, sparsifier="kl").coef["x"], DIRECT.coef)


def test_predictions_follow_the_first_source():
    model = sbr.fit(
        {"a": FRAME.iloc[:, :9], "b": FRAME.iloc[::-1, 9:]},
        pd.Series(Y, IDS),
        lambdas={"a": 7, "b": 7},
    )
    with pytest.warns(sbr.SBRWarning, match="1 subject missing"):
        predicted = model.predict({"b": FRAME[::-1], "a": FRAME[1:]})
    assert np.isnan(predicted[-1])
    assert_close(predicted[:-1], DIRECT.predictive(DIRECT.x, DIRECT.z)[0][:0:-1])


def test_positions_among_differing_orders_are_warned_of():
    with pytest.warns(sbr.SBRWarning, match="taken in the order of the source 'a'"):
        sbr.fit({"a": FRAME, "b": FRAME[::-1]}, Y)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(X[:30]), "joined by position"),
        (lambda: fit(np.where(X == 1, np.inf, X)), "holds inf"),
        (lambda: fit(X.astype(str)), "real numbers"),
        (lambda: fit("x.csv"), "sbr_toolkit.read"),
        (lambda: fit().predict({"x": X[:, 1:]}), "24 columns"),
        (lambda: fit().predict({"z": X}), "no source 'z'"),
        (lambda: fit(sparsifier="svd", memory=300_000, x=np.tile(X, 30)), "sparsifier='kl'"),
        (lambda: fit().predict_table({"x": X}, level=0.7), "intervals only at"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sbr.InputError, match=message):
        call()


def test_a_loaded_model_predicts_but_has_no_posterior(tmp_path):
    model = fit(FRAME, covariates=["f3"])
    model.save(tmp_path / "m.sbr")
    loaded = sbr.load(tmp_path / "m.sbr")
    assert_close(loaded.predict({"x": FRAME}), model.predictions["predicted"])
    with pytest.raises(sbr.InputError, match="no subject's data"):
        _ = loaded.posterior


def test_draws_and_credible_intervals_follow_the_posterior():
    posterior = fit().posterior
    draws, variances = posterior.draw(3000, seed=0), DIRECT.covariance.diagonal() * DIRECT.q / 39
    assert stats.kstest(draws.sigma2, stats.invgamma(39 / 2, scale=DIRECT.q / 2).cdf).pvalue > 0.01
    white = (
        (draws.coef["x"] - DIRECT.coef)
        @ np.linalg.cholesky(DIRECT.precision)
        / np.sqrt(draws.sigma2)[:, None]
    )
    assert np.abs(white.T @ white / 3000 - np.eye(25)).max() < 0.09
    assert_close(
        posterior.credible_intervals(0.9)["x"].T,
        stats.t.interval(0.9, 39, DIRECT.coef, np.sqrt(variances)),
    )


def test_intervals_keep_their_digits_at_the_smallest_lambda():
    sources, blocks = {"a": X[:, :4], "b": X[:, 4:]}, np.split(DIRECT.x, [4], axis=1)
    posterior = sbr.fit(sources, Y, lambdas={"a": 4e-6, "b": 7}).posterior
    direct = Direct(blocks, [4e-6, 7], Y, DIRECT.z)
    assert_close(posterior.predict(sources).scale, direct.predictive(direct.x, direct.z)[1])
    assert_close(posterior.covariance("a"), direct.covariance[:4, :4])


def test_the_share_of_the_fit_that_is_kept():
    model = fit(max_features=5)
    lost = DIRECT.x @ (DIRECT.coef - flat(model.sparse_coef))
    assert model.sparse_kept["x"] == pytest.approx(1 - lost.var() / (DIRECT.x @ DIRECT.coef).var())


def test_budget_finds_features_outside_its_first_screen(monkeypatch):
    monkeypatch.setattr(budget, "FEWEST_SCREENED", 1)
    x = CORRELATED
    model = fit(x, max_features=30)
    gamma, design = model.sparse_coef["x"], standardised(x)
    pull = (design @ (model.coef["x"] - gamma)) @ design
    assert_close(np.abs(pull[gamma != 0]), np.full(30, np.abs(pull).max()))
    assert (
        np.argsort(np.argsort(-np.abs(design @ model.coef["x"] @ design)))[gamma != 0] > 4 * 30
    ).any()


@pytest.mark.parametrize(
    "settings", [{"sparsifier": "kl"}, {"sparsifier": "svd"}, {"max_features": 30}]
)
def test_a_solver_that_does_not_converge_says_so(monkeypatch, settings):
    monkeypatch.setattr(newton, "MOST_STEPS", 1)
    monkeypatch.setattr(budget, "MOST_ROUNDS", 1)
    monkeypatch.setattr(budget, "FEWEST_SCREENED", 1)
    with pytest.warns(sbr.SBRWarning, match="did not converge"):
        fit(CORRELATED, **settings)


def test_the_posterior_does_not_follow_the_callers_array(monkeypatch):
    rng = np.random.default_rng(0)
    x, y, new = rng.normal(size=(50, 5)), rng.normal(size=50), {"x": rng.normal(size=(3, 5))}
    copied = sbr.fit({"x": x}, y, lambdas={"x": 1}).posterior
    monkeypatch.setattr("sbr_toolkit.api.conversion._LARGEST_COPY", 0)
    borrowed, before = sbr.fit({"x": x}, y, lambdas={"x": 1}).posterior, copied.predict(new).mean
    np.testing.assert_allclose(borrowed.predict(new).mean, before)
    x[7, 2] += 1
    np.testing.assert_array_equal(copied.predict(new).mean, before)
    with pytest.raises(sbr.InputError, match="changed since the fit"):
        borrowed.predict(new)
