"""Variant tables: their names and their chromosomes."""

from collections.abc import Sequence

import numpy as np
import polars as pl

_HUMAN_CODES = {"23": "X", "24": "Y", "25": "XY", "26": "MT"}
_NOT_AUTOSOMES = {"X", "Y", "XY", "MT", "PAR1", "PAR2"}


def _plain_names(chromosomes: pl.Series) -> dict[str, str]:
    names = {}
    for spelling in chromosomes.unique().cast(pl.String):
        name = spelling.upper().removeprefix("CHR")
        names[spelling] = "MT" if name == "M" else (name.lstrip("0") or "0")
    return names


def numbers_are_autosomes(chromosomes: pl.Series) -> bool:
    """Whether 23 to 26 cannot be PLINK's human codes: there is a 27, or an X beside them."""
    names = set(_plain_names(chromosomes).values())
    beside_x = {"23", "X"} <= names and bool({"22", "24"} & names)
    return beside_x or any(name.isdecimal() and int(name) > 26 for name in names)


def chromosome_names(chromosomes: pl.Series, numbered: bool = False) -> dict[str, str]:
    """Each spelling's standard name, by which chromosomes are compared."""
    names = _plain_names(chromosomes)
    if numbered or numbers_are_autosomes(chromosomes):
        return names
    return {spelling: _HUMAN_CODES.get(name, name) for spelling, name in names.items()}


def off_autosomes(chromosomes: pl.Series) -> np.ndarray:
    names = chromosome_names(chromosomes)
    return chromosomes.is_in([key for key in names if names[key] in _NOT_AUTOSOMES]).to_numpy()


def doubtful_sex_chromosomes(chromosomes: pl.Series) -> bool:
    """In people, Y, XY and MT have far fewer variants than chromosome 22."""
    names = _plain_names(chromosomes)
    if "24" not in names.values() or numbers_are_autosomes(chromosomes):
        return False
    counts = {names[key]: count for key, count in chromosomes.value_counts().iter_rows()}
    return counts.get("23", 0) < 2 * counts["24"] > counts.get("22", np.inf)


def has_repeats(names: pl.Series) -> bool:
    """May say yes wrongly, once in millions of years; far cheaper than a table of the names."""
    hashes = np.sort(names.hash().to_numpy())
    return bool((hashes[1:] == hashes[:-1]).any())


def named_apart(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """One table, where ids that repeat or are '.' are told apart by position and alleles."""
    table, name = pl.concat(tables, rechunk=False), pl.col("feature")
    if not has_repeats(table["feature"]) and not (table["feature"] == ".").any():
        return table
    place = pl.concat_str("chromosome", "position", "allele", "other_allele", separator=":")
    by_place = pl.when(name.is_duplicated()).then(name + "_" + place).otherwise(name)
    table = table.with_columns(
        pl.when(name == ".").then(place).otherwise(by_place).alias("feature")
    )
    if not has_repeats(table["feature"]):
        return table
    copy = pl.int_range(pl.len()).over("feature") + 1
    return table.with_columns(
        pl.when(copy > 1).then(name + "#" + copy.cast(pl.String)).otherwise(name)
    )
