"""Weights for `plink2 --score`."""

from pathlib import Path

import polars as pl

from ..plugin import Exporter, Settings, Weights, warn


class PlinkScore(Exporter):
    """A score file, and the frequencies by which PLINK fills missing calls as the model does."""

    name = "plink-score"
    needs = "genotypes"

    def suits(self, weights: Weights) -> bool:
        return weights.has_alleles

    def write(self, weights: Weights, folder: Path, settings: Settings) -> None:
        variants, name = weights.variants(), weights.source
        alleles = pl.concat_str(pl.lit(""), "position", "allele", "other_allele", separator=":")
        if by_place := variants.select(pl.col("feature").str.ends_with(alleles).sum()).item():
            warn(
                f"{by_place:,} variants are named by position and alleles, as happens when a "
                ".bim's ids repeat or are '.'. PLINK matches by id and skips the rest, so check "
                "that its log counts them all."
            )
        if variants["chromosome"].str.contains("(?i)^(chr)?(Y|MT?|24|26)$").any():
            warn(
                "PLINK counts variants on Y and MT from 0 to 1, so its score will differ from "
                "the model's there. It takes 24 and 26 for those, unless its chromosome set says "
                "otherwise."
            )
        score = variants.select(ID="feature", ALLELE="allele", WEIGHT="weight")
        (folder / f"{name}.score").write_bytes(
            score.write_csv(separator="\t", quote_style="never").encode()
        )
        frequencies = variants.select(
            pl.col("feature").alias("#ID"), REF="other_allele", ALT="allele", ALT_FREQS="frequency"
        )
        (folder / f"{name}.afreq").write_bytes(
            frequencies.write_csv(separator="\t", quote_style="never").encode()
        )
