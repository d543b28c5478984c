"""Each n × n form against the direct p × p solution."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sbr_toolkit.backends.numpy_backend import NumpyBackend
from sbr_toolkit.core.dense import DenseAlgebra
from sbr_toolkit.core.low_rank import LowRankAlgebra
from sbr_toolkit.core.regression import Kernel, Regression
from sbr_toolkit.core.tuning import TuningProblem
from sbr_toolkit.tuners.empirical_bayes import map_landscape
from tests.support.direct import assert_close, flat
from tests.support.problems import Problem, problems


@given(problems())
def test_coefficients_covariance_and_noise(problem):
    model, direct = problem.fit(), problem.direct
    assert_close(flat(model.coef), direct.coef)
    np.testing.assert_allclose(
        flat(model.posterior.variances()), direct.covariance.diagonal(), 1e-6
    )
    blocks = [[model.posterior.covariance(a, None, b) for b in problem.raw] for a in problem.raw]
    assert_close(np.block(blocks), direct.covariance)
    np.testing.assert_allclose(model.posterior.noise, (direct.dof / 2, direct.q / 2), 1e-8)
    np.testing.assert_allclose(model.sigma2, direct.q / direct.dof, 1e-8)


@given(problems())
def test_leave_one_out_equals_refitting(problem):
    assert_close(problem.fit().predictions["loo"], problem.direct.refitted_loo())


@given(problems())
def test_predictions_and_their_intervals(problem):
    model, direct, new = problem.fit(), problem.direct, problem.newcomers()
    blocks, z = problem.prepared(new)
    mean, scale = direct.predictive(np.hstack(blocks), z)
    assert_close(model.predict(new.raw, covariates=new.covariates), mean)
    training = problem.prepared()[0]
    from_grams = model.posterior.predict_from_grams(
        {name: a @ b.T for name, a, b in zip(new.raw, blocks, training, strict=True)},
        {name: (a**2).sum(axis=1) for name, a in zip(new.raw, blocks, strict=True)},
        covariates=new.covariates,
    )
    for predictive in (model.posterior.predict(new.raw, covariates=new.covariates), from_grams):
        assert_close(predictive.mean, mean)
        assert_close(predictive.scale, scale)


def both_algebras(problem):
    backend, (blocks, z) = NumpyBackend(), problem.prepared()
    for kind, wide in ((DenseAlgebra, 0), (LowRankAlgebra, 0), (LowRankAlgebra, None)):
        kernels = {
            str(k): Kernel(backend, block @ block.T)
            if k == wide
            else Kernel(backend, columns=block)
            for k, block in enumerate(blocks)
        }
        tuning = TuningProblem(Regression(problem.y, z, kernels, backend))
        tuning._algebra = kind(tuning.regression)
        yield tuning


@given(problems())
def test_objectives(problem):
    t, direct = np.log(list(problem.lambdas.values())), problem.direct
    squared_error = ((problem.y - direct.refitted_loo()) ** 2).sum()
    for tuning in both_algebras(problem):
        np.testing.assert_allclose(tuning.ml(t)[0], direct.minus_log_marginal, atol=1e-7)
        np.testing.assert_allclose(
            tuning.cv(t)[0], direct.dof / 2 * np.log(squared_error), atol=1e-6
        )


@given(problems())
def test_gradients_equal_finite_differences(problem):
    t = np.log(list(problem.lambdas.values()))
    for tuning in both_algebras(problem):
        for objective in (tuning.ml, tuning.cv, map_landscape(tuning, 2 * np.exp(t)).with_gradient):
            steps = 1e-3 * np.eye(len(t))
            expected = [(objective(t + h)[0] - objective(t - h)[0]) / 2e-3 for h in steps]
            np.testing.assert_allclose(objective(t)[1], expected, rtol=1e-4, atol=1e-5)


@given(st.integers(0, 2**32 - 1), st.floats(-2, 4))
def test_the_variance_floor_holds_and_is_tight_for_a_wide_source(seed, exponent):
    rng = np.random.default_rng(seed)
    raw = {"wide": rng.normal(size=(12, 600)), "narrow": rng.normal(size=(12, 2))}
    problem = Problem(raw, rng.normal(size=12), {"wide": 10**exponent, "narrow": 1.0}, None, False)
    floor = problem.fit()._results.posterior.variance_floor()
    ratio = floor / problem.direct.covariance.diagonal()
    assert ratio.max() <= 1 + 1e-9 and ratio[:600].min() > 0.9
