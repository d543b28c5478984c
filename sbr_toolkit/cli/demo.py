"""`sbr-toolkit demo`."""

import shlex

from .options import (
    DEFAULT_OUT,
    Data,
    Extras,
    Genotypes,
    Machine,
    Method,
    NoReport,
    Out,
    Seed,
    Target,
)
from .run import run
from .terminal import say


def demo(
    machine: Machine, seed: Seed = 0, no_report: NoReport = False, out: Out = DEFAULT_OUT
) -> None:
    """Simulate a small cohort, and run `run` on it."""
    from ..analysis.simulation import write_demo
    from ..outputs.folder import staging

    folder = out / "demo-data"
    with staging(folder) as stage:
        write_demo(stage, seed)
    bed, mri, table, train = (
        str(folder / name) for name in ("cohort.bed", "mri.csv", "cl.csv", "train.txt")
    )
    words = ["--snps", bed, "--mri", mri, "--clinical", table, "--train", train, "--out", str(out)]
    say("Simulated 800 subjects with signal in each of three sources. Running:")
    say(f"  sbr-toolkit run {shlex.join(words)}")
    say()
    run(
        Data([bed], [mri], [table]),
        Target(),
        Genotypes(),
        Method(),
        machine,
        Extras([folder / "train.txt"]),
        no_report=no_report,
        out=out,
    )
