"""`sbr-toolkit evaluate`."""

from typing import Annotated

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
    Seed,
    Target,
    option,
)
from .terminal import say, show_table


def evaluate(
    data: Data,
    target: Target,
    genotypes: Genotypes,
    method: Method,
    machine: Machine,
    folds: Annotated[
        int | None, option("--folds", "K", "The number of folds; five by default.")
    ] = None,
    splits: Annotated[
        int | None, option("--splits", "N", "Random splits instead of folds.")
    ] = None,
    train_size: Annotated[
        int | None, option("--train-size", "M", "Training subjects in each random split.")
    ] = None,
    group: Annotated[
        str | None, option("--group", "COLUMN", "Keep each family, cage or site on one side.")
    ] = None,
    seed: Seed = 0,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Find which sources help, by held-out accuracy. --tuner and --sparsify may list several."""
    from ..analysis import evaluation as study
    from ..analysis.splits import Splitting
    from ..cohort.selection import Roles
    from ..outputs import answers, tables
    from ..outputs.folder import staging
    from ..outputs.summary import FORMAT, write_json
    from .job import Job

    with recording() as said, staging(out, outdated=("report.html", "path.tsv")) as stage:
        job, splitting = Job(data, machine), Splitting(folds, splits, train_size, group, seed)
        plan, tuners, sparsifiers = job.plan(method, genotypes)
        with job.backend() as backend:
            cohort = job.cohort(
                Roles(
                    outcome=target.outcome, covariates=split_names(target.covariates), group=group
                ),
                target.pheno,
            )
            evaluation, whole = study.evaluate(
                cohort, plan, tuners, sparsifiers, splitting, backend
            )
            tables.write_table(stage / "evaluation.tsv", evaluation.scores)
            tables.write_table(stage / "splits.tsv", evaluation.splits)
            tables.write_table(stage / "contributions.tsv", evaluation.contributions)
            tables.write_table(
                stage / "subjects.tsv", tables.subject_table(cohort, scored_only=True)
            )
            if whole.path is not None:
                tables.write_table(stage / "path.tsv", whole.path)
            if not no_report:
                from ..outputs.report import write_evaluation_report

                with progress("Writing the report"):
                    write_evaluation_report(
                        stage / "report.html", evaluation, whole, job.command, said.warnings
                    )
        headline, details = answers.answer_of_evaluation(evaluation)
        summary = {
            "format": FORMAT,
            "outcome": whole.model.outcome,
            "design": evaluation.design,
            "answer": [headline, *details],
        }
        write_json(
            stage / "evaluate.json",
            {**summary, "warnings": said.warnings, "notes": said.notes, **job.provenance(cohort)},
        )

    scored = ["auc"] if whole.model.classes else []
    rows = [
        [
            row["sources"],
            row["tuner"],
            row["sparsifier"],
            f"{row['nonzero']:,.0f}",
            *(answers.figure(row[key]) for key in ("r", "r2", *scored)),
            answers.plain_number(row["rmse"]),
        ]
        for row in answers.mean_scores(evaluation).to_dicts()
    ]
    say(f"Held-out means over {evaluation.design}:")
    show_table(
        ["sources", "tuner", "sparsifier", "features", "r", "R²", *map(str.upper, scored), "RMSE"],
        rows,
        text_columns=3,
    )
    for line in ("", headline, *details, "", f"Results are in {out}."):
        say(line)
