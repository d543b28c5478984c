"""inputs.tsv: how each column and each wide source was understood."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from .._errors import counted, listing
from ..readers.tables import kinds
from ..readers.tables.cells import EMPTY
from ..readers.tables.source import TableSource
from ..readers.tables.table import Table, fold
from ..sources.features import FeatureSet
from .assembly import Cohort
from .inputs import Input, embedded_phenotypes

_SCHEMA = pl.Schema(
    {
        **dict.fromkeys(("file", "column", "role", "type"), pl.String()),
        "missing": pl.Int64(),
        "min": pl.Float64(),
        "max": pl.Float64(),
        **dict.fromkeys(("levels", "reason"), pl.String()),
    }
)
_NARROW = 500


def _described(
    table: Table, column: int, rows: np.ndarray, role: str, levels: bool, reason: str | None
) -> dict[str, Any]:
    numbers = table.numbers[rows, column]
    numbers = numbers[~np.isnan(numbers)]
    worded = table.has_words(column)
    row: dict[str, Any] = {
        "file": table.label,
        "column": table.names[column],
        "role": role,
        "type": "levels" if levels else "text" if worded or role == "id" else "number",
        "missing": int((~table.filled((rows, column))).sum()),
        "reason": reason,
    }
    if levels:
        row["levels"] = listing(table.levels(column, rows), 12)
    elif len(numbers) and row["type"] == "number":
        row |= {"min": float(numbers.min()), "max": float(numbers.max())}
    return row


def _table_rows(
    cohort: Cohort, item: Input, source: TableSource, features: FeatureSet | None, fitting: bool
) -> list[dict[str, Any]]:
    table, rows = source.table, item.row_index(cohort.ids)
    found: list[dict[str, Any]] = []
    rows = rows[rows >= 0]
    roles = {c.place: role for c, role in cohort.roles if c.input is item and c.embedded is None}
    levels = {fold(name) for name in (features.levels if features else ())}
    names = set(features.names.to_list() if features else ())
    names |= {fold(name) for name in names} if len(names) <= _NARROW else set()
    wide, kept = len(table.names) > _NARROW, 0
    for column, name in enumerate(table.names):
        reason, kind = None, source.column_kinds.get(column) if fitting and item.required else None
        as_levels = bool(levels) and fold(name) in levels
        if column in source.id_columns:
            role = "id"
        elif roles.get(column) in ("outcome", "covariate"):
            role, as_levels = (
                roles[column],
                table.has_words(column) or source.is_categorical(column),
            )
        elif column not in source.withheld and (name in names or as_levels or fold(name) in names):
            role, kept = "feature", kept + 1
            if wide:
                continue
        else:
            role = "dropped"
            reason = _reason(source, column, rows, kind, fitting, item.required)
            reason = f"gives the {roles[column]}s" if column in roles else reason
        if len(found) < 2 * _NARROW:
            found.append(_described(table, column, rows, role, as_levels, reason))
    if wide and kept:
        missing = int(np.count_nonzero(table.states == EMPTY, axis=1)[rows].sum())
        found.append(_whole(item, counted(kept, "column"), "numbers", missing, None))
    return found


def _reason(
    source: TableSource,
    column: int,
    rows: np.ndarray,
    kind: str | None,
    fitting: bool,
    is_source: bool,
) -> str:
    if column in source.withheld:
        return source.withheld[column]
    if not is_source:
        return "neither the outcome nor a covariate"
    if not fitting:
        return "not in the model"
    if kind not in (None, kinds.LEVELS):
        return str(kind)
    return (
        "constant among the training subjects"
        if source.table.filled((rows, column)).any()
        else "empty"
    )


def _whole(
    item: Input, count: str, kind: str, missing: int | None, reason: str | None
) -> dict[str, Any]:
    return {
        "file": item.label,
        "column": f"({count})",
        "role": "feature",
        "type": kind,
        "missing": missing,
        "reason": reason,
    }


def account(
    cohort: Cohort,
    features: Mapping[str, FeatureSet],
    filled: Mapping[str, int],
    dropped: Mapping[str, Mapping[str, int]] | None = None,
) -> pl.DataFrame:
    """`filled` counts each source's missing values. Without `dropped`, a model is being applied."""
    rows, seen = [], set()
    for item in cohort.inputs:
        own = features.get(item.owner) if item.required else None
        if isinstance(item.source, TableSource):
            rows += _table_rows(cohort, item, item.source, own, dropped is not None)
            continue
        if own is not None:
            filters = (dropped or {}).get(item.owner, {})
            reason = ", ".join(f"{count:,} {why}" for why, count in filters.items())
            row = _whole(
                item,
                counted(len(own), "feature") if own.kind.has_features else "no features",
                own.kind.noun,
                filled[item.owner],
                f"dropped {reason}" if reason else None,
            )
            rows.append(
                row | {"missing": None, "reason": "counted with the first file of its source"}
                if item.owner in seen
                else row
            )
            seen.add(item.owner)
        present = item.row_index(cohort.ids)
        for trait in embedded_phenotypes(item):
            used = any(c.input is item and c.name == trait.name for c, _ in cohort.roles)
            role, why = ("outcome", None) if used else ("dropped", "not the outcome")
            rows.append(_described(trait.table, 0, present[present >= 0], role, False, why))
    return pl.DataFrame(rows, schema=_SCHEMA)
