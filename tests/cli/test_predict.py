import json
from pathlib import Path

import numpy as np
import pytest

import sbr_toolkit as sbr
from tests.support.files import default_variants, write_bed, write_csv

PREDICT = "predict fit/model.sbr --snps new.bed --mri mri.csv --clinical cl.csv"


@pytest.fixture
def fitted(cli, cohort):
    cli.run(f"{cohort.flags} --train train.txt --covariates sex --max-features 12 --lambda snps=60")
    table, coefficients = cli.table(), cli.table("coefficients")
    Path("sbr-out").rename("fit")
    write_bed("new", cohort.counts)
    cohort.table, cohort.coefficients = table, coefficients
    return pytest.approx(dict(table.select("id", "predicted").rows()))


def test_predict_reproduces_run(cli, cohort, fitted):
    table = cli(PREDICT.replace("new.bed", "cohort.bed")).table()
    for column in ("observed", "predicted", "lower", "upper", "sparse"):
        np.testing.assert_allclose(table[column][45:], cohort.table[column][45:])
    assert table.columns == cohort.table.columns


def test_an_unreadable_outcome_does_not_stop_predictions(cli, cohort, fitted):
    write_bed("new", cohort.counts, ["red", "green", "blue"] * 20)
    assert cli(PREDICT).predicted == fitted and "not scored" in cli.stderr


def test_one_subject_alone(cli, cohort, fitted):
    write_bed("new", cohort.counts[50:51], ids=["s50"])
    for name, columns in (("mri.csv", cohort.mri), ("cl.csv", cohort.clinical)):
        write_csv(name, {key: column[50:51] for key, column in columns.items()})
    assert cli(PREDICT).predicted == pytest.approx({"s50": fitted.expected["s50"]})


def test_other_orders_with_extras(cli, cohort, fitted):
    variants = [
        (f"chr{c}", f"other{v}" if k % 2 else v, x, a, b)
        for k, (c, v, x, a, b) in enumerate(default_variants(90))
    ]
    write_bed(
        "new",
        np.c_[cohort.counts, np.ones(60)][:, ::-1],
        variants=[*variants, (3, "extra", 1, "A", "C")][::-1],
    )
    write_csv("mri.csv", dict(reversed((cohort.mri | {"extra": ["12;x", 3] * 30}).items())))
    assert cli(PREDICT).predicted == fitted


@pytest.mark.parametrize(
    ("alleles", "swapped"),
    [("GA", True), ("ag", False), ("TC", False), ("CT", True), ("0G", False), ("0A", True)],
)
def test_alleles_are_aligned_by_their_letters(cli, cohort, fitted, alleles, swapped):
    write_bed(
        "new",
        2 - cohort.counts if swapped else cohort.counts,
        variants=[(*v[:3], *alleles) for v in default_variants(90)],
    )
    assert cli(PREDICT).predicted == fitted


def test_ambiguous_variants_are_absent_only_beside_a_strand_flip(cli, cohort):
    variants = [(1, "at", 1, "A", "T"), *default_variants(90)[1:]]
    write_bed("c", cohort.counts, cohort.y, variants=variants)
    expected, predict = (
        cli.run("--snps c --lambda snps=60").predicted,
        "predict sbr-out/model.sbr --snps c",
    )
    assert cli(predict).predicted == pytest.approx(expected)
    write_bed("c", np.c_[np.full(60, np.nan), cohort.counts[:, 1:]], variants=variants)
    without = cli(predict).predicted
    write_bed("c", cohort.counts, variants=[*variants[:-1], (*variants[-1][:3], "T", "C")])
    assert cli(predict).predicted == pytest.approx(without) != expected
    assert "1 variant with alleles A/T or C/G" in cli.stderr


def test_what_is_absent_takes_the_training_mean(cli, cohort, fitted):
    write_bed("new", np.c_[np.full((60, 6), np.nan), cohort.counts[:, 6:]])
    write_csv("cl.csv", cohort.clinical | {"site": ["NA"] * 60})
    expected = cli(PREDICT).predicted
    write_bed("new", cohort.counts[:, 6:], variants=default_variants(90)[6:])
    write_csv("cl.csv", cohort.clinical | {"site": ["unseen"] * 60})
    assert cli(PREDICT).predicted == pytest.approx(expected)
    assert "60 subjects with a level not seen" in cli.stderr and "by chromosome: 1 (" in cli.stderr
    snps = cohort.coefficients.filter(source="snps")
    lost = (snps.filter(snps["feature"].is_in([f"rs{k}" for k in range(6)]))["beta"] ** 2).sum()
    coverage = json.loads(Path("sbr-out/predict.json").read_text())["coverage"]["snps"]
    assert coverage == pytest.approx(1 - lost / (snps["beta"] ** 2).sum())


def test_low_coverage_is_refused_unless_allowed(cli, cohort, fitted):
    write_bed("new", cohort.counts[:, :45], variants=default_variants(90)[:45])
    cli.refuses(PREDICT, "new.bed", "genome build", "--min-coverage")
    assert "by chromosome: 2" in cli(f"{PREDICT} --min-coverage 0.1").stderr
    cli.refuses(PREDICT.replace("--snps new.bed", ""), "needs the source 'snps'")


def test_a_sparse_model_without_snps_needs_no_genotypes(cli, cohort):
    expected = cli.run(f"{cohort.flags} --lambda snps=1e6 --sparsify cssbr").table()["sparse"]
    table = cli("predict sbr-out/model.sbr --sparse --mri mri.csv --clinical cl.csv").table()
    np.testing.assert_allclose(table["predicted"], expected)


def test_missing_codes_carry_over(cli, cohort):
    write_csv("cl.csv", cohort.clinical | {"age": [-4, *cohort.clinical["age"][1:]]})
    expected = cli.run(f"{cohort.flags} --missing -4").predicted
    assert cli(f"predict sbr-out/model.sbr {cohort.flags}").predicted == pytest.approx(expected)


def test_mice_with_shuffled_variants_and_swapped_alleles(cli, mice):
    expected, rng = cli.run(f"{mice} --train train.txt").predicted, np.random.default_rng(0)
    source, order = sbr.read("cohort.bed"), rng.permutation(10346)
    counts, swap = source.read_block(np.arange(100), np.arange(10346)), rng.random(10346) < 0.5
    lines = [line.split() for line in Path("cohort.bim").read_text().splitlines()]
    variants = [
        (c, v, x, *((b, a) if s else (a, b)))
        for (c, v, _, x, a, b), s in zip(lines, swap, strict=True)
    ]
    for count in (100, 1):
        write_bed(
            "new",
            np.where(swap, 2 - counts, counts)[:count, order],
            ids=source.ids[:count],
            variants=[variants[k] for k in order],
        )
        predicted = cli(
            f"predict sbr-out/model.sbr {mice.replace('cohort.bed', 'new.bed')}"
        ).predicted
        assert predicted == pytest.approx({key: expected[key] for key in source.ids[:count]})
