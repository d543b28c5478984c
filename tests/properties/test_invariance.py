"""What must not change a result."""

import numpy as np
import polars as pl
from hypothesis import given
from hypothesis import strategies as st

import sbr_toolkit as sbr
from sbr_toolkit.backends.numpy_backend import NumpyBackend
from tests.support.direct import assert_close, flat
from tests.support.files import default_variants, random_counts, subject_ids, write_bed
from tests.support.problems import problems

SPARSIFIERS = st.sampled_from(["relaxed", "cssbr", "kl"])


def results(model):
    return model.predictions.select("predicted", "loo", "sparse").to_numpy()


@given(problems(), SPARSIFIERS, st.integers(1, 9), st.integers(1, 3))
def test_block_size_and_threads(problem, sparsifier, width, threads):
    backend = NumpyBackend(threads)
    backend.block_width = lambda n: width
    assert_close(
        results(problem.fit(sparsifier=sparsifier, backend=backend)),
        results(problem.fit(sparsifier=sparsifier)),
    )


@given(problems(), SPARSIFIERS)
def test_order_of_subjects_features_and_sources(problem, sparsifier):
    order = np.random.default_rng(0).permutation(len(problem.y))
    shuffled = problem.fit(
        sources={name: block[order, ::-1] for name, block in reversed(problem.raw.items())},
        y=problem.y[order],
        covariates=None if problem.covariates is None else problem.covariates[order],
        sparsifier=sparsifier,
    )
    model = problem.fit(sparsifier=sparsifier)
    assert_close(results(shuffled), results(model)[order])
    assert_close(flat(shuffled.coef)[::-1], flat(model.coef))


@given(problems(), SPARSIFIERS, st.sampled_from([1e-6, -3.0, 1e6]), st.sampled_from([0.0, 1e4]))
def test_unit_and_offset_of_the_outcome(problem, sparsifier, unit, offset):
    problem.literal = False
    moved = problem.fit(y=unit * (problem.y + offset), sparsifier=sparsifier)
    assert_close(results(moved) / unit - offset, results(problem.fit(sparsifier=sparsifier)))


@given(problems(), st.sampled_from(["ml", "cv", "map"]))
def test_tuning_ignores_the_unit_of_the_outcome(problem, tuner):
    one, other = (problem.fit(y=unit * problem.y, lambdas=None, tuner=tuner) for unit in (1, 1000))
    assert_close(other.predictions["predicted"] / 1000, one.predictions["predicted"], 1e-3)


@given(
    st.integers(0, 2**32 - 1), st.sampled_from(["hwe", "sd", "none"]), st.sampled_from([0, np.inf])
)
def test_swapped_alleles_and_shuffled_ids(tmp_path_factory, seed, scale, threshold):
    rng, folder, backend = (
        np.random.default_rng(seed),
        tmp_path_factory.mktemp("bed"),
        NumpyBackend(),
    )
    backend.kernel_threshold = threshold
    counts, ids, swap, order = (
        random_counts(rng, 30, 200),
        subject_ids(30),
        rng.random(200) < 0.5,
        rng.permutation(30),
    )
    variants = [
        (*v[:3], *(v[:2:-1] if s else v[3:]))
        for v, s in zip(default_variants(200), swap, strict=True)
    ]
    plain = write_bed(folder / "plain", counts)
    other = write_bed(
        folder / "other",
        np.where(swap, 2 - counts, counts)[order],
        ids=[ids[k] for k in order],
        variants=variants,
    )
    y = pl.DataFrame({"id": ids, "y": rng.normal(size=30)})
    one, two = (
        sbr.fit(
            {"snps": sbr.read(path)},
            y,
            lambdas={"snps": 50},
            sparsifier="kl",
            alpha=1,
            snp_scale=scale,
            backend=backend,
        )
        for path in (plain, other)
    )
    assert_close(results(two), results(one)[order])
    assert_close(one.predict({"snps": sbr.read(other)}), results(two)[:, 0])
