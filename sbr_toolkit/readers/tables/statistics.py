"""SPSS, Stata and SAS files, through pyreadstat."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from ..._errors import InputError, import_extra, listing
from ..._notices import note, warn
from ..._settings import Settings
from ..base import require_file
from .frames import table_of_frame
from .reader import TableReader
from .table import Table

_FUNCTIONS = {
    ".sav": "sav",
    ".zsav": "sav",
    ".por": "por",
    ".dta": "dta",
    ".sas7bdat": "sas7bdat",
    ".xpt": "xport",
}


class StatisticsReader(TableReader):
    """SPSS's .sav and .por, Stata's .dta, and SAS's .sas7bdat and .xpt."""

    name = "statistics"

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() in _FUNCTIONS

    def load(self, path: Path, settings: Settings) -> Table:
        library, kind = (
            import_extra("pyreadstat", "stats", f"Reading {path}"),
            _FUNCTIONS[path.suffix.lower()],
        )
        if "transpose" in settings or "header_row" in settings:
            raise InputError(
                f"{path} says its own layout. Leave out {settings.owner}.transpose and header_row."
            )
        spelling = {"encoding": settings.get("encoding")} if "encoding" in settings else {}
        if spelling and kind == "por":
            raise InputError(f"{path} has its own characters. Leave out {settings.owner}.encoding.")
        try:
            # The codes that the file declares missing come back as missing.
            frame, about = getattr(library, f"read_{kind}")(
                str(require_file(path)), output_format="polars", **spelling
            )
            labels = about.variable_value_labels
            if kind == "sas7bdat" and (catalog := _catalog(path)):
                sets = library.read_sas7bcat(str(catalog), output_format="dict")[1].value_labels
                labels = {
                    name: sets[own] for name, own in about.variable_to_label.items() if own in sets
                }
        except (library.ReadstatError, library.PyreadstatError, UnicodeError) as error:
            raise InputError(
                f"{path} is truncated, damaged or of another format ({error}). Copy it again."
            ) from error
        # The portable formats do not count their rows. SAS pads to 80 bytes, and SPSS ends in Z.
        if (
            about.number_rows not in (None, len(frame))
            or (kind == "xport" and path.stat().st_size % 80)
            or (kind == "por" and not path.read_bytes().rstrip(b"\r\n \x1a").endswith(b"Z"))
        ):
            raise InputError(f"{path} is truncated. Copy it again.")
        return _labelled(table_of_frame(frame, str(path)), frame, labels, settings)


def _catalog(path: Path) -> Path | None:
    return next(
        (
            own
            for own in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
            if own.is_file()
        ),
        None,
    )


def _labelled(
    table: Table, frame: pl.DataFrame, labels: dict[str, dict[Any, str]], settings: Settings
) -> Table:
    """A column whose every value has a label is levels under those names. It keeps its numbers."""
    words, partly, numeric = {}, [], table.matching(settings.names("numeric"))
    for place, column in enumerate(frame):
        own, values = labels.get(column.name), set(column.drop_nulls().to_list())
        if not own or place in numeric:
            continue
        if values <= set(own) and len({own[value] for value in values}) == len(values):
            words[place] = pl.Series(
                [own.get(value, "").strip() for value in column], dtype=pl.String
            )
        elif column.dtype.is_numeric() and (rest := values - set(own)):
            # Labels on the two ends of a scale are usual. One beyond a gap is a code.
            outside = [v for v in values & set(own) if v < 0 <= min(rest) or v > max(rest) + 1]
            partly += [f"{column.name}={value:g} ('{own[value]}')" for value in sorted(outside)]
    if words:
        note(
            f"{table.label}: {listing(table.names[j] for j in words)} are levels, by their "
            f"labels. --option {settings.owner}.numeric=COLUMN keeps the numbers."
        )
    if partly:
        warn(
            f"{table.label}: {listing(partly)} have labels but are not declared missing, and are "
            "read as numbers. If they are codes, add --missing COLUMN=CODE."
        )
    factors = table.factors | {table.names[place] for place in words}
    return replace(
        table,
        factors=factors,
        cells=lambda place: words[place] if place in words else table.cells(place),
    )
