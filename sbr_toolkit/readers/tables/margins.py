"""Rows at the top and the bottom of a table that are not subjects."""

import re

import numpy as np

from ..._errors import listing
from ..._notices import warn
from .cells import EMPTY, NUMBER, WORD
from .table import Table

_STATISTIC = re.compile(
    r"((grand|column|overall|sub) ?)?(totals?|sums?|means?|averages?|avg|medians?|mode|count|range"
    r"|s\.?d|std\.?( ?(dev|err)\w*)?|st\.? ?dev\w*|standard (deviation|error)|s\.?e\.?m?|variance"
    r"|var|iqr|cv|minimum|maximum|missing|valid|\d+ ?%|q[123]|quartile ?\d|lsd|overall|unique|top"
    r"|freq)\W*( ?\(.*\)| ?[±/].*)?",
    re.I,
)
#: These are also people's names and ids, so they count only beside other evidence.
_MAYBE_STATISTIC = re.compile(r"(n|min|max|all)\W*(=.*)?", re.I)
_MOST_ROWS, _MOST_COLUMNS = 15, 200


def _shape(text: str) -> tuple[bool, bool]:
    return bool(re.search(r"\d", text)), " " in text


def _equals_a_statistic(values: np.ndarray, above: np.ndarray) -> bool:
    used = ~np.isnan(values) & (np.fmax.reduce(above, axis=0) > np.fmin.reduce(above, axis=0))
    values, above = values[used], above[:, used]
    if len(values) < 2:
        return False
    spread = np.nanstd(above, axis=0, ddof=1)
    statistics = (np.nanmean(above, axis=0), np.nansum(above, axis=0), spread, spread**2)
    # As far as rounding to one decimal allows.
    return any((np.abs(values - own) <= np.minimum(0.051, spread / 10)).all() for own in statistics)


def _footer(table: Table, labels: list[str], numbers: np.ndarray) -> int:
    """How many rows at the end are statistics or footnotes."""
    n, size = len(table), 0
    odd = 0
    usual = {_shape(label) for label in labels[: max(n - _MOST_ROWS, n // 2)]}
    while odd < min(_MOST_ROWS, n - 3):
        label = labels[n - 1 - odd]
        if (
            _shape(label) in usual
            and label
            and not (_STATISTIC.fullmatch(label) or _MAYBE_STATISTIC.fullmatch(label))
        ):
            break
        odd += 1
    for count in range(1, odd + 1):
        row, label = n - count, labels[n - count]
        footnote = " " in label and table.filled(row).sum() == 1 and _shape(label) not in usual
        maybe = _MAYBE_STATISTIC.fullmatch(label)
        above = (numbers[: n - more] for more in range(count, odd + 1))
        if (
            _STATISTIC.fullmatch(label)
            or footnote
            or (maybe and (size == count - 1 > 0 or _shape(label) not in usual))
            or (not _shape(label)[0] and any(_equals_a_statistic(numbers[row], a) for a in above))
        ):
            size = count
        elif _shape(label)[0]:
            break
    return size


def _descriptions(table: Table, labels: list[str]) -> int:
    """How many rows under the header hold words in every column of numbers."""
    states, count = table.states[:, :_MOST_COLUMNS], 0
    while count < min(4, len(table) - 3):
        below = states[count + 1 :]
        numeric = (below == NUMBER).sum(axis=0) > np.maximum(3 * (below >= WORD).sum(axis=0), 1)
        own = states[count][numeric]
        usual = {_shape(label) for label in labels[count + 4 :] or labels[-1:]}
        unlike = states[count, 0] == EMPTY or _shape(labels[count]) not in usual
        if not (unlike and (own >= WORD).any() and (own != NUMBER).all()):
            break
        count += 1
    return count


def without_margins(table: Table) -> Table:
    columns = [table.cells(j).to_list() for j in range(min(len(table.names), 2))]
    # A label may stand beside a blank where the row numbers end.
    labels = [
        cells[0] or (cells[-1] if table.states[row, len(cells) - 1] >= WORD else "")
        for row, cells in enumerate(zip(*columns, strict=True))
    ]
    top = _descriptions(table, labels)
    bottom = _footer(table, labels, table.numbers[:, :_MOST_COLUMNS])
    for rows, what in (
        (range(top), "describing the columns"),
        (range(len(table) - bottom, len(table)), "statistics or notes under the table"),
    ):
        if rows:
            shown = listing(f"{table.lines[row]} ('{labels[row][:30]}')" for row in rows)
            warn(f"{table.label}: left out {table.row_word} {shown}, as {what}.")
    return table.between(top, len(table) - bottom) if top or bottom else table
