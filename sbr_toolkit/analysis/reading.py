"""Paths to a source: expanding globs, and choosing a reader for each file."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .._errors import InputError, listing
from .._settings import Settings, settings_for
from ..plugin.registry import BUILT_IN, Registry
from ..readers.base import Reader
from ..readers.objects import source_of_frame
from ..readers.tables.identity import rewrite
from ..readers.tables.reader import TableReader
from ..readers.tables.source import TableSource
from ..sources.base import Source, SourceParts

_CONVERSIONS = {
    (".pgen", ".pvar", ".psam"): (
        "Install the pgen plugin (pip install ./plugins/pgen in your clone of sbr-toolkit), or "
        "convert it with plink2 --pfile PREFIX --make-bed"
    ),
    (".vcf", ".vcf.gz", ".vcf.bgz"): "Convert it with plink2 --vcf FILE --make-bed",
    (".bcf",): "Convert it with plink2 --bcf FILE --make-bed",
    (".bgen",): "Convert it with plink2 --bgen FILE ref-first --make-bed",
    (".ped", ".map"): "Convert it with plink2 --pedmap PREFIX --make-bed",
    (".bed.gz", ".bim.gz", ".fam.gz"): "Unpack the three files with gunzip",
}


def read(data: Any, *, reader: str | Reader | None = None, **settings: Any) -> Source | SourceParts:
    """Open a path, a glob or a list of them, or wrap a data frame, as a source for `fit`.

    The reader is chosen from the file unless `reader` names it. `settings` are those of
    `--option NAME.KEY=VALUE`, such as `atlas=`, `id_column=`, `drop=` or `missing=`.
    """
    if hasattr(data, "columns"):
        return source_of_frame(data, "the data frame", settings_for(TableReader, settings, "read"))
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
        for path, reader in _expand(os.path.expanduser(pattern), named, registry):
            if path not in files.setdefault(reader, []):
                files[reader].append(path)
    parts: list[Source] = []
    for reader, paths in files.items():
        # Any source's ids can be rewritten here, whether or not its reader knows how.
        pattern_here = None if "id_pattern" in reader.options else own.get("id_pattern")
        declared = {
            key: value for key, value in own.items() if key != "id_pattern" or not pattern_here
        }
        common = {
            key: value
            for key, value in shared.items()
            if key in reader.options or (key == "_memory" and isinstance(reader, TableReader))
        }
        settings = Settings({**common, **settings_for(reader, declared, name)}, name)
        for source in reader.read_parts(paths, settings):
            if pattern_here and source.ids:
                source.ids, source.family_ids = rewrite(
                    source.ids, source.family_ids, pattern_here, name
                )
            parts.append(source)
    if not parts:
        raise InputError("No path was given. Name at least one file.")
    return parts[0] if len(parts) == 1 else SourceParts(parts)


def read_side_table(
    path: Path, own: Mapping[str, Any], shared: Mapping[str, Any], registry: Registry
) -> TableSource:
    source = read_source("pheno", [path], {**own, "reader": "table"}, shared, registry)
    if not isinstance(source, TableSource):
        raise InputError(f"--pheno {path} matches tables with different columns. Give one table.")
    return source


def _natural_order(name: str) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _expand(pattern: str, named: Reader | None, registry: Registry) -> list[tuple[Path, Reader]]:
    if os.path.exists(pattern) or not glob.has_magic(pattern):
        return [(Path(pattern), named or _choose_reader(Path(pattern), registry))]
    matches = glob.glob(pattern, recursive=True) or glob.glob(pattern + ".bed", recursive=True)
    if not matches:
        raise InputError(f"No file matches {pattern}. Check the pattern and the working folder.")
    found = [
        (path, named or _choose_reader(path, registry))
        for path in map(Path, sorted(matches, key=_natural_order))
    ]
    # `chr*` also matches PLINK's logs, and `sub-*` the images' side files.
    return [pair for pair in found if not isinstance(pair[1], TableReader)] or found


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
    name = path.name.lower() if path.exists() or not Path(f"{path}.pgen").exists() else ".pgen"
    reader = next((e.part for e in entries if e.package == BUILT_IN and e.part.accepts(path)), None)
    for suffixes, remedy in _CONVERSIONS.items():
        if name.endswith(suffixes) and (reader is None or isinstance(reader, TableReader)):
            raise InputError(f"{path} is in a format that no installed reader opens. {remedy}.")
    if reader is None:
        raise InputError(f"{path} does not exist. Check the path.")
    return reader
