"""`sbr-toolkit predict`."""

from dataclasses import replace
from typing import Annotated

from .._errors import counted
from .._notices import note, ongoing_record
from .options import (
    DEFAULT_OUT,
    BySource,
    Covar,
    Data,
    Horizon,
    Machine,
    ModelPath,
    NoReport,
    Out,
    Paths,
    Target,
    UseSparse,
    option,
)
from .terminal import say, show_table


def predict(
    model_path: ModelPath,
    data: Data,
    machine: Machine,
    outcome: Annotated[
        str | None,
        option("--outcome", "COLUMN", "Score against this column; by default the model's."),
    ] = None,
    pheno: Annotated[
        Paths, option("--pheno", "FILE", "A table with the covariates, or the outcome.")
    ] = None,
    covar: Covar = None,
    sparse: UseSparse = False,
    level: Annotated[
        float | None, option("--level", "SHARE", "The intervals' level; by default the model's.")
    ] = None,
    min_coverage: Annotated[
        float, option("--min-coverage", "SHARE", "The least share of a source's Σβ² to accept.")
    ] = 0.75,
    horizon: Horizon = None,
    by_source: BySource = False,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Apply a saved model to a cohort, which needs no outcome."""
    from ..analysis import prediction
    from ..outputs.folder import staging
    from ..outputs.model_file import read_model
    from ..outputs.result_files import write_prediction
    from ..outputs.scoreboard import accuracy_rows
    from .job import job_of, source_paths
    from .results import show_coverage

    with ongoing_record():
        model, given = read_model(model_path), source_paths(data)
        if model.outcome_codes:
            note(
                f"As when the model was fitted, {', '.join(model.outcome_codes)} in a table means "
                "missing."
            )
        data = replace(data, missing=[*model.outcome_codes, *(data.missing or ())])
        paths = {
            name: given[name]
            for name in prediction.sources_to_use(model, given, sparse, min_coverage)
        }
        with (
            job_of(
                data, machine, Target(pheno=pheno, covar=covar), paths=paths, files=[model_path]
            ) as job,
            staging(out, "predict") as stage,
        ):
            asked = prediction.Asked(
                outcome=outcome,
                sparse=sparse,
                level=level,
                min_coverage=min_coverage,
                by_source=by_source,
                horizon=horizon or (),
            )
            done = prediction.predict(job, model, asked)
            write_prediction(stage, model, done)
    heldout, predictions = done.heldout, done.table
    if heldout:
        blocks = {
            "scored": (heldout["n"], heldout, ""),
            "scored, sparse": (heldout["n"], heldout, "sparse_"),
        }
        show_table(*accuracy_rows(job.registry.get("family", model.family), blocks))
        show_coverage(heldout, level or model.level, "scored")
        say("These figures are too good if the model was fitted on any of these subjects.")
    say(
        f"Predicted '{model.outcome}' for {counted(len(predictions), 'subject')}: "
        f"{out / 'predictions.tsv'}"
    )
