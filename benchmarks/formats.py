"""Other genotype formats beside the .bed and PLINK 2, and a methylation table beside polars."""

import importlib.util
import sys
from pathlib import Path

import numpy as np
import polars as pl

from . import cohorts
from .against_plink import RELATIONSHIPS, main_cohort, run_on, steps, warm_up
from .measuring import Bench, Measurement, agreement, measure

#: How PLINK 2 reads each file.
DOSAGES = {"bgen": ("--bgen", "ref-first"), "vcf.gz": ("--vcf", "dosage=DS")}


def predictions(bench: Bench) -> np.ndarray:
    return pl.read_csv(bench.out / "predictions.tsv", separator="\t")["predicted"].to_numpy()


def pgen(bench: Bench) -> None:
    if not bench.has("plink2"):
        return
    if not importlib.util.find_spec("sbr_pgen"):
        print("skipped: the pgen plugin is not installed")
        return
    warm_up(bench)
    folder, shape = main_cohort(bench, 0.01)
    if not (folder / "calls.psam").exists():
        measure(["plink2", "--bfile", folder / "cohort", "--make-pgen", "--out", folder / "calls"])
    from_bed, expected = run_on(bench, folder, ()), predictions(bench)
    ours = bench.ours("run", "--snps", folder / "calls.pgen", "--no-report")
    check = agreement("predictions", np.abs(predictions(bench) - expected).max(), 1e-4)
    bench.row(f"`run` from a .pgen, {shape}", ours, "from the .bed", from_bed, check)


def dosages(bench: Bench) -> None:
    if not bench.has("plink2"):
        return
    n, p = 759, bench.size(1_000_000, 2000)
    folder, fitted, threads = cohorts.imputed(bench.folder, n, p), [], ["--threads", bench.threads]
    if not (folder / "cohort.vcf.gz").exists():
        export = ["--export", "vcf", "bgz", "vcf-dosage=DS-force", "id-paste=iid"]
        source = ["--bgen", folder / "cohort.bgen", "ref-first"]
        measure(["plink2", *source, *export, *threads, "--out", folder / "cohort"])
    for suffix, (flag, reading) in DOSAGES.items():
        path = folder / f"cohort.{suffix}"
        ours = bench.ours("run", "--snps", path, "--pheno", folder / "y.csv", "--no-report")
        fitted.append(predictions(bench))
        check = agreement("predictions", np.abs(fitted[-1] - fitted[0]).max(), 1e-3)
        command = ["plink2", flag, path, reading, *RELATIONSHIPS, *threads]
        bench.row(
            f"`run` from dosages in a .{suffix}, {n} × {p:,}",
            ours,
            "PLINK 2's import and Gram",
            measure([*command, "--out", folder / "rel"]),
            steps(bench) + (f"; {check}" if fitted[1:] else ""),
        )


def methylation(bench: Bench) -> None:
    n, p = bench.size((500, 450_000), (100, 15_000))
    folder, fitted = cohorts.methylation(bench.folder, n, p), []
    for rows, flags in (("probes", ["--option", "probes.transpose=true"]), ("subjects", [])):
        path = folder / f"{rows}.csv"
        ours = bench.ours("run", "--source", f"probes={path}", "--pheno", folder / "y.csv", *flags)
        fitted.append(predictions(bench))
        check = agreement("predictions", np.abs(fitted[-1] - fitted[0]).max(), 1e-5)
        work = f"`run`, {p:,} probes × {n} subjects, {rows} in rows"
        details = steps(bench) + (f"; {check}" if fitted[1:] else "")
        bench.row(work, ours, "polars, only reading", _polars(bench, folder), details)


def _polars(bench: Bench, folder: Path) -> Measurement:
    """With probes in rows, which is by far the quicker way round for polars."""
    if folder not in bench.known:
        code = "import polars, sys; polars.read_csv(sys.argv[1], null_values='NA')"
        bench.known[folder] = measure([sys.executable, "-c", code, folder / "probes.csv"])
    return bench.known[folder]


BENCHMARKS = {
    "pgen": pgen,
    "dosages": dosages,
    "methylation": methylation,
}
