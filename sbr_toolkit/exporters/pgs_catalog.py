"""Weights as a scoring file of the PGS Catalog."""

import gzip
import re
from pathlib import Path
from typing import ClassVar

import polars as pl

from ..plugin import Exporter, Settings, Weights, warn

#: The Catalog's name for each build, and others by which it is known.
_BUILDS = {
    "GRCh38": "grch38|hg38|b38|38|hs38(d1|dh)?",
    "GRCh37": "grch37|hg19|b37|37|hs37(d5)?",
    "NCBI36": "ncbi36|hg18|b36|36",
    "NCBI35": "ncbi35|hg17|b35|35",
}


def _build(settings: Settings) -> str:
    given = " ".join(str(settings.get("genome_build", "NR")).split())
    for name, spellings in _BUILDS.items():
        if re.fullmatch(rf"(build ?)?({spellings})(\.p\d+)?", given.lower()):
            return name
    warn(
        f"The genome build is written as '{given}', which the Catalog's tools refuse. For them, "
        "give --genome-build 'GRCh38' or 'GRCh37', whichever the positions are in."
    )
    return given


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
        trait, build = " ".join(weights.outcome.split()), _build(settings)
        variants = variants.with_columns(
            pl.col("allele", "other_allele").cast(pl.String).str.to_uppercase()
        )
        odd = variants.filter(
            ~pl.all_horizontal(pl.col("allele", "other_allele").str.contains("^[ACGT]+$"))
        )
        if len(odd):
            warn(
                f"{len(odd):,} variants of '{name}' have alleles that are not bases, such as "
                f"{odd['allele'][0]} and {odd['other_allele'][0]} for {odd['feature'][0]}, so the "
                "Catalog's tools cannot match them. Give them their letters with plink2 "
                "--update-alleles, and fit again."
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
