import os
import resource
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sbr_toolkit as sbr
from tests.support.direct import Direct, assert_close, hwe_scaled
from tests.support.files import write_bed, write_csv
from tests.support.processes import in_process


def contents():
    return {path.name: path.is_file() and path.read_bytes() for path in Path("sbr-out").iterdir()}


def test_the_files_and_their_columns(cli, cohort):
    cli(f"run {cohort.flags} --train train.txt --sparsify kl --path --posterior-sd")
    assert set(contents()) == {
        "summary.json",
        "predictions.tsv",
        "coefficients.tsv",
        "subjects.tsv",
        "inputs.tsv",
        "model.sbr",
        "report.html",
        "path.tsv",
    }
    assert cli.table().columns == [
        "id",
        "set",
        "observed",
        "predicted",
        "lower",
        "upper",
        "loo",
        "sparse",
    ]
    assert cli.table("coefficients").columns == [
        "source",
        "feature",
        "allele",
        "center",
        "scale",
        "beta",
        "sparse",
        "sd",
    ]
    assert cli.table("path")["nonzero"][0] < cli.table("path")["nonzero"][-1]
    assert {"path": "cohort.bed", "bytes": 1353} in cli.summary["inputs"]
    assert {"gram", "total"} <= cli.summary["seconds"].keys()
    assert not {"report.html", "path.tsv"} & set(cli.run(cohort.flags) and contents())


@pytest.mark.parametrize("threshold", [0, np.inf])
def test_intervals_and_sd_equal_the_direct_solution(cli, cohort, monkeypatch, threshold):
    monkeypatch.setattr(
        "sbr_toolkit.backends.numpy_backend.NumpyBackend.kernel_threshold", threshold
    )
    x, z = hwe_scaled(cohort.counts, slice(45)), np.ones((60, 1))
    direct, flags = (
        Direct([x[:45]], [70], cohort.y[:45], z[:45]),
        "--snps cohort --train train.txt --lambda snps=70 --level 0.8",
    )
    mean, scale = direct.predictive(x[45:], z[45:])
    table = cli.run(f"{flags} --intervals posterior --posterior-sd").table()[45:]
    assert_close(
        table.select("lower", "upper").to_numpy().T, stats.t.interval(0.8, 44, mean, scale)
    )
    assert_close(
        cli.table("coefficients")["sd"],
        stats.t.std(44, scale=np.sqrt(direct.covariance.diagonal() * direct.q / 44)),
    )
    residuals = np.sort(cohort.y[:45] - direct.refitted_loo())
    assert_close(
        cli.run(flags).table()["lower"][45:],
        mean + np.interp(46 * 0.1, np.arange(1, 46), residuals),
    )


def test_a_fixed_lambda_leaves_the_others_to_the_tuner(cli, cohort):
    free, fixed = (
        cli.run(f"{cohort.flags} {more}").summary["sources"] for more in ("", "--lambda snps=1e5")
    )
    assert fixed["snps"]["lambda"] == 1e5 and fixed["mri"]["lambda"] != free["mri"]["lambda"]
    assert fixed["snps"]["variance_share"] == pytest.approx(free["snps"]["variance_share"])


def test_the_demo_has_signal_in_each_source(cli):
    summary = cli("demo --no-report").summary
    assert "sbr-toolkit run --snps" in cli.stdout
    assert all(source["variance_share"] > 0.1 for source in summary["sources"].values())
    assert summary["heldout"]["r"] > 0.6


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--source x=nowhere.csv", "nowhere.csv does not exist"),
        ("--source nowhere.csv", "NAME=PATH"),
        ("--source ../x=mri.csv", "cannot name a source"),
        ("--mri cohort.bed", "different kinds"),
        ("--tuner mle", "Did you mean ml"),
        ("--tuner ml,cv", "one --tuner"),
        ("--lambda snp=1", "Did you mean snps"),
        ("--lambda snps=-1", "positive"),
        ("--lambda snps=1e-300", "rounding"),
        ("--option mri.transposed=true", "Did you mean transpose"),
        ("--option rna.transpose=true", "names no source"),
        ("--sparsify budget", "--max-features"),
        ("--sparsify kl --max-features 3", "budget"),
        ("--alpha 1", "--sparsify"),
        ("--sparsify cssbr --control often", "sqrt-log"),
        ("--path", "--sparsify"),
        ("--level 95", "0.95"),
        ("--atlas mri.csv", "no source is images"),
        ("--memory lots", "8G"),
        ("--threads 0", "--threads"),
        ("--out cl.csv", "Cannot write to cl.csv"),
    ],
)
def test_bad_usage_leaves_earlier_results_whole(cli, cohort, flags, message):
    before = cli.run(cohort.flags) and contents()
    cli.refuses(f"run {cohort.flags} {flags}", message)
    assert contents() == before


def test_too_many_variants_for_the_memory(cli):
    write_bed("wide", np.zeros((12, 50_000)), np.arange(12))
    cli.refuses("run --snps wide --memory 5M", "50,000 variants")


def test_too_many_subjects_for_the_memory(cli):
    write_bed("big", np.zeros((3000, 1)), np.arange(3000))
    cli.refuses("run --snps big --memory 500M", "3,000 subjects", "The largest n that fits is")


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v is Linux's")
def test_a_cap_on_address_space_is_seen(cli):
    write_bed("big", np.zeros((12000, 1)), np.arange(12000))
    result = in_process(
        "run --snps big --threads 1",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (6 << 30,) * 2),
    )
    assert result.returncode == 2 and "The largest n that fits is" in result.stderr


def test_a_full_disk(cli, cohort):
    before = cli.run(cohort.flags) and contents()
    result = in_process(
        "run --no-report --snps cohort",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (6000,) * 2),
    )
    assert (
        result.returncode == 2
        and "disk space" in result.stderr
        and "Traceback" not in result.stderr
    )
    assert contents() == before


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)]
)
def test_a_signal_while_writing(cli, cohort, number, status):
    before = cli.run(cohort.flags) and contents()
    patch = (
        "import os, sbr_toolkit.outputs.model_file as m; m.write_model = lambda *_: "
        f"os.kill(os.getpid(), {int(number)})"
    )
    assert in_process("run --no-report --snps cohort", patch).returncode == status
    assert before.items() <= contents().items()
    assert (len(contents()) > len(before)) == (number == signal.SIGKILL)
    assert (cli.run(cohort.flags) and contents()).keys() == before.keys()


def test_ctrl_c_ends_a_step_that_python_cannot_interrupt(cli, cohort):
    # Hashing stands in for LAPACK: it runs for many minutes without the interpreter.
    patch = """if True:
        import hashlib, os, threading, sbr_toolkit.analysis.fitting as pipeline
        def stuck(*_):
            threading.Timer(0.3, os.kill, (os.getpid(), 2)).start()
            hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
        pipeline.fit_cohort = stuck"""
    result = in_process("run --snps cohort", patch, timeout=90)
    assert result.returncode == 130 and "Interrupted" in result.stderr


def test_a_kill_between_two_renames_is_finished_by_the_next_command(cli, cohort):
    cli.run(cohort.flags)
    patch = (
        "import os, pathlib; pathlib.Path.replace = lambda *names: (os.replace(*names), "
        "os.kill(os.getpid(), 9))"
    )
    assert in_process("run --no-report --snps cohort", patch).returncode == -9
    cli("gram --snps cohort")
    assert list(cli.summary["sources"]) == list(sbr.load("sbr-out/model.sbr").coef) == ["snps"]
    assert not any(name.startswith(".") for name in os.listdir("sbr-out"))


def test_names_stay_text(cli, cohort):
    names = {"r0": "=cmd()", "r1": "[bold]x\x1b[2J", "r2": "@sum", "r3": "-1+2"}
    write_csv(
        "t.csv", {"id": ["=1+1", *cohort.ids[1:]], **{names[key]: cohort.mri[key] for key in names}}
    )
    cli.run("--mri t.csv --outcome", names["r1"])
    assert "[bold]x\\x1b[2J" in cli.stdout and "\x1b" not in cli.stdout + cli.stderr
    assert cli.features == ["'=cmd()", "'@sum", "'-1+2"] and "'=1+1" in cli.predicted
    assert sbr.read("sbr-out/predictions.tsv").ids[0] == "=1+1"


def test_help_imports_nothing_heavy():
    check = (
        "import atexit, sys; atexit.register(lambda: print({'numpy', 'polars', 'rich'} & "
        "set(sys.modules)))"
    )
    assert in_process("--help", check).stdout.endswith("set()\n")


def test_simulate_writes_its_truth(cli):
    cli("simulate --subjects 300 --variants 1000 --sparsity medium")
    truth, signal_part = cli.table("truth"), 0
    for name, file in (("snps", "cohort.bed"), ("rna", "rna.csv"), ("clinical", "clinical.csv")):
        source = sbr.read(f"sbr-out/{file}")
        signal_part += (
            source.read_block(*map(np.arange, source.shape))
            @ truth.filter(source=name)["beta"].to_numpy()
        )
    assert dict(truth.filter(truth["beta"] != 0)["source"].value_counts().rows()) == {
        "clinical": 13,
        "rna": 100,
        "snps": 100,
    }
    assert np.std(np.loadtxt("sbr-out/cohort.fam", usecols=5) - signal_part) == pytest.approx(
        1, abs=0.12
    )


def test_help_has_headings_and_examples_that_run(cli, cohort):
    sections = cli("run --help").stdout.split("\n\n")
    assert max(section.count("\n  --") for section in sections) < 10
    assert not any(section.startswith("This command") for section in sections)
    for name in ("run", "predict", "export", "gram", "evaluate"):
        example = cli(f"{name} --help").stdout.split("Example:\n")[1].partition("\n")[0]
        assert (
            cli.call(example.replace("sbr-toolkit", "") + " --no-report" * (name != "export")) == 0
        )
