"""Weights as a scoring file of the PGS Catalog."""

import gzip
from pathlib import Path
from typing import ClassVar

import polars as pl

from ..plugin import Exporter, Settings, Weights


class PgsCatalog(Exporter):
    """Scoring-file format 2.0."""

    name = "pgs-catalog"
    needs = "genotypes"
    options: ClassVar = {"genome_build": "the build of the positions, such as GRCh38"}

    def suits(self, weights: Weights) -> bool:
        return weights.has_alleles

    def write(self, weights: Weights, folder: Path, settings: Settings) -> None:
        variants, name = weights.variants(), weights.source
        path = folder / f"{name}.pgs.txt.gz"
        trait, build = (
            " ".join(text.split()) for text in (weights.outcome, settings.get("genome_build", "NR"))
        )
        header = [
            "###PGS CATALOG SCORING FILE - written by sbr-toolkit",
            "#format_version=2.0",
            "##POLYGENIC SCORE (PGS) INFORMATION",
            f"#pgs_id={name}",
            f"#pgs_name={name}",
            f"#trait_reported={trait}",
            "#trait_mapped=NR",
            "#trait_efo=NR",
            f"#genome_build={build}",
            f"#variants_number={len(variants)}",
            "#weight_type=beta",
            "##SOURCE INFORMATION",
            "#pgp_id=NR",
            f"#citation=Fitted with sbr-toolkit {weights.version}; method of Perrakis and "
            "Mukherjee, arXiv:1710.00596",
        ]
        table = variants.select(
            rsID=pl.when(pl.col("feature").str.contains(r"^rs\d+$")).then("feature"),
            chr_name=pl.col("chromosome").str.replace("(?i)^chr", ""),
            chr_position="position",
            effect_allele="allele",
            other_allele="other_allele",
            effect_weight="weight",
            allelefrequency_effect="frequency",
        )
        with gzip.open(path, "wb", compresslevel=4) as file:
            file.write("\n".join([*header, ""]).encode())
            for index, chunk in enumerate(table.iter_slices(500_000)):
                file.write(
                    chunk.write_csv(
                        separator="\t", quote_style="never", include_header=index == 0
                    ).encode()
                )
