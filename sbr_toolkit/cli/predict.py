"""`sbr-toolkit predict`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from .._errors import counted
from .._notices import note, recording
from .options import DEFAULT_OUT, Data, Machine, ModelPath, NoReport, Out, UseSparse, option
from .terminal import say


def predict(
    model_path: ModelPath,
    data: Data,
    machine: Machine,
    outcome: Annotated[
        str | None,
        option("--outcome", "COLUMN", "Score against this column; by default the model's."),
    ] = None,
    pheno: Annotated[
        Path | None, option("--pheno", "FILE", "A table with the covariates, or the outcome.")
    ] = None,
    sparse: UseSparse = False,
    level: Annotated[
        float | None, option("--level", "SHARE", "The intervals' level; by default the model's.")
    ] = None,
    min_coverage: Annotated[
        float, option("--min-coverage", "SHARE", "The least share of a source's Σβ² to accept.")
    ] = 0.75,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Apply a saved model to a cohort, which needs no outcome."""
    from ..analysis.fitting import heldout_accuracy
    from ..analysis.prediction import predict_cohort, sources_to_use
    from ..cohort.covariates import covariate_columns
    from ..cohort.selection import Roles
    from ..outputs import tables
    from ..outputs.folder import staging
    from ..outputs.model_file import read_model
    from ..outputs.summary import FORMAT, write_json
    from .job import Job
    from .results import show_accuracy

    with recording() as said, staging(out) as stage:
        model = read_model(model_path)
        if model.outcome_codes:
            note(
                f"As when the model was fitted, {', '.join(model.outcome_codes)} in a table means "
                "missing."
            )
        job = Job(replace(data, missing=[*model.outcome_codes, *(data.missing or ())]), machine)
        job.paths = {
            name: job.paths[name] for name in sources_to_use(model, job.paths, sparse, min_coverage)
        }
        roles = Roles(
            "scored" if outcome else "optional",
            outcome or model.outcome,
            model.classes,
            covariate_columns(model.covariates),
        )
        with job.backend() as backend:
            cohort = job.cohort(roles, pheno)
            predictions, coverage = predict_cohort(
                model, cohort, backend, sparse, level, min_coverage
            )
        heldout = heldout_accuracy(predictions, model.classes)
        tables.write_table(stage / "predictions.tsv", predictions)
        tables.write_table(stage / "subjects.tsv", tables.subject_table(cohort))
        summary = {
            "format": FORMAT,
            "outcome": model.outcome,
            "n": len(predictions),
            "coverage": coverage,
            "heldout": heldout,
        }
        summary |= {
            "warnings": said.warnings,
            "notes": said.notes,
            **job.provenance(cohort, model_path),
        }
        write_json(stage / "predict.json", summary)
    if heldout:
        show_accuracy(None, heldout, level or model.level, "scored")
        say("These figures are too good if the model was fitted on any of these subjects.")
    say(
        f"Predicted '{model.outcome}' for {counted(len(predictions), 'subject')}: "
        f"{out / 'predictions.tsv'}"
    )
