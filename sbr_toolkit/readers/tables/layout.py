"""Rows to a table: finding the header, and checking that every row fits it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import polars as pl

from ..._errors import InputError, counted, listing
from ..._notices import note, warn
from .cells import MISSING, tidy
from .header import find_header, is_data, is_number, width_of, with_headings
from .identity import is_id_name
from .rows import Row
from .table import UNNAMED
from .transposing import features_of

_SUMMARY = re.compile(r"(grand )?totals?:?|sum|mean|average", re.I)
_HASHED_WORD = re.compile(r"#\D+")
_LOOK_AHEAD = 60


@dataclass
class Grid:
    """A header, and the cells under it, row after row."""

    names: list[str]
    cells: pl.Series
    lines: np.ndarray
    plink_style: bool = False
    has_header: bool = True

    annotations: tuple[str, ...] = ()

    def transposed(self, label: str) -> "Grid":
        height, width = len(self.lines), len(self.names)
        features, count = features_of(
            label, self.names, lambda column: self.cells.gather_every(width, column)
        )
        order = np.arange(height * width).reshape(height, width).T
        body = pl.concat([self.cells, pl.Series(self.names, dtype=pl.String)])
        places = np.column_stack([height * width + np.arange(count, width), order[count:]])
        return Grid(
            ["id", *features],
            body.gather(places.ravel()),
            np.arange(count + 1, width + 1),
            annotations=tuple(self.names[1:count]),
        )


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
    header_line: int | None = None,
) -> Grid:
    """`header` is None to detect one. `resplit` gives other ways to split a line that misfits."""
    start: list[Row] = []
    for row in rows:
        start.append(row)
        if row.line >= header_line if header_line else not row.cells[0].startswith("#"):
            break
    top = len(start) - 1
    start += islice(rows, _LOOK_AHEAD)
    if not start:
        raise InputError(f"{label} is empty. Check that it was written completely.")
    if header_line and start[top].line != header_line:
        raise InputError(f"{label} has nothing on line {header_line}. Correct {owner}.header_row.")
    top = top if header_line else find_header(start)
    first, below = with_headings(start, top), start[top + 1 :]
    header = True if header_line else header
    lengths = Counter(len(row.cells) for row in below)
    usual = lengths.most_common(1)[0][0] if below else len(first.cells)
    # A header may be spaced over tabbed rows, or tabbed over spaced ones.
    for above in reversed(start[: top + 1]):
        fitting = [
            cells for cells in resplit(above.line) if len(cells) == usual != len(above.cells)
        ]
        if fitting and (above is first or is_data(first.cells, below)):
            below, first = start[start.index(above) + 1 :], Row(above.line, fitting[0])
            break

    names, has_header = first.cells[: width_of(first.cells)], True
    if skipped := [row for row in start[:top] if row.line < first.line]:
        note(
            f"{label}: the table starts on line {first.line}, under "
            f"{counted(len(skipped), 'line')} of titles or comments. --option "
            f"{owner}.header_row=N names the header's line."
        )
    if header is False or (header is None and is_data(names, below)):
        if header is None and (not spaced or top):
            raise InputError(
                f"{label}, line {first.line}: this looks like a subject, not like column names. "
                f"Add a header with a name for every column, or use --option {owner}.header=true "
                "if it is one."
            )
        below, has_header = [first, *below], False
        names = _plink_names(below, len(first.cells))
        note(f"{label} has no header, so its columns are taken as {', '.join(names[:4])}.")
    elif _lacks_row_names(names, below):
        names = ["", *names]
    elif any(width_of(row.cells) > len(names) for row in below):
        names = first.cells
    names = [unicodedata.normalize("NFC", name) for name in tidy(pl.Series(names, dtype=pl.String))]
    plink_style = {"FID", "IID"} <= {name.upper().lstrip("#") for name in names}
    plink_style |= names[0].upper() == "#IID" or (spaced and names[0] == "IID")
    names = [name.lstrip("#") if name.upper() in ("#FID", "#IID") else name for name in names]
    cells, lines = _body(chain(below, rows), len(names), first, label, resplit)
    names = [name or (f"(column {k + 1})" if k else UNNAMED) for k, name in enumerate(names)]
    return Grid(names, cells, lines, plink_style, has_header)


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
    comments, hashed_ids = [], None
    for line, cells in rows:
        if line != header.line and cells == header.cells and not is_number(cells[-1]):
            continue  # files joined with `cat` repeat the header
        if _SUMMARY.fullmatch(cells[0].strip()):
            warn(
                f"{label}, line {line}: the row '{cells[0].strip()}' sums up the others, and is "
                "left out."
            )
            continue
        if hashed_ids is None and len(cells) == width:
            hashed_ids = (
                bool(re.fullmatch(r"#\S+", cells[0]))
                and width_of(cells) > 1
                and not _HASHED_WORD.fullmatch(cells[0])
            )
        if (
            cells[0].startswith("#")
            and (len(cells) != width or not hashed_ids)
            and cells[0].lower() not in MISSING
        ):
            comments.append(line)
            continue
        if len(cells) != width:
            fitting = [c for c in [cells, *resplit(line)] if width_of(c) <= width <= len(c)]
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
    if comments:
        warn(f"{label}: left out line {listing(comments)}, which start with # and are comments.")
    if not lines:
        raise InputError(f"{label} has a header but no rows. Check that it was written completely.")
    chunks.append(tidy(pl.Series(pending, dtype=pl.String)))
    return pl.concat(chunks, rechunk=True), np.array(lines)
