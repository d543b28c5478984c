"""Reading and joining the inputs as a fit would, without the fit."""

from .._errors import InputError
from .._notices import warn
from ..cohort.covariates import fit_covariates
from ..cohort.selection import Roles
from ..fitted.results import Check
from .cautions import warn_of_leaks
from .grams import Stopwatch, account_of, matrices_needed, prepare_sources, require_memory
from .job import Job

#: Python and its libraries, and what a fit holds for each feature.
_BASE_BYTES, _BYTES_PER_FEATURE = 300_000_000, 120


def check(job: Job) -> Check:
    plan = job.plan()
    with job.backend() as backend:
        cohort = job.cohort(Roles("sought"))
        train, matrices = cohort.train, matrices_needed(len(cohort.sources))
        fit_covariates(cohort.covariates, len(cohort.ids), train, plan.intercept, backend)
        prepared = prepare_sources(cohort, train, plan.preparation, backend, Stopwatch())
        if cohort.outcome:
            warn_of_leaks(prepared, cohort.outcome.values[train], train)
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
