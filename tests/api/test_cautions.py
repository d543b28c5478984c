import logging
import warnings

import numpy as np

import sbr_toolkit as sbr


def said_by_fit(caplog, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught, caplog.at_level(logging.INFO):
        warnings.simplefilter("always")
        model = sbr.fit(*arguments, **keywords)
    return model, " ".join([caplog.text, *(str(warning.message) for warning in caught)])


def test_a_wide_source_that_takes_the_noise(caplog):
    rng = np.random.default_rng(3)
    wide, narrow = rng.normal(size=(150, 3000)), rng.normal(size=(150, 4))
    # The outcome lies along the Gram's leading direction, so the likelihood wants no noise.
    leading = np.linalg.svd(wide - wide.mean(axis=0), full_matrices=False)[0][:, 0]
    y = 12 * leading + narrow[:, 0]
    model, said = said_by_fit(caplog, {"wide": wide, "narrow": narrow}, y, tuner="ml")
    assert None in model.variance_share_se.values()
    assert "interpolates" in said and "do not report" in said
    assert "without shrinkage" not in said


def test_a_narrow_source_without_shrinkage(caplog):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 4))
    _, said = said_by_fit(caplog, {"x": x}, x.sum(axis=1) + 0.008 * rng.normal(size=80))
    assert "without shrinkage" in said and "interpolates" not in said


def test_many_sources_on_few_subjects(caplog):
    rng = np.random.default_rng(0)
    sources, y = {name: rng.normal(size=(40, 2)) for name in "abcde"}, rng.normal(size=40)
    assert "far too good" in said_by_fit(caplog, sources, y)[1]
    assert "far too good" not in said_by_fit(caplog, sources, y, lambdas={"a": 1})[1]
