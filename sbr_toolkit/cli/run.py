"""`sbr-toolkit run`."""

import time
from dataclasses import asdict

from .options import (
    DEFAULT_OUT,
    Data,
    Extras,
    Genotypes,
    Machine,
    Method,
    NoReport,
    Out,
    Target,
    unwritten,
)
from .terminal import say


def run(
    data: Data,
    target: Target,
    genotypes: Genotypes,
    method: Method,
    machine: Machine,
    extras: Extras,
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

    with (
        job_of(data, machine, target, genotypes, method, **asdict(extras)) as job,
        staging(out, "run", unwritten(no_report, method.path)) as stage,
    ):
        summary = write_fit(stage, fit(job, Roles()), not no_report, started)
    show_fit(summary)
    say()
    say(f"Results are in {out}" + ("." if no_report else f". Open {out / 'report.html'} first."))
