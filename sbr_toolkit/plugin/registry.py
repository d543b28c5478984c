"""Finding the installed plugins, and the parts that they register."""

import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module, metadata
from typing import Any

import pluggy

from .._errors import InputError, suggestion
from .._notices import warn
from .._version import __version__
from ..backends.base import Backend
from ..core.families import Family
from ..core.sparsifying import Sparsifier
from ..core.tuners import Tuner
from ..outputs.exporting import Exporter
from ..readers.base import Reader
from . import hookspecs

GROUP, BUILT_IN = "sbr_toolkit", "sbr-toolkit"
KINDS: dict[str, type] = {
    "reader": Reader,
    "family": Family,
    "tuner": Tuner,
    "sparsifier": Sparsifier,
    "backend": Backend,
    "exporter": Exporter,
}


@dataclass(frozen=True)
class Entry:
    kind: str
    name: str
    part: Any
    package: str
    version: str


_packages: dict[int, tuple[Any, str, str]] = {}


def _package_of(distribution: Any) -> tuple[str, str]:
    """Its name and version, which it would parse again at each request."""
    if id(distribution) not in _packages:
        _packages[id(distribution)] = distribution, distribution.name, distribution.version
    return _packages[id(distribution)][1:]


def installed_plugins() -> Sequence[Any]:
    """Reading every package's metadata takes longer than a small fit, so it waits for a change."""
    folders = (folder for folder in sys.path if os.path.isdir(folder))
    return _entry_points(tuple((folder, os.stat(folder).st_mtime_ns) for folder in folders))


@lru_cache(maxsize=1)
def _entry_points(state: tuple[tuple[str, int], ...]) -> Sequence[Any]:
    return tuple(metadata.entry_points(group=GROUP))


class Registry:
    """The built-in parts and those of the given entry points, by default the installed ones."""

    def __init__(self, entry_points: Iterable[Any] | None = None) -> None:
        self.entries: list[Entry] = []
        # By name, as an entry point is: the built-in parts stand on the plugin API.
        self._add(import_module("sbr_toolkit.builtin"), BUILT_IN, __version__)
        for point in installed_plugins() if entry_points is None else entry_points:
            package, version = _package_of(point.dist) if point.dist else (point.name, "")
            try:
                self._add(point.load(), package, version)
            except (Exception, SystemExit) as error:  # one broken plugin must not stop the rest
                warn(
                    f"The plugin '{point.name}' of {package} failed to load and is skipped "
                    f"({type(error).__name__}: {error}). Update or uninstall {package}."
                )
        seen: dict[tuple[str, str], Entry] = {}
        for entry in self.entries:
            first = seen.setdefault((entry.kind, entry.name), entry)
            if first is not entry:
                raise InputError(
                    f"The {entry.kind} '{entry.name}' is registered by both {first.package} and "
                    f"{entry.package}. Uninstall {entry.package}, or have one of them renamed."
                )

    def _add(self, plugin: Any, package: str, version: str) -> None:
        """With a manager each, every part has a known owner, and a failure leaves none behind."""
        manager = pluggy.PluginManager(GROUP)
        manager.add_hookspecs(hookspecs)
        manager.register(plugin)
        manager.check_pending()
        entries = []
        for kind in KINDS:
            parts: list[Any] = []
            getattr(manager.hook, "register_families" if kind == "family" else f"register_{kind}s")(
                register=parts.append
            )
            for part in map(checked_part, parts, [kind] * len(parts)):
                entries.append(Entry(kind, part.name, part, package, version))
        self.entries += entries

    def of_kind(self, kind: str) -> list[Entry]:
        return [entry for entry in self.entries if entry.kind == kind]

    def get(self, kind: str, chosen: Any) -> Any:
        """A part by its name. A part itself is passed through, so that it needs no installing."""
        if not isinstance(chosen, str):
            return checked_part(chosen, kind)
        parts = {entry.name: entry.part for entry in self.of_kind(kind)}
        if chosen not in parts:
            raise InputError(
                f"There is no {kind} called '{chosen}'. {suggestion(chosen, parts)} "
                "`sbr-toolkit plugins` lists what is installed."
            )
        return parts[chosen]


def checked_part(part: Any, kind: str) -> Any:
    base = KINDS[kind]
    if not issubclass(part if isinstance(part, type) else type(part), base):
        raise InputError(
            f"{part!r} is not a {kind}: derive it from sbr_toolkit.plugin.{base.__name__}."
        )
    if not isinstance(getattr(part, "name", None), str):
        raise InputError(f"The {kind} {part!r} has no name. Give its class a `name`.")
    return part() if isinstance(part, type) and kind != "backend" else part
