"""Reading and joining the inputs as a fit would, without the fit."""

from .._errors import InputError
from .._notices import warn
from ..cohort.selection import Roles
from ..fitted.results import Check
from .cautions import warn_of_leaks
from .fitting import covariates_for
from .grams import Stopwatch, account_of, matrices_needed, prepare_sources, require_memory
from .job import Job

#: Python and its libraries, and what a fit holds for each feature.
_BASE_BYTES, _BYTES_PER_FEATURE = 300_000_000, 120


def check(job: Job) -> Check:
    plan = job.plan()
    with job.backend() as backend:
        cohort = job.cohort(Roles("sought", family=plan.family))
        train, matrices = (
            cohort.train,
            matrices_needed(cohort, plan, len(cohort.outcomes) > 1),
        )
        singles = [cohort.of(outcome) for outcome in cohort.outcomes]
        for own in singles:
            covariates_for(own, plan, backend)
        prepared = prepare_sources(cohort, train, plan.preparation, backend, Stopwatch())
        for own in singles:
            warn_of_leaks(prepared, own.outcomes[0].values[own.train], own.train)
        try:
            require_memory(len(train), matrices, backend)
        except InputError as error:
            warn(f"`run` would stop here. {error.for_commands}")
        features = {name: len(source.features) for name, source in prepared.items()}
        needed = (
            _BASE_BYTES
            + int(8 * matrices * len(train) ** 2)
            + _BYTES_PER_FEATURE * sum(features.values())
        )
        return Check(
            cohort=cohort,
            inputs=account_of(cohort, prepared),
            features=features,
            memory=(needed, backend.free_memory()),
            record=job.record(cohort),
        )
