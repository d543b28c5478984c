"""Turning the user's choices into a backend, a tuner and a sparsifier, before any long step."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .._errors import InputError, listing, suggestion
from .._settings import Settings, parse_size, settings_for
from ..backends.base import Backend
from ..cohort.filters import Preparation
from ..core.families import Family
from ..core.sparsifying import Sparsifier
from ..core.tuners import Tuner
from ..plugin.registry import Registry
from .pairings import adaptations_of, check_pairings, horizons_of
from .request import Request

Options = Mapping[str, Mapping[str, Any]]
Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Configured(Generic[Kind]):
    part: Kind
    settings: Settings


@dataclass(frozen=True, kw_only=True)
class Plan:
    #: `run` takes one tuner and at most one sparsifier, and `evaluate` compares several.
    tuners: Sequence[Configured[Tuner]]
    sparsifiers: Sequence[Configured[Sparsifier]]
    preparation: Preparation
    lambdas: Mapping[str, float]
    intercept: bool
    level: float
    intervals: str
    posterior_sd: bool
    path: bool
    family: Family
    horizons: Sequence[float]
    adapt: Sequence[str]
    embed_subjects: bool
    by_source: bool

    def __post_init__(self) -> None:
        check_pairings(self)
        check_level(self.level)
        if self.intervals not in ("loo", "posterior"):
            raise InputError(f"--intervals is {self.intervals!r}. Give loo or posterior.")
        if self.path and self.sparsifier is None:
            raise InputError(
                "--path needs a sparse model. Add --sparsify NAME or --max-features N."
            )

    @property
    def tuner(self) -> Configured[Tuner]:
        return self.tuners[0]

    @property
    def sparsifier(self) -> Configured[Sparsifier] | None:
        return self.sparsifiers[0] if self.sparsifiers else None

    @property
    def part_names(self) -> list[str]:
        parts: list[Configured[Any]] = [*self.tuners, *self.sparsifiers]
        return [chosen.part.name for chosen in parts]


def plan_of(request: Request, registry: Registry, preparation: Preparation) -> Plan:
    family, sparsifiers = (
        registry.get("family", request.family),
        choose_sparsifiers(registry, request),
    )
    usual = "map" if family.latent_noise is None else "ml"
    return Plan(
        tuners=[
            choose_tuner(registry, choice, request.options) for choice in request.tuner or [usual]
        ],
        sparsifiers=sparsifiers,
        family=family,
        horizons=horizons_of(request.horizon),
        adapt=adaptations_of(request.adapt, bool(sparsifiers)),
        embed_subjects=request.embed_subjects,
        by_source=request.by_source,
        preparation=preparation,
        lambdas={} if request.lambdas is None else request.lambdas,
        intercept=request.intercept or family.has_events,
        level=request.level,
        intervals=request.intervals,
        posterior_sd=request.posterior_sd,
        path=request.path,
    )


def check_events(family: Family, events: Sequence[str]) -> None:
    if family.has_events and not events:
        raise InputError(
            f"--family {family.name} needs --event COLUMN, which says whose time ends in the "
            "event. Add it."
        )
    if events and not family.has_events:
        raise InputError(
            f"--event goes with --family cox, and the family is {family.name}. Add that, or leave "
            "it out."
        )


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"--level is {level}. Give a share between 0 and 1, such as 0.95.")


def fixed_lambdas(given: Mapping[str, Any], names: Iterable[str]) -> dict[str, float]:
    names, levels = list(names), {}
    if not isinstance(given, Mapping):
        raise InputError(f'Give lambdas as a dictionary, such as {{"{names[0]}": 1000}}.')
    for name, text in given.items():
        if name not in names:
            raise InputError(
                f"--lambda names '{name}', which is not a source. {suggestion(name, names)}"
            )
        try:
            levels[name] = float(text)
        except (TypeError, ValueError):
            levels[name] = math.nan
        if not 0 < levels[name] < math.inf:
            raise InputError(
                f"--lambda {name}={text} is not a positive number. Write it like {name}=1000."
            )
    return levels


def choose_tuner(registry: Registry, choice: Any, options: Options) -> Configured[Tuner]:
    tuner = registry.get("tuner", choice)
    return Configured(tuner, settings_for(tuner, _own(options, "tuner", tuner.name), tuner.name))


def choose_sparsifiers(registry: Registry, request: Request) -> list[Configured[Sparsifier]]:
    flags = {key: getattr(request, key) for key in ("max_features", "alpha", "control", "xi")}
    given, options = (
        {key: value for key, value in flags.items() if value is not None},
        request.options,
    )
    choices = list(request.sparsifier) or (["budget"] if "max_features" in given else [])
    parts = [registry.get("sparsifier", choice) for choice in choices if choice != "none"]
    for key in given:
        if not any(key in part.options for part in parts):
            takers = listing(
                e.name for e in registry.of_kind("sparsifier") if key in e.part.options
            )
            raise InputError(
                f"--{key.replace('_', '-')} goes with --sparsify {takers}. Choose one, or leave "
                "it out."
            )
    chosen = []
    for part in parts:
        values = {key: value for key, value in given.items() if key in part.options}
        settings = settings_for(
            part, {**values, **_own(options, "sparsifier", part.name)}, part.name
        )
        part.check(settings)
        chosen.append(Configured(part, settings))
    return chosen


def _own(options: Options, kind: str, name: str) -> dict[str, Any]:
    return {**options.get(kind, {}), **options.get(name, {})}


def check_owners(options: Options, owners: Iterable[str]) -> None:
    owners = list(owners)
    for owner in options:
        if owner not in (*owners, "tuner", "sparsifier", "backend"):
            raise InputError(
                f"--option {owner}.… names no source, tuner, sparsifier or backend in use. "
                f"{suggestion(owner, owners)}"
            )


def choose_backend(registry: Registry, request: Request) -> Backend:
    choice, options, threads, memory = (
        request.backend,
        request.options,
        request.threads,
        request.memory,
    )
    scheduler, workers = request.scheduler, request.workers
    if isinstance(choice, Backend):
        return choice
    for option, count in (("threads", threads), ("workers", workers)):
        if count is not None and count < 1:
            raise InputError(f"--{option} is {count}. Give 1 or more.")
    kind = registry.get("backend", choice)
    size = None if memory is None else parse_size(memory)
    if scheduler is None and workers is None:
        return kind(
            threads, size, settings_for(kind, _own(options, "backend", kind.name), kind.name)
        )
    if kind.name != "numpy" or (scheduler is not None and workers is not None):
        raise InputError(
            "--scheduler and --workers go with --backend numpy, and not together. Give only one."
        )
    from ..backends.cluster import ClusterBackend

    settings = settings_for(ClusterBackend, _own(options, "backend", "dask"), "dask")
    return ClusterBackend(scheduler, workers, threads=threads, memory=size, settings=settings)
