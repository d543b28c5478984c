"""Which row of a table is its header, and whether it has one."""

import re
from collections import Counter

from .cells import MISSING
from .identity import is_id_name
from .rows import Row

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def width_of(cells: list[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def _is_word(cell: str) -> bool:
    return not is_number(cell) and cell.strip().lower() not in MISSING


def _filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row.cells)))


def find_header(rows: list[Row]) -> int:
    """Skip titles, comments and `sep=` lines."""
    widths = Counter(width_of(row.cells) for row in rows if not row.cells[0].startswith("#"))
    usual = max(widths.items(), key=lambda item: item[::-1])[0] if widths else 1

    def could_be_header(row: Row) -> bool:
        start = row.cells[0].strip()
        if start.startswith(("##", "sep=")) or (start.startswith("#") and _filled(row) < usual):
            return False
        return _filled(row) >= min(max(2, usual / 2), usual)

    candidates = [place for place, row in enumerate(rows) if could_be_header(row)] or [0]
    found = candidates[0]
    plain = next((place for place in candidates if not rows[place].cells[0].startswith("#")), found)
    if found < plain and not re.match("#[FI]ID", rows[found].cells[0]):
        # Lines of # as wide as the table are comments if a header follows, as in cBioPortal.
        row, below = rows[plain], rows[plain + 1 :]
        named = any(is_id_name(cell.strip()) for cell in row.cells[:200])
        if not any(map(is_number, row.cells[:200])) and (named or _heads_numbers(row, below)):
            found, candidates = plain, candidates[candidates.index(plain) :]
    if rows[found + 2 :] and _has_group_headings(rows[found], rows[found + 1], rows[found + 2 :]):
        return found + 1
    for place in candidates[1:4]:
        if any(map(is_number, rows[place].cells[:200])):
            break
        if _follows_a_title(rows[found], rows[place], rows[place + 1 :], usual):
            found = place
    return found


def _heads_numbers(row: Row, below: list[Row]) -> bool:
    """Whether the row has a word over each column of numbers, of which there is at least one."""
    numeric = [
        place
        for place in range(min(len(row.cells), 200))
        if 2 * sum(is_number("".join(other.cells[place : place + 1])) for other in below[:9])
        > len(below[:9])
    ]
    words = [_is_word(row.cells[place]) for place in numeric if row.cells[place].strip()]
    return bool(words) and all(words)


def _has_group_headings(first: Row, row: Row, below: list[Row]) -> bool:
    """Merged cells leave gaps in the upper row, which the true header fills."""
    upper = [*first.cells, *[""] * len(row.cells)]
    gaps = [place for place in range(1, width_of(row.cells)) if not upper[place].strip()]
    return (
        bool(gaps)
        and len(row.cells) <= len(first.cells)
        and all(_is_word(row.cells[place]) for place in gaps)
        and not any(map(is_number, row.cells[:200]))
        and _heads_numbers(row, below)
    )


def with_headings(rows: list[Row], top: int) -> Row:
    """The header. A name that is merged across both rows of headings stands in the upper one."""
    row = rows[top]
    if not top or not _has_group_headings(rows[top - 1], row, rows[top + 1 :]):
        return row
    pairs = zip(row.cells, rows[top - 1].cells, strict=False)
    return Row(row.line, [own if own.strip() else upper for own, upper in pairs])


def _is_a_subject_in_words(first: list[str], below: list[Row]) -> bool:
    """An id like those below it, and levels that come again."""
    columns = [[row.cells[k] for row in below if k < len(row.cells)] for k in range(len(first))]
    shapes = {re.sub(r"\d+", "0", cell) for cell in columns[0]}
    like_an_id = bool(re.search(r"\d", first[0])) and re.sub(r"\d+", "0", first[0]) in shapes
    twice = len(first) > 2 and first[0] == first[1] and columns[0] == columns[1]
    return twice or (like_an_id and first[-1] in columns[-1] and first[0] not in columns[0])


def _follows_a_title(first: Row, row: Row, below: list[Row], usual: int) -> bool:
    """A title can be as wide as the table. Doubt favours the first row, lest a subject be lost."""
    names = [cell.strip() for cell in row.cells[:200]]
    named = any(is_id_name(cell.strip()) for cell in first.cells[:200])
    whole = width_of(first.cells) == usual
    # `patient` is a usual name for the id column, but also a value, and then it comes again.
    later = {
        cell.strip() for other in below if other.cells != row.cells for cell in other.cells[:200]
    }
    if any(is_id_name(name) and name not in later for name in names):
        return abs(width_of(row.cells) - usual) <= 1 and not (named and whole)
    numeric_below = bool(below) and all(
        any(map(is_number, other.cells[:200])) for other in below[:5]
    )
    return (
        numeric_below
        and not (named or whole)
        and _filled(row) >= usual
        and all(map(_is_word, names))
    )


def is_data(first: list[str], below: list[Row]) -> bool:
    """Whether what should be the header looks like one more subject."""
    first = first[:200]
    if any(map(is_id_name, first)) or not first[0].strip() or not below:
        return False
    if not any(map(is_number, first)) and all(_is_word(cell) or not cell for cell in first):
        return _is_a_subject_in_words(first, below)
    for column, cell in enumerate(first):
        others = [row.cells[column] for row in below if column < len(row.cells)]
        if _is_word(cell) and any(map(is_number, others)) and not any(map(_is_word, others)):
            return False
    # Whole numbers over decimals are names, such as gene ids.
    whole = len(first) > 3 and all(cell.strip().isdecimal() for cell in first[1:])
    return not (whole and all(any("." in cell for cell in row.cells[1:200]) for row in below))
