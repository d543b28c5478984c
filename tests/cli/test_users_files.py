"""Users' files are never replaced, and results never come from a file that changed."""

import json
import os
import sys
from pathlib import Path

import pytest

import sbr_toolkit as sbr
from sbr_toolkit.analysis import trial
from sbr_toolkit.outputs.leftovers import new_stage
from tests.support.files import write_bed, write_csv
from tests.support.processes import in_process


@pytest.mark.parametrize("name", ["subjects.tsv", "predictions.tsv", "inputs.tsv", "summary.json"])
def test_a_users_file_is_not_replaced(cli, cohort, name):
    write_csv(name, cohort.mri, "\t")
    before = Path(name).read_bytes()
    for flags in (f"--mri {name}", ""):
        cli.refuses(f"run --snps cohort {flags} --out .", name, "would replace it")
    assert Path(name).read_bytes() == before


def test_an_earlier_result_that_is_now_an_input(cli, cohort):
    cli.run("--snps cohort")
    Path("link.tsv").symlink_to("sbr-out/subjects.tsv")
    cli.refuses("run --snps cohort --keep link.tsv", "link.tsv is an input")


def test_only_our_own_files_are_removed(cli, cohort):
    for name in ("report.html", "path.tsv"):
        Path(name).write_text("mine")
    cli.run("--snps cohort --out .")
    assert Path("report.html").read_text() == Path("path.tsv").read_text() == "mine"
    cli.refuses("simulate --variants 10 --out .", "cohort.bed was not written by")
    cli("run --snps cohort").run("--snps cohort")
    assert not Path("sbr-out/report.html").exists()
    cli("gram --snps cohort")("gram --mri mri.csv")
    assert [path.name for path in Path("sbr-out").glob("*.grm.bin")] == ["mri.grm.bin"]


def test_a_mixture_is_named_and_nothing_is_lost(cli, cohort):
    cli("check --snps cohort").run("--snps cohort --train train.txt")
    fitted = Path("sbr-out/predictions.tsv").read_bytes()
    assert "also holds" not in cli.stderr and not Path("sbr-out/check.json").exists()
    for _ in range(2):
        cli("predict sbr-out/model.sbr --snps cohort")
        assert Path("sbr-out/run.predictions.tsv").read_bytes() == fitted
        assert set(cli.table()["set"]) == {"test"}
        assert (
            "results of `run`"
            in json.loads(Path("sbr-out/predict.json").read_text())["warnings"][0]
        )
    cli("export sbr-out/model.sbr --format plink-score").run("--snps cohort")
    assert "results of `predict`" in cli.stderr and "snps.score" in cli.stderr
    assert not Path("sbr-out/run.predictions.tsv").exists()


@pytest.mark.parametrize("name", ["cohort.bed", "cohort.fam", "mri.csv", "train.txt"])
def test_an_input_that_changes_during_a_run(cli, cohort, monkeypatch, name):
    tune = trial.run_tuner

    def overwrite(*arguments):
        with open(name, "rb+") as file:
            file.seek(5)
            file.write(b"\xff")
        os.utime(name, (1, 1))
        return tune(*arguments)

    monkeypatch.setattr(trial, "run_tuner", overwrite)
    cli.refuses(f"run {cohort.flags} --train train.txt", f"{name} changed")
    assert not Path("sbr-out").exists()


def test_a_bed_that_is_written_over_after_read(cohort):
    model = sbr.fit({"snps": sbr.read("cohort")})
    write_bed("cohort", cohort.counts[::-1], cohort.y)
    os.utime("cohort.bed", (1, 1))
    with pytest.raises(sbr.InputError, match=r"cohort\.bed changed"):
        model.posterior.sd()


@pytest.mark.skipif(sys.platform == "win32", reason="a mapped file cannot be cut there")
def test_a_bed_that_is_cut_short_in_mid_pass(cli, cohort):
    patch = """if True:
        import os, sbr_toolkit.backends.packed.calls as calls
        get = calls.PackedCalls.bytes.fget
        calls.PackedCalls.bytes = property(lambda s: (get(s), os.truncate("cohort.bed", 0))[0])"""
    result = in_process("run --snps cohort", patch)
    assert result.returncode == 2 and "cut short" in result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
def test_another_hosts_leftovers_are_cleared_unless_it_lives(cli, cohort, monkeypatch):
    patch = (
        "import os, socket, sbr_toolkit.outputs.model_file as m; socket.gethostname = lambda: "
        "'n7'\nm.write_model = lambda *_: os.kill(os.getpid(), 9)"
    )
    assert in_process("run --no-report --snps cohort", patch).returncode == -9
    (dead,) = Path("sbr-out").glob(".sbr-partial@n7@*")
    with monkeypatch.context() as patched:
        patched.setattr("socket.gethostname", lambda: "n8")
        with new_stage(Path("sbr-out")) as living:
            patched.undo()
            cli.run("--snps cohort")
            assert living.exists() and not dead.exists()
