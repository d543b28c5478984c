import numpy as np
import pytest

import sbr_toolkit as sbr
from sbr_toolkit.plugin.testing import check_sparsifier

sbr_threshold = pytest.importorskip("sbr_threshold", reason="pip install ./plugins/threshold")


def test_keeps_the_contract():
    check_sparsifier(sbr_threshold.Threshold())


def test_keeps_the_coefficients_beyond_z():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 30))
    y = 7 * (x[:, :3].sum(axis=1) + rng.normal(size=80))
    model = sbr.fit({"x": x}, y, sparsifier="threshold", options={"threshold": {"z": 3}})
    z = np.abs(model.coef["x"]) / np.sqrt(model.sigma2 * model.posterior.variances()["x"])
    assert np.flatnonzero(model.sparse_coef["x"]).tolist() == [0, 1, 2]
    np.testing.assert_allclose(model.sparse_coef["x"], np.where(z >= 3, model.coef["x"], 0))
