"""Which of the tables' columns are features, and which are covariates."""

from collections.abc import Sequence

import numpy as np

from .._errors import InputError, counted, listing
from .._notices import warn
from ..readers.tables.cells import EMPTY, WORD
from ..readers.tables.source import TableSource
from ..sources.base import Part
from .inputs import Column, Input


def covariates_of(covariates: Sequence[Column], ids: list[str]) -> list[Part]:
    parts = []
    for column in {column.name: column for column in covariates}.values():
        assert isinstance(column.input.source, TableSource)
        rows = column.input.row_index(ids)
        absent = np.count_nonzero((rows < 0) | (column.table.states[rows, column.place] == EMPTY))
        if absent:
            warn(
                f"The covariate '{column.name}' is missing for {counted(int(absent), 'subject')}: "
                "the training mean stands in."
            )
        parts.append(Part(column.input.source.only(column.place), rows))
    return parts


def feature_parts(
    inputs: Sequence[Input], special: Sequence[Column], ids: list[str], drop_empty: bool
) -> dict[str, list[Part]]:
    """Each source's parts, without the columns that have another role or stand twice."""
    parts: dict[str, list[Part]] = {}
    for item in inputs:
        if not item.required:
            continue
        source, rows = item.source, item.row_index(ids)
        earlier = parts.setdefault(item.owner, [])
        if isinstance(source, TableSource):
            source = source.without(
                _with_another_role(item, source, special, ids), "has another role"
            )
            source = source.without(
                _repeated_columns(source, rows, earlier, ids), "is in an earlier file too"
            )
            item.source = source
            if drop_empty and not source.value_columns:
                continue
        earlier.append(Part(source, rows))
    empty = [name for name in parts if not parts[name]]
    if empty and len(empty) == len(parts):
        raise InputError(
            f"{listing(item.label for item in inputs)} has no column left to predict from. Add a "
            "source."
        )
    if empty:
        warn(f"'{listing(empty)}' has no column left to be a feature, so it is not a source.")
    return {name: own for name, own in parts.items() if own}


def _with_another_role(
    item: Input, source: TableSource, special: Sequence[Column], ids: list[str]
) -> list[int]:
    found = []
    for column in special:
        place = source.table.find(column.name)
        if place is None or place in source.withheld or not column.stands_for(Column(item, place)):
            continue
        found.append(place)
        mine = source.table.numbers[item.row_index(ids), place]
        rows = column.input.row_index(ids)
        differs = np.abs(mine - column.table.numbers[rows, column.place]) > 1e-5 * np.abs(mine)
        if (differs & (rows >= 0) & (item.row_index(ids) >= 0)).any():
            warn(
                f"'{column.name}' is taken from {column.table.label}. The column of that name in "
                f"{item.label} differs from it, and is left out. Rename it to use it as a feature."
            )
    return found


def _repeated_columns(
    source: TableSource, rows: np.ndarray, earlier: Sequence[Part], ids: list[str]
) -> list[int]:
    """Columns that an earlier part of the source has too. Their values must agree."""
    repeated, table = [], source.table
    for other, other_rows in earlier:
        if not isinstance(other, TableSource):
            continue
        places = {other.table.names[column]: column for column in other.value_columns}
        both = np.flatnonzero((rows >= 0) & (other_rows >= 0))
        for column in source.value_columns:
            twin = places.get(table.names[column])
            if twin is None:
                continue
            repeated.append(column)
            if source.is_bookkeeping(column):
                continue
            mine, theirs = (
                table.numbers[rows[both], column],
                other.table.numbers[other_rows[both], twin],
            )
            differ = ~np.isclose(mine, theirs, rtol=1e-9, atol=0, equal_nan=True)
            if (table.states[:, column] >= WORD).any() or other.table.has_words(twin):
                keys, other_keys = table.keys(column), other.table.keys(twin)
                differ = np.array([keys[rows[i]] != other_keys[other_rows[i]] for i in both], bool)
            if differ.any():
                subject = both[np.argmax(differ)]
                raise InputError(
                    f"{table.place(rows[subject], column)} differs from "
                    f"{other.table.place(other_rows[subject], twin)}, for the subject "
                    f"{ids[subject]}. Rename one of the columns, or use --drop "
                    f"'{table.names[column]}'."
                )
    return repeated
