from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import sbr_toolkit as sbr
from sbr_toolkit.backends.packed.design import PackedDesign
from tests.support.direct import hwe_scaled, standardised
from tests.support.files import write_bed, write_cohort, write_csv


def verdicts(cli):
    return dict(cli.table("contributions").select("source", "verdict").rows())


def test_a_split_equals_a_fit_on_its_training_part(cli, cohort, monkeypatch):
    calls, gram = [], PackedDesign.gram
    monkeypatch.setattr(
        PackedDesign, "gram", lambda *arguments: calls.append(1) or gram(*arguments)
    )
    cli(
        "evaluate --no-report --snps cohort --mri mri.csv --splits 2 --train-size 40 --tuner "
        "ml,cv --sparsify relaxed"
    )
    assert len(calls) == 1
    test = (cli.table("splits").filter(split=2)["set"] == "test").to_numpy()
    blocks = {
        "snps": hwe_scaled(cohort.counts),
        "mri": standardised(np.column_stack(list(cohort.mri.values())[1:])),
    }
    y, rows = np.where(test, np.nan, cohort.y), cli.table("evaluation").filter(split=2)
    assert len(rows) == 3 * 2 * 2 + 1
    for row in rows.to_dicts():
        sources = {name: blocks[name] for name in row["sources"].split("+")}
        if row["tuner"] == "ridge":
            sources, row["tuner"] = {"all": np.hstack(list(sources.values()))}, "ml"
        model = sbr.fit(sources, y, tuner=row["tuner"], sparsifier="relaxed", standardize=False)
        predicted = model.predictions[
            "predicted" if row["sparsifier"] == "none" else "sparse"
        ].to_numpy()[test]
        assert row["rmse"] == pytest.approx(
            np.sqrt(np.mean((predicted - cohort.y[test]) ** 2)), rel=1e-4
        )


def test_groups_stay_on_one_side_and_are_no_feature(cli, cohort):
    write_csv("cl.csv", cohort.clinical | {"cage": [f"c{k // 4}" for k in range(60)]})
    for design in ("--folds 3", "--splits 3 --train-size 42"):
        cli(
            f"evaluate --no-report --snps cohort --clinical cl.csv --group cage --tuner ml {design}"
        )
        splits = cli.table("splits").with_columns(cage=pl.col("id").str.slice(1).cast(int) // 4)
        assert splits.group_by("split", "cage").agg(pl.col("set").n_unique())["set"].max() == 1
        assert cli.table("evaluation").filter(sources="clinical")["nonzero"].max() == 5
    cli.refuses("evaluate --snps cohort --clinical cl.csv --group site", "3 groups", "--folds")


def test_the_fams_families_as_groups(cli, cohort):
    write_bed("cohort", cohort.counts, cohort.y, families=[f"f{k // 20}" for k in range(60)])
    held_out = (
        cli("evaluate --no-report --snps cohort --group FID --folds 3")
        .table("splits")
        .filter(set="test")
    )
    assert (
        sorted(held_out.group_by("split").agg("id")["id"].to_list())
        == np.reshape(cohort.ids, (3, 20)).tolist()
    )


def test_noise_adds_nothing_and_the_interval_is_the_corrected_t(cli):
    cohort, rng = write_cohort(Path(), n=240, p=30), np.random.default_rng(1)
    write_csv("noise.csv", {"id": cohort.ids, **{f"n{k}": rng.normal(size=240) for k in range(20)}})
    cli("evaluate --no-report --snps cohort --mri mri.csv --source noise=noise.csv")
    assert verdicts(cli) == {"snps": "helps", "mri": "helps", "noise": "unclear"}
    scores = cli.table("evaluation").filter(tuner="map")
    gains = (
        scores.filter(sources="mri+noise+snps")["r2"] - scores.filter(sources="mri+noise")["r2"]
    ).to_numpy()
    expected = stats.t.interval(0.95, 4, gains.mean(), np.sqrt((1 / 5 + 1 / 4) * gains.var(ddof=1)))
    assert cli.table("contributions").select("r2_lower", "r2_upper").row(0) == pytest.approx(
        expected
    )

    write_csv("pheno.csv", {"id": cohort.ids, "y": rng.normal(size=240)})
    assert "Nothing helps" in cli(f"evaluate --no-report {cohort.flags} --pheno pheno.csv").stdout
    assert "helps" not in verdicts(cli).values()


def test_a_two_valued_outcome_gets_the_auc(cli, cohort):
    write_csv(
        "pheno.csv", {"id": cohort.ids, "y": np.where(cohort.mri["r0"] > 0, "case", "control")}
    )
    assert (
        cli("evaluate --no-report --mri mri.csv --pheno pheno.csv")
        .table("evaluation")["auc"]
        .mean()
        > 0.9
    )


@pytest.mark.slow
def test_each_source_helps_the_mice_hdl(cli, mice):
    cli(f"evaluate --no-report {mice} --pheno traits.csv --outcome hdl --group cage")
    assert verdicts(cli) == dict.fromkeys(("snps", "clinical", "blood"), "helps")
