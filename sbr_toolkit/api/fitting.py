"""`sbr_toolkit.fit`."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

from .._notices import recording
from ..analysis import plan as planning
from ..analysis.fitting import fit_cohort
from ..cohort.assembly import assemble
from ..cohort.prepare import Preparation
from ..cohort.selection import Roles
from ..plugin.registry import Registry
from .conversion import Inputs
from .model import Model


def fit(
    sources: Mapping[str, Any],
    y: Any = None,
    *,
    tuner: Any = "map",
    sparsifier: Any = None,
    backend: Any = "numpy",
    lambdas: Mapping[str, float] | None = None,
    covariates: Any = None,
    intercept: bool = True,
    standardize: bool = True,
    max_features: int | None = None,
    alpha: float | None = None,
    control: str | float | None = None,
    xi: float | None = None,
    path: bool = False,
    level: float = 0.95,
    snp_scale: str = "hwe",
    max_missing: float = 0.1,
    maf: float = 0.0,
    chromosomes: str = "autosomes",
    join: str = "inner",
    duplicates: str = "error",
    threads: int | None = None,
    memory: str | int | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
) -> Model:
    """Fit a model to the subjects who have an outcome.

    Each source is what `read` returns, a NumPy or SciPy sparse array, a pandas or polars frame, or
    a pandas-plink array. Sources with ids are joined by id. The others are joined by position, to
    the first source that has ids.

    `y` is an array, a series, a dictionary from id to value, or the name of a table's column; with
    None it is found as the command line finds it. `covariates` is an array, a frame or a list of
    column names. With `intercept` and `standardize` false, the paper's formulas apply literally.
    `options` holds each plugin's settings under its name. The other arguments are the command
    line's options of the same names.
    """
    options = options or {}
    with recording():  # so that no warning is raised twice
        registry, inputs = Registry(), Inputs(sources, y, covariates)
        flags = planning.SparseFlags(max_features, alpha, control, xi)
        sparse = planning.choose_sparsifiers(
            registry, [] if sparsifier is None else [sparsifier], flags, options
        )
        plan = planning.Plan(
            planning.choose_tuner(registry, tuner, options),
            sparse[0] if sparse else None,
            Preparation(
                standardize, standardize or intercept, snp_scale, max_missing, maf, chromosomes
            ),
            {} if lambdas is None else lambdas,
            intercept,
            level,
            path=path,
        )
        roles = Roles(
            outcome=inputs.outcome, covariates=inputs.covariates, join=join, duplicates=duplicates
        )
        cohort = assemble(inputs.sources, inputs.side, roles)
        engine = planning.choose_backend(
            registry, backend, options, threads, memory, scheduler, workers
        )
        with closing(engine), engine.active():
            parts = [plan.tuner.part, *(chosen.part for chosen in sparse), engine]
            planning.check_owners(options, ["dask", *(part.name for part in parts)])
            results = fit_cohort(cohort, plan, engine)
    return Model(results.model, results)
