"""Data frames in memory as sources."""

from typing import Any

import polars as pl

from .._settings import Settings
from .tables.frames import frame_of_pandas, table_of_frame
from .tables.identity import is_id_name
from .tables.source import TableSource


def is_pandas(data: Any) -> bool:
    return type(data).__module__.startswith("pandas") and hasattr(data, "index")


def _has_id_column(frame: Any) -> bool:
    return any(is_id_name(str(name)) for name in getattr(frame, "columns", ()))


def _index_is_ids(data: Any) -> bool:
    return any(name is not None for name in data.index.names) or data.index.dtype.kind not in "iu"


def source_of_frame(
    frame: Any, label: str, settings: Settings, by_index: bool = False
) -> TableSource:
    """Ids are in a column of a usual name, an index of names, or a first column of unique text."""
    has_ids = _has_id_column(frame) or "id_column" in settings
    if is_pandas(frame):
        index, converted = frame.index, frame_of_pandas(frame, label)
        if not has_ids and (by_index or _index_is_ids(frame)):
            names = ["FID", "IID"] if index.nlevels == 2 else ["id"]
            levels = [
                pl.Series(name, map(str, index.get_level_values(k)), pl.String)
                for k, name in enumerate(names)
            ]
            converted, has_ids = pl.DataFrame([*levels, *converted]), True
        frame = converted
    elif isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if not has_ids and frame.width > 1 and frame.dtypes[0] == pl.String:
        has_ids = frame.to_series().n_unique() == len(frame) > 5
    table = table_of_frame(
        frame, label, settings.choice("decimal", ("auto", "point", "comma"), "auto")
    )
    return TableSource(table, settings, has_ids)
