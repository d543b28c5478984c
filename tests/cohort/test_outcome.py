import numpy as np
import pytest

from tests.support.files import write_bed, write_csv

RUN = "run --no-report --snps cohort.bed --clinical cl.csv"


def observed(cli):
    return cli.table()["observed"].to_list()


def test_minus_nine_is_missing_and_the_subject_is_predicted(cli, cohort):
    y = [-9, *cohort.y[1:]]
    write_bed("cohort", cohort.counts, y)
    assert cli(RUN).table().row(0)[:3] == ("s00", "test", None)
    expected = cli.predicted
    rows = [[i, i, str(value)] for i, value in zip(cohort.ids, y, strict=True)]
    for header in ([], [["FID", "IID", "trait"]]):
        write_csv("pheno.txt", header + rows, " ")
        assert cli(f"{RUN} --pheno pheno.txt").predicted == pytest.approx(expected)
        assert "from pheno.txt" in cli.stdout


def test_case_control_coding(cli, cohort):
    write_bed("cohort", cohort.counts, [0, -9, *[1, 2] * 29])
    assert observed(cli(RUN))[:4] == [None, None, 0, 1]
    write_bed("cohort", cohort.counts, [0, 1] * 30)
    assert observed(cli(RUN))[:2] == [0, 1]
    assert "only 0 and 1" in cli.stderr


@pytest.mark.parametrize(("low", "high"), [("control", "case"), ("no", "Yes"), (3, 7)])
def test_two_values_give_the_auc(cli, cohort, low, high):
    is_high = cohort.y > np.median(cohort.y)
    write_csv("pheno.csv", {"id": cohort.ids, "status": np.where(is_high, high, low)})
    loo = cli(f"{RUN} --pheno pheno.csv").table()["loo"].to_numpy()
    assert cli.summary["loo"]["auc"] == pytest.approx(
        (loo[is_high][:, None] > loo[~is_high]).mean()
    )
    assert "two values" in cli.stdout and "AUC" in cli.stdout


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([5] * 60, "is constant"),
        (["NA"] * 60, "missing for all"),
        ([*range(9), *["NA"] * 51], "only 9"),
        (["a", "b", "c"] * 20, "3 different words"),
    ],
)
def test_unusable_outcomes(cli, cohort, y, message):
    write_csv("pheno.csv", {"id": cohort.ids, "score": y})
    cli.refuses(f"{RUN} --pheno pheno.csv", "pheno.csv", message)


def test_choosing_the_outcome(cli, cohort):
    write_csv("cl.csv", cohort.clinical | {"y": cohort.y})
    assert cli(RUN).summary["outcome"] == "y" and "y" not in cli.features
    write_csv("cl.csv", cohort.clinical | {"y": cohort.y + 1})
    cli.refuses(RUN, "they differ", "--outcome", "age")
    cli.refuses("run --mri mri.csv", "No outcome", "r0, r1")
    write_csv("pheno.csv", {"id": cohort.ids, "age": cohort.y, "other": cohort.y})
    assert not {"age", "other"} & set(cli(f"{RUN} --pheno pheno.csv --outcome age").features)


def test_collinear_covariates(cli, cohort):
    expected = cli(f"{RUN} --covariates age,site").predicted
    assert not cli.stderr.count("covariate")
    write_csv("pheno.csv", {"id": cohort.ids, "months": 12 * cohort.clinical["age"] + 3})
    assert cli(f"{RUN} --pheno pheno.csv --covariates age,site,months").predicted == pytest.approx(
        expected
    )
    assert "'months' is collinear with age" in cli.stderr


def test_a_covariate_level_of_one_subject_has_no_leave_one_out_value(cli, cohort):
    write_csv("cl.csv", cohort.clinical | {"site": ["z", *cohort.clinical["site"][1:]]})
    assert (
        cli(f"{RUN} --covariates site").table()["loo"].is_null().to_list() == [True] + [False] * 59
    )


def test_no_signal_is_said_in_words(cli, cohort):
    write_csv("t.csv", {"id": cohort.ids, "x": [0, 0, 1, 1] * 15, "y": [1.5, 2.5, 3.5] * 20})
    assert "Nothing here predicts" in cli.run("--clinical t.csv --tuner ml").stdout
    assert cli.summary["loo"]["r2"] < 0 and "switched off" in cli.stderr
