"""The search for λ, against SciPy's general minimisers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from sbr_toolkit.backends.numpy_backend import NumpyBackend
from sbr_toolkit.core import scoring
from sbr_toolkit.core.regression import Kernel, Regression
from sbr_toolkit.core.tuning import TuningProblem
from sbr_toolkit.tuners.empirical_bayes import MaximumAPosteriori, map_landscape
from tests.support.problems import problems


def tuning_problem(blocks, y, z, fixed=None):
    backend = NumpyBackend()
    kernels = {str(k): Kernel(backend, block @ block.T) for k, block in enumerate(blocks)}
    return TuningProblem(Regression(y, z, kernels, backend), fixed)


def estimates(tuning):
    """Each tuner's objective, and the t that it chose."""
    yield tuning.ml, np.log(tuning.estimate("ml"))
    yield tuning.cv, np.log(tuning.estimate("cv"))
    objective = map_landscape(tuning, tuning.estimate("cv")).with_gradient
    yield objective, np.log(MaximumAPosteriori().tune(tuning, None))


@given(problems(), st.booleans())
def test_a_general_minimiser_cannot_improve_an_estimate(problem, fix_one):
    blocks, z = problem.prepared()
    tuning = tuning_problem(blocks, problem.y, z, {"0": 7.0} if fix_one else None)
    bounds = tuning.bounds.copy()
    if fix_one:
        bounds[0] = np.log(7.0)
    for objective, t in estimates(tuning):
        assert ((bounds[:, 0] - 1e-12 <= t) & (t <= bounds[:, 1] + 1e-12)).all()
        polished = optimize.minimize(
            objective, t, jac=True, bounds=bounds, method="L-BFGS-B", options={"ftol": 1e-14}
        )
        assert objective(t)[0] <= polished.fun + 1e-5


@pytest.fixture
def valley():
    """The widest source is all but noise, as a million unlinked SNPs are."""
    rng = np.random.default_rng(3)
    blocks = [rng.normal(size=(150, width)) for width in (30_000, 180, 4)]
    signals = [block @ rng.normal(size=block.shape[1]) / block.shape[1] ** 0.5 for block in blocks]
    return blocks, sum(signals) + rng.normal(size=150), np.ones((150, 1))


def test_the_valley_takes_under_half_of_the_general_minimisers_steps(valley):
    tuning, steps = tuning_problem(*valley), []
    landscape = scoring.Landscape(
        lambda t: steps.append(t) or tuning.ml_value(t), tuning.ml, tuning.ml_curvature
    )
    reached, finished = scoring.score(
        landscape, tuning.bounds.mean(axis=1), tuning.bounds, lambda _: False
    )
    general = optimize.minimize(
        tuning.ml, tuning.bounds.mean(axis=1), jac=True, bounds=tuning.bounds, tol=1e-12
    )
    assert finished and 2 * len(steps) < general.nfev
    assert reached.value <= general.fun + 1e-8


def test_a_stalled_descent_is_finished_by_the_general_minimiser(valley, monkeypatch):
    expected = [objective(t)[0] for objective, t in estimates(tuning_problem(*valley))]
    monkeypatch.setattr(scoring, "_MOST_STEPS", 1)
    found = [objective(t)[0] for objective, t in estimates(tuning_problem(*valley))]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)


@given(st.integers(0, 2**32 - 1))
def test_the_nonnegative_fit_is_scipys(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=rng.integers(2, 12, 2))
    target = rng.normal(size=len(matrix))
    weights = scoring._nonnegative_fit(matrix, target)
    assert weights.min() >= 0
    np.testing.assert_allclose(
        matrix @ weights, matrix @ optimize.nnls(matrix, target)[0], atol=1e-9
    )
