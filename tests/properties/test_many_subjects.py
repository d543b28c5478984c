"""The algebra that spares time and memory at large n, on small problems, against the usual one."""

import numpy as np
import pytest

import sbr_toolkit as sbr
from sbr_toolkit.backends import numpy_backend
from sbr_toolkit.core import dense, low_rank, refining, regression
from sbr_toolkit.core.regression import Kernel, Regression
from sbr_toolkit.core.tuning import TuningProblem
from tests.support.direct import assert_close, flat


def as_if_large(monkeypatch):
    monkeypatch.setattr(regression, "LARGE", 140)
    monkeypatch.setattr(numpy_backend, "_SMALL", 10)
    for module, name in ((regression, "BAND"), (dense, "BAND"), (numpy_backend, "_BAND")):
        monkeypatch.setattr(module, name, 47)


def made(widths, n=200):
    rng = np.random.default_rng(0)
    raw = {f"s{k}": rng.normal(size=(n, width)) for k, width in enumerate(widths)}
    signal = sum(x @ rng.normal(size=x.shape[1]) / x.shape[1] ** 0.5 for x in raw.values())
    return raw, signal + rng.normal(size=n), np.column_stack([np.ones(n), rng.normal(size=n)])


@pytest.mark.parametrize("widths", [(300, 4), (300, 90, 4)])
@pytest.mark.parametrize("levels", [200.0, 1e-3])
def test_the_solution_is_exact_and_the_objectives_are_close(monkeypatch, backend, widths, levels):
    raw, y, z = made(widths)
    shrinkage, up = np.full(len(widths), levels), backend.asarray

    def found():
        kernels = {
            name: Kernel(backend, *((up(x @ x.T),) if x.shape[1] > 4 else (None, up(x))))
            for name, x in raw.items()
        }
        problem, t = TuningProblem(Regression(y, z, kernels, backend)), np.log(shrinkage)
        objectives = np.hstack([*problem.ml(t), *problem.cv(t)])
        return backend.to_host(problem.exact(shrinkage).dual_weights), objectives, problem

    usual = found()
    as_if_large(monkeypatch)
    weights, objectives, problem = found()
    kind = refining.RefinedPoint if len(widths) == 2 else dense.DensePoint
    assert isinstance(problem.exact(shrinkage), kind)
    assert_close(weights, usual[0], 1e-11)
    assert_close(objectives, usual[1], 1e-6 if len(widths) == 2 else 1e-10)


@pytest.mark.parametrize("guard", ["_LARGEST_NORM", None])
def test_float32_gives_way_where_it_would_blur_the_answer(monkeypatch, guard):
    raw, y, _ = made((100,))
    usual = sbr.fit(raw, y, lambdas={"s0": 1e-4})
    as_if_large(monkeypatch)
    if guard:
        monkeypatch.setattr(low_rank, guard, 1)
    assert_close(flat(sbr.fit(raw, y, lambdas={"s0": 1e-4}).coef), flat(usual.coef), 1e-8)


@pytest.mark.parametrize("widths", [(150, 4), (150, 90, 4)])
@pytest.mark.parametrize("options", [{}, {"tuner": "cv"}, {"family": "logistic"}, {"adapt": "all"}])
@pytest.mark.slow
def test_tuning_reaches_the_same_predictions(monkeypatch, widths, options):
    raw, y, _ = made(widths)
    y = (y > 0).astype(int) if "family" in options else y
    usual = sbr.fit(raw, y, **options).predict(raw)
    as_if_large(monkeypatch)
    assert_close(sbr.fit(raw, y, **options).predict(raw), usual, 0.02)
