"""`sbr-toolkit gram`."""

from .._notices import progress, recording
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
    from ..analysis.grams import Stopwatch, prepare_sources, require_memory
    from ..cohort.selection import Roles
    from ..outputs.folder import staging
    from ..outputs.grm import write_grm
    from ..outputs.summary import FORMAT, write_json
    from .job import Job

    with recording() as said, staging(out) as stage:
        job, timing, features = Job(data, machine), Stopwatch(), {}
        rules = job.preparation(genotypes)
        with job.backend() as backend:
            cohort = job.cohort(Roles("none"))
            require_memory(len(cohort.ids), 4, backend)
            for name, source in prepare_sources(
                cohort, cohort.train, rules, backend, timing
            ).items():
                features[name] = len(source.features)
                with timing("gram"), progress(f"Gram matrix of {name}", features[name]) as advance:
                    matrix = backend.to_host(source.design.gram(advance))
                write_grm(stage, name, matrix, features[name], cohort.pedigree)
        summary = {
            "format": FORMAT,
            "n": len(cohort.ids),
            "features": features,
            "seconds": timing.seconds,
        }
        write_json(
            stage / "gram.json",
            {**summary, "warnings": said.warnings, "notes": said.notes, **job.provenance(cohort)},
        )
    for name, count in features.items():
        say(f"Wrote {out / name}.grm.bin: {len(cohort.ids):,} subjects, {count:,} features.")
