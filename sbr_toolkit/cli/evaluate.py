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
    from ..analysis.evaluation import evaluate_each
    from ..analysis.splits import Splitting
    from ..outputs.answers import answer_of_evaluation
    from ..outputs.folder import staging
    from ..outputs.outcomes import Comparison
    from ..outputs.result_files import write_evaluation
    from ..outputs.scoreboard import accuracy_of_evaluation
    from .job import job_of
    from .results import show_outcomes

    comparison = Comparison()
    with (
        job_of(data, machine, target, genotypes, method, group=group) as job,
        staging(out, "evaluate", unwritten(no_report, target, method)) as stage,
    ):
        for evaluation, several in evaluate_each(
            job, Splitting(folds, splits, train_size, group, seed)
        ):
            folder = stage / comparison.add(evaluation) if several else stage
            folder.mkdir(exist_ok=True)
            write_evaluation(folder, evaluation, not no_report)
        if several:
            comparison.write(stage, "evaluate.json", job.record(evaluation.cohort), not no_report)
    if several:
        show_outcomes(comparison.table)
    else:
        say(f"Held-out means over {evaluation.design}:")
        show_table(*accuracy_of_evaluation(evaluation), text_columns=3)
        headline, details = answer_of_evaluation(evaluation)
        for line in ("", headline, *details):
            say(line)
    say()
    say(f"Results are in {out}.")
