"""Paths to a source: expanding globs, and choosing a reader for each file."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .._errors import InputError, listing
from .._settings import LIST_SETTINGS, Settings, settings_for
from ..plugin.registry import BUILT_IN, Registry
from ..readers.base import Reader
from ..readers.kernel import kernel_of_table
from ..readers.objects import is_pandas, source_of_frame
from ..readers.tables.identity import rewrite
from ..readers.tables.reader import TableReader
from ..readers.tables.source import TableSource
from ..readers.unread import refuse_known_format
from ..sources.base import Source, SourceParts, parts_of
from ..sources.kernel import KernelSource
from .idle import warn_of_absent_columns

_INDEXES = (".tbi", ".csi", ".bgi")


def read(data: Any, *, reader: str | Reader | None = None, **settings: Any) -> Source | SourceParts:
    """Open a path, a glob or a list of them, or wrap a data frame, as a source for `fit`.

    The reader is chosen from the file unless `reader` names it. `settings` are those of
    `--option NAME.KEY=VALUE`, such as `atlas=`, `id_column=`, `drop=` or `missing=`.
    """
    if reader == "kernel" and not isinstance(data, str | os.PathLike):
        if not hasattr(data, "columns"):
            return KernelSource("the matrix", data, settings.get("ids"))
        labels = (
            [str(label) for label in data.index]
            if is_pandas(data) and data.index.dtype.kind not in "iu"
            else None
        )
        return kernel_of_table(source_of_frame(data, "the data frame", Settings()).table, labels)
    if hasattr(data, "columns"):
        source = source_of_frame(
            data, "the data frame", settings_for(TableReader, settings, "read")
        )
        warn_of_absent_columns("NAME", settings, [source])
        return source
    paths = [data] if isinstance(data, str | os.PathLike) else list(data)
    return read_source("NAME", paths, {**settings, "reader": reader}, {}, Registry())


def read_source(
    name: str,
    patterns: Sequence[Any],
    own: Mapping[str, Any],
    shared: Mapping[str, Any],
    registry: Registry,
) -> Source | SourceParts:
    """`own` settings must suit the reader; `shared` ones reach it only if it declares them."""
    own = {key.replace("-", "_"): value for key, value in own.items() if value is not None}
    named = registry.get("reader", own.pop("reader")) if "reader" in own else None
    files: dict[Reader, list[Path]] = {}
    for pattern in map(os.fspath, patterns):
        for path, reader in _expand(
            os.path.expanduser(pattern), named, registry, Settings({**shared, **own}, name)
        ):
            if path not in files.setdefault(reader, []):
                files[reader].append(path)
    if len(files) == 1 and not named:  # both hemispheres may come from two globs
        (paths,) = files.values()
        entries = registry.of_kind("reader") if len(patterns) > 1 else []
        files = next(
            ({e.part: paths} for e in entries if e.part.claims(paths, Settings({**shared, **own}))),
            files,
        )
    parts: list[Source] = []
    for reader, paths in files.items():
        # Any source's ids can be rewritten here, whether or not its reader knows how.
        pattern_here = None if "id_pattern" in reader.options else own.get("id_pattern")
        declared = {
            key: own[key]
            for key in own
            if key in reader.options or key not in ("id_pattern", "coding")
        }
        common = {
            key: value
            for key, value in shared.items()
            if key in reader.options or (key == "_memory" and isinstance(reader, TableReader))
        }
        settings = Settings(_combined(common, settings_for(reader, declared, name)), name)
        for source in reader.read_parts(paths, settings):
            if pattern_here and source.ids:
                source.other_keys = ()
                source.ids, source.family_ids = rewrite(
                    source.ids, source.family_ids, pattern_here, name
                )
            source.phenotype_coding = Settings(own, name).choice(
                "coding", ("plink", "plain"), "plink"
            )
            parts.append(source)
    if not parts:
        raise InputError("No path was given. Name at least one file.")
    warn_of_absent_columns(name, own, parts)
    return parts[0] if len(parts) == 1 else SourceParts(parts)


def read_side_tables(
    owner: str,
    paths: Sequence[Path],
    own: Mapping[str, Any],
    shared: Mapping[str, Any],
    registry: Registry,
) -> list[TableSource]:
    if not paths:
        return []
    readers = [
        entry.part for entry in registry.of_kind("reader") if isinstance(entry.part, TableReader)
    ]
    groups: dict[str, list[Path]] = {}
    for path in paths:
        name = next((reader.name for reader in readers if reader.accepts(path)), "table")
        if name == "table" and path.suffix not in (".ped", ".psam"):
            refuse_known_format(path)
        groups.setdefault(name, []).append(path)
    sources = (
        read_source(owner, files, {**own, "reader": name}, shared, registry)
        for name, files in groups.items()
    )
    return [
        part for source in sources for part in parts_of(source) if isinstance(part, TableSource)
    ]


def _combined(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """A source's own lists add to the shared ones, and its single values replace them."""
    values = {**shared, **own}
    for key in LIST_SETTINGS:
        if shared.get(key) and own.get(key):
            values[key] = [*shared[key], *([own[key]] if isinstance(own[key], str) else own[key])]
    return values


def _natural_order(name: str) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _expand(
    pattern: str, named: Reader | None, registry: Registry, settings: Settings
) -> list[tuple[Path, Reader]]:
    matches = [pattern]
    if not os.path.exists(pattern) and glob.has_magic(pattern):
        matches = glob.glob(pattern, recursive=True) or glob.glob(pattern + ".bed", recursive=True)
    if not matches:
        raise InputError(f"No file matches {pattern}. Check the pattern and the working folder.")
    paths = [Path(match) for match in sorted(matches, key=_natural_order)]
    if len(paths) > 1:
        paths = [path for path in paths if path.suffix not in _INDEXES] or paths
    claimants = (
        entry.part for entry in registry.of_kind("reader") if entry.part.claims(paths, settings)
    )
    if reader := named or next(claimants, None):
        return [(path, reader) for path in paths]
    found, refusals = [], []
    for path in paths:
        try:
            found.append((path, _choose_reader(path, registry)))
        except InputError as error:
            refusals.append(error)
    # `chr*` also matches PLINK's logs, and `sub-*` the images' side files.
    others = [pair for pair in found if type(pair[1]) is not TableReader]
    if refusals and (
        not others or any(path.suffix != ".json" for path in {*paths} - {own for own, _ in found})
    ):
        raise refusals[0]
    return others or found


def _choose_reader(path: Path, registry: Registry) -> Reader:
    entries = registry.of_kind("reader")
    outside = [entry for entry in entries if entry.package != BUILT_IN and entry.part.accepts(path)]
    if len(outside) > 1:
        names = listing(f"{entry.name} ({entry.package})" for entry in outside)
        raise InputError(
            f"{path} suits several readers: {names}. Pick one with --option NAME.reader=R."
        )
    if outside:
        return outside[0].part
    reader = next((e.part for e in entries if e.package == BUILT_IN and e.part.accepts(path)), None)
    if reader is None or type(reader) is TableReader:
        refuse_known_format(path)
    if reader is None:
        raise InputError(f"{path} does not exist. Check the path.")
    return reader
