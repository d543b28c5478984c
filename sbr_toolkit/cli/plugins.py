"""`sbr-toolkit plugins`."""

from typing import Annotated

from .options import option
from .terminal import show_table


def plugins(
    settings: Annotated[
        bool, option("--settings", None, "List each one's --option settings.")
    ] = False,
) -> None:
    """List the readers, families, tuners, sparsifiers, backends and exporters."""
    from ..plugin.registry import KINDS, Registry

    registry = Registry()
    entries = [entry for kind in KINDS for entry in registry.of_kind(kind)]
    show_table(
        ["kind", "name", "package", "version"],
        [[e.kind, e.name, e.package, e.version] for e in entries],
        4,
    )
    if settings:
        rows = [
            [entry.name, key, text] for entry in entries for key, text in entry.part.options.items()
        ]
        show_table(["name", "setting", "meaning"], rows, 3)
