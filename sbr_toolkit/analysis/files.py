"""Reading all the files that a command names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import InputError, listing, suggestion
from .._notices import progress
from .._settings import split_names
from ..cohort.joining import Input
from ..cohort.outcome import column_names
from ..plugin.registry import Registry
from ..readers.images.source import ImageSource
from ..readers.tables.source import TableSource, parse_conditions
from ..sources.base import parts_of
from .reading import read_side_table, read_source
from .request import Given


@dataclass(frozen=True, kw_only=True)
class Files:
    #: Each source's paths and globs.
    paths: Mapping[str, Sequence[str]]
    pheno: Sequence[Path]
    #: Settings for every reader that takes them, and each source's own.
    shared: Mapping[str, Any]
    options: Mapping[str, Mapping[str, Any]]
    outcome: str | None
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
        own = self.options.get("pheno", {})
        side = [read_side_table(path, own, self.shared, registry) for path in self.pheno]
        parts = [*(part for source in sources.values() for part in parts_of(source)), *side]
        if parts:
            self._check_options_were_used(parts)
        files = [path for path in (self.shared["atlas"], self.shared["mask"], *self.more) if path]
        return Given(sources, side, self.outcome, self.covariates, self.group, files)

    def _check_options_were_used(self, parts: Sequence[Any]) -> None:
        """An option that fits no input is a mistake, and must not pass in silence."""
        has_images = any(isinstance(part, ImageSource) for part in parts)
        if (self.shared["atlas"] or self.shared["mask"]) and not has_images:
            raise InputError(
                "--atlas and --mask apply to images, and no source is images. Leave them out."
            )
        tables = [part for part in parts if isinstance(part, TableSource)]
        wanted = {
            "--drop": split_names(self.shared["drop"]),
            "--categorical": split_names(self.shared["categorical"]),
        }
        if not any(isinstance(part, ImageSource) and part.from_manifest for part in parts):
            wanted |= {
                "--where": list(parse_conditions(self.shared["where"])),
                "--id-column": split_names(self.shared["id_column"]),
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
