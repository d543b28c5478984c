"""Each family's fit is the direct p × p optimum."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import sbr_toolkit as sbr
from tests.support.direct import assert_close, flat, standardised
from tests.support.likelihoods import logistic_derivatives, outcome_of, penalised_optimum

FAMILIES = pytest.mark.parametrize("family", ["logistic", "cox"])


def example(family, seed, n=50, censoring=0.4, ties=True):
    rng = np.random.default_rng(seed)
    raw = {
        name: rng.normal(size=(n, rng.choice([1, 3, 20, 80])))
        for name in "abc"[: rng.integers(1, 4)]
    }
    z = rng.normal(size=(n, 2))
    given = outcome_of(family, raw["a"][:, 0] + z[:, 0] / 2, rng, censoring, ties)
    return raw, z, given, {name: 10 ** rng.uniform(-1, 3) for name in raw}


def direct(family, raw, z, given, lambdas):
    blocks = [standardised(block) for block in raw.values()]
    unpenalised = np.c_[np.ones((len(z), int(family == "logistic"))), z - z.mean(axis=0)]
    levels = np.repeat([0, *lambdas.values()], [block.shape[1] for block in (unpenalised, *blocks)])
    design = np.hstack([unpenalised, *blocks])
    coef, curvature = penalised_optimum(family, design, levels, given["y"], given.get("event"))
    return design, coef, curvature, unpenalised.shape[1]


@FAMILIES
@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from([0.1, 0.5, 0.85]),
    st.booleans(),
    st.booleans(),
    st.sampled_from([None, "map", "cv", "ml"]),
)
def test_the_coefficients_are_the_penalised_optimum(family, seed, censoring, ties, adjust, tuner):
    raw, z, given, lambdas = example(family, seed, 60, censoring, ties)
    assume(family == "logistic" or given["event"].sum() >= 6)
    z = z if adjust else z[:, :0]
    model = sbr.fit(
        raw,
        **given,
        covariates=z if adjust else None,
        tuner=tuner,
        lambdas=None if tuner else lambdas,
    )
    design, coef, _, free = direct(family, raw, z, given, model.lambdas)
    assert_close(
        np.r_[list(model.covariate_effects.values()), flat(model.coef)],
        coef[free - z.shape[1] :],
        1e-6,
    )
    predicted = design @ coef if family == "cox" else 1 / (1 + np.exp(-design @ coef))
    assert_close(model.predictions["predicted"], predicted, 1e-6)


def test_logistic_equals_scikit_learns():
    linear_model = pytest.importorskip("sklearn.linear_model")
    raw, _, given, _ = example("logistic", 3, 120)
    x = standardised(np.hstack(list(raw.values())))
    peer = linear_model.LogisticRegression(C=1 / 7, solver="newton-cholesky", tol=1e-12).fit(
        x, given["y"]
    )
    model = sbr.fit({"x": x}, **given, lambdas={"x": 7})
    assert_close(
        np.r_[model.intercept, model.coef["x"]], np.r_[peer.intercept_, peer.coef_[0]], 1e-6
    )


def test_cox_equals_scikit_survivals():
    linear_model = pytest.importorskip("sksurv.linear_model", reason="pip install scikit-survival")
    from sksurv.metrics import concordance_index_censored
    from sksurv.util import Surv

    raw, _, given, _ = example("cox", 3, 120)
    x, event = standardised(np.hstack(list(raw.values()))), given["event"] == 1
    peer = linear_model.CoxPHSurvivalAnalysis(alpha=7, tol=1e-13).fit(
        x, Surv.from_arrays(event, given["y"])
    )
    model = sbr.fit({"x": x}, **given, lambdas={"x": 7}, horizon=3)
    assert_close(model.coef["x"], peer.coef_, 1e-6)
    assert_close(
        model.predictions["survival_3"],
        [curve(3) for curve in peer.predict_survival_function(x)],
        1e-6,
    )
    expected = concordance_index_censored(event, given["y"], model.predictions["loo"].to_numpy())[0]
    assert model.loo["concordance"] == pytest.approx(expected)


def test_the_logistic_posterior_and_sparse_fit_are_laplaces():
    raw, z, given, lambdas = example("logistic", 5, 80)
    model = sbr.fit(raw, **given, covariates=z, lambdas=lambdas, sparsifier="kl", alpha=0.5)
    _, coef, curvature, free = direct("logistic", raw, z, given, lambdas)
    covariance, sparse = np.linalg.inv(curvature)[free:, free:], flat(model.sparse_coef)
    assert_close(flat(model.posterior.sd()), np.sqrt(covariance.diagonal()), 1e-6)
    pull = np.linalg.solve(covariance, coef[free:] - sparse)
    assert 0 < np.count_nonzero(sparse) < len(sparse) and np.abs(pull).max() < 0.5 + 1e-6
    assert_close(pull[sparse != 0], 0.5 * np.sign(sparse[sparse != 0]), 1e-5)


def test_left_out_values_are_near_those_of_refitting():
    raw, z, given, _ = example("logistic", 1, 60)
    lambdas = dict.fromkeys(raw, 20.0)
    design, _, curvature, _ = direct("logistic", raw, z[:, :0], given, lambdas)
    model, y = sbr.fit(raw, **given, lambdas=lambdas), given["y"]
    fitted = model.predictions["predicted"].to_numpy()
    levels = (
        curvature
        - design.T @ logistic_derivatives(y, None, np.log(fitted / (1 - fitted)))[1] @ design
    ).diagonal()
    refits = [
        design[k]
        @ penalised_optimum("logistic", np.delete(design, k, 0), levels, np.delete(y, k))[0]
        for k in range(60)
    ]
    expected = 1 / (1 + np.exp(-np.array(refits)))
    assert (
        np.abs(model.predictions["loo"].to_numpy() - expected).max()
        < 0.1 * np.abs(fitted - expected).max()
    )


def null_claims(family, seeds):
    claims = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        n, count = int(rng.integers(60, 401)), int(rng.integers(1, 7))
        raw = {
            f"s{k}": rng.normal(size=(n, rng.choice([2, 10, 50, 300, 1000]))) for k in range(count)
        }
        z = rng.normal(size=n) if seed % 2 else None
        given = outcome_of(family, np.zeros(n) if z is None else z / 2, rng, rng.uniform(0.1, 0.7))
        # The test ignores fixed λ, which spare the fit its own tuning.
        model = sbr.fit(raw, **given, covariates=z, lambdas=dict.fromkeys(raw, 1e4))
        claims += model.summary["signal"] == "found"
    return claims


@pytest.mark.long
@pytest.mark.parametrize("family", ["gaussian", "logistic", "cox"])
def test_noise_is_seldom_called_signal(family):
    claims = null_claims(family, range(500))
    print(f"{family}: {claims} of 500")
    assert claims <= 35


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "logistic", "cox"])
def test_noise_is_seldom_called_signal_in_a_few_runs(family):
    assert null_claims(family, range(40)) <= 5
