"""--where: which rows of a table count."""

import operator
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError, listing
from .cells import EMPTY, MISSING, WORD
from .table import Table, key_of

_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ISO_DATE = r"^\d{4}-\d\d(-\d\d)?"


class Condition(NamedTuple):
    column: str
    sign: str
    #: Several values of one column are alternatives.
    values: list[str]

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{' or '.join(self.values)}"


def parse_conditions(where: Any) -> list[Condition]:
    """From strings such as `site=a` and `age>=60`, or from a mapping of columns to values."""
    if isinstance(where, Mapping):
        where = [f"{column}={value}" for column, value in where.items()]
    equal, others = defaultdict(list), []
    for text in [where] if isinstance(where, str) else where or []:
        parts = re.fullmatch(r"(.*?\S)\s*(==|!=|<=|>=|[=<>])(.*)", text.strip(), re.S)
        if not parts:
            raise InputError(
                f"--where {text} is not COLUMN=VALUE. Write it like VISCODE=bl, or like 'age>=60' "
                "in quotes."
            )
        column, sign, value = parts[1], parts[2], parts[3].strip()
        if sign in ("=", "=="):
            equal[column].append(value)
        else:
            others.append(Condition(column, sign, [value]))
    return [*(Condition(column, "=", values) for column, values in equal.items()), *others]


def rows_meeting(table: Table, column: int, condition: Condition) -> np.ndarray:
    """A blank cell equals only a blank value, and is neither less nor more than any."""
    if condition.sign in _ORDER:
        return _compared(table, column, condition)
    wanted = {None if value.lower() in MISSING else key_of(value) for value in condition.values}
    equal = np.array([key in wanted for key in table.keys(column)])
    return equal if condition.sign == "=" else ~equal


def _compared(table: Table, column: int, condition: Condition) -> np.ndarray:
    value, compare, states = condition.values[0], _ORDER[condition.sign], table.states[:, column]
    if re.match(_ISO_DATE, value):
        cells = table.cells(column)
        unfit = ~cells.str.contains(_ISO_DATE).to_numpy()
        met = compare(cells.str.slice(0, len(value)), value).to_numpy()
    else:
        try:
            unfit, met = states >= WORD, compare(table.numbers[:, column], float(value))
        except ValueError:
            raise InputError(
                f"--where '{condition}' compares with neither a number nor a date such as "
                "2020-01-31. Correct it, or use = or != for text."
            ) from None
    if (unfit := unfit & (states != EMPTY)).any():
        row = int(unfit.argmax())
        raise InputError(
            f"{table.place(row, column)}: '{listing([table.cells(column)[row]])}' cannot be "
            f"compared for --where '{condition}'. Correct it, or make it missing with --missing."
        )
    return met & (states != EMPTY)
