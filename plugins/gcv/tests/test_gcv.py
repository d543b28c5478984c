import numpy as np
import pytest

import sbr_toolkit as sbr
from sbr_toolkit.plugin.testing import check_tuner

sbr_gcv = pytest.importorskip("sbr_gcv", reason="pip install ./plugins/gcv")


def test_keeps_the_contract():
    check_tuner(sbr_gcv.GeneralisedCrossValidation())


@pytest.mark.parametrize("cost", [1.0, 1.4])
def test_finds_the_minimum_of_the_textbook_score(cost):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 15))
    y = x @ rng.normal(size=15) * 0.3 + rng.normal(size=60)

    def score(level):
        hat = x @ np.linalg.solve(x.T @ x + level * np.eye(15), x.T)
        return ((y - hat @ y) ** 2).sum() / (60 - cost * np.trace(hat)) ** 2

    options = {"gcv": {"cost": cost}}
    model = sbr.fit({"x": x}, y, tuner="gcv", intercept=False, standardize=False, options=options)
    assert model.lambdas["x"] == pytest.approx(min(np.geomspace(1, 300, 3000), key=score), rel=2e-3)
