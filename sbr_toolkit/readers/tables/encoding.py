"""A table's columns as features: numbers as they are, and an indicator for each level."""

import numpy as np

from ..._errors import InputError, counted, listing
from ..._notices import warn
from ...backends.resources import available_memory, format_size
from ...sources.features import indicator_names
from . import kinds
from .table import Table, key_of


def encode(
    table: Table,
    rows: np.ndarray,
    names: dict[int, str],
    levels: dict[int, list[str]],
    owner: str,
    memory: int | None,
) -> tuple[np.ndarray, list[str]]:
    """The values, which are NaN outside `rows`, and the features' names."""
    features: list[str] = []
    starts = {}
    for column, name in names.items():
        starts[column] = len(features)
        features += indicator_names(name, levels[column]) if column in levels else [name]
    if levels and (needed := 24 * len(table) * len(features)) > available_memory(memory):
        widest = table.names[max(levels, key=lambda column: len(levels[column]))]
        raise InputError(
            f"{table.label}: its text columns make {len(features):,} features, which need "
            f"{format_size(needed)}, more than is free. Use --drop '{widest}', which has the most "
            "levels, or raise --memory."
        )
    values = np.full((len(table), len(features)), np.nan)
    numeric = np.array([column for column in names if column not in levels], np.int64)
    places = np.array([starts[column] for column in numeric.tolist()], np.int64)
    values[np.ix_(rows, places)] = kinds.require_numbers(table, numeric, rows, owner)
    unseen = []
    for column, own in levels.items():
        codes, every = {key_of(level): code for code, level in enumerate(own)}, table.keys(column)
        keys = [every[row] for row in rows.tolist()]
        if new := [key for key in keys if key is not None and key not in codes]:
            unseen.append(
                f"in column '{table.names[column]}', {counted(len(new), 'subject')} with a level "
                f"not seen in training ({listing(sorted(set(new)))})"
            )
        found = np.array([codes.get(key or "", -1) for key in keys], np.int64)[:, None]
        block = np.where(found < 0, np.nan, found == np.arange(len(own)))
        block = block[:, 1:] if len(own) == 2 else block
        values[rows, starts[column] : starts[column] + block.shape[1]] = block
    if unseen:
        more = f", and some in {len(unseen) - 4:,} more columns," * (len(unseen) > 4)
        warn(f"{table.label}: {'; '.join(unseen[:4])}{more} get the training mean.")
    return values, features
