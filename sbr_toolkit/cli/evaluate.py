"""`sbr-toolkit evaluate`."""

from typing import Annotated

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
    unwritten,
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
    from ..outputs import answers
    from ..outputs.folder import staging
    from ..outputs.result_files import write_evaluation
    from .job import job_of

    with (
        job_of(data, machine, target, genotypes, method, group=group) as job,
        staging(out, "evaluate", unwritten(no_report, method.path)) as stage,
    ):
        evaluation = study.evaluate(job, Splitting(folds, splits, train_size, group, seed))
        write_evaluation(stage, evaluation, not no_report)
    headline, details = answers.answer_of_evaluation(evaluation)
    scored = ["auc"] if evaluation.whole.model.classes else []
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
