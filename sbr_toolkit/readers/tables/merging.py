"""Folding several rows of a table into one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from .cells import NUMBER, WORD
from .table import Table

Groups = Sequence[Sequence[int]]


def differing(table: Table, groups: Groups, columns: list[int], strict: bool) -> list[int | None]:
    """For each group, a column in which its rows disagree. Only `strict` counts a blank."""
    worded = (table.states[:, columns] >= WORD).any(axis=0)
    keys = {int(place): table.keys(columns[place]) for place in np.flatnonzero(worded)}
    found: list[int | None] = []
    for rows in groups:
        numbers = table.numbers[np.ix_(rows, columns)]
        differs = np.fmax.reduce(numbers, axis=0) > np.fmin.reduce(numbers, axis=0)
        if strict:
            differs |= np.isnan(numbers).any(axis=0) & ~np.isnan(numbers).all(axis=0)
        for place, own in keys.items():
            differs[place] = len({own[row] for row in rows if strict or own[row] is not None}) > 1
        found.append(columns[int(differs.argmax())] if differs.any() else None)
    return found


def other_forms(table: Table, rows: Sequence[int], columns: list[int]) -> list[int]:
    """The first row, and each later one that fills only columns that are still blank."""
    filled = table.filled(np.ix_(rows, columns))
    chosen, taken = [rows[0]], filled[0].copy()
    for row, own in zip(rows[1:], filled[1:], strict=True):
        if own.any() and not (own & taken).any():
            chosen.append(row)
            taken |= own
    return chosen


def merged(
    table: Table, groups: Groups, average: bool = False, only: np.ndarray | None = None
) -> Table:
    """Each group's first row takes its blank cells, or `only` some columns', from the others."""
    groups = [rows for rows in groups if len(rows) > 1]
    if not groups:
        return table
    numbers, states = table.numbers.copy(), table.states.copy()
    every, donors = np.arange(len(table.names)), []
    for rows in groups:
        donor = np.asarray(rows)[table.filled(list(rows)).argmax(axis=0)]
        donors.append(donor := donor if only is None else np.where(only, donor, rows[0]))
        numbers[rows[0]], states[rows[0]] = table.numbers[donor, every], table.states[donor, every]
        if average:
            own = table.numbers[list(rows)]
            varies = np.fmax.reduce(own, axis=0) > np.fmin.reduce(own, axis=0)
            numbers[rows[0], varies] = np.nanmean(own[:, varies], axis=0)
            states[rows[0], varies & (states[rows[0]] < WORD)] = NUMBER

    def cells(column: int) -> pl.Series:
        source = np.arange(len(table))
        source[[rows[0] for rows in groups]] = [donor[column] for donor in donors]
        return table.cells(column).gather(source)

    return replace(table, numbers=numbers, states=states, cells=cells)
