"""Our own time and memory at ten times the size, and start-up."""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from . import cohorts
from .against_plink import run_on, warm_up
from .measuring import Bench, Measurement, measure


def tenfold(bench: Bench, work: str, size: int, run: Callable[[int], Measurement]) -> None:
    small, large = run(size), run(10 * size)
    bench.row(
        work.format(f"{10 * size:,}"),
        large,
        f"ours at {size:,}",
        small,
        f"{large.seconds / small.seconds:.1f}× the time",
    )


def scale(bench: Bench) -> None:
    if bench.quick:
        return
    warm_up(bench)
    tenfold(
        bench,
        "`run`, 759 × {} SNPs",
        100_000,
        lambda p: run_on(bench, cohorts.cohort(bench.folder, 759, p, 0.01), ()),
    )
    tenfold(
        bench,
        "`run`, {} × 10,000 SNPs",
        500,
        lambda n: run_on(bench, cohorts.cohort(bench.folder, n, 10_000, 0.01), ()),
    )


def readers(bench: Bench) -> None:
    def table(width: int) -> Measurement:
        path = Path(bench.folder / f"t{width}.csv")
        if not path.exists():
            cohorts.write_table(path, np.random.default_rng(0).normal(size=(100, width)))
        return bench.ours("gram", "--mri", path)

    def scans(count: int) -> Measurement:
        return bench.ours(
            "gram", "--mri", cohorts.images(bench.folder, count, (64, 64, 48), dense=True) / "scans"
        )

    tenfold(bench, "`gram`, a table of 100 × {}", bench.size(30_000, 100), table)
    if not bench.quick:
        tenfold(bench, "`gram`, {} dense images of 196,608 voxels", 100, scans)


def start_up(bench: Bench) -> None:
    runs = [
        measure([sys.executable, "-m", "sbr_toolkit", "--help"]) for _ in range(bench.size(9, 1))
    ]
    bench.row("`sbr-toolkit --help`", sorted(runs, key=lambda run: run.seconds)[len(runs) // 2])


BENCHMARKS = {"scale": scale, "readers": readers, "help": start_up}
