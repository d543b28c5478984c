"""Lines to rows of cells: finding the separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ..._errors import InputError

SPACES = " "
SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": SPACES}
_TOKEN = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 2_000_000


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_spaces(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or quoted.replace('""', '"') for quoted, bare in _TOKEN.findall(line)]


def _rows(lines: list[str], separator: str, label: str) -> Iterator[Row]:
    if separator == SPACES:
        yield from (Row(number, split_spaces(line)) for number, line in enumerate(lines, start=1))
        return
    if not any('"' in line for line in lines):  # several times faster than the csv module
        yield from (Row(n, line.split(separator)) for n, line in enumerate(lines, start=1))
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            swallowed = lines[number : reader.line_num]
            if swallowed and any(c.count(separator) >= len(cells) - 1 and "\n" in c for c in cells):
                raise csv.Error("a quotation mark is never closed")
            yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'{label}, line {number}: {error}. Look for a stray " there, and remove it.'
        ) from error


def split_rows(lines: list[str], separator: str, label: str) -> Iterator[Row]:
    """The rows that are not blank."""
    return (row for row in _rows(lines, separator, label) if any(map(str.strip, row.cells)))


def find_separator(lines: list[str]) -> str:
    """The separator that gives the most rows the same number of cells."""
    sample: list[str] = []
    size = 0
    for line in islice(filter(str.strip, lines), 5000):
        if declared := re.match(r'"?sep=(.)', line) if not sample else None:
            return declared[1]
        if not line.startswith("#") or "IID" in line:
            sample.append(line)
            size += len(line)
        if len(sample) == _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(sample) > 3):
            break
    fits = {}
    for separator in SEPARATORS.values():
        widths: Counter[int] = Counter()
        try:
            for row in split_rows(sample, separator, ""):
                widths[len(row.cells)] += 1
        except InputError:
            pass  # the rows before the fault still count, and the real read reports it
        widths.pop(1, None)
        if widths:
            width, count = max(widths.items(), key=lambda item: item[::-1])
            # Rows that are only one cell off are damaged or have a trailing separator.
            fits[separator] = (count + 0.9 * (widths[width - 1] + widths[width + 1]), width)
    best = max((count for count, _ in fits.values()), default=0)
    if 2 * best < len(sample) and not any("\t" in line or "," in line for line in sample[:1]):
        return SPACES
    chosen = next((separator for separator in fits if fits[separator][0] == best), SPACES)
    # A title, or a header with no trailing separator, must not hand the win to spaces or commas.
    for separator, (score, width) in fits.items():
        if separator == chosen:
            break
        as_wide = width >= fits[chosen][1] + (separator == ",")
        if score >= max(best - 3, 2) and (
            as_wide or (chosen == SPACES and _padded(sample, separator))
        ):
            return separator
    return chosen


def _padded(lines: list[str], separator: str) -> bool:
    """Whether the spaces only pad this separator, as in `a ; b`."""
    return separator != "\t" and 2 * sum(f"{separator} " in line for line in lines) > len(lines)
