"""A new cohort is checked against the model."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sbr_toolkit as sbr
from tests.support.files import default_variants, write_bed, write_csv

PREDICT = "predict sbr-out/model.sbr --quiet"


@pytest.mark.parametrize("role", ["", "--covariates age,code"])
def test_other_units_and_codings(cli, cohort, role):
    age = cohort.clinical["age"]
    table = {"id": cohort.ids, "age": age, "code": np.arange(60) % 2, "r": cohort.mri["r0"]}
    write_csv("t.csv", table | {"y": cohort.y})
    cli.run(f"--clinical t.csv {role}")
    assert not cli(f"{PREDICT} --clinical t.csv --out new").stderr
    for name, values in (("age", 12 * age), ("code", table["code"] + 1), ("r", 100 * table["r"])):
        write_csv("t.csv", table | {name: values})
        assert f"training subjects are {name} (" in cli(f"{PREDICT} --clinical t.csv").stderr


def test_columns_without_values_do_not_cover(cli, cohort):
    write_csv("t.csv", cohort.mri | {"y": cohort.mri["r0"] + cohort.y / 9})
    cli.run("--mri t.csv")
    write_csv("t.csv", cohort.mri | {"r0": ["NA"] * 60})
    cli.refuses(f"{PREDICT} --mri t.csv", "r0 (")
    write_csv("t.csv", cohort.mri | {"r0": ["NA"] * 20 + list(cohort.mri["r0"][20:])})
    assert "has values for only 6" in cli(f"{PREDICT} --mri t.csv").stderr
    assert cli.table("subjects")["missing"].to_list() == [0.25] * 20 + [0] * 40


def test_each_subjects_share_of_missing_calls(cli, cohort):
    cli.run("--snps cohort.bed")(f"{PREDICT} --snps cohort.bed")
    assert cli.table("subjects")["missing"].to_list() == pytest.approx(
        np.isnan(cohort.counts).mean(axis=1)
    )


def test_a_near_name_is_offered(cli, cohort):
    write_csv(
        "t.csv",
        cohort.mri
        | {"Left-Thalamus-Proper": cohort.y[::-1], "y": cohort.mri["r0"] + cohort.y / 99},
    )
    cli.run("--mri t.csv")
    write_csv("t.csv", cohort.mri | {"Left-Thalamus": cohort.y[::-1]})
    assert "'Left-Thalamus-Proper', but has 'Left-Thalamus'" in cli(f"{PREDICT} --mri t.csv").stderr


def test_absent_covariates_take_their_mean(cli, cohort):
    cli.run("--snps cohort.bed --pheno cl.csv --covariates site,age --outcome phenotype")
    write_csv("blank.csv", {"id": cohort.ids, "site": ["NA"] * 60, "age": ["NA"] * 60})
    expected = cli(f"{PREDICT} --snps cohort.bed --pheno blank.csv").predicted
    assert cli(f"{PREDICT} --snps cohort.bed").predicted == pytest.approx(expected)
    assert "site, age is in no input" in cli.stderr


def predictions(cli, counts, variants):
    write_bed("new", counts, variants=variants)
    return cli(f"{PREDICT} --snps new.bed --min-coverage 0").predicted


def test_ids_that_only_number_the_markers(cli, cohort):
    cli.run("--snps cohort.bed --lambda snps=50")
    counts, variants = np.delete(cohort.counts, 3, 1), default_variants(90)
    del variants[3]
    expected = predictions(cli, counts, variants)
    renumbered = [(c, f"rs{k}", *rest) for k, (c, _, *rest) in enumerate(variants)]
    assert predictions(cli, counts, renumbered) == pytest.approx(expected)
    assert "86 variants matched by id but not by" in cli.stderr
    lifted = [(c, name, place + 5000, a, b) for c, name, place, a, b in variants]
    assert (
        predictions(cli, counts, lifted) == pytest.approx(expected) and "ids decide" in cli.stderr
    )


@pytest.mark.parametrize(
    "place", [lambda k: (0, 100 + k), lambda k: (1, k + 1), lambda k: (1, 999)]
)
def test_a_place_that_is_not_real_proves_nothing(cli, cohort, place):
    for prefix in ("a", "b"):
        variants = [(place(k)[0], f"{prefix}{k}", place(k)[1], "A", "G") for k in range(90)]
        write_bed(prefix, cohort.counts, cohort.y, variants=variants)
    cli.run("--snps a.bed --lambda snps=50").refuses(f"{PREDICT} --snps b.bed", "only 0.0%")


def test_an_insertion_is_not_a_deletion(cli, cohort):
    variants = default_variants(90)
    write_bed("c", cohort.counts, cohort.y, variants=[(1, "rs0", 100, "AT", "A"), *variants[1:]])
    cli.run("--snps c.bed --lambda snps=50")
    expected = predictions(cli, cohort.counts[:, 1:], variants[1:])
    other = [(1, "rs999", 100, "A", "AT"), *variants[1:]]
    assert (
        predictions(cli, cohort.counts, other) == pytest.approx(expected)
        and "1 indel" in cli.stderr
    )


def test_the_outcome_is_coded_as_in_training(cli, cohort):
    write_bed("c", cohort.counts, np.arange(60) % 4)
    write_bed("new", cohort.counts, np.arange(60) % 3)
    cli.run("--snps c.bed")(f"{PREDICT} --snps new.bed")
    assert list(cli.observed.values()) == list(np.arange(60) % 3)
    write_csv("a.csv", cohort.mri | {"y": ["no", "yes"] * 30})
    write_csv("b.csv", cohort.mri | {"y": [1, 2] * 30})
    assert "not scored" in cli.run("--mri a.csv")(f"{PREDICT} --mri b.csv").stderr


def test_chromosomes_keep_their_names(cli, cohort):
    names = [*map(str, range(1, 27)), "X", "scaffold_a"]
    write_bed(
        "c", cohort.counts[:, :28], cohort.y, variants=[(c, f"v{c}", 50, "A", "G") for c in names]
    )
    cli.run("--snps c.bed")("export sbr-out/model.sbr --format pgs-catalog --genome-build NR")
    lines = gzip.decompress(Path("sbr-out/snps.pgs.txt.gz").read_bytes()).decode().splitlines()
    assert [line.split("\t")[1] for line in lines[-27:]] == [*names[:26], "scaffold_a"]


def test_python_predicts_a_row_for_each_row_and_refuses_other_shapes():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(40, 3)), index=[f"s{k}" for k in range(40)])
    z = rng.normal(size=(40, 2))
    model = sbr.fit({"x": frame}, frame.sum(axis=1) + rng.normal(size=40))
    rows = rng.integers(0, 40, 60)
    np.testing.assert_allclose(
        model.predict({"x": frame.iloc[rows]}), model.predict({"x": frame})[rows]
    )
    assert model.predict_table({"x": frame.iloc[rows]})["id"].to_list() == list(frame.index[rows])
    with pytest.raises(sbr.InputError, match="4 columns and no names"):
        model.predict({"x": pd.DataFrame(np.ones((5, 4)))})
    model = sbr.fit({"x": frame}, rng.normal(size=40), covariates=z)
    for other in (z[:, :1], np.c_[z, z]):
        with pytest.raises(sbr.InputError, match="unnamed columns"):
            model.predict({"x": frame}, covariates=other)
