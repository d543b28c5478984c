import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import sbr_toolkit as sbr
from sbr_toolkit import plugin
from sbr_toolkit.plugin.testing import check_backend
from tests.support.direct import assert_close, flat
from tests.support.files import write_bed


def sources():
    return {
        "snps": sbr.read("cohort.bed"),
        "mri": sbr.read("mri.csv"),
        "clinical": sbr.read("cl.csv"),
    }


def test_the_contract(backend):
    check_backend(backend)


@pytest.mark.parametrize(
    "settings",
    [{"sparsifier": name} for name in ("cssbr", "kl", "svd", "pcr")] + [{"max_features": 25}],
    ids=str,
)
def test_every_backend_gives_one_result(cohort, backend, settings):
    expected, model = (
        sbr.fit(sources(), backend=b, covariates=["sex"], tuner="cv", path=True, **settings)
        for b in ("numpy", backend)
    )
    assert_close(flat(model.sparse_coef), flat(expected.sparse_coef), 1e-5)
    assert_close(model.path["kept"], expected.path["kept"], 1e-5)
    assert_close(model.predict(sources()), expected.predictions["predicted"], 1e-5)
    for ask in (
        lambda posterior: flat(posterior.sd()),
        lambda posterior: posterior.covariance("snps", [3, 1], "mri", ["r2"]),
        lambda posterior: posterior.draw(2, seed=1).coef["snps"],
        lambda posterior: posterior.predict(sources()).upper,
    ):
        assert_close(ask(model.posterior), ask(expected.posterior), 1e-5)


def test_the_commands_on_cupy(cli, cohort, stand_in):
    with open("mri.csv") as file:
        lines = file.readlines()
    with open("mri.csv", "w") as file:
        file.writelines(lines[:-2])
    for line, name, column in (
        ("run --train train.txt --intervals posterior", "predictions", "upper"),
        ("evaluate --folds 2 --sparsify cssbr --no-report", "evaluation", "rmse"),
    ):
        line += f" {cohort.flags} --join outer --tuner ml --backend"
        assert_close(
            *(cli(line, kind).table(name)[column].drop_nulls() for kind in ("cupy", "numpy")), 1e-5
        )


def test_genotypes_go_up_packed_in_blocks_and_matrices_stay_there(cohort, stand_in):

    stand_in.free_bytes = 900_000
    write_bed("cohort", np.tile(cohort.counts, 4), cohort.y)
    sbr.fit({"snps": sbr.read("cohort.bed")}, backend="cupy", sparsifier="kl")
    matrices = [array for array in stand_in.uploads if array.ndim == 2 and min(array.shape) > 1]
    assert {array.dtype for array in matrices} == {np.dtype(np.uint8)}
    assert max(array.shape for array in matrices) == (900_000 // 8 // (8 * 60), 15)
    assert all(array.ndim == 1 or array.shape == (2, 2) for array in stand_in.downloads)


def test_a_few_subjects_of_a_large_file_fit_the_device(cli, stand_in):
    rng = np.random.default_rng(0)
    write_bed(
        "big", rng.integers(0, 3, (20_000, 300)), rng.normal(size=20_000), list(range(20_000))
    )
    stand_in.free_bytes = 400_000
    keep = rng.choice(20_000, 40, replace=False).tolist()
    there, here = (
        sbr.fit({"snps": sbr.read("big")}, keep=keep, lambdas={"snps": 99}, backend=b)
        for b in ("cupy", "numpy")
    )
    assert_close(there.coef["snps"], here.coef["snps"])
    with pytest.raises(MemoryError):
        sys.modules["cupy"].zeros(50_001)


def test_a_missing_cuda_library_is_named(cli, cohort, monkeypatch):
    Path("cupy.py").write_text("raise ImportError('Failure finding libcublasLt.so.13')")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    cli.refuses("run --snps cohort --backend cupy", "installed but", "libcublasLt.so.13", "cuda12")


def test_the_stand_in_is_strict(stand_in):
    cupy = sys.modules["cupy"]
    device, host = cupy.eye(2), np.eye(2)
    for misuse in (
        lambda: np.asarray(device),
        lambda: device + host,
        lambda: host @ device,
        lambda: device.__setitem__(slice(None), host),
    ):
        with pytest.raises(TypeError):
            misuse()
    assert isinstance(device.sum(), cupy.ndarray) and cupy.linalg.cholesky(-device).shape == (2, 2)


def test_no_cupy_or_no_driver_is_never_a_silent_fallback(cli, cohort, stand_in, monkeypatch):
    stand_in.has_driver = False
    cli.refuses("run --snps cohort --backend cupy", "no usable GPU", "driver", "cuda1")
    monkeypatch.setitem(sys.modules, "cupy", None)
    cli.refuses("run --snps cohort --backend cupy", "not installed", 'pip install ".[cuda1')


@pytest.mark.parametrize(
    ("module", "flags", "extra"),
    [
        ("distributed", "--workers 2", "dask"),
        ("pandas_plink", "--option snps.reader=pandas-plink", "pandas-plink"),
    ],
)
def test_a_missing_extra_is_named(cli, cohort, monkeypatch, module, flags, extra):
    monkeypatch.setitem(sys.modules, module, None)
    cli.refuses(f"run --snps cohort {flags}", f'pip install ".[{extra}]"')


def test_a_model_survives_pickling_without_its_device(cohort, backend, monkeypatch):
    model = sbr.fit(sources(), backend=backend, tuner="ml")
    pickled, expected = pickle.dumps(model), flat(model.posterior.sd())
    monkeypatch.setitem(sys.modules, "cupy", None)
    again = pickle.loads(pickled)
    assert_close(again.predict(sources()), model.predictions["predicted"])
    assert_close(flat(again.posterior.sd()), expected)


def test_a_short_search_takes_one_thread_and_gives_the_rest_back():
    def threads():
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    seen = {}

    class Watching(plugin.Tuner):
        name = "watching"

        def tune(self, problem, settings):
            def objective(t):
                seen.setdefault("during", threads())
                return problem.ml(t)

            seen["before"] = threads()
            levels = problem.minimize(objective, gradient=True)
            seen["after"] = threads()
            return levels

    x = np.random.default_rng(0).normal(size=(40, 100))
    sbr.fit({"x": x}, x[:, :20].sum(axis=1), tuner=Watching(), threads=2)
    assert seen == {"before": 2, "during": 1, "after": 2}
