"""Values that were computed apart from the product."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import sbr_toolkit as sbr
from tests.support.direct import flat

SMALL, MICE = (
    json.loads((Path(__file__).parent / f"reference/{name}.json").read_text())
    for name in ("small", "mice")
)


def fit_small(**settings):
    sources = {name: np.array(values) for name, values in SMALL["sources"].items()}
    return sbr.fit(sources, np.array(SMALL["y"]), intercept=False, standardize=False, **settings)


@pytest.mark.parametrize("tuner", ["cv", "ml", "map"])
def test_small_lambdas(tuner, backend):
    lambdas = fit_small(tuner=tuner, backend=backend).lambdas
    np.testing.assert_allclose(list(lambdas.values()), SMALL["lambda"][tuner], rtol=1e-4)


@pytest.mark.parametrize("sparsifier", ["relaxed", "cssbr", "kl", "svd"])
def test_small_fit(sparsifier, backend):
    model, expected = fit_small(tuner="ml", sparsifier=sparsifier, backend=backend), SMALL["at_ml"]
    assert 2 * model.posterior.noise.scale == pytest.approx(expected["q"], rel=1e-5)
    np.testing.assert_allclose(flat(model.coef), expected["coef"], atol=1e-6)
    np.testing.assert_allclose(flat(model.posterior.variances()), expected["variances"], atol=1e-6)
    np.testing.assert_allclose(
        flat(model.sparse_coef), expected[sparsifier.replace("svd", "kl")], atol=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", MICE, ids=lambda case: "-".join([case["outcome"], case["tuner"], *case["covariates"]])
)
def test_mice(cli, mice, case):
    flags = (
        f"{mice} --train train.txt --pheno traits.csv --outcome {case['outcome']} --tuner "
        f"{case['tuner']}"
    )
    flags += "".join(f" --covariates {name}" for name in case["covariates"])
    summary = cli.run(flags).summary
    assert (summary["n_train"], summary["heldout"]["n"]) == (case["n_train"], case["heldout_n"])
    for name, source in summary["sources"].items():
        assert source["features"] == case["features"][name]
        assert source["lambda"] == pytest.approx(case["lambda"][name], rel=1e-3)
        if "variance_share" in case:
            assert source["variance_share"] == pytest.approx(case["variance_share"][name], abs=1e-4)
    assert summary["sigma2"] == pytest.approx(case["sigma2"], rel=1e-3)
    assert summary["loo"]["r"] == pytest.approx(case["loo_r"], abs=1e-4)
    assert summary["heldout"]["r"] == pytest.approx(case["heldout_r"], abs=1e-4)
    assert {key: cli.predicted[key] for key in case["predicted"]} == pytest.approx(
        case["predicted"], abs=1e-3
    )

    sparse = {}
    for name in ("relaxed", "cssbr", "kl", "svd") if "kl" in case else ():
        summary, expected = (
            cli.run(f"{flags} --sparsify {name}").summary,
            case[name.replace("svd", "kl")],
        )
        assert {key: s["nonzero"] for key, s in summary["sources"].items()} == pytest.approx(
            expected["nonzero"], rel=0.01
        )
        assert summary["heldout"]["sparse_r"] == pytest.approx(expected["heldout_r"], abs=1e-4)
        sparse[name] = cli.table("coefficients")["sparse"]
        if (name, case["outcome"], case["covariates"]) == ("relaxed", "hdl", []):
            assert "keeps only" in cli.stderr and "--max-features" in cli.stderr
    if sparse:
        np.testing.assert_allclose(sparse["svd"], sparse["kl"], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outcome", "intervals"),
    [("weight", "loo"), ("weight", "posterior"), ("hdl", "loo"), ("hdl", "posterior")],
)
def test_mice_intervals_and_budget(cli, mice, outcome, intervals):
    budget = "--max-features 300" * (intervals == "loo")
    heldout = cli.run(
        f"{mice} --train train.txt --pheno traits.csv --outcome {outcome} --intervals {intervals} "
        f"{budget}"
    ).summary["heldout"]
    assert 0.92 <= heldout["coverage"] <= 0.98
    if budget:
        assert (cli.table("coefficients")["sparse"] != 0).sum() == 300
        assert heldout["sparse_r"] >= heldout["r"] - 0.003


def test_mice_heritability_is_gemmas(cli, mice):
    snps = cli.run("--snps cohort.bed --train train.txt --snp-scale sd").summary["sources"]["snps"]
    assert (snps["variance_share"], snps["variance_share_se"]) == pytest.approx(
        (0.2089, 0.0655), abs=1e-4
    )


def assert_fit(summary, n, lambdas, r):
    assert summary["n_train"] == n
    assert [source["lambda"] for source in summary["sources"].values()] == pytest.approx(
        lambdas, rel=1e-3
    )
    assert summary["loo"]["r"] == pytest.approx(r, abs=1e-4)


def test_ixi(cli, data):
    tables = [
        "--mri",
        data / "ixi/IXI_aparc_thickness.csv",
        "--clinical",
        data / "ixi/IXI_age_gender.csv",
    ]
    assert_fit(
        cli.run("--outcome age --duplicates drop", *tables).summary, 556, (32.72, 26.37), 0.7752
    )


def run_stroke(cli, data, *more):
    inputs = ["--mri", data / "stroke/lesions", "--clinical", data / "stroke/participants.tsv"]
    return cli.run("--outcome nihss --drop gs_rankin_6isdeath", *inputs, *more).summary


@pytest.mark.slow
def test_stroke_by_atlas(cli, data):
    assert_fit(
        run_stroke(cli, data, "--atlas", data / "stroke/atlas.nii.gz"), 944, (75.61, 391.4), 0.5228
    )
    source = sbr.read(str(data / "stroke/lesions/*-1[0-2]?_*"), atlas=data / "stroke/atlas.nii.gz")
    published = pl.read_csv(data / "stroke/artery.tsv", separator="\t", infer_schema_length=None)
    expected = pl.DataFrame({"participant_id": source.ids}).join(
        published, on="participant_id", maintain_order="left"
    )
    # The published table stops at the 31st of the 32 regions.
    means = source.read_block(np.arange(len(source.ids)), np.arange(31))
    np.testing.assert_allclose(means, expected.select(source.features[:31]).to_numpy(), atol=1e-12)


@pytest.mark.long
def test_stroke_by_voxel(cli, data):
    summary = run_stroke(cli, data)
    assert summary["sources"]["mri"]["features"] == 2_331_851
    assert_fit(summary, 944, (37121, 309.4), 0.5200)
