"""`sbr-toolkit check`."""

from dataclasses import asdict

from .options import DEFAULT_OUT, Data, Extras, Genotypes, Machine, Method, NoReport, Out, Target
from .terminal import say, show_table

_MOST_ROWS = 60


def check(
    data: Data,
    target: Target,
    genotypes: Genotypes,
    method: Method,
    machine: Machine,
    extras: Extras,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Read and join `run`'s inputs, and show how they were understood. It fits nothing."""
    from ..analysis import checking
    from ..outputs.answers import answer_of_check
    from ..outputs.folder import staging
    from ..outputs.result_files import write_check
    from .job import job_of

    with (
        job_of(data, machine, target, genotypes, method, **asdict(extras)) as job,
        staging(out, "check") as stage,
    ):
        done = checking.check(job)
        write_check(stage, done)
    for (file,), table in done.inputs.group_by("file", maintain_order=True):
        rows = [
            [
                row["column"],
                row["role"],
                row["type"],
                row["reason"]
                or row["levels"]
                or ("" if row["min"] is None else f"{row['min']:.6g} to {row['max']:.6g}"),
                "" if row["missing"] is None else f"{row['missing']:,}",
            ]
            for row in table.head(_MOST_ROWS).to_dicts()
        ]
        show_table([str(file), "role", "type", "values, or reason", "missing"], rows, 4)
        if len(table) > _MOST_ROWS:
            say(f"… and {len(table) - _MOST_ROWS:,} more columns.")
    for line in ("", *answer_of_check(done), f"The whole account is in {out / 'inputs.tsv'}."):
        say(line)
