"""Variant tables: their names, their chromosomes, and matching one table to another."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

_HUMAN_CODES = {"23": "X", "24": "Y", "25": "XY", "26": "MT"}
_NOT_AUTOSOMES = {"X", "Y", "XY", "MT", "PAR1", "PAR2"}
_COMPLEMENT = {"A": "T", "T": "A", "C": "G", "G": "C"}
_UNKNOWN = ["0", "."]


def chromosome_names(chromosomes: pl.Series) -> dict[str, str]:
    """Each spelling's standard name. 23 to 26 are X to MT only if no higher number occurs."""
    names = {}
    for spelling in chromosomes.unique().cast(pl.String):
        name = spelling.upper().removeprefix("CHR")
        names[spelling] = "MT" if name == "M" else (name.lstrip("0") or "0")
    if any(name.isdecimal() and int(name) > 26 for name in names.values()):
        return names
    return {spelling: _HUMAN_CODES.get(name, name) for spelling, name in names.items()}


def standard_chromosomes(chromosomes: pl.Series) -> pl.Series:
    return chromosomes.cast(pl.String).replace(chromosome_names(chromosomes))


def off_autosomes(chromosomes: pl.Series) -> np.ndarray:
    names = chromosome_names(chromosomes)
    return chromosomes.is_in([key for key in names if names[key] in _NOT_AUTOSOMES]).to_numpy()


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


@dataclass(frozen=True)
class VariantMatch:
    """Pairs of a model's variant and a cohort's, in the cohort's order."""

    wanted: np.ndarray
    found: np.ndarray
    swapped: np.ndarray
    by_position: int
    other_strand: int
    ambiguous: int


def match_variants(model: pl.DataFrame, cohort: pl.DataFrame) -> VariantMatch:
    """Match by id, else by chromosome and position, and align the alleles by their letters."""
    wanted, found = _comparable(model, "wanted"), _comparable(cohort, "found")
    pairs = _aligned(wanted.join(found, on="feature"))
    by_id = len(pairs)
    if by_id < len(model):
        rest = wanted.join(pairs, on="wanted", how="anti").filter(pl.col("position") > 0)
        unused = found.join(pairs, on="found", how="anti")
        pairs = pl.concat([pairs, _aligned(rest.join(unused, on=["chromosome", "position"]))])
    by_position, other_strand = len(pairs) - by_id, int(pairs["flipped"].sum())
    ambiguous = int(pairs["ambiguous"].sum()) if other_strand else 0
    pairs = (pairs.filter(~pl.col("ambiguous")) if other_strand else pairs).sort("found")
    places = (pairs[name].to_numpy().astype(np.int64) for name in ("wanted", "found"))
    return VariantMatch(
        next(places),
        next(places),
        pairs["swapped"].to_numpy(),
        by_position,
        other_strand,
        ambiguous,
    )


def _comparable(table: pl.DataFrame, index: str) -> pl.DataFrame:
    letters = pl.col("allele", "other_allele").cast(pl.String).str.to_uppercase()
    return table.with_row_index(index).with_columns(
        standard_chromosomes(table["chromosome"]),
        pl.when(~letters.is_in(_UNKNOWN)).then(letters),
    )


def _aligned(candidates: pl.DataFrame) -> pl.DataFrame:
    """The candidates whose alleles agree in some way, the plainest way first, each used once."""
    counted, other = pl.col("allele"), pl.col("other_allele")
    first, second = pl.col("allele_right"), pl.col("other_allele_right")

    def agree(one: pl.Expr, two: pl.Expr) -> pl.Expr:
        # An unknown allele is null and agrees with any, but one letter must really match.
        left, right = counted == one, other == two
        return left.fill_null(True) & right.fill_null(True) & (left | right).fill_null(False)

    def complement(allele: pl.Expr) -> pl.Expr:
        return allele.replace(_COMPLEMENT)

    way = (
        pl.when(agree(first, second)).then(0)
        .when(agree(second, first)).then(1)
        .when(agree(complement(first), complement(second))).then(2)
        .when(agree(complement(second), complement(first))).then(3)
    )  # fmt: skip
    pairs = candidates.select(
        "wanted",
        "found",
        way=way,
        guessed=first.is_null() | second.is_null(),
        ambiguous=((complement(counted) == other) & (counted != other)).fill_null(False),
    ).drop_nulls("way")
    if pairs["wanted"].n_unique() < len(pairs) or pairs["found"].n_unique() < len(pairs):
        pairs = pairs.sort(pl.col("way") // 2, "guessed", "way", "wanted", "found")
        for side in ("wanted", "found"):
            pairs = pairs.unique(side, keep="first", maintain_order=True)
    chosen = pl.col("way")
    return pairs.select(
        "wanted", "found", "ambiguous", swapped=chosen % 2 == 1, flipped=chosen >= 2
    )
