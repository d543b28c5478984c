"""Rows to a table: finding the header, and checking that every row fits it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import polars as pl

from ..._errors import InputError, counted
from ..._notices import note, warn
from .cells import MISSING, tidy
from .identity import is_id_name
from .rows import Row
from .table import UNNAMED

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_SUMMARY = re.compile(r"(grand )?totals?:?|sum|mean|average", re.I)
_LOOK_AHEAD = 60


@dataclass
class Grid:
    """A header, and the cells under it, row after row."""

    names: list[str]
    cells: pl.Series
    lines: np.ndarray
    plink_style: bool = False

    def transposed(self) -> "Grid":
        height, width = len(self.lines), len(self.names)
        order = np.arange(height * width).reshape(height, width).T
        body = pl.concat([self.cells, pl.Series(self.names, dtype=pl.String)])
        places = np.column_stack([height * width + np.arange(1, width), order[1:]])
        names = ["id", *self.cells.gather(order[0])]
        return Grid(names, body.gather(places.ravel()), np.arange(2, width + 1))


def _width(cells: list[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def _is_word(cell: str) -> bool:
    return not _is_number(cell) and cell.strip().lower() not in MISSING


def _filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row.cells)))


def _find_header(rows: list[Row]) -> int:
    """Skip titles, comments and `sep=` lines."""
    widths = Counter(_width(row.cells) for row in rows if not row.cells[0].startswith("#"))
    usual = max(widths.items(), key=lambda item: item[::-1])[0] if widths else 1

    def could_be_header(row: Row) -> bool:
        start = row.cells[0].strip()
        if start.startswith(("##", "sep=")) or (start.startswith("#") and _filled(row) < usual):
            return False
        return _filled(row) >= min(max(2, usual / 2), usual)

    candidates = [place for place, row in enumerate(rows) if could_be_header(row)] or [0]
    found = candidates[0]
    for place in candidates[1:4]:
        if any(map(_is_number, rows[place].cells[:200])):
            break
        if _follows_a_title(rows[found], rows[place], rows[place + 1 :], usual):
            found = place
    return found


def _follows_a_title(first: Row, row: Row, below: list[Row], usual: int) -> bool:
    """A title can be as wide as the table. Doubt favours the first row, lest a subject be lost."""
    names = [cell.strip() for cell in row.cells[:200]]
    named = any(is_id_name(cell.strip()) for cell in first.cells[:200])
    whole = _width(first.cells) == usual
    # `patient` is a usual name for the id column, but also a value, and then it comes again.
    later = {
        cell.strip() for other in below if other.cells != row.cells for cell in other.cells[:200]
    }
    if any(is_id_name(name) and name not in later for name in names):
        return abs(_width(row.cells) - usual) <= 1 and not (named and whole)
    numeric_below = bool(below) and all(
        any(map(_is_number, other.cells[:200])) for other in below[:5]
    )
    return (
        numeric_below
        and not (named or whole)
        and _filled(row) >= usual
        and all(map(_is_word, names))
    )


def _is_data(first: list[str], below: list[Row]) -> bool:
    """Whether what should be the header looks like one more subject."""
    first = first[:200]
    if any(map(is_id_name, first)) or not first[0].strip() or not below:
        return False
    if not any(map(_is_number, first)) and all(_is_word(cell) or not cell for cell in first):
        return False
    for column, cell in enumerate(first):
        others = [row.cells[column] for row in below if column < len(row.cells)]
        if _is_word(cell) and any(map(_is_number, others)) and not any(map(_is_word, others)):
            return False
    # Whole numbers over decimals are names, such as gene ids.
    whole = len(first) > 3 and all(cell.strip().isdecimal() for cell in first[1:])
    return not (whole and all(any("." in cell for cell in row.cells[1:200]) for row in below))


def _plink_names(rows: list[Row], width: int) -> list[str]:
    paired = width >= 3 and not any(
        re.fullmatch(r"-?\d*\.\d+", row.cells[1]) for row in rows if row.cells[1:]
    )
    ids = ["FID", "IID"] if paired else ["IID"]
    return ids + [f"PHENO{k + 1}" for k in range(width - len(ids))]


def arrange(
    rows: Iterator[Row],
    label: str,
    owner: str,
    header: bool | None,
    spaced: bool,
    resplit: Callable[[int], list[list[str]]] = lambda line: [],
) -> Grid:
    """`header` is None to detect one. `resplit` gives other ways to split a line that misfits."""
    start = list(islice(rows, _LOOK_AHEAD))
    if not start:
        raise InputError(f"{label} is empty. Check that it was written completely.")
    top = _find_header(start)
    first, below = start[top], start[top + 1 :]
    lengths = Counter(len(row.cells) for row in below)
    usual = lengths.most_common(1)[0][0] if below else len(first.cells)
    # A header may be spaced over tabbed rows, or tabbed over spaced ones.
    for above in reversed(start[: top + 1]):
        fitting = [
            cells for cells in resplit(above.line) if len(cells) == usual != len(above.cells)
        ]
        if fitting and (above is first or _is_data(first.cells, below)):
            below, first = start[start.index(above) + 1 :], Row(above.line, fitting[0])
            break

    names = first.cells[: _width(first.cells)]
    if header is False or (header is None and _is_data(names, below)):
        if header is None and (not spaced or top):
            raise InputError(
                f"{label}, line {first.line}: this looks like a subject, not like column names. "
                f"Add a header with a name for every column, or use --option {owner}.header=true "
                "if it is one."
            )
        below = [first, *below]
        names = _plink_names(below, len(first.cells))
        note(f"{label} has no header, so its columns are taken as {', '.join(names[:4])}.")
    elif _lacks_row_names(names, below):
        names = ["", *names]
    elif any(_width(row.cells) > len(names) for row in below):
        names = first.cells
    names = [unicodedata.normalize("NFC", name) for name in tidy(pl.Series(names, dtype=pl.String))]
    plink_style = {"FID", "IID"} <= {name.upper().lstrip("#") for name in names}
    plink_style |= names[0].upper() == "#IID" or (spaced and names[0] == "IID")
    names = [name.lstrip("#") if name.upper() in ("#FID", "#IID") else name for name in names]
    cells, lines = _body(chain(below, rows), len(names), first, label, resplit)
    names = [name or (f"(column {k + 1})" if k else UNNAMED) for k, name in enumerate(names)]
    return Grid(names, cells, lines, plink_style)


def _lacks_row_names(names: list[str], below: list[Row]) -> bool:
    """R's write.table gives the row names no place in the header."""
    if not below or any(len(row.cells) != len(names) + 1 for row in below):
        return False
    if not any(row.cells[-1].strip() for row in below):
        return False
    columns = [{row.cells[k] for row in below} for k in (0, 1)]
    if is_id_name(names[0]):
        numbered = all(name.isdecimal() for name in columns[0]) and 2 * len(columns[1]) >= len(
            below
        )
        return len(columns[0]) == len(below) and (numbered or columns[0] == columns[1])
    return len(columns[0]) == len(below)


def _body(
    rows: Iterator[Row],
    width: int,
    header: Row,
    label: str,
    resplit: Callable[[int], list[list[str]]],
) -> tuple[pl.Series, np.ndarray]:
    chunks, lines = [], []
    pending: list[str] = []
    for line, cells in rows:
        if line != header.line and cells == header.cells and not _is_number(cells[-1]):
            continue  # files joined with `cat` repeat the header
        if _SUMMARY.fullmatch(cells[0].strip()):
            warn(
                f"{label}, line {line}: the row '{cells[0].strip()}' sums up the others, and is "
                "left out."
            )
            continue
        if len(cells) != width:
            if cells[0].startswith("#"):
                continue
            fitting = [c for c in [cells, *resplit(line)] if _width(c) <= width <= len(c)]
            if not fitting:
                raise InputError(
                    f"{label}, line {line}: {counted(len(cells), 'cell')}, where line "
                    f"{header.line} has {width:,}. Mend or remove that line: write NA for a "
                    "missing value, and put quotes around text that holds the separator."
                )
            cells = fitting[0][:width]
        pending += cells
        lines.append(line)
        if len(pending) > 500_000:
            chunks.append(tidy(pl.Series(pending, dtype=pl.String)))
            pending = []
    if not lines:
        raise InputError(f"{label} has a header but no rows. Check that it was written completely.")
    chunks.append(tidy(pl.Series(pending, dtype=pl.String)))
    return pl.concat(chunks, rechunk=True), np.array(lines)
