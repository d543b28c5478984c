"""Single effects, against enumeration in the direct p × p model."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from sbr_toolkit.analysis.adapting import by_evidence
from sbr_toolkit.analysis.large_effects import one_round
from sbr_toolkit.backends.numpy_backend import NumpyBackend
from sbr_toolkit.core.effects import Effect, SingleEffects
from sbr_toolkit.core.families import Response
from sbr_toolkit.core.regression import Kernel
from sbr_toolkit.core.solving import Task, solve
from sbr_toolkit.families.gaussian import Gaussian
from tests.support.direct import assert_close

SIZES = np.array([0.05, 0.5, 2.0])
seeds = st.integers(0, 2**32 - 1)


def example(seed, fixed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(15, 40), rng.integers(3, 45)
    x, z = rng.normal(size=(n, p)), np.c_[np.ones(n), rng.normal(size=n)]
    x[:, 1] += 2 * x[:, 0]
    y = x[:, :3] @ rng.normal(size=3) + rng.normal(size=n)
    backend, lambdas = NumpyBackend(), {"x": 10 ** rng.uniform(0, 3)} if fixed else {}
    task = Task(Gaussian(), Response(y), z, {"x": Kernel(backend, x @ x.T)}, lambdas, backend)
    return x, z, y, solve(task, by_evidence), rng


@given(seeds)
def test_one_effect_is_the_enumerated_posterior(seed):
    x, z, y, solution, rng = example(seed, fixed=True)
    p, level, sigma2 = x.shape[1], solution.shrinkage[0], rng.uniform(0.5, 2)
    prior = rng.dirichlet(np.ones(p))

    def joint(extra, variance):
        """The log evidence, and the mean and variance of the last coefficient."""
        design = np.c_[z, x, extra]
        penalties = np.r_[0, 0, np.full(p, level / sigma2), 1 / variance]
        covariance = np.linalg.inv(design.T @ design / sigma2 + np.diag(penalties))
        mean = covariance @ design.T @ y / sigma2
        evidence = (
            mean @ design.T @ y / sigma2 + np.linalg.slogdet(covariance)[1] - np.log(variance)
        )
        return evidence / 2, mean[-1], covariance[-1, -1]

    logs, means, variances = np.array(
        [[joint(column, v) for column in x.T] for v in SIZES]
    ).transpose(2, 0, 1)
    nothing = joint(np.zeros(len(y)), 1.0)[0]
    weights = softmax(np.append(logs + np.log(prior / len(SIZES)), nothing))[:-1].reshape(
        logs.shape
    )
    solved = solution.problem.at(np.log(solution.shrinkage)).solve(x)
    single = SingleEffects(x.T, solved.T, prior, SIZES, 0.0, [Effect.none(p)])
    single.sweep(y, sigma2)
    (effect,) = single.effects
    assert_close(effect.inclusion, weights.sum(axis=0))
    assert_close(effect.mean, (weights * means).sum(axis=0))
    assert_close(effect.square, (weights * (variances + means**2)).sum(axis=0))


@given(seeds, st.booleans())
def test_the_bound_never_falls(seed, fixed):
    x, _, _, solution, _ = example(seed, fixed)

    class Every:
        values, prior, elsewhere = x.T.copy(), np.full(x.shape[1], 1 / x.shape[1]), 0.0

    effects, losses = [Effect.none(0)] * 60, []
    for _ in range(6):
        solution, single, loss = one_round(solution, Every, SIZES, effects, by_evidence)
        effects, losses = single.effects, [*losses, loss]
    assert (np.diff(losses) < 1e-7).all()
