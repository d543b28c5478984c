"""Everything that a user can ask for, under its name in Python. Both faces fill this in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..readers.tables.source import TableSource
from ..sources.base import Source, SourceParts


@dataclass(frozen=True, kw_only=True)
class Request:
    # Subjects and variants. Each entry of a list is a path, or the names themselves.
    train: Sequence[Any] = ()
    keep: Sequence[Any] = ()
    remove: Sequence[Any] = ()
    extract: Sequence[Any] = ()
    exclude: Sequence[Any] = ()
    id_column: str | None = None
    join: str = "inner"
    duplicates: str = "error"

    # Features.
    #: These two reach a table of numbers only if they are given.
    snp_scale: str | None = None
    max_missing: float | None = None
    maf: float = 0.0
    chromosomes: str = "autosomes"
    intercept: bool = True
    standardize: bool = True

    # The method.
    family: Any = "gaussian"
    all_outcomes: bool = False
    horizon: Sequence[float] = ()
    adapt: Sequence[str] = ()
    embed_subjects: bool = False
    by_source: bool = False
    tuner: Sequence[Any] = ()
    lambdas: Mapping[str, Any] | None = None
    sparsifier: Sequence[Any] = ()
    max_features: int | None = None
    alpha: float | None = None
    control: str | float | None = None
    xi: float | None = None
    path: bool = False
    level: float = 0.95
    intervals: str = "loo"
    posterior_sd: bool = False

    # Where it runs.
    backend: Any = "numpy"
    threads: int | None = None
    memory: str | int | None = None
    scheduler: str | None = None
    workers: int | None = None
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Given:
    """The inputs, read but not yet joined, and the columns that the user named."""

    sources: Mapping[str, Source | SourceParts]
    #: Tables that supply only an outcome, covariates or groups.
    side: Sequence[TableSource] = ()
    outcomes: Sequence[str] = ()
    covariates: Sequence[str] = ()
    group: str | None = None
    #: Other files that were read, such as an atlas.
    files: Sequence[Any] = ()
    #: Tables whose every value column is a covariate.
    covar: Sequence[TableSource] = ()
    events: Sequence[str] = ()
