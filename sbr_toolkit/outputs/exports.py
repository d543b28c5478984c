"""A model's weights in the formats of other tools."""

import gzip
from pathlib import Path

import numpy as np
import polars as pl

from .._errors import InputError, listing
from .._notices import warn
from .._version import __version__
from ..fitted.model import FittedModel
from ..sources.features import FeatureSet, ImageSpace
from ..sources.variants import standard_chromosomes

FORMATS = ("plink-score", "pgs-catalog", "nifti")


def export(model: FittedModel, kind: str, sparse: bool, folder: Path, genome_build: str) -> float:
    """Write the files. Returns the constant that completes Σ weight × raw value to a prediction."""
    if kind not in FORMATS:
        raise InputError(f"--format is '{kind}'. Give one of {', '.join(FORMATS)}.")
    coefs, effects = model.coefficients(sparse)
    what = "images" if kind == "nifti" else "genotypes"
    suited = [
        name
        for name, fit in model.sources.items()
        if (fit.features.space is not None if kind == "nifti" else fit.features.kind.has_alleles)
    ]
    if not suited:
        raise InputError(
            f"The model has no source of {what}, so there is no {kind} to write. coefficients.tsv "
            "has its weights."
        )
    exported = [name for name in suited if coefs[name].any() or kind == "nifti"]
    if not exported:
        raise InputError(
            "The sparse model uses no variant. Leave out --sparse, or fit again with "
            "--max-features N."
        )
    constant = float(effects[0]) if model.intercept else 0.0
    for name in exported:
        features, coef = model.sources[name].features, coefs[name]
        constant -= float((coef / features.scale) @ features.center)
        if kind == "nifti":
            _write_maps(features, coef, folder, name)
        elif kind == "plink-score":
            _write_score(_weighted_variants(features, coef), folder, name)
        else:
            _write_catalog(
                _weighted_variants(features, coef),
                folder / f"{name}.pgs.txt.gz",
                model,
                name,
                genome_build,
            )
    rest = [name for name in model.sources if name not in exported and coefs[name].any()]
    if rest or model.covariates:
        others = listing([*rest, *(["the covariates"] if model.covariates else [])])
        warn(
            f"The model also uses {others}. The export and its constant predict with those at "
            "their training mean."
        )
    return constant


def _weighted_variants(features: FeatureSet, coef: np.ndarray) -> pl.DataFrame:
    table = features.table.with_columns(
        weight=pl.Series(coef / features.scale), frequency=pl.Series(features.fill / 2)
    )
    return table.with_columns(standard_chromosomes(table["chromosome"])).filter(
        pl.col("weight") != 0
    )


def _write_score(variants: pl.DataFrame, folder: Path, name: str) -> None:
    alleles = pl.concat_str(pl.lit(""), "position", "allele", "other_allele", separator=":")
    if by_place := variants.select(pl.col("feature").str.ends_with(alleles).sum()).item():
        warn(
            f"{by_place:,} variants are named by position and alleles, as happens when a .bim's "
            "ids repeat or are '.'. PLINK matches by id and skips the rest, so check that its "
            "log counts them all."
        )
    if variants["chromosome"].is_in(["Y", "MT"]).any():
        warn(
            "PLINK counts variants on Y and MT from 0 to 1, so its score will differ from the "
            "model's there."
        )
    score = variants.select(ID="feature", ALLELE="allele", WEIGHT="weight")
    score.write_csv(folder / f"{name}.score", separator="\t", quote_style="never")
    frequencies = variants.select(
        pl.col("feature").alias("#ID"), REF="other_allele", ALT="allele", ALT_FREQS="frequency"
    )
    frequencies.write_csv(folder / f"{name}.afreq", separator="\t", quote_style="never")


def _write_catalog(
    variants: pl.DataFrame, path: Path, model: FittedModel, name: str, genome_build: str
) -> None:
    trait, build = (" ".join(text.split()) for text in (model.outcome, genome_build))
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
        f"#citation=Fitted with sbr-toolkit {__version__}; method of Perrakis and Mukherjee, "
        "arXiv:1710.00596",
    ]
    table = variants.select(
        rsID=pl.when(pl.col("feature").str.contains(r"^rs\d+$")).then("feature"),
        chr_name="chromosome",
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


def volume_of(features: FeatureSet, values: np.ndarray, per_voxel: bool = False) -> np.ndarray:
    """The features' values on the grid. `per_voxel` shares a region's value among its voxels."""
    space: ImageSpace = features.space  # type: ignore[assignment]
    index, flat = features.table["index"].to_numpy(), np.zeros(int(np.prod(space.shape)))
    if space.labels is None:
        flat[index] = values
    else:
        place = np.minimum(np.searchsorted(index, space.labels), len(index) - 1)
        inside = index[place] == space.labels
        sizes = np.maximum(np.bincount(place[inside], minlength=len(index)), 1) if per_voxel else 1
        flat[inside] = (values / sizes)[place[inside]]
    return flat.reshape(space.shape, order="F")


def _write_maps(features: FeatureSet, coef: np.ndarray, folder: Path, name: str) -> None:
    import nibabel

    assert features.space is not None
    maps = {
        f"{name}.nii.gz": volume_of(features, coef / features.scale, per_voxel=True),
        f"{name}.center.nii.gz": volume_of(features, features.center),
    }
    for file_name, volume in maps.items():
        image = nibabel.Nifti1Image(volume, features.space.affine)
        image.header.set_xyzt_units("mm")
        nibabel.save(image, folder / file_name)
