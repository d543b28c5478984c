"""Data frames in memory as sources."""

from dataclasses import replace
from typing import Any

import polars as pl

from .._settings import Settings
from ..sources.keys import Key, RowLabels, Standing
from .tables.frames import frame_of_pandas, table_of_frame
from .tables.identity import is_id_name, rewrite
from .tables.source import TableSource
from .tables.table import Table


def is_pandas(data: Any) -> bool:
    return type(data).__module__.startswith("pandas") and hasattr(data, "index")


def _labels_of(index: Any) -> RowLabels:
    holds_ids = any(name is not None for name in index.names) or index.dtype.kind not in "iu"
    return RowLabels([str(label) for label in index], tuple(index.names), holds_ids)


def _key_of(index: Any, settings: Settings) -> Key:
    levels = [
        [str(label) for label in index.get_level_values(k)] for k in range(min(index.nlevels, 2))
    ]
    ids, families = (levels[1], levels[0]) if index.nlevels == 2 else (levels[0], None)
    ids, families = rewrite(ids, families, settings.get("id_pattern"), settings.owner)
    return Key("the index", ids, families, Standing.NAMED, str(index.names[-1] or "").lower())


def _has_id_column(table: Table) -> bool:
    """`patient` may head a yes or no."""
    return len(table.names) > 1 and any(
        is_id_name(name) and table.cells(column).n_unique() > min(2, len(table) / 3)
        for column, name in enumerate(table.names)
    )


def source_of_frame(
    frame: Any, label: str, settings: Settings, invented: bool = False
) -> TableSource:
    """Ids are in a column of a usual name, an index of names, or a first column of unique text.

    `invented` says that the columns' names are ours, and not the user's.
    """
    labels, index = None, None
    if is_pandas(frame):
        labels = _labels_of(frame.index)
        index = _key_of(frame.index, settings) if labels.holds_ids else None
        frame = frame_of_pandas(frame, label)
    elif isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    table = table_of_frame(
        frame, label, settings.choice("decimal", ("auto", "point", "comma"), "auto")
    )
    has_ids = _has_id_column(table) or "id_column" in settings
    if not (has_ids or index) and frame.width > 1 and frame.dtypes[0] == pl.String:
        has_ids = frame.to_series().n_unique() == len(frame) > 5 and not _has_decimals(table)
    source = TableSource(
        replace(table, invented=frozenset(table.names if invented else ())),
        settings,
        has_ids,
        index,
    )
    source.row_labels = labels
    return source


def _has_decimals(table: Table) -> bool:
    return not table.has_words(0) and bool((table.numbers[:, 0] % 1 > 0).any())
