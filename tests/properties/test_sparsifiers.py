import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from tests.support.direct import assert_close, flat
from tests.support.problems import problems


def assert_near_lasso(actual, expected, direct):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-6 * np.abs(direct.coef).max())


@given(problems(), st.sampled_from([None, 0.05, 3.0]))
def test_kl_and_svd_equal_the_direct_lasso(problem, alpha):
    direct = problem.direct
    thresholds = direct.thresholds(alpha=alpha)
    for name in ("kl", "svd"):
        gamma = flat(problem.fit(sparsifier=name, alpha=alpha).sparse_coef)
        assert_near_lasso(gamma, direct.lasso(thresholds), direct)
        pull, slack = (
            direct.precision @ (direct.coef - gamma),
            1e-6 * np.abs(direct.precision @ direct.coef).max(),
        )
        used = gamma != 0
        np.testing.assert_allclose(
            pull[used], (thresholds * np.sign(gamma))[used], rtol=1e-6, atol=slack
        )
        assert (np.abs(pull) <= thresholds + slack)[~used].all()


@given(problems(), st.sampled_from([0.1, 10.0]))
def test_pcr_is_the_lasso_with_its_one_penalty(problem, xi):
    direct = problem.direct
    c = direct.dof / direct.q * direct.scale**2
    alpha = c / 2 * xi / np.abs(direct.coef / direct.scale).sum() ** 2
    gamma = flat(problem.fit(sparsifier="pcr", xi=xi).sparse_coef)
    assert_near_lasso(gamma, direct.lasso(direct.thresholds(alpha=alpha)), direct)


@given(
    problems(),
    st.sampled_from([("relaxed", None), ("cssbr", None), ("cssbr", "sqrt"), ("cssbr", "sqrt-log")]),
)
def test_relaxed_equals_numerical_minimisation(problem, choice):
    direct, n = problem.direct, len(problem.y)
    factor = {"sqrt": np.sqrt(n), "sqrt-log": np.sqrt(np.log(n)), None: np.log(n)}[choice[1]]
    thresholds = direct.thresholds(1.0 if choice[0] == "relaxed" else factor)
    expected = [
        # As a share of β̂_j, so that one tolerance suits every coefficient.
        coef
        * minimize_scalar(
            lambda share, pull: (1 - share) ** 2 / 2 + pull * abs(share),
            args=(min(threshold * variance / max(abs(coef), 1e-150), 10),),
            bounds=(-1, 2),
            method="bounded",
            options={"xatol": 1e-10},
        ).x
        for coef, variance, threshold in zip(
            direct.coef, direct.covariance.diagonal(), thresholds, strict=True
        )
    ]
    assert_near_lasso(
        flat(problem.fit(sparsifier=choice[0], control=choice[1]).sparse_coef), expected, direct
    )


@given(problems(), st.integers(1, 40))
def test_budget_is_a_lasso_solution_that_uses_its_budget(problem, most):
    direct, gamma = problem.direct, flat(problem.fit(max_features=most).sparse_coef)
    design = direct.c @ direct.x
    pull, start = (
        design.T @ design @ (direct.coef - gamma),
        np.abs(design.T @ design @ direct.coef).max(),
    )
    penalty, used = np.abs(pull).max(), gamma != 0
    assert used.sum() <= most
    np.testing.assert_allclose(pull[used], penalty * np.sign(gamma[used]), atol=1e-6 * start)
    if penalty > 1e-6 * start:
        # No smaller penalty would do: the budget is spent, and another feature is about to enter.
        assert used.sum() == most
        assert_close(np.abs(pull[~used]).max(), penalty, 1e-5)
