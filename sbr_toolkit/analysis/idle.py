"""Options that fit no input. Each is a mistake, and must not pass in silence."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._errors import listing, suggestion
from .._notices import warn
from .._settings import split_names
from ..readers.tables.conditions import parse_conditions
from ..readers.tables.source import TableSource
from ..sources.base import Source
from .request import Request


def absent_columns(
    settings: Mapping[str, Any], parts: Sequence[Source]
) -> list[tuple[str, str, str]]:
    """Each setting that names a column of no table, the name, and what the tables have instead."""
    tables = [part.table for part in parts if isinstance(part, TableSource)]
    wanted = {
        key: split_names(settings.get(key))
        for key in ("drop", "categorical", "columns", "numeric", "id_column")
    }
    wanted["where"] = [condition.column for condition in parse_conditions(settings.get("where"))]
    labels = listing(table.label for table in tables) or "any input"
    return [
        (
            key,
            name,
            f"{labels}. "
            f"{suggestion(name, (n for table in tables for n in table.names)) or 'Leave it out.'}",
        )
        for key, names in wanted.items()
        for name in names
        if not any(
            table.matching([name]) or (key == "drop" and name in table.annotations)
            for table in tables
        )
    ]


def warn_of_absent_columns(
    owner: str, settings: Mapping[str, Any], parts: Sequence[Source]
) -> None:
    if any(isinstance(part, TableSource) for part in parts):
        for key, name, rest in absent_columns(settings, parts):
            warn(f"--option {owner}.{key} has no effect: '{name}' is not a column of {rest}")


def warn_of_idle_options(request: Request, names: Sequence[str]) -> None:
    """`names` are those of the sources and tables that were given."""
    in_use = {
        "pheno": "pheno" in names,
        "covar": "covar" in names,
        "dask": bool(request.scheduler or request.workers),
        "sparsifier": bool(request.sparsifier or request.max_features),
    }
    for owner in request.options:
        if not in_use.get(owner, True):
            warn(f"--option {owner}.… has no effect, since nothing here uses '{owner}'.")
    sources = [name for name in names if name not in ("pheno", "covar")]
    named_tuner = list(request.tuner) not in ([], ["map"])
    if (
        named_tuner
        and isinstance(request.lambdas, Mapping)
        and set(sources) <= set(request.lambdas)
    ):
        warn("--tuner has no effect, since --lambda fixes every source's λ.")
