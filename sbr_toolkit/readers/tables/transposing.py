"""Tables with subjects in columns: which columns only describe the rows, and the rows' names."""

import re
from collections.abc import Callable, Sequence

import polars as pl

from ..._errors import counted, listing
from ..._notices import note, warn
from .cells import MISSING

_CHROMOSOME, _POSITION = r"chr(om(osome)?)?", r"pos(ition)?|bp|cm|start"
_ANNOTATION = re.compile(
    rf"{_CHROMOSOME}|{_POSITION}|end|strand|length|alleles?|ref|alt|a[12]|description|name|symbol"
    r"|(entrez|gene|hugo|ensembl|probe)[ _.]?(gene)?[ _.]?(id|ids|name|symbol|type)?"
    r"|locus.id|cytoband",
    re.I,
)
#: How many columns after the first may describe the rows.
MOST_ANNOTATIONS = 12


def is_map(names: Sequence[str]) -> bool:
    """Whether the header starts as rrBLUP's does, with a marker, a chromosome and a position."""
    return len(names) > 12 and all(
        re.fullmatch(form, name.strip(), re.I)
        for form, name in zip((_CHROMOSOME, _POSITION), names[1:], strict=False)
    )


def _is_text(cells: pl.Series) -> bool:
    cells = cells.filter(~cells.str.to_lowercase().is_in(MISSING))
    return (
        2 * cells.cast(pl.Float64, strict=False).null_count() > len(cells)
        and not cells.str.contains(r"^[\d.,-]+$").any()
    )


def features_of(
    label: str, names: Sequence[str], column: Callable[[int], pl.Series]
) -> tuple[list[str], int]:
    """Each row's name, and how many of the first columns are not subjects."""
    count, last = 1, len(names) - 1
    while count < min(last, MOST_ANNOTATIONS + 1) and (
        _ANNOTATION.fullmatch(names[count])
        or (_is_text(column(count)) and not _is_text(column(last)))
    ):
        count += 1
    leading = [column(k) for k in range(count)]
    if count > 1:
        note(
            f"{label}: the columns {listing(names[1:count])} describe the features, and are not "
            "subjects."
        )
    name = pl.col("name")
    blank = name.str.to_lowercase().is_in([*MISSING, "---", "?"])
    unique = [cells for cells in leading[1:] if cells.n_unique() == len(cells)]
    frame = pl.DataFrame({"name": leading[0]})
    if not (odd := frame.filter(blank | name.is_duplicated())["name"]).is_empty():
        # By a second id where there is one, so that the names hold in a file of another order.
        other = (
            unique[0]
            if unique
            else pl.lit("#") + (pl.int_range(pl.len()).over(name) + 1).cast(pl.String)
        )
        frame = frame.select(
            pl.when(blank)
            .then(other)
            .when(name.is_duplicated())
            .then(name + "_" + other)
            .otherwise(name)
            .alias("name")
        )
        renamed = frame["name"].filter(frame["name"] != leading[0])
        warn(
            f"{label}: {counted(len(odd), 'feature')} with a blank or repeated name are kept "
            f"apart, as {listing(renamed[:9], 3)}."
        )
    return frame["name"].to_list(), count
