"""What the families, several outcomes, `--adapt` and the report add to a plain run."""

import numpy as np
import polars as pl

from . import cohorts
from .against_libraries import related_cohort
from .against_plink import main_cohort, run_on, steps, warm_up
from .measuring import Bench, Measurement


def _fit(bench: Bench, *flags: object) -> tuple[Measurement, str]:
    warm_up(bench)
    folder, shape = main_cohort(bench, 0.01)
    return run_on(bench, folder, ("clinical",), "--pheno", cohorts.traits(folder), *flags), shape


def _beside_plain(bench: Bench, work: str, outcome: str, *flags: object) -> None:
    if ("plain", outcome) not in bench.known:
        bench.known["plain", outcome] = _fit(bench, "--outcome", outcome)[0]
    plain, (ours, shape) = bench.known["plain", outcome], _fit(bench, *flags)
    check = f"{ours.seconds / plain.seconds:.2f}× the time"
    if "--adapt" in flags:
        sets = pl.read_csv(bench.out / "effects.tsv", separator="\t", infer_schema=False)
        found = set(sets["feature"]) & {f"rs{k + 1}" for k in cohorts.PLANTED}
        check += f"; {len(found)} of {len(cohorts.PLANTED)} effects found; {steps(bench)}"
    bench.row(f"`run` with {work}, {shape}", ours, "our plain run", plain, check)


def families(bench: Bench) -> None:
    _beside_plain(bench, "`logistic`", "y0", "--outcome", "case", "--family", "logistic")
    _beside_plain(bench, "`cox`", "y0", "--outcome", "time", "--event", "event", "--family", "cox")


def outcomes(bench: Bench) -> None:
    count = bench.size(20, 2)
    flags = [word for k in range(count) for word in ("--outcome", f"y{k}")]
    _beside_plain(bench, f"{count} outcomes", "y0", *flags)


def adapt(bench: Bench) -> None:
    for name in bench.size(("effects", "all"), ("all",)):
        flags = ["--outcome", "planted", "--adapt", name]
        _beside_plain(bench, f"`--adapt {name}`", "planted", *flags)


def report(bench: Bench) -> None:
    name, folder, tables = related_cohort(bench)
    sources = [
        word for k, table in enumerate(tables) for word in ("--source", f"t{k}={folder / table}")
    ]
    medians = [
        sorted(
            (
                bench.ours("run", "--snps", folder / "cohort", *sources, *flags)
                for _ in range(bench.size(5, 1))
            ),
            key=lambda run: run.seconds,
        )[bench.size(2, 0)]
        for flags in ([], ["--no-report"])
    ]
    share = f"the report is {np.clip(1 - medians[1].seconds / medians[0].seconds, 0, 1):.0%} of it"
    bench.row(f"`run` on {name}", medians[0], "without the report", medians[1], share)


BENCHMARKS = {"families": families, "outcomes": outcomes, "adapt": adapt, "report": report}
