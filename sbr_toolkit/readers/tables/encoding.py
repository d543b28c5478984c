"""A table's columns as features: numbers as they are, and an indicator for each level."""

import numpy as np
import polars as pl

from ..._errors import InputError, counted, listing
from ..._notices import warn
from ...backends.resources import available_memory, format_size
from ...sources.arrays import read_array_block
from ...sources.base import Source
from ...sources.features import indicator_names
from . import kinds
from .table import Table, key_of


class _Encoded(Source):
    """It reads the table's own numbers, of which a wide table has too many to copy."""

    reads_in_threads = True

    def __init__(
        self, numbers: np.ndarray, indicators: np.ndarray, places: np.ndarray, features: list[str]
    ) -> None:
        super().__init__(None, pl.Series(features, dtype=pl.String))
        self._numbers, self._indicators, self._places = numbers, indicators, places

    @property
    def subject_count(self) -> int:
        return len(self._numbers)

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        places = self._places[columns]
        if (places >= 0).all():
            return read_array_block(self._numbers, rows, places)
        block = self._numbers[np.ix_(rows, np.maximum(places, 0))]
        block[:, places < 0] = self._indicators[np.ix_(rows, -1 - places[places < 0])]
        return block


def encode(
    table: Table,
    rows: np.ndarray,
    names: dict[int, str],
    levels: dict[int, list[str]],
    owner: str,
    memory: int | None,
) -> Source:
    """Only `rows` are checked, and only they have levels."""
    features: list[str] = []
    # Each feature's column: of the table, or from −1 downwards, of the indicators.
    places: list[int] = []
    starts, count = {}, 0
    for column, name in names.items():
        if column in levels:
            own = indicator_names(name, levels[column])
            features += own
            places += range(-1 - count, -1 - count - len(own), -1)
            starts[column], count = count, count + len(own)
        else:
            features.append(name)
            places.append(column)
    if levels and (needed := 24 * len(table) * count) > available_memory(memory):
        widest = table.names[max(levels, key=lambda column: len(levels[column]))]
        raise InputError(
            f"{table.label}: its text columns make {count:,} features, which need "
            f"{format_size(needed)}, more than is free. Use --drop '{widest}', which has the most "
            "levels, or raise --memory."
        )
    values, columns = np.full((len(table), count), np.nan), np.array(places, np.int64)
    kinds.require_numbers(table, columns[columns >= 0], rows, owner)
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
    return _Encoded(table.numbers, values, columns, features)
