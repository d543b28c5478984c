"""The files of each kind of result."""

import time
from pathlib import Path
from typing import Any

from .._notices import progress, warn
from ..fitted.model import FittedModel
from ..fitted.results import Check, Evaluation, Prediction, Results
from . import model_file, tables
from .answers import answer_of_evaluation
from .bulk import BulkWriter
from .summary import FORMAT, provenance, summarise, write_json


def write_fit(
    folder: Path, results: Results, report: bool, started: float, bulk: BulkWriter, several: bool
) -> dict[str, Any]:
    """Returns the summary. `started` is when the whole run began, by `time.perf_counter`."""
    writing, model = time.perf_counter(), results.model
    with progress("Writing results"):
        reason = model_file.why_not_saved(model, results.embed_subjects)
        bulk.write(folder, model, results.posterior_sd, not reason, several)
        tables.write_table(folder / "predictions.tsv", results.predictions)
        tables.write_table(folder / "subjects.tsv", tables.subject_table(results.cohort))
        tables.write_table(folder / "inputs.tsv", results.inputs)
        if results.path is not None:
            tables.write_table(folder / "path.tsv", results.path)
        if results.large_effects is not None:
            tables.write_table(folder / "effects.tsv", results.large_effects)
        if reason:
            warn(f"No model.sbr is written. {reason}")
        else:
            model_file.warn_of_subjects(model, "model.sbr")
        if report:
            from .report import write_run_report

            write_run_report(folder / "report.html", results)
        if not several:
            bulk.wait()
    now = time.perf_counter()
    seconds = {**results.seconds, "write": now - writing, "total": now - started}
    summary = {
        **summarise(results),
        "seconds": {step: round(value, 4) for step, value in seconds.items()},
        **provenance(results.record),
    }
    write_json(folder / "summary.json", summary)
    return summary


def write_evaluation(folder: Path, evaluation: Evaluation, report: bool) -> None:
    whole = evaluation.whole
    tables.write_table(folder / "evaluation.tsv", evaluation.scores)
    tables.write_table(folder / "splits.tsv", evaluation.splits)
    tables.write_table(folder / "contributions.tsv", evaluation.contributions)
    tables.write_table(
        folder / "subjects.tsv", tables.subject_table(evaluation.cohort, scored_only=True)
    )
    tables.write_table(folder / "inputs.tsv", whole.inputs)
    if whole.path is not None:
        tables.write_table(folder / "path.tsv", whole.path)
    if report:
        from .report import write_evaluation_report

        with progress("Writing the report"):
            write_evaluation_report(folder / "report.html", evaluation)
    headline, details = answer_of_evaluation(evaluation)
    summary = {
        "format": FORMAT,
        "outcome": whole.model.outcome,
        "design": evaluation.design,
        "answer": [headline, *details],
        "family": whole.model.family,
        "signal": "found" if whole.has_signal else "unclear",
    }
    write_json(folder / "evaluate.json", summary | provenance(whole.record))


def write_prediction(folder: Path, model: FittedModel, prediction: Prediction) -> None:
    tables.write_table(folder / "predictions.tsv", prediction.table)
    tables.write_table(
        folder / "subjects.tsv", tables.subject_table(prediction.cohort, missing=prediction.missing)
    )
    tables.write_table(folder / "inputs.tsv", prediction.inputs)
    summary = {
        "format": FORMAT,
        "outcome": model.outcome,
        "n": len(prediction.table),
        "coverage": prediction.coverage,
        "heldout": prediction.heldout,
    }
    write_json(folder / "predict.json", summary | provenance(prediction.record))


def write_check(folder: Path, check: Check) -> None:
    tables.write_table(folder / "inputs.tsv", check.inputs)
    tables.write_table(folder / "subjects.tsv", tables.subject_table(check.cohort))
    summary = {
        "format": FORMAT,
        "n_train": len(check.cohort.train),
        "features": check.features,
        "bytes_needed": check.memory[0],
    }
    write_json(folder / "check.json", summary | provenance(check.record))
