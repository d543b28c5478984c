"""The Gram step and whole runs, beside `plink2 --make-rel`."""

import gzip
import os
import time
from pathlib import Path

import numpy as np

from . import cohorts
from .measuring import Bench, Measurement, agreement, measure

HLC = Path("/usr/share/doc/gemma/example/HLC")
PLINK = "PLINK 2's Gram"
RELATIONSHIPS = ("--make-rel", "meanimpute", "square", "bin")


def plink(bench: Bench, prefix: Path, *flags: object) -> Measurement:
    if prefix not in bench.known:
        command = ["plink2", "--bfile", prefix, *RELATIONSHIPS, *flags]
        bench.known[prefix] = measure([*command, "--threads", bench.threads, "--out", prefix])
    return bench.known[prefix]


def main_cohort(bench: Bench, missing: float) -> tuple[Path, str]:
    n, p = bench.size((759, 1_000_000), (759, 40_000))
    return cohorts.cohort(bench.folder, n, p, missing), f"{n} × {p:,}, {missing:.0%} missing"


def warm_up(bench: Bench) -> None:
    """Compile the kernels, if this is the first run."""
    if "warm" not in bench.known:
        folder = cohorts.cohort(bench.folder, 759, 40_000, 0.01)
        flags = ["--snps", folder / "cohort", "--posterior-sd", "--no-report"]
        bench.known["warm"] = bench.ours("run", *flags)


def compare_grams(
    bench: Bench, work: str, prefix: Path, *flags: object, **keywords: object
) -> Measurement:
    """The median of three, since ours is short enough for the machine's noise to matter."""
    runs = []
    for _ in range(bench.size(3, 1)):
        whole = bench.ours("gram", "--snps", prefix, "--max-missing", 1, **keywords)
        runs.append((bench.result("gram")["seconds"]["gram"], whole))
    seconds, whole = sorted(runs, key=lambda run: run[0])[len(runs) // 2]
    peer = plink(bench, prefix, *flags)
    ours, theirs = np.fromfile(bench.out / "snps.grm.bin", "<f4"), np.fromfile(f"{prefix}.rel.bin")
    n = round(len(theirs) ** 0.5)
    difference = np.abs(ours - theirs.reshape(n, n)[np.tril_indices(n)]).max() / theirs.max()
    check = (
        f"{agreement('matrix', difference, 2e-7)}; the whole command takes {whole.seconds:.1f} s"
    )
    bench.row(f"Gram step, {work}", whole.of_step(seconds), PLINK, peer, check)
    return whole.of_step(seconds)


def gram(bench: Bench) -> None:
    warm_up(bench)
    for missing in bench.size((0, 0.01), (0.01,)) if bench.has("plink2") else ():
        folder, shape = main_cohort(bench, missing)
        bench.known["gram", missing] = compare_grams(bench, shape, folder / "cohort")


def hlc(bench: Bench) -> None:
    if bench.quick or not bench.has("plink2"):
        return
    if not HLC.with_suffix(".bed.gz").exists():
        print("skipped: the HLC data come with Debian's gemma-doc")
        return
    warm_up(bench)
    for suffix in (".bed", ".bim", ".fam"):
        (bench.folder / f"HLC-all{suffix}").write_bytes(
            gzip.decompress(Path(f"{HLC}{suffix}.gz").read_bytes())
        )
    # Both programs get the same variants: the autosomal ones that vary. The Hardy-Weinberg
    # filter removes those where everyone is heterozygous, which PLINK would count and we would not.
    keep = ["--autosome", "--mac", 1, "--nonfounders", "--geno", 0.1, "--hwe", 1e-80, "--make-bed"]
    measure(["plink2", "--bfile", bench.folder / "HLC-all", *keep, "--out", bench.folder / "HLC"])
    compare_grams(bench, "HLC", bench.folder / "HLC", "--nonfounders")


def without_avx512(bench: Bench) -> None:
    if not bench.quick and bench.has("plink2"):
        features = {
            "NUMBA_CPU_NAME": "haswell",
            "NUMBA_CPU_FEATURES": "+avx2,+fma,+popcnt,+bmi,+bmi2",
        }
        environment = os.environ | features | {"NUMBA_CACHE_DIR": str(bench.folder / "avx2")}
        folder, shape = main_cohort(bench, 0)
        compare_grams(bench, f"{shape}, AVX2 only", folder / "cohort", env=environment)


def popcount(bench: Bench) -> None:
    """The least time that bit counting could take: two counts per pair of subjects and 64 SNPs."""
    from concurrent.futures import ThreadPoolExecutor

    from numba import njit

    from sbr_toolkit.backends.packed.lanes import popcount as count_bits

    if ("gram", 0) not in bench.known:
        return

    @njit(nogil=True)
    def count(words: np.ndarray, rounds: int) -> int:
        total = 0
        for mask in range(rounds):
            for k in range(len(words)):
                total += count_bits(words[k] ^ mask)
        return total

    words, rounds = np.arange(2048), 500_000
    count(words, 1)
    start = time.perf_counter()
    with ThreadPoolExecutor(bench.threads) as pool:
        list(pool.map(count, [words] * bench.threads, [rounds] * bench.threads))
    rate = bench.threads * rounds * len(words) / (time.perf_counter() - start)
    floor = Measurement(759 * 760 * 1_000_000 / 64 / rate)
    bench.row(
        "Gram step, no missing calls",
        bench.known["gram", 0],
        "popcounts alone",
        floor,
        f"{rate / 1e9:.1f}e9 words a second",
    )


def run_on(bench: Bench, folder: Path, tables: tuple[str, ...], *flags: object) -> Measurement:
    sources = [word for name in tables for word in (f"--{name}", folder / f"{name}.csv")]
    return bench.ours("run", "--snps", folder / "cohort", *sources, "--no-report", *flags)


def steps(bench: Bench) -> str:
    seconds = bench.result()["seconds"]
    return ", ".join(
        f"{step} {value:.1f}" for step, value in seconds.items() if value >= 0.5 and step != "total"
    )


def run(bench: Bench) -> None:
    if bench.has("plink2"):
        warm_up(bench)
        folder, shape = main_cohort(bench, 0.01)
        peer = plink(bench, folder / "cohort")
        for label, tables in bench.size(
            (("", ()), (", + 929 + 12 columns", ("mri", "clinical"))), (("", ()),)
        ):
            bench.row(
                f"`run`, {shape}{label}", run_on(bench, folder, tables), PLINK, peer, steps(bench)
            )


def sparse(bench: Bench) -> None:
    warm_up(bench)
    folder, shape = main_cohort(bench, 0.01)
    # A fixed λ keeps the SNPs switched on, which is the costly case.
    fixed = ["--lambda", f"snps={bench.size(1e6, 4e4)}"]
    dense = run_on(bench, folder, ("clinical",), *fixed)
    for flags in bench.size(
        (["--sparsify", "kl"], ["--sparsify", "kl", "--alpha", 30], ["--max-features", 300]),
        (["--max-features", 20],),
    ):
        ours = run_on(bench, folder, ("clinical",), *fixed, *flags)
        check = f"{bench.result()['sources']['snps']['nonzero']:,} SNPs kept"
        bench.row(
            f"`run {' '.join(map(str, flags))}`, {shape}", ours, "our dense run", dense, check
        )


def _whole_run(bench: Bench, n: int, p: int, tables: tuple[str, ...], *flags: object) -> None:
    if not bench.quick and bench.has("plink2"):
        warm_up(bench)
        folder = cohorts.cohort(bench.folder, n, p, 0.01)
        ours = run_on(bench, folder, tables, *flags)
        command = " ".join(["run", *map(str, flags)])
        work = f"`{command}`, {n:,} × {p:,}, 1% missing, with {' and '.join(tables)}"
        kept = bench.result()["sources"]["snps"].get("nonzero")
        check = steps(bench) + (f"; {kept:,} SNPs kept" if flags else "")
        bench.row(work, ours, PLINK, plink(bench, folder / "cohort"), check)


def case_study(bench: Bench, *flags: object) -> None:
    _whole_run(bench, 759, 7_300_000, ("mri", "clinical"), "--sparsify", "cssbr", *flags)


def large_n(bench: Bench) -> None:
    if not bench.quick and bench.has("plink2"):
        warm_up(bench)
        folder = cohorts.cohort(bench.folder, 5000, 100_000, 0.01)
        compare_grams(bench, "5,000 × 100,000, 1% missing", folder / "cohort")
        _whole_run(bench, 5000, 100_000, ("clinical",))


def largest_n(bench: Bench) -> None:
    """Alone, since PLINK 2 would take a quarter of an hour."""
    if not bench.quick:
        warm_up(bench)
        folder = cohorts.cohort(bench.folder, 20_000, 100_000, 0.01)
        ours = run_on(bench, folder, ("mri", "clinical"))
        bench.row("`run`, 20,000 × 100,000, + 929 + 12 columns", ours, check=steps(bench))


BENCHMARKS = {
    "gram": gram,
    "popcount": popcount,
    "hlc": hlc,
    "avx2": without_avx512,
    "run": run,
    "sparse": sparse,
    "case-study": case_study,
    # The worst case for `cssbr`: a source that is switched off weakens the SNPs' penalty.
    "survivors": lambda bench: case_study(bench, "--lambda", "snps=7e6,mri=1e10"),
    "large-n": large_n,
    "largest-n": largest_n,
}
