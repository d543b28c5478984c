"""The hooks. They only register; behaviour lives in the classes that they pass."""

from collections.abc import Callable
from typing import Any

from pluggy import HookspecMarker

hookspec = HookspecMarker("sbr_toolkit")
Register = Callable[[Any], None]


@hookspec
def register_readers(register: Register) -> None:
    """Call `register` with each Reader."""


@hookspec
def register_tuners(register: Register) -> None:
    """Call `register` with each Tuner."""


@hookspec
def register_sparsifiers(register: Register) -> None:
    """Call `register` with each Sparsifier."""


@hookspec
def register_backends(register: Register) -> None:
    """Call `register` with each Backend class. One is made only when it is chosen."""


@hookspec
def register_exporters(register: Register) -> None:
    """Call `register` with each Exporter."""


@hookspec
def register_families(register: Register) -> None:
    """Call `register` with each Family."""
