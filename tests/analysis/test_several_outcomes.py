"""Several outcomes on one set of Grams."""

import errno
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import sbr_toolkit as sbr
from sbr_toolkit.backends.packed.design import PackedDesign
from sbr_toolkit.outputs import model_file
from tests.support.direct import assert_close
from tests.support.files import write_csv


def test_several_outcomes_share_their_grams(cli, cohort, monkeypatch):
    calls, gram = [], PackedDesign.gram
    monkeypatch.setattr(PackedDesign, "gram", lambda *given: calls.append(1) or gram(*given))
    columns = {
        "id": cohort.ids,
        "a": cohort.y,
        "../b": cohort.y[::-1],
        "c": ["NA"] * 9 + list(cohort.y[9:]),
    }
    write_csv("p.csv", columns | {"site": cohort.clinical["site"]})
    cli(f"run {cohort.flags} --pheno p.csv --all-outcomes --tuner ml")
    compared = cli.table("outcomes")
    assert len(calls) == 1 and "'site' is not fitted" in cli.stderr
    assert compared.select("folder", "n_train").rows() == [("a", 60), ("_b", 60), ("c", 51)]
    together = cli.table("_b/predictions")
    assert "./_b/report.html" in Path("sbr-out/report.html").read_text()
    sources = {
        "snps": sbr.read("cohort"),
        "mri": sbr.read("mri.csv"),
        "clinical": sbr.read("cl.csv", drop="site"),
    }
    models = sbr.fit(sources, sbr.read("p.csv", drop="site"), tuner="ml")
    assert_close(models.table["accuracy"], compared["accuracy"])
    cli.run(f"{cohort.flags} --pheno p.csv --outcome ../b --tuner ml --drop site")
    assert_close(cli.table()["loo"], together["loo"])
    assert not Path("sbr-out/_b").exists() and not Path("sbr-out/outcomes.tsv").exists()
    cli("evaluate --mri mri.csv --outcome r0 --outcome r1 --no-report --out e")
    assert pl.read_csv("e/r1/evaluation.tsv", separator="\t")["nonzero"].max() == 2


@pytest.mark.parametrize("name", ["plain", "=1+1", 'a "b"\tc', "two\nlines"])
def test_each_outcome_has_the_files_of_a_run_of_its_own(cli, cohort, name):
    values = np.random.default_rng(0).normal(size=(4, 60))
    pl.DataFrame({"id": cohort.ids, name: values[0], "x": values[1]}).write_parquet("t.parquet")
    write_csv("p.csv", {"id": cohort.ids, "a": values[2], "b": values[0] + values[3]})
    flags = "--snps cohort --mri t.parquet --pheno p.csv --posterior-sd --no-report --threads 2"
    cli(f"run {flags} --all-outcomes --out both")
    cli(f"run {flags} --outcome b --out alone")
    for file in ("coefficients.tsv", "model.sbr"):
        assert Path("both/b", file).read_bytes() == Path("alone", file).read_bytes()


@pytest.mark.parametrize("failing", ["a", "b"])
def test_a_failure_to_write_any_outcome_leaves_nothing(cli, cohort, monkeypatch, failing):
    write = model_file.write_model

    def full(model, *more):
        if model.outcome == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(model, *more)

    monkeypatch.setattr(model_file, "write_model", full)
    write_csv("p.csv", {"id": cohort.ids, "a": cohort.y, "b": cohort.y[::-1]})
    cli.call("run --snps cohort --pheno p.csv --all-outcomes --no-report --threads 2")
    assert "No space left" in cli.stderr and not Path("sbr-out").exists()
