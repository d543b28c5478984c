"""`sbr-toolkit gram`."""

from .options import DEFAULT_OUT, Data, Genotypes, Machine, NoReport, Out
from .terminal import say


def gram(
    data: Data,
    genotypes: Genotypes,
    machine: Machine,
    no_report: NoReport = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Write each source's G/p as a GCTA binary relationship matrix."""
    from ..analysis import relationships
    from ..outputs.folder import staging
    from ..outputs.grm import write_grm
    from ..outputs.summary import FORMAT, provenance, write_json
    from .job import job_of

    with job_of(data, machine, genotypes=genotypes) as job, staging(out, "gram") as stage:
        done = relationships.gram(
            job,
            lambda cohort, name, gram, count: write_grm(stage, name, gram, count, cohort.pedigree),
        )
        n = len(done.cohort.ids)
        summary = {"format": FORMAT, "n": n, "features": done.features, "seconds": done.seconds}
        write_json(stage / "gram.json", summary | provenance(done.record))
    for name, count in done.features.items():
        say(f"Wrote {out / name}.grm.bin: {n:,} subjects, {count:,} features.")
