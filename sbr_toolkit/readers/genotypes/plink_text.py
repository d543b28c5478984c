"""The .fam and the .bim of a PLINK fileset."""

from pathlib import Path
from typing import Any

import polars as pl

from ..._errors import InputError, listing
from ..._notices import warn
from ..tables.text import read_lines

_BIM = {
    "chromosomes": pl.Categorical,
    "variants": pl.String,
    "distance": pl.Float32,
    "positions": pl.Int64,
    "alleles": pl.Categorical,
    "other_alleles": pl.Categorical,
}


def _rows(path: Path, form: str) -> pl.DataFrame:
    """`line` and `fields`. A space inside a field would shift the rest, so it is looked for."""
    text = pl.Series("text", read_lines(path), pl.String).str.strip_chars()
    rows = text.to_frame().with_row_index("line", offset=1).filter(pl.col("text") != "")
    if not len(rows):
        raise InputError(f"{path} is empty. Copy the fileset again.")
    fields = rows["text"].str.extract_all(r"\S+").alias("fields")
    lengths = fields.list.len()
    # Either file may lack one column: the phenotype, or the centimorgans.
    if (short := lengths < (5 if lengths.max() == 5 else 6)).any():
        row = short.arg_true()[0]
        raise InputError(
            f"{path}, line {rows['line'][row]}: {lengths[row]} fields, where {form}. Mend that "
            "line, or copy the file again."
        )
    six_by_tabs = rows["text"].str.count_matches(r"\s*\t\s*") == 5
    if (split := six_by_tabs & rows["text"].str.contains(r"\S[^\S\t]+\S.*\t")).any():
        line, found = rows.filter(split).row(0)
        spaced = next(field for field in found.split("\t") if len(field.split()) > 1)
        raise InputError(
            f"{path}, line {line}: '{listing([spaced])}' has a space in it, which PLINK takes as "
            "the end of a field. Replace it with _ here and in the other files."
        )
    if (longer := lengths > lengths.min()).any():
        row = longer.arg_true()[0]
        warn(
            f"{path}, line {rows['line'][row]}: {lengths[row]} fields, where other lines have "
            f"{lengths.min()!r}. The first six are read, as in PLINK. If an id has a space in "
            "it, replace that with _."
        )
    return rows.select("line", fields)


def read_fam(path: Path) -> dict[str, Any]:
    fields = _rows(path, "a .fam has six (FID, IID, father, mother, sex, phenotype)")["fields"]
    return {
        "family_ids": fields.list.get(0).to_list(),
        "ids": fields.list.get(1).to_list(),
        "phenotype": fields.list.get(5).to_list() if len(fields[0]) > 5 else None,
        "traits": {
            f"phenotype{k - 4}": fields.list.get(k) for k in range(6, min(fields.list.len()))
        },
    }


def read_bim(path: Path) -> pl.DataFrame:
    table = _read_tidy_bim(path)
    return _read_untidy_bim(path) if table is None else table


def _read_tidy_bim(path: Path) -> pl.DataFrame | None:
    """The usual file, six fields with one separator, without a Python object for each variant."""
    with path.open("rb") as file:
        separator, other = ("\t", " ") if b"\t" in file.readline(4096) else (" ", "\t")
    try:
        table = (
            pl.scan_csv(
                path.resolve(),
                separator=separator,
                has_header=False,
                schema=_BIM,
                quote_char=None,
                glob=False,
            )
            .drop("distance")
            .collect(engine="streaming")
        )
    except (pl.exceptions.PolarsError, OSError):
        return None
    if not len(table) or sum(table.null_count().row(0)):
        return None
    words = [
        table[name].unique().cast(pl.String) for name in ("chromosomes", "alleles", "other_alleles")
    ]
    if any(
        column.str.contains_any([other, "\r", "\0"]).any() for column in [*words, table["variants"]]
    ):
        return None
    # A position where an allele should be: that line has a field too many.
    return None if words[1].str.contains(r"^(\d\d|[5-9])").any() else table


def _read_untidy_bim(path: Path) -> pl.DataFrame:
    rows = _rows(path, "a .bim has six (chromosome, id, cM, position and two alleles)")
    names = [name for name in _BIM if name != "distance" or len(rows["fields"][0]) > 5]
    table = rows.select(pl.col("fields").list.get(k).alias(name) for k, name in enumerate(names))
    numbers = table["positions"].cast(pl.Float64, strict=False)
    positions = numbers.cast(pl.Int64, strict=False)
    if (bad := (positions != numbers).fill_null(True)).any():
        row = bad.arg_true()[0]
        raise InputError(
            f"{path}, line {rows['line'][row]}: the position '{table['positions'][row][:40]}' is "
            "not a whole number. Mend that line; a .bim has no header."
        )
    return table.with_columns(positions).drop("distance", strict=False)
