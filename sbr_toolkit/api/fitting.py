"""`sbr_toolkit.fit`."""

from collections.abc import Mapping
from typing import Any

from ..analysis import fitting
from ..cohort.selection import Roles
from .job import job_of
from .model import Model
from .outcomes import Outcomes


def fit(
    sources: Mapping[str, Any],
    y: Any = None,
    *,
    tuner: Any = None,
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
    snp_scale: str | None = None,
    max_missing: float | None = None,
    maf: float = 0.0,
    chromosomes: str = "autosomes",
    join: str = "inner",
    duplicates: str = "error",
    threads: int | None = None,
    memory: str | int | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    train: Any = None,
    keep: Any = None,
    remove: Any = None,
    extract: Any = None,
    exclude: Any = None,
    intervals: str = "loo",
    posterior_sd: bool = False,
    family: Any = "gaussian",
    event: Any = None,
    horizon: Any = None,
    all_outcomes: bool = False,
    adapt: Any = None,
    embed_subjects: bool = False,
    by_source: bool = False,
    kernel: Mapping[str, Any] | None = None,
) -> Any:
    """Fit a Model to the subjects who have an outcome; for several outcomes, one each by name.

    Each source is what `read` returns, a NumPy or SciPy sparse array, a pandas or polars frame, or
    a pandas-plink array. Sources with ids are joined by id. The others are joined by position, to
    the first source that has ids.

    `y` is an array, a series, a dictionary from id to value, or the name of a table's column; with
    None it is found as the command line finds it. `covariates` is an array, a frame or a list of
    column names. With `intercept` and `standardize` false, the paper's formulas apply literally.
    `train`, `keep` and `remove` take ids, a flag for each row, or a file; `extract` and `exclude`
    take variants' ids or a file. `event` takes the forms of `y`, and a table or a list of names as
    `y` gives several outcomes. `kernel` names
    relationship matrices: files or square frames. `tuner` is "map" for the Gaussian family and else
    "ml". `options` holds each plugin's settings under its name. The other arguments are the command
    line's options of the same names.
    """
    with job_of("fit", **locals()) as job:
        found = list(fitting.fit_each(job, Roles()))
    if found[0][1]:
        return Outcomes([(results, Model(results.model, results)) for results, _ in found])
    return Model(found[0][0].model, found[0][0])
