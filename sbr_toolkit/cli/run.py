"""`sbr-toolkit run`."""

import time
from dataclasses import replace
from typing import Annotated

from .._errors import InputError
from .._notices import progress, recording
from .._settings import split_names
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
    from ..analysis.fitting import fit_cohort
    from ..cohort.selection import Roles
    from ..outputs import tables
    from ..outputs.folder import staging
    from ..outputs.model_file import write_model
    from ..outputs.summary import summarise, write_json
    from .job import Job
    from .results import show_fit

    with recording() as said, staging(out, outdated=("report.html", "path.tsv")) as stage:
        job = Job(data, machine)
        plan, tuners, sparsifiers = job.plan(method, genotypes)
        if len(tuners) > 1 or len(sparsifiers) > 1:
            raise InputError(
                "`run` takes one --tuner and one --sparsify. `evaluate` compares several."
            )
        plan = replace(plan, intervals=intervals, posterior_sd=posterior_sd)
        with job.backend() as backend:
            cohort = job.cohort(
                Roles(outcome=target.outcome, covariates=split_names(target.covariates)),
                target.pheno,
                train,
            )
            results = fit_cohort(cohort, plan, backend)
            results.model.outcome_codes = split_names(data.missing)
            writing = time.perf_counter()
            with progress("Writing results"):
                tables.write_table(stage / "predictions.tsv", results.predictions)
                tables.write_table(stage / "coefficients.tsv", tables.coefficient_chunks(results))
                tables.write_table(stage / "subjects.tsv", tables.subject_table(cohort))
                if results.path is not None:
                    tables.write_table(stage / "path.tsv", results.path)
                write_model(results.model, stage / "model.sbr")
                if not no_report:
                    from ..outputs.report import write_run_report

                    write_run_report(stage / "report.html", results, job.command, said.warnings)
        now = time.perf_counter()
        seconds = {**results.seconds, "write": now - writing, "total": now - started}
        summary = {**summarise(results), "warnings": said.warnings, "notes": said.notes}
        summary["seconds"] = {step: round(value, 4) for step, value in seconds.items()}
        write_json(stage / "summary.json", {**summary, **job.provenance(cohort)})
    show_fit(summary)
    say()
    say(f"Results are in {out}" + ("." if no_report else f". Open {out / 'report.html'} first."))
