"""From a request to a plan, a backend and a cohort: the start of every command and function."""

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from .._notices import Recorder, ongoing_record, recording, warn
from ..backends.base import Backend
from ..backends.resources import require_room_to_start
from ..cohort.assembly import Cohort, assemble
from ..cohort.filters import Preparation
from ..cohort.selection import Roles
from ..fitted.results import Record
from ..outputs.summary import input_sizes
from ..plugin.registry import Registry
from ..readers.tables.lists import IdList, read_id_list, read_variant_list
from ..sources.base import parts_of
from ..sources.keys import Standing
from . import plan as planning
from .idle import warn_of_idle_options
from .request import Given, Request


def _is_path(entry: Any) -> bool:
    return isinstance(entry, str | os.PathLike)


class Job:
    """`gather` reads the inputs. It is called late, so that a bad request shows first."""

    def __init__(
        self,
        request: Request,
        gather: Callable[[Registry], Given],
        command: str,
        said: Recorder,
        owners: Collection[str] = (),
    ) -> None:
        self.request, self.command, self.said = request, command, said
        self.registry, self._gather, self._owners = Registry(), gather, [*owners, "dask"]
        self.files: list[Path] = []
        self._shared: tuple[list[str], list[str]] | None = None

    def preparation(self) -> Preparation:
        request = self.request
        return Preparation(
            standardize=request.standardize,
            center=request.standardize or request.intercept,
            snp_scale="hwe" if request.snp_scale is None else request.snp_scale,
            max_missing=0.1 if request.max_missing is None else request.max_missing,
            given=frozenset(
                key for key in ("snp_scale", "max_missing") if getattr(request, key) is not None
            ),
            maf=request.maf,
            chromosomes=request.chromosomes,
            extract=self._variants(request.extract),
            exclude=self._variants(request.exclude),
        )

    def plan(self) -> planning.Plan:
        plan = planning.plan_of(self.request, self.registry, self.preparation())
        self._owners += plan.part_names
        return plan

    @contextmanager
    def backend(self) -> Iterator[Backend]:
        require_room_to_start()
        backend = planning.choose_backend(self.registry, self.request)
        with closing(backend), backend.active():
            planning.check_owners(self.request.options, [*self._owners, backend.name])
            yield backend

    def cohort(self, roles: Roles) -> Cohort:
        """`roles` says what the outcome is for; the request and the inputs supply the rest."""
        request, given = self.request, self._gather(self.registry)
        self.files += given.files
        parts = [
            *(part for own in given.sources.values() for part in parts_of(own)),
            *given.side,
            *given.covar,
        ]
        names = [*given.sources, *["pheno"][: len(given.side)], *["covar"][: len(given.covar)]]
        warn_of_idle_options(request, names)
        known = {
            subject
            for part in parts
            for key in part.key_candidates()
            if key.standing > Standing.OTHER
            for subject in key.ids
        }
        roles = replace(
            roles,
            outcomes=given.outcomes or roles.outcomes,
            all_outcomes=request.all_outcomes,
            events=given.events or roles.events,
            covariates=roles.covariates if roles.predicting else given.covariates,
            group=given.group,
            train=self._subjects(request.train, "train", known),
            keep=self._subjects(request.keep, "keep", known),
            remove=self._subjects(request.remove, "remove", known),
            join=request.join,
            duplicates=request.duplicates,
        )
        if roles.family:
            planning.check_events(roles.family, roles.events)
        return assemble(given.sources, given.side, roles, given.covar)

    def record(self, cohort: Cohort) -> Record:
        for item in cohort.inputs:
            item.source.require_unchanged()
        return Record(
            self.command,
            input_sizes([item.source for item in cohort.inputs], self.files),
            self.said.warnings,
            self.said.notes,
        )

    @contextmanager
    def about(self, cohort: Cohort, several: bool) -> Iterator[Record]:
        """The record of one outcome. Among several, what is said meanwhile is its own."""
        record = self.record(cohort)
        if not several:
            yield record
            return
        if self._shared is None:
            self._shared = list(self.said.warnings), list(self.said.notes)
        with recording(silent=True) as said:
            said.warnings[:], said.notes[:] = self._shared
            yield replace(record, warnings=said.warnings, notes=said.notes)
        for message in said.warnings[len(self._shared[0]) :]:
            warn(f"'{cohort.outcomes[0].name}': {message}")

    def _subjects(self, entries: Sequence[Any], name: str, known: Collection[str]) -> list[IdList]:
        lists = []
        for entry in entries:
            if _is_path(entry):
                self.files.append(Path(entry))
                lists.append(read_id_list(Path(entry), known, self.request.id_column))
            elif len(entry) and np.asarray(entry).dtype == bool:
                lists.append(IdList(name, [], mask=np.asarray(entry)))
            else:
                lists.append(IdList(name, [str(subject) for subject in entry]))
        return lists

    def _variants(self, entries: Sequence[Any]) -> pl.Series | None:
        self.files += [Path(entry) for entry in entries if _is_path(entry)]
        lists = [
            read_variant_list(Path(entry))
            if _is_path(entry)
            else pl.Series(map(str, entry), dtype=pl.String)
            for entry in entries
        ]
        return pl.concat(lists) if lists else None


@contextmanager
def started(
    request: Request,
    gather: Callable[[Registry], Given],
    command: str,
    owners: Collection[str] = (),
) -> Iterator[Job]:
    """A job, and a record of all that is said while it lasts."""
    with ongoing_record() as said:
        yield Job(request, gather, command, said, owners)
