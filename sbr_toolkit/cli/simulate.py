"""`sbr-toolkit simulate`."""

import shlex
from typing import Annotated

from .options import DEFAULT_OUT, Out, Seed, option
from .terminal import say


def simulate(
    subjects: Annotated[
        int, option("--subjects", "N", "Subjects to train on.", min=10, max=100_000)
    ] = 500,
    test_subjects: Annotated[
        int,
        option("--test-subjects", "N", "More subjects, left out of train.txt.", min=0, max=100_000),
    ] = 0,
    variants: Annotated[
        int, option("--variants", "P", "The number of SNPs.", min=1, max=20_000_000)
    ] = 100_000,
    correlation: Annotated[
        str, option("--correlation", "low|high", "SNPs in blocks of 100 or of 1,000.")
    ] = "low",
    sparsity: Annotated[
        str, option("--sparsity", "sparse|medium|dense", "1%, 10% or 50% of SNPs have an effect.")
    ] = "medium",
    seed: Seed = 0,
    out: Out = DEFAULT_OUT,
) -> None:
    """Write a cohort of the paper's design, with its true coefficients."""
    from ..analysis import simulation
    from ..outputs.folder import staging

    design = simulation.Design(subjects, test_subjects, variants, correlation, sparsity, seed)
    with staging(out, "simulate", [] if test_subjects else ["train.txt"]) as stage:
        simulation.simulate(design, stage)
    words = [
        "--snps",
        out / "cohort.bed",
        "--source",
        f"rna={out / 'rna.csv'}",
        "--clinical",
        out / "clinical.csv",
    ]
    words += ["--snp-scale", "none", *(["--train", out / "train.txt"] if test_subjects else [])]
    say(
        f"Wrote {subjects + test_subjects:,} subjects to {out}, with the true coefficients in "
        "truth.tsv. Fit them with:"
    )
    say(f"  sbr-toolkit run {shlex.join(map(str, words))}")
