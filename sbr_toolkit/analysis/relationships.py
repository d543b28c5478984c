"""Each source's Gram matrix, for its own sake."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._notices import progress
from ..cohort.assembly import Cohort
from ..cohort.selection import Roles
from ..fitted.results import Record
from .grams import Stopwatch, prepare_sources, require_memory
from .job import Job


@dataclass(frozen=True)
class Relationships:
    cohort: Cohort
    #: How many features each source's matrix sums.
    features: dict[str, int]
    seconds: dict[str, float]
    record: Record


def gram(job: Job, take: Callable[[Cohort, str, np.ndarray, int], None]) -> Relationships:
    """`take` gets each source's name, Gram and feature count in turn, so that few are held."""
    rules, timing, features = job.preparation(), Stopwatch(), {}
    with job.backend() as backend:
        cohort = job.cohort(Roles("none"))
        require_memory(len(cohort.ids), 4, backend)
        for name, source in prepare_sources(cohort, cohort.train, rules, backend, timing).items():
            features[name] = len(source.features) or 1  # a relationship matrix stays as it is
            with timing("gram"), progress(f"Gram matrix of {name}", features[name]) as advance:
                matrix = backend.to_host(source.design.gram(advance))
            take(cohort, name, matrix, features[name])
    return Relationships(cohort, features, timing.seconds, job.record(cohort))
