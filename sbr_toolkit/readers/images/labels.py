"""Lists of an atlas's region names, in any layout."""

import re
from pathlib import Path

from ..._errors import InputError
from ..._notices import warn
from ..tables.rows import SPACES, find_separator, split_rows
from ..tables.text import read_lines

_NUMBER_HEADING = re.compile(
    r"(roi|label|region|atlas)?[ _.]?(index|id|value|number|no|intensity|label|roi)"
)
_NAME_HEADINGS = ("name", "label", "region", "labelname", "label_name", "roi_name", "abbreviation")
_NOT_A_REGION = re.compile(
    r"background|unknown|none|clear label|outside|\?+"
    r"|((region|label|roi|structure)[ _]?)?(names?|s)?",
    re.I,
)
_WHOLE = re.compile(r"-?\d+(\.0*)?")


def _is_word(cell: str) -> bool:
    return bool(cell) and not re.fullmatch(r"-?[\d.]+", cell)


def _numbers_at(rows: list[list[str]], place: int) -> dict[int, list[str]]:
    """The rows by their number in this column, unless numbers repeat there as colours do."""
    found = [
        (int(float(row[place])), row)
        for row in rows
        if -len(row) <= place < len(row) and _WHOLE.fullmatch(row[place])
    ]
    return dict(found) if len(dict(found)) > 0.9 * len(found) else {}


def _number_column(
    rows: list[list[str]], header: list[str], labels: list[int], path: Path
) -> int | None:
    """The column that holds the most of the atlas's labels."""
    columns = {place: _numbers_at(rows, place) for place in [*range(min(map(len, rows[-3:]))), -1]}
    covered = {place: len(own.keys() & labels) for place, own in columns.items() if own}
    if not covered:
        return None
    best = [place for place in covered if covered[place] == max(covered.values())]
    headed = [
        place for place in best if header and _NUMBER_HEADING.fullmatch(header[place % len(header)])
    ]
    first, *others = headed or best
    for other in others if covered[first] else ():
        if any(columns[other].get(label) != columns[first].get(label) for label in labels):
            raise InputError(
                f"{path} has two columns that could hold the atlas's labels, and they name the "
                "regions differently. Keep only the labels and the names, or head the labels' "
                "column 'index'."
            )
    return first


def _name_of(row: list[str], number: int, named: int | None, spaced: bool, coded: bool) -> str:
    if named is not None:
        return row[named] if named < len(row) else ""
    after, before = (
        [cell for cell in cells if _is_word(cell)]
        for cells in (row[number % len(row) + 1 :], row[:number])
    )
    if spaced:
        return " ".join(after or before[coded:])
    return (after[:1] or before[-1:] or [""])[0]


def _bare_names(lines: list[str], labels: list[int], path: Path) -> dict[int, str]:
    """Names alone: in the order of the labels or by line number, perhaps after the background."""
    skip = bool(_NOT_A_REGION.fullmatch(lines[0]))
    names = lines[skip:]
    if len(names) == len(labels):
        return dict(zip(labels, names, strict=True))
    if len(names) == max(labels) and min(labels) > 0:
        return {label: names[label - 1] for label in labels}
    warn(
        f"{path} has {len(names)} names and no numbers, and the atlas has {len(labels)} labels, so "
        "they could be paired in more than one way. Write each label's number before its name."
    )
    return {}


def read_label_list(path: Path, labels: list[int]) -> dict[int, str]:
    lines = [line for line in read_lines(path) if line.strip() and not line.startswith("#")]
    separator = find_separator(lines)
    rows = [
        [" ".join(cell.split()) for cell in row.cells]
        for row in split_rows(lines, separator, str(path))
    ]
    if not rows:
        return {}
    header = [] if any(map(_WHOLE.fullmatch, rows[0])) else [cell.lower() for cell in rows[0]]
    number = _number_column(rows, header, labels, path)
    numbered = {} if number is None else _numbers_at(rows, number)
    if number is None or 2 * len(numbered) < len(rows) - 1:
        return _bare_names([" ".join(line.split()) for line in lines], labels, path)
    worded = [k for k, cell in enumerate(rows[-1][: len(header)]) if _is_word(cell)]
    headed = [header.index(name) for name in _NAME_HEADINGS if name in header]
    named = next(
        (k for k in [*headed, *(k for k in worded if "name" in header[k])] if k in worded), None
    )
    # AAL puts a short code before each name.
    coded = all(len(row) == 3 and row[0].isupper() for row in rows)
    names = {
        k: _name_of(row, number, named, separator == SPACES, coded) for k, row in numbered.items()
    }
    # A look-up table of every label that a package knows would add thousands of empty regions.
    everything = len(names) <= 2 * len(labels) + 10
    return {k: name for k, name in names.items() if name and (everything or k in labels)}
