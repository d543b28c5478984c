"""Columns that identify a row or a person, and measure nothing."""

import re

import numpy as np

from .identity import is_counter, is_id_name, is_row_number
from .table import Table

_PEDIGREE = {"PAT", "MAT", "SID"}
_LABELS = (
    "id|ids|uid|guid|uuid|identifier|mrn|ssn|nhs|barcode|accession|phone|telephone|tel|mobile|fax"
    "|zip|zipcode|postcode"
)
_OF_RECORDS = (
    "record|patient|subject|case|chart|hospital|serial|sample|study|file|scan|participant|row"
    "|registration|account|specimen|enrol+ment|visit|animal|tag"
)
_LABEL_NAME = re.compile(
    rf"(?i:(^|[\W_])({_LABELS})($|[\W_\d])|({_OF_RECORDS})[\W_]?(id|no|nr|num|number|code|#)\W?$)"
    r"|[a-z](ID|Id)$"
)


def is_second_id(table: Table, column: int) -> bool:
    """By its name. A column called `patient` or `site_id` may hold a few levels, and not ids."""
    name = table.names[column]
    if name.upper() == "FID" or (table.plink_style and name in _PEDIGREE):
        return True
    if is_id_name(name):
        return table.cells(column).n_unique() > min(5, len(table) / 3)
    if not _LABEL_NAME.search(name):
        return False
    numbers = table.numbers[:, column]
    filled = table.cells(column).filter(table.filled((slice(None), column)))
    whole = not (np.nan_to_num(numbers) % 1).any()
    return whole and filled.n_unique() > max(5, min(len(filled) / 2, 100))


def is_bookkeeping(table: Table, column: int) -> bool:
    return (
        table.names[column].startswith("redcap_repeat_")
        or is_second_id(table, column)
        or is_row_number(table, column)
    )


def labels_by_value(
    table: Table, column: int, rows: np.ndarray, ids: list[str] | None
) -> str | None:
    """What a numeric column is if its values show that it measures nothing."""
    rows = rows[~np.isnan(table.numbers[rows, column])]
    numbers = table.numbers[rows, column]
    if len(rows) < 10 or (numbers % 1).any():
        return None
    distinct = np.unique(numbers)
    subjects = len({ids[row] for row in rows.tolist()}) if ids else len(rows)
    if len(distinct) < max(0.95 * subjects, 10):
        return None
    if ids:
        digits = [re.sub(r"\D", "", ids[row])[-15:] for row in rows[:200].tolist()]
        if (
            np.mean([bool(d) and float(d) == x for d, x in zip(digits, numbers, strict=False)])
            > 0.9
        ):
            return "a second id"
    text = table.cells(column).gather(rows)
    if text.str.contains(r"^(0\d\d|\+\d{8})").mean() > 0.5 or (  # type: ignore[operator]
        distinct[0] >= 1e9 and distinct[-1] < 10 * distinct[0]
    ):
        return "an id or a phone number"
    # Measurements that are packed this closely would repeat: the birthday problem.
    low, high = np.quantile(distinct, [0.25, 0.75])
    repeats_expected = len(distinct) ** 2 / (4 * (high - low + 1))
    if len(distinct) >= subjects and (repeats_expected > 9 or is_counter(table, column)):
        return "a counter"
    return None
