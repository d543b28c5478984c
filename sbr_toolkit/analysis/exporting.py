"""Exporting a model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._notices import warn
from .._settings import settings_for
from ..fitted.model import FittedModel
from ..outputs.exporting import write_weights
from ..outputs.folder import staging
from ..outputs.leftovers import results_in
from ..plugin.registry import Registry


class Export(NamedTuple):
    """What an export wrote."""

    files: list[Path]
    #: What completes Σ weight × raw value to a prediction.
    constant: float


def export(
    model: FittedModel,
    choice: Any,
    out: Path,
    sparse: bool,
    genome_build: str | None,
    own: Mapping[str, Any],
) -> Export:
    exporter, values = Registry().get("exporter", choice), dict(own)
    if "genome_build" in exporter.options:
        values.setdefault("genome_build", genome_build)
    elif genome_build is not None:
        warn(f"--genome-build has no effect on {exporter.name}, which records no build.")
    settings = settings_for(exporter, values, exporter.name)
    with staging(out) as stage:
        constant = write_weights(model, exporter, settings, sparse, stage)
        names = results_in(stage)
    return Export([out / name for name in names], constant)
