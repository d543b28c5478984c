"""Reading all the files that a command names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._notices import progress, warn
from ..plugin.registry import Registry
from ..readers.images.source import ImageSource
from ..readers.images.surfaces import SurfaceSource
from ..readers.tables.source import TableSource
from ..sources.base import parts_of
from .idle import absent_columns
from .reading import read_side_tables, read_source
from .request import Given


@dataclass(frozen=True, kw_only=True)
class Files:
    #: Each source's paths and globs.
    paths: Mapping[str, Sequence[str]]
    pheno: Sequence[Path]
    covar: Sequence[Path]
    #: Settings for every reader that takes them, and each source's own.
    shared: Mapping[str, Any]
    options: Mapping[str, Mapping[str, Any]]
    outcomes: Sequence[str]
    events: Sequence[str]
    covariates: Sequence[str]
    group: str | None
    #: Other files that the command reads.
    more: Sequence[Path]

    def __call__(self, registry: Registry) -> Given:
        sources = {}
        for name, paths in self.paths.items():
            with progress(f"Reading {name}"):
                sources[name] = read_source(
                    name, paths, self.options.get(name, {}), self.shared, registry
                )
        side, covar = (
            read_side_tables(owner, paths, self.options.get(owner, {}), self.shared, registry)
            for owner, paths in (("pheno", self.pheno), ("covar", self.covar))
        )
        parts = [*(part for source in sources.values() for part in parts_of(source)), *side, *covar]
        if parts:
            self._check_options_were_used(parts)
        files = [path for path in (self.shared["atlas"], self.shared["mask"], *self.more) if path]
        return Given(
            sources, side, self.outcomes, self.covariates, self.group, files, covar, self.events
        )

    def _check_options_were_used(self, parts: Sequence[Any]) -> None:
        images = [part for part in parts if isinstance(part, ImageSource)]
        surfaces = any(isinstance(part, SurfaceSource) for part in parts)
        if ((self.shared["atlas"] and not surfaces) or self.shared["mask"]) and not images:
            raise InputError(
                "--atlas and --mask apply to images, and no source is images. Leave them out."
            )
        if (
            self.shared["missing"]
            and not any(isinstance(part, TableSource) for part in parts)
            and not self.more
        ):
            warn("--missing has no effect, since no input is a table.")
        for key, name, rest in absent_columns(self.shared, parts):
            if key in ("drop", "categorical") or not any(part.from_manifest for part in images):
                raise InputError(f"--{key.replace('_', '-')} '{name}' is not a column of {rest}")
