"""Guesses about ids, names and options are checked, and every remedy works."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sbr_toolkit as sbr
from sbr_toolkit._notices import recording, warn
from tests.support.direct import Direct, assert_close, hwe_scaled
from tests.support.files import rows_of, write_bed, write_csv, write_image

FIT = "--snps cohort.bed --lambda snps=50"


def write_headerless(path, ids, *columns):
    write_csv(path, [[i, i, *map(str, row)] for i, *row in zip(ids, *columns, strict=True)], " ")


@pytest.mark.parametrize("name", ["subject_{}", "OAS1_{:04}_MR1", "scan {} T1"])
@pytest.mark.parametrize("layout", ["{}.nii.gz", "{}/mri/T1.nii.gz"])
def test_whole_names_of_images_beat_a_counter(cli, name, layout):
    names = sorted(name.format(k) for k in range(1, 13))[::-1]
    y = np.random.default_rng(0).normal(size=12).round(3)
    for subject, value in zip(names, y, strict=True):
        write_image("img/" + layout.format(subject), np.full((2, 2, 2), value) + np.eye(2))
    write_csv("y.csv", {"No": range(1, 13), "subject": names, "y": y})
    cli.run("--mri img --pheno y.csv")
    assert cli.observed == dict(zip(names, y, strict=True)) and cli.summary["loo"]["r2"] > 0.99


def test_two_keys_that_disagree_are_both_shown(cli, cohort):
    order = np.random.default_rng(0).permutation(60)
    write_bed("cohort", cohort.counts, ids=[str(k + 1) for k in range(60)])
    write_csv("y.csv", {"plot": range(1, 61), "line": order + 1, "y": cohort.y[order]})
    cli.refuses(f"run {FIT} --pheno y.csv", "two ways", "'plot'", "'line'")
    cli.run(f"{FIT} --pheno y.csv --outcome y", *cli.remedy(r"--option \S+=line"))
    assert list(cli.observed.values()) == list(cohort.y)


def test_a_counter_does_not_hide_an_id_that_is_spelled_differently(cli, cohort):
    order = np.random.default_rng(0).permutation(60) + 1
    write_bed("cohort", cohort.counts, ids=[str(k + 1) for k in range(60)])
    for heading, message in (("No", "share no ids"), ("id", "two ways")):
        write_csv(
            "y.csv", {heading: range(1, 61), "subject": [f"S{k}" for k in order], "y": cohort.y}
        )
        cli.refuses(f"run {FIT} --pheno y.csv", message)


def test_files_without_a_header_keep_all_their_columns(cli, cohort):
    pcs = np.random.default_rng(0).normal(size=(60, 3)).round(4)
    write_headerless("y.phen", cohort.ids, cohort.y)
    write_headerless("pcs.eigenvec", cohort.ids, *pcs.T)
    write_headerless("sex.covar", cohort.ids, cohort.clinical["sex"], cohort.clinical["site"])
    cli.run(f"{FIT} --pheno y.phen --source pcs=pcs.eigenvec --source pcs=sex.covar")
    assert cli.summary["sources"]["pcs"]["features"] == 3 + 4
    blocks, z = [hwe_scaled(cohort.counts)], np.c_[np.ones(60), pcs]
    expected = Direct(blocks, [50], cohort.y, z).predictive(blocks[0], z)[0]
    for flags in (
        "--clinical pcs.eigenvec --covariates PHENO1,PHENO2,PHENO3",
        "--covar pcs.eigenvec",
    ):
        assert_close(list(cli.run(f"{FIT} --pheno y.phen {flags}").predicted.values()), expected)
    cli("predict sbr-out/model.sbr --snps cohort.bed --covar pcs.eigenvec")
    assert_close(list(cli.predicted.values()), expected)
    cli.run(f"{FIT} --covar pcs.eigenvec --covar sex.covar")
    assert list(cli.summary["covariates"])[2:4] == ["COVAR3", "COVAR4=M"]


def test_our_names_never_take_a_users_column():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(50, 3)), columns=["outcome", "covariate1", "c"])
    y, z = frame.sum(axis=1).to_numpy() + rng.normal(size=50), rng.normal(size=50)
    for table in (frame, frame.astype(object), frame.astype("Float64")):
        model = sbr.fit({"x": table}, y, covariates=z)
        assert model.features["x"] == list(frame)
        assert_close(model.predict({"x": table}, covariates=z), model.predictions["predicted"])


def test_further_traits_of_a_fam_are_named(cli, cohort):
    lines = Path("cohort.fam").read_text().splitlines()
    Path("cohort.fam").write_text("".join(f"{line} {k % 7}.5\n" for k, line in enumerate(lines)))
    cli.run(FIT, *cli.run(FIT).remedy(r"--outcome phenotype2"))
    assert cli.observed["s08"] == 1.5


def test_repeated_lists_and_tables_add_up(cli, cohort):
    for name, text in {"a": "s00 s00\ns01 s01", "b": "s02", "x": "rs1 rs2", "z": "rs3"}.items():
        Path(name).write_text(text)
    write_csv("milk.csv", {"id": cohort.ids, "milk": cohort.y + 50})
    cli.run(
        f"{FIT} --remove a --remove b --exclude x --exclude z --pheno milk.csv --pheno mri.csv "
        "--covariates r0,r1,r2,r3"
    )
    assert (cli.summary["outcome"], cli.summary["n_train"], len(cli.features)) == ("milk", 57, 87)
    cli.run("--snps cohort.bed --mri mri.csv --drop r0 --option mri.drop=r1 --option mri.drop=r2")
    assert cli.features[-2:] == ["rs89", "r3"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--level 0.9 --level 0.8", "only the last (0.8)"),
        ("--lambda mri=1 --lambda mri=2", "the last (2)"),
        ("--option mri.decimal=comma --option mri.decimal=point", "the last (point)"),
        ("--maf 0.1", "--maf has no effect"),
        ("--option mri.drop=r9", "'r9' is not a column"),
        ("--option mri.sheet=2", "sheet has no effect"),
        ("--option pheno.missing=1", "nothing here uses 'pheno'"),
        ("--pheno cl.csv", "cl.csv supplies no outcome"),
        ("--missing 12345", "matches no cell"),
        ("--intervals posterior", "no subject is held out"),
        ("--tuner cv --lambda mri=1", "--tuner has no effect"),
        ("--remove near.txt", "has S01 where the data have s01"),
    ],
)
def test_an_option_without_effect_says_so(cli, cohort, flags, message):
    Path("near.txt").write_text("s00\nS01\n")
    cli.run(f"--quiet --mri mri.csv --outcome r0 {flags}")
    assert message in cli.stderr and any(message in text for text in cli.summary["warnings"])


def test_a_score_of_0_1_2_is_not_case_and_control_in_silence(cli, cohort):
    score = np.arange(60) % 3
    write_headerless("s.txt", cohort.ids, score)
    write_bed("scored", cohort.counts, score)
    for flags in (f"{FIT} --pheno s.txt", "--snps scored.bed"):
        assert cli.run(f"{flags} --quiet").summary["n_train"] == 40
        assert cli.run(flags, *cli.remedy(r"--option \S+plain")).summary["n_train"] == 60
    cli("predict sbr-out/model.sbr --snps scored.bed")
    assert list(cli.observed.values()) == list(score)


@pytest.mark.parametrize("typed", [{0: 400}, {3: -999, 7: -999}])
def test_a_gross_outlier_is_named(cli, cohort, typed):
    y = cohort.y.copy()
    y[list(typed)] = list(typed.values())
    write_csv("y.csv", {"id": cohort.ids, "y": y})
    assert all(
        f"{v} for the subject s{k:02}" in cli.run(f"{FIT} --pheno y.csv").stderr
        for k, v in typed.items()
    )
    write_csv("y.csv", {"id": cohort.ids, "y": np.exp(cohort.y / cohort.y.std())})
    assert "standard deviations" not in cli.run(f"{FIT} --pheno y.csv").stderr


def test_rows_as_redcap_writes_them(cli):
    rng = np.random.default_rng(0)
    age, score, y = rng.integers(50, 80, 20), rng.integers(0, 30, (20, 2)), rng.normal(size=(20, 2))
    rows = [["record_id", "redcap_repeat_instance", "age", "score", "y"]]
    for k in range(20):
        rows.append([k + 1, "", age[k], "", ""])
        rows += [[k + 1, visit + 1, "", score[k, visit], y[k, visit]] for visit in (0, 1)]
    write_csv("r.csv", [list(map(str, row)) for row in rows])
    cli.refuses("run --clinical r.csv", "rows that differ")
    for flags, visits in (
        (cli.remedy(r"--where \S+=\d"), [0]),
        (["--duplicates", "mean"], [0, 1]),
        (["--duplicates", "first"], [0]),
    ):
        cli.run("--clinical r.csv", *flags)
        assert cli.centers == pytest.approx({"age": age.mean(), "score": score[:, visits].mean()})
        assert list(cli.observed.values()) == pytest.approx(y[:, visits].mean(axis=1))
    write_csv("r.csv", [list(map(str, row)) for row in rows if row[1] != 2])
    assert cli.run("--clinical r.csv").summary["n_train"] == 20


def test_text_is_not_averaged(cli, cohort):
    write_csv("cl.csv", [*rows_of(cohort.clinical), ["s00", "30", "X", "a"]])
    cli.refuses(f"run {FIT} --clinical cl.csv --duplicates mean", "'sex'", "cannot be averaged")


@pytest.mark.parametrize(
    ("where", "chosen"),
    [
        (["age>=50"], lambda age, site: age >= 50),
        (["age > 30", "age<60"], lambda age, site: (age > 30) & (age < 60)),
        (["site!=a", "age<=70"], lambda age, site: (site != "a") & (age <= 70)),
        (["site="], lambda age, site: site == "c"),
        (["seen<2020-02-01"], lambda age, site: np.arange(60) % 3 == 0),
    ],
)
def test_where(cli, cohort, where, chosen):
    age, site = cohort.clinical["age"], cohort.clinical["site"]
    seen = [f"2020-0{k % 3 + 1}-15" for k in range(60)]
    write_csv("cl.csv", cohort.clinical | {"site": np.where(site == "c", "", site), "seen": seen})
    cli.run(f"{FIT} --clinical cl.csv", *(f"--where={text}" for text in where))
    assert list(cli.predicted) == list(np.array(cohort.ids)[chosen(age, site)])


def test_check_accounts_for_every_column_and_fits_nothing(cli, cohort):
    write_csv("cl.csv", cohort.clinical | {"mrn": np.arange(60) * 977 % 1000, "study": [1] * 60})
    cli(f"check {cohort.flags} --covariates sex --drop r[23] --train train.txt")
    inputs = {row["column"]: row for row in cli.table("inputs").to_dicts()}
    assert {name: row["role"] for name, row in inputs.items()} == {
        **dict.fromkeys(["(90 features)", "r0", "r1", "age", "site"], "feature"),
        **dict.fromkeys(["r2", "r3", "mrn", "study"], "dropped"),
        "phenotype": "outcome",
        "id": "id",
        "sex": "covariate",
    }
    assert inputs["(90 features)"]["missing"] == np.isnan(cohort.counts[:45]).sum()
    assert (inputs["age"]["max"], inputs["site"]["levels"]) == (
        cohort.clinical["age"].max(),
        "a, b, c",
    )
    assert inputs["mrn"]["reason"] == "a second id" and "constant" in inputs["study"]["reason"]
    assert "45 would be fitted" in cli.stdout and not Path("sbr-out/model.sbr").exists()
    sources = {
        "snps": sbr.read("cohort.bed"),
        "mri": sbr.read("mri.csv", drop="r[23]"),
        "clinical": sbr.read("cl.csv"),
    }
    found = sbr.check(sources, covariates="sex", train="train.txt")
    assert found.inputs.rows() == cli.table("inputs").rows()
    cli(f"run {cohort.flags}")
    assert "<td>mrn</td><td>dropped</td>" in Path("sbr-out/report.html").read_text()


def test_repeated_warnings_are_folded():
    with warnings.catch_warnings(record=True) as caught, recording() as said:
        warnings.simplefilter("always")
        for k in range(1000):
            warn(f"column 'm{k}' is odd.")
    assert len(said.warnings) == 6 and said.warnings[-1].startswith("995 more like this")
    assert len(caught) <= 6
