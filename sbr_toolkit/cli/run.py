"""`sbr-toolkit run`."""

import time
from typing import Annotated, Any

from .options import (
    DEFAULT_OUT,
    Data,
    Genotypes,
    Machine,
    Method,
    NoReport,
    Out,
    Target,
    Train,
    option,
)
from .terminal import say


def run(
    data: Data,
    target: Target,
    genotypes: Genotypes,
    method: Method,
    machine: Machine,
    train: Train = None,
    intervals: Annotated[
        str, option("--intervals", "loo|posterior", "How held-out intervals are made.")
    ] = "loo",
    posterior_sd: Annotated[
        bool, option("--posterior-sd", None, "Add each coefficient's sd.")
    ] = False,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Fit a model, and predict every joined subject."""
    started = time.perf_counter()
    from ..analysis.fitting import fit
    from ..cohort.selection import Roles
    from ..outputs.folder import staging
    from ..outputs.result_files import write_fit
    from .job import job_of
    from .results import show_fit

    more: dict[str, Any] = {"train": train, "intervals": intervals, "posterior_sd": posterior_sd}
    with (
        job_of(data, machine, target, genotypes, method, **more) as job,
        staging(out, outdated=("report.html", "path.tsv")) as stage,
    ):
        summary = write_fit(stage, fit(job, Roles()), not no_report, started)
    show_fit(summary)
    say()
    say(f"Results are in {out}" + ("." if no_report else f". Open {out / 'report.html'} first."))
