"""The packed kernels against plain arithmetic on the counts that were written."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sbr_toolkit.backends.design import Columns, ignore_progress
from sbr_toolkit.backends.numpy_backend import NumpyBackend
from sbr_toolkit.backends.packed import forms, gram, weights
from sbr_toolkit.backends.packed.calls import PackedCalls
from tests.support.direct import assert_close
from tests.support.files import bed_bytes, random_counts


def packed_and_plain(counts, rows, columns, backend):
    packed = np.frombuffer(bed_bytes(counts, padding=1), np.uint8).reshape(counts.shape[1], -1)
    design = backend.packed_design(PackedCalls(packed, *counts.shape), rows, columns)
    raw = counts[np.ix_(rows, columns.places)]
    return design, (np.where(np.isnan(raw), columns.fill, raw) - columns.center) / columns.scale


def check(counts, rows, columns, backend):
    rng, up, down = np.random.default_rng(0), backend.asarray, backend.to_host
    design, x = packed_and_plain(counts, rows, columns, backend)
    raw = counts[np.ix_(rows, columns.places)]
    vector, coef = rng.normal(size=len(rows)), rng.normal(size=x.shape[1])
    tallies = [np.isnan(raw).sum(axis=0), (raw == 1).sum(axis=0), (raw == 0).sum(axis=0)]
    np.testing.assert_array_equal(design.count_codes(), tallies)
    assert_close(down(design.dense()), x, 1e-14)
    assert_close(down(design.gram()), x @ x.T, 1e-12)
    assert_close(down(design.rmatvec(up(vector))), vector @ x, 1e-12)
    assert_close(down(design.matvec(up(coef))), x @ coef, 1e-12)


def random_columns(rng, places, classes):
    fill = rng.choice(rng.uniform(0, 2, 2 * classes), len(places))
    scale = rng.choice(rng.uniform(0.1, 1, classes), len(places)) * rng.choice([-1, 1], len(places))
    return Columns(places, fill, fill if rng.random() < 0.7 else np.zeros(len(places)), scale)


def compiled(threads=2):
    backend = NumpyBackend(threads)
    backend.kernel_threshold = 0
    return backend


def test_every_n_modulo_64(backend):
    rng = np.random.default_rng(0)
    for n in (*range(1, 66), 127, 128, 130):
        check(
            random_counts(rng, n, 150, 0.05),
            np.arange(n),
            random_columns(rng, np.arange(150), 9),
            backend,
        )


@given(st.integers(0, 2**32 - 1), st.integers(1, 3))
def test_any_subjects_variants_and_classes(seed, threads):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(2, 200), rng.choice([3, 300, 5000])
    counts = random_counts(rng, n, p, rng.choice([0, 0.01, 0.5]))
    rows, places = (
        rng.permutation(n)[: rng.integers(1, n + 1)],
        np.flatnonzero(rng.random(p) < 0.8 + (p == 3)),
    )
    check(counts, rows, random_columns(rng, places, rng.choice([1, 20, 3000])), compiled(threads))


@pytest.mark.parametrize("count", [0.0, 2.0])
def test_small_integers_never_overflow(count, monkeypatch):
    monkeypatch.setattr(gram, "_STRETCH", 30_000)
    counts, ones = np.full((5, 70_000), count), np.ones(70_000)
    counts[0], counts[1] = 2 - count, np.nan
    check(counts, np.arange(5), Columns(np.arange(70_000), ones / 4, ones / 4, ones), compiled())


@pytest.mark.parametrize("classes", [3000, 10**6])
def test_weights_that_few_variants_share_are_split_to_float32_precision(classes):
    rng, p = np.random.default_rng(0), 40_000
    counts = random_counts(rng, 70, p, 0.03)
    mean, scale = np.nanmean(counts, axis=0), rng.choice(rng.uniform(0.15, 0.7, classes), p)
    passes, totals, left = weights.lay_out(scale**-2.0)
    assert len(passes) > 1 and len(left) < p / 10
    added = sum(np.bincount(own.variants, own.weights * own.real, p) for own in passes)
    np.testing.assert_allclose(np.delete(added, left), np.delete(totals, left), rtol=1e-14)
    columns, steps = Columns(np.arange(p), mean, mean, scale), []
    design, x = packed_and_plain(counts, np.arange(70), columns, compiled())
    assert_close(design.gram(steps.append), x @ x.T, 2.0**-25)
    assert sum(steps) == p


@pytest.mark.parametrize("missing", [0, 0.05])
def test_singletons_beside_common_variants_keep_float32_precision(missing):
    """Their weights lie far apart, and their uncentred products are far above the result."""
    rng, n, p = np.random.default_rng(0), 200, weights.MANY_VARIANTS + 5000
    counts = rng.binomial(2, rng.choice([0.001, 0.003, 0.02, 0.4], p), (n, p)).astype(float)
    counts[rng.random((n, p)) < missing] = np.nan
    counts[rng.integers(0, n, p), np.arange(p)] = 1
    counts[:, ::2] = 2 - counts[:, ::2]
    mean = np.nanmean(counts, axis=0)
    columns = Columns(np.arange(p), mean, mean, np.sqrt(mean * (1 - mean / 2)))
    design, x = packed_and_plain(counts, np.arange(n), columns, compiled())
    assert_close(design.gram(), x @ x.T, 2.0**-24)


def test_quadratic_forms_for_every_n_modulo_64(monkeypatch):
    monkeypatch.setattr(forms, "_STRETCH", 700)
    rng = np.random.default_rng(0)
    for n in (*range(2, 67), 255, 256, 257, 530):
        counts = random_counts(rng, n + n % 3, 1300, rng.choice([0, 0.02, 0.5]))
        rows = rng.permutation(len(counts))[:n] if n % 3 else np.arange(n)
        columns = random_columns(rng, np.flatnonzero(rng.random(1300) < 0.9), 9)
        design, x = packed_and_plain(counts, rows, columns, compiled())
        root = rng.normal(size=(n, n))
        root -= root.mean(axis=1, keepdims=True)
        found, _ = forms.quadratic_forms(
            design.genotypes, root.T @ root, 1 + n % 2, ignore_progress
        )
        assert_close(found, ((root @ x) ** 2).sum(axis=0), 1e-12)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("shrinkage", [1e-8, 1e3])
def test_whitened_norms_keep_their_digits(intercept, shrinkage, monkeypatch):
    """At small λ, the form of a variant in the span of the others all but cancels."""
    monkeypatch.setattr("sbr_toolkit.backends.packed.design._FEWEST_FOR_TABLES", 0)
    rng, n, p = np.random.default_rng(0), 70, 300
    counts = random_counts(rng, n, p, 0.02)
    mean = np.nanmean(counts, axis=0)
    columns = Columns(np.arange(p), mean, mean, rng.uniform(0.2, 1, p))
    design, x = packed_and_plain(counts, np.arange(n), columns, compiled())
    basis = np.linalg.qr(np.column_stack([rng.normal(size=(n, 2)), np.ones(n)][: 1 + intercept]))[0]
    x -= basis @ (basis.T @ x)
    covariance = np.eye(n) + x[:, :20] @ x[:, :20].T / shrinkage
    lower = np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))
    expected = ((lower @ x) ** 2).sum(axis=0)
    np.testing.assert_allclose(design.whitened_norms(lower, basis), expected, rtol=1e-9, atol=1e-25)
