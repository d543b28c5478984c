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
    from ..analysis.fitting import fit_each
    from ..backends.resources import usable_cores
    from ..cohort.selection import Roles
    from ..outputs.bulk import BulkWriter
    from ..outputs.folder import staging
    from ..outputs.outcomes import Comparison
    from ..outputs.result_files import write_fit
    from .job import job_of
    from .results import show_fit, show_outcomes

    comparison = Comparison()
    with (
        job_of(data, machine, target, genotypes, method, **asdict(extras)) as job,
        staging(out, "run", unwritten(no_report, target, method)) as stage,
        BulkWriter(machine.threads or usable_cores()) as bulk,
    ):
        for results, several in fit_each(job, Roles()):
            folder = stage / comparison.add(results) if several else stage
            folder.mkdir(exist_ok=True)
            summary = write_fit(folder, results, not no_report, started, bulk, several)
        if several:
            comparison.write(stage, "summary.json", job.record(results.cohort), not no_report)
    if several:
        show_outcomes(comparison.table)
    else:
        show_fit(results, summary)
    say()
    say(f"Results are in {out}" + ("." if no_report else f". Open {out / 'report.html'} first."))
