"""A table's columns as features: numbers as they are, and an indicator for each level."""

import numpy as np
import polars as pl

from ..._errors import InputError, counted, listing
from ..._notices import warn
from ...backends.resources import available_memory, format_size
from ...sources.arrays import read_array_block
from ...sources.base import Request, Source
from ...sources.features import FeatureSet, indicator_names
from . import kinds
from .suspects import warn_of_near_levels
from .table import Table, key_of

#: The name of each column that gives features, and the levels of those that hold text.
Columns = tuple[dict[int, str], dict[int, list[str]]]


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


def training_columns(
    table: Table,
    columns: list[int],
    column_kinds: dict[int, str],
    categorical: set[int],
    request: Request,
    owner: str,
) -> Columns:
    assert request.training_rows is not None
    levels, left_out = {}, {}
    for column, kind in sorted(column_kinds.items()):
        if kind != kinds.LEVELS:
            left_out[column] = f"{table.names[column]} ({kind})"
            continue
        levels[column] = table.levels(column, request.training_rows)
        if column not in categorical:
            kinds.warn_of_numbers_among_levels(table, column, request.rows)
            warn_of_near_levels(table, column, request.rows)
    if left_out:
        warn(
            f"{table.label}: left out {listing(left_out.values(), 12)}. --categorical "
            f"keeps a column as levels, --option {owner}.numeric=COLUMN keeps it "
            "as numbers, and --drop leaves it out without this warning."
        )
    return {j: table.names[j] for j in columns if j not in left_out}, levels


def columns_like(known: FeatureSet, table: Table, columns: list[int]) -> Columns:
    """Read each column as the model did, whatever it looks like in this cohort."""
    names, levels = {}, {}
    wanted, available = dict.fromkeys([*known.levels, *known.names]), set(columns)
    for name in wanted:
        column = table.find(name)
        # A column that differs only in case may be another of the model's features.
        if column in available and (
            table.names[column] == name or table.names[column] not in wanted
        ):
            names[column] = name
            if name in known.levels:
                levels[column] = known.levels[name]
    return dict(sorted(names.items())), levels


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
