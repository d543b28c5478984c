"""Matching a model's variants to a cohort's."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..sources.variants import chromosome_names, numbers_are_autosomes

_COMPLEMENT = {"A": "T", "T": "A", "C": "G", "G": "C"}
_UNKNOWN = ["0", "."]
_PLACE = ["chromosome", "position"]
#: More variants than this in one place show that it is a filler.
_MOST_IN_ONE_PLACE = 6


@dataclass(frozen=True)
class VariantMatch:
    """Pairs of a model's variant and a cohort's, in the cohort's order."""

    wanted: np.ndarray
    found: np.ndarray
    swapped: np.ndarray
    by_position: int
    other_strand: int
    ambiguous: int
    #: Variants whose id stands at another place in the cohort, and whether places then decided.
    moved: int
    renumbered: bool
    #: Insertions and deletions that matched only by place, and only with their alleles swapped.
    mirrored: int


def match_variants(model: pl.DataFrame, cohort: pl.DataFrame) -> VariantMatch:
    """Match by id, else by chromosome and position, and align the alleles by their letters."""
    numbered = any(numbers_are_autosomes(table["chromosome"]) for table in (model, cohort))
    wanted, found = _comparable(model, "wanted", numbered), _comparable(cohort, "found", numbered)
    named = wanted.join(found, on="feature")
    elsewhere = pl.any_horizontal(pl.col(key) != pl.col(f"{key}_right") for key in _PLACE)
    moved = named.filter(elsewhere & pl.col("placed") & pl.col("placed_right"))
    # Ids that only number the markers shift between files, and the places then stay.
    staying = moved.join(found.filter("placed"), on=_PLACE, how="semi")
    renumbered = 2 * len(staying) > len(moved)
    pairs = _aligned(named.join(moved, on="wanted", how="anti") if renumbered else named)
    by_id, mirrored = len(pairs), 0
    if by_id < len(model):
        rest, unused = (
            side.filter("placed")
            .filter(pl.len().over(_PLACE) <= _MOST_IN_ONE_PLACE)
            .join(pairs, on=index, how="anti")
            for side, index in ((wanted, "wanted"), (found, "found"))
        )
        placed = _aligned(rest.join(unused, on=_PLACE))
        # A>AT and AT>A are two variants, and only an id can tell which is meant.
        mirror = pl.col("swapped") & pl.col("indel")
        mirrored, pairs = len(placed.filter(mirror)), pl.concat([pairs, placed.filter(~mirror)])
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
        len(moved),
        renumbered,
        mirrored,
    )


def _comparable(table: pl.DataFrame, index: str, numbered: bool) -> pl.DataFrame:
    letters = pl.col("allele", "other_allele").cast(pl.String).str.to_uppercase()
    names, position = chromosome_names(table["chromosome"], numbered), pl.col("position")
    counting = (position.max() <= pl.len()) & (pl.len() > 2)  # 1, 2, 3, … are not base pairs
    return (
        table.with_row_index(index)
        .with_columns(
            pl.col("chromosome").cast(pl.String).replace(names),
            pl.when(~letters.is_in(_UNKNOWN)).then(letters),
        )
        .with_columns(
            placed=(position > 0) & ~pl.col("chromosome").is_in(["0", ".", "NA", "UN"]) & ~counting
        )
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
        # Each names only the allele that it counts, and a variant has but two.
        .when(other.is_null() & second.is_null() & (counted != first)).then(1)
        .when(agree(complement(first), complement(second))).then(2)
        .when(agree(complement(second), complement(first))).then(3)
    )  # fmt: skip
    pairs = candidates.select(
        "wanted",
        "found",
        way=way,
        indel=(counted.str.len_bytes() != other.str.len_bytes()).fill_null(False),
        guessed=first.is_null() | second.is_null(),
        ambiguous=((complement(counted) == other) & (counted != other)).fill_null(False),
    ).drop_nulls("way")
    if pairs["wanted"].n_unique() < len(pairs) or pairs["found"].n_unique() < len(pairs):
        pairs = pairs.sort(pl.col("way") // 2, "guessed", "way", "wanted", "found")
        for side in ("wanted", "found"):
            pairs = pairs.unique(side, keep="first", maintain_order=True)
    chosen = pl.col("way")
    return pairs.select(
        "wanted", "found", "ambiguous", "indel", swapped=chosen % 2 == 1, flipped=chosen >= 2
    )
