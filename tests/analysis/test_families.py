"""Cases and survival times, from the command line."""

import json
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import sbr_toolkit as sbr
from sbr_toolkit.core import solving
from sbr_toolkit.plugin import Family
from tests.support.direct import assert_close, flat
from tests.support.files import write_csv
from tests.support.likelihoods import outcome_of

LOGISTIC = "--pheno p.csv --outcome case --family logistic"
COX = "--pheno p.csv --outcome months --event dead --family cox"


@pytest.fixture
def table(cohort):
    rng, linear = np.random.default_rng(0), 2 * cohort.mri["r0"]
    survival = outcome_of("cox", linear, rng)
    columns = {
        "id": cohort.ids,
        "case": np.where(outcome_of("logistic", linear, rng)["y"], "AD", "control"),
        "months": (20 * survival["y"]).round(3),
        "dead": survival["event"],
    }
    write_csv("p.csv", columns)
    return columns


@pytest.mark.parametrize(
    ("flags", "figure", "plot"),
    [(LOGISTIC, "brier", "ROC curve"), (f"{COX} --horizon 5", "concordance", "Kaplan")],
)
def test_run_predict_and_export(cli, cohort, table, flags, figure, plot):
    cli(
        f"run {cohort.flags} {flags} --train train.txt --covariates sex --max-features 5 "
        "--by-source"
    )
    fitted, summary = cli.table(), cli.summary
    assert summary["signal"] == "found" and plot in Path("sbr-out/report.html").read_text()
    assert all(
        0 < block[figure] < 1 for block in (summary["loo"], summary["heldout"], summary["baseline"])
    )
    cli(f"predict sbr-out/model.sbr {cohort.flags} --pheno p.csv --by-source --out new")
    again = pl.read_csv("new/predictions.tsv", separator="\t", null_values="NA")
    assert again.columns == fitted.columns
    for name in set(fitted.columns) - {"id", "set", "lower", "upper", "loo"}:
        assert_close(again[name], fitted[name])
    assert json.loads(Path("new/predict.json").read_text())["heldout"][figure] is not None
    assert "also uses" in cli("export sbr-out/model.sbr --format plink-score").stderr


@pytest.mark.parametrize("flags", [LOGISTIC, COX])
@pytest.mark.parametrize("sparsifier", ["cssbr", "kl", "svd"])
def test_every_backend_gives_one_result(cohort, table, backend, flags, sparsifier):
    sources = {"snps": sbr.read("cohort"), "mri": sbr.read("mri.csv")}
    outcome = (
        {"y": table["case"]}
        if flags == LOGISTIC
        else {"y": table["months"], "event": table["dead"]}
    )
    settings = {
        "family": flags.split()[-1],
        "sparsifier": sparsifier,
        "lambdas": {"snps": 90},
        "alpha": 0.1,
    }
    there, here = (sbr.fit(sources, **outcome, **settings, backend=b) for b in (backend, "numpy"))
    assert_close(flat(there.sparse_coef), flat(here.sparse_coef), 1e-5)
    assert_close(flat(there.posterior.sd()), flat(here.posterior.sd()), 1e-5)


@pytest.mark.parametrize(("flags", "measure"), [(LOGISTIC, "auc"), (COX, "concordance")])
def test_evaluate(cli, cohort, table, flags, measure):
    cli(
        f"evaluate --mri mri.csv --clinical cl.csv {flags} --folds 4 --tuner ml,cv --max-features 2"
    )
    gains = cli.table("contributions")
    assert gains[f"{measure}_gain"][0] > 0.1 > gains[f"{measure}_gain"][1]
    time, truth = table["months"], cohort.mri["r0"]
    cases = table["case"] == "AD"
    worse = (
        np.outer(cases, ~cases)
        if measure == "auc"
        else (time[:, None] < time) & (table["dead"][:, None] > 0)
    )
    assert gains[f"{measure}_alone"][0] == pytest.approx(
        (truth[:, None] > truth)[worse].mean(), abs=0.06
    )


@pytest.mark.parametrize(
    ("typed", "event"),
    [
        (("0:LIVING", "1:DECEASED"), "dead"),
        (("Alive", "Dead"), "dead"),
        ((1, 2), "dead=2"),
        (("FALSE", "TRUE"), "dead"),
    ],
)
def test_codings_of_the_event(cli, cohort, table, typed, event):
    expected = cli.run(f"--mri mri.csv {COX}").predicted
    write_csv("p.csv", table | {"dead": np.array(typed)[table["dead"]]})
    assert cli.run(f"--mri mri.csv {COX.replace('dead', event)}").predicted == expected


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        ({"months": [-1, *range(59)]}, COX, "line 2, column 'months': the time -1 is negative"),
        ({"dead": [0] * 60}, COX, "has no events"),
        ({"dead": [1, 2] * 30}, COX, "--event 'dead=2'"),
        ({"censored": [0, 1] * 30}, COX.replace("dead", "censored"), "unclear which"),
        ({}, f"{COX} --horizon 1e6", "nobody was followed beyond"),
        ({}, COX.replace("--event dead", ""), "needs --event"),
        ({}, f"{LOGISTIC} --event dead", "--event goes with"),
        ({}, f"{LOGISTIC} --horizon 5", "--horizon goes with"),
        ({}, f"{LOGISTIC} --intervals posterior", "has no intervals"),
        ({"case": ["AD"] * 60}, LOGISTIC, "only one class"),
        ({"case": [0, 1, 2] * 20}, LOGISTIC, "has 3 values"),
        ({"case": ["a", "b", "c"] * 20}, LOGISTIC, "3 different words"),
        (
            {"case": [0] * 30 + [1] * 30, "z": range(60)},
            f"{LOGISTIC} --covariates z",
            "z separates",
        ),
        (
            {"case": [0, 1] * 28 + [1] * 4, "z": ["u"] * 56 + ["v"] * 4},
            f"{LOGISTIC} --covariates z",
            "z=v separates",
        ),
        (
            {"dead": [1] * 50 + [0] * 10, "z": [0] * 50 + [1] * 10},
            f"{COX} --covariates z",
            "z separates",
        ),
    ],
)
def test_bad_input(cli, cohort, table, change, flags, message):
    write_csv("p.csv", table | change)
    cli.refuses(f"run --mri mri.csv {flags}", message)


def test_a_missing_time_and_a_fit_that_does_not_converge(cli, cohort, table, monkeypatch):
    write_csv("p.csv", table | {"months": ["NA", *table["months"][1:]]})
    assert cli.run(f"--mri mri.csv {COX}").summary["n_train"] == 59 and "(s00)" in cli.stderr
    monkeypatch.setattr(solving, "_MOST_FACTORISATIONS", 0)
    assert "cox fit did not converge" in cli.run(f"--mri mri.csv {COX}").stderr


def test_the_default_points_to_the_right_family(cli, cohort, table):
    for outcome, pattern, family in (
        ("case", "--family logistic", "logistic"),
        ("months", "--family cox --event '.*'", "cox"),
    ):
        flags = f"--mri mri.csv --pheno p.csv --outcome {outcome} --quiet"
        assert cli.run(flags, *cli.run(flags).remedy(pattern)).summary["family"] == family


def test_a_cox_model_holds_nobodys_time(cli, cohort, table):
    cli.run(f"--mri mri.csv {COX}")
    header = json.loads(zipfile.ZipFile("sbr-out/model.sbr").read("model.json"))
    times = [time for time, _ in header["baseline_hazard"]]
    assert header["format"] == 2 and 2 < len(times) < 20 and not set(times) & set(table["months"])
    exact = cli.run(f"--mri mri.csv {COX} --horizon {times[2]} --out exact") and pl.read_csv(
        "exact/predictions.tsv", separator="\t"
    )
    cli(f"predict sbr-out/model.sbr --mri mri.csv --horizon {times[2]}")
    assert_close(cli.table()[:, -1], exact[:, -1])
    cli.refuses("predict sbr-out/model.sbr --mri mri.csv --horizon 1e6", "knows survival up to")


def test_a_plugins_family():
    class Poisson(Family):
        name, link = "poisson", "log"

        def derivatives(self, response, linear):
            return response.values - np.exp(linear), np.exp(linear)

    rng = np.random.default_rng(0)
    x = rng.normal(size=(100, 5))
    y = rng.poisson(np.exp(1 + x[:, 0] / 2))
    model = sbr.fit({"x": x}, y, family=Poisson())
    left = y - model.predict({"x": x})
    assert_close(
        (x - x.mean(0)).T @ left / x.std(0, ddof=1), model.lambdas["x"] * model.coef["x"], 1e-6
    )


def test_the_parts_add_up(cli, cohort):
    table = cli.run(f"{cohort.flags} --by-source --train train.txt").table()
    parts = table.select(pl.sum_horizontal("part_snps", "part_mri", "part_clinical")).to_series()
    assert_close(parts + cli.summary["intercept"], table["predicted"])
    mri = cli.table("coefficients").filter(source="mri")
    raw = np.column_stack([cohort.mri[name] for name in mri["feature"]])
    assert_close(
        table["part_mri"],
        (raw - mri["center"].to_numpy()) @ (mri["beta"] / mri["scale"]).to_numpy(),
    )


def test_the_headline_leads_with_what_the_sources_add(cli):
    rng = np.random.default_rng(1)
    age, noise = rng.normal(size=200), {f"n{k}": rng.normal(size=200) for k in range(30)}
    write_csv("t.csv", {"id": range(200), "age": age, **noise, "y": age + rng.normal(size=200)})
    summary = cli.run("--clinical t.csv --covariates age").summary
    assert summary["signal"] == "unclear" and "beyond the covariates." in cli.stdout
    assert "The model predicts" not in cli.stdout and "The sources predict" not in cli.stdout
    y = cli.table()["observed"].to_numpy()
    refits = [
        np.polyval(np.polyfit(np.delete(age, k), np.delete(y, k), 1), age[k]) for k in range(200)
    ]
    assert summary["baseline"]["r2"] == pytest.approx(1 - np.mean((y - refits) ** 2) / y.var())


def test_too_few_subjects_is_not_no():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(24, 3))
    found = sbr.evaluate({"x": x}, x[:, 0] + rng.normal(size=24), folds=3)
    assert found.answer.startswith("Too few subjects to tell") and "to 1.000)" in found.answer


@pytest.mark.slow
def test_the_mices_snps_are_found(cli, mice):
    assert cli.run("--snps cohort.bed --keep train.txt").summary["signal"] == "found"
