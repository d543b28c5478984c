"""From parsed options to a cohort, a plan and a backend."""

import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import InputError, listing, suggestion
from .._notices import progress
from .._settings import parse_size, split_names
from ..analysis import plan as planning
from ..analysis.reading import read_side_table, read_source
from ..backends.base import Backend
from ..cohort.assembly import Cohort, assemble
from ..cohort.joining import Input
from ..cohort.outcome import column_names
from ..cohort.prepare import Preparation
from ..cohort.selection import Roles
from ..outputs.summary import provenance
from ..plugin.registry import Registry
from ..readers.images.source import ImageSource
from ..readers.tables.lists import read_id_list, read_variant_list
from ..readers.tables.source import TableSource, parse_conditions
from ..sources.base import check_source_name, parts_of
from .options import Data, Genotypes, Machine, Method


def _pairs(items: Sequence[str] | None, flag: str, form: str) -> Iterator[tuple[str, str]]:
    for item in items or ():
        key, equals, value = item.partition("=")
        if not (key and equals and value):
            raise InputError(f"{flag} {item} is not of the form {form}. Write it that way.")
        yield key.strip(), value


class Job:
    def __init__(self, data: Data, machine: Machine, command: str | None = None) -> None:
        self.data, self.machine, self.registry = data, machine, Registry()
        self.command = command or shlex.join(["sbr-toolkit", *sys.argv[1:]])
        self.paths = {
            name: list(getattr(data, name))
            for name in ("snps", "mri", "clinical")
            if getattr(data, name)
        }
        for name, path in _pairs(data.source, "--source", "NAME=PATH"):
            self.paths.setdefault(check_source_name(name), []).append(path)
        self.options: dict[str, dict[str, Any]] = {}
        for key, value in _pairs(data.settings, "--option", "NAME.KEY=VALUE"):
            owner, dot, setting = key.partition(".")
            if not dot:
                raise InputError(
                    f"--option {key}={value} names no source. Write it as NAME.{key}={value}."
                )
            self.options.setdefault(owner, {})[setting] = value
        self._owners = [*self.paths, "pheno", machine.backend, "dask"]
        self.input_files = [
            path for path in (data.atlas, data.mask, data.keep, data.remove) if path
        ]

    def preparation(self, genotypes: Genotypes) -> Preparation:
        lists = (genotypes.extract, genotypes.exclude)
        self.input_files += [path for path in lists if path]
        extract, exclude = (read_variant_list(path) if path else None for path in lists)
        return Preparation(
            True,
            True,
            genotypes.snp_scale,
            genotypes.max_missing,
            genotypes.maf,
            genotypes.chromosomes,
            extract,
            exclude,
        )

    def plan(
        self, method: Method, genotypes: Genotypes
    ) -> tuple[planning.Plan, list[Any], list[Any]]:
        """The plan for the first tuner and sparsifier, and all that were listed."""
        names = dict.fromkeys(split_names(method.tuner) or ["map"])
        tuners = [planning.choose_tuner(self.registry, name, self.options) for name in names]
        flags = planning.SparseFlags(method.max_features, method.alpha, method.control, method.xi)
        sparsifiers = planning.choose_sparsifiers(
            self.registry, list(dict.fromkeys(split_names(method.sparsify))), flags, self.options
        )
        self._owners += [chosen.part.name for chosen in (*tuners, *sparsifiers)]  # type: ignore[attr-defined]
        lambdas = planning.fixed_lambdas(
            dict(_pairs(split_names(method.lambdas), "--lambda", "NAME=VALUE")), self.paths
        )
        sparsifier = sparsifiers[0] if sparsifiers else None
        plan = planning.Plan(
            tuners[0],
            sparsifier,
            self.preparation(genotypes),
            lambdas,
            level=method.level,
            path=method.path,
        )
        return plan, tuners, sparsifiers

    @contextmanager
    def backend(self) -> Iterator[Backend]:
        planning.check_owners(self.options, self._owners)
        machine = self.machine
        backend = planning.choose_backend(
            self.registry,
            machine.backend,
            self.options,
            machine.threads,
            machine.memory,
            machine.scheduler,
            machine.workers,
        )
        with closing(backend), backend.active():
            yield backend

    def cohort(self, roles: Roles, pheno: Path | None = None, train: Path | None = None) -> Cohort:
        data, memory = self.data, self.machine.memory
        shared = {
            key: getattr(data, key)
            for key in ("atlas", "mask", "id_column", "drop", "categorical", "missing", "where")
        }
        shared["_memory"] = parse_size(memory) if memory else None
        sources = {}
        for name, paths in self.paths.items():
            with progress(f"Reading {name}"):
                sources[name] = read_source(
                    name, paths, self.options.get(name, {}), shared, self.registry
                )
        side = (
            [read_side_table(pheno, self.options.get("pheno", {}), shared, self.registry)]
            if pheno
            else []
        )
        parts = [*(part for source in sources.values() for part in parts_of(source)), *side]
        if parts:
            self._check_options_were_used(parts)
        known = {subject for part in parts for subject in part.ids or ()}
        listed = [
            read_id_list(path, known, data.id_column) if path else None
            for path in (train, data.keep, data.remove)
        ]
        self.input_files += [train] if train else []
        roles = replace(
            roles,
            train=listed[0],
            keep=listed[1],
            remove=listed[2],
            join=data.join,
            duplicates=data.duplicates,
        )
        return assemble(sources, side, roles)

    def _check_options_were_used(self, parts: Sequence[Any]) -> None:
        """An option that fits no input is a mistake, and must not pass in silence."""
        data = self.data
        has_images = any(isinstance(part, ImageSource) for part in parts)
        if (data.atlas or data.mask) and not has_images:
            raise InputError(
                "--atlas and --mask apply to images, and no source is images. Leave them out."
            )
        tables = [part for part in parts if isinstance(part, TableSource)]
        wanted = {"--drop": split_names(data.drop), "--categorical": split_names(data.categorical)}
        if not any(isinstance(part, ImageSource) and part.from_manifest for part in parts):
            wanted |= {
                "--where": list(parse_conditions(data.where)),
                "--id-column": split_names(data.id_column),
            }
        for flag, names in wanted.items():
            for name in names:
                if all(table.table.find(name) is None for table in tables):
                    choices = suggestion(
                        name, column_names([Input("", table, True) for table in tables])
                    )
                    labels = listing(table.described_as for table in tables) or "any input"
                    raise InputError(
                        f"{flag} '{name}' is not a column of {labels}. {choices or 'Leave it out.'}"
                    )

    def provenance(self, cohort: Cohort, *more: Path) -> dict[str, Any]:
        return provenance(cohort, self.command, [*self.input_files, *more])
