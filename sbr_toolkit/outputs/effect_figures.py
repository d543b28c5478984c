"""Plots of one source's coefficients, whose size does not grow with the number of features."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from ..sources.features import FeatureSet
from .figures import BLUE, GREY, ORANGE, canvas, name_rows, short, styled
from .volumes import volume_of

_GENOME_BINS, _LEADING = 700, 12


def effects(name: str, features: FeatureSet, coef: np.ndarray) -> Figure:
    if features.kind.has_alleles:
        return along_the_genome(name, features, coef)
    return (
        brain_slices(name, features, coef)
        if features.space
        else leading_features(name, features, coef)
    )


def inclusion(name: str, features: FeatureSet, members: pl.DataFrame) -> Figure:
    """`members` are a source's rows of effects.tsv."""
    absent = dict(members.group_by("feature").agg((1 - pl.col("inclusion")).product()).rows())
    chances = 1 - features.names.replace_strict(absent, default=1.0).to_numpy()
    draw = along_the_genome if features.kind.has_alleles else leading_features
    figure = draw(name, features, chances)
    figure.axes[0].set(
        **{"ylabel" if features.kind.has_alleles else "xlabel": "Inclusion probability"}
    )
    return figure


def leading(coef: np.ndarray, count: int = _LEADING) -> np.ndarray:
    top = np.argpartition(-np.abs(coef), min(count, len(coef) - 1))[:count]
    return top[np.argsort(-np.abs(coef[top]), kind="stable")]


@styled
def leading_features(name: str, features: FeatureSet, coef: np.ndarray) -> Figure:
    top = leading(coef)
    figure, axes = canvas(1.1 + 0.24 * len(top))
    axes.barh(
        range(len(top)),
        coef[top],
        0.7,
        color=[ORANGE if value > 0 else BLUE for value in coef[top]],
    )
    axes.axvline(0, color="black", linewidth=0.8)
    name_rows(axes, [short(feature) for feature in features.names.gather(top)])
    axes.locator_params(axis="x", nbins=4)
    axes.set(
        xlabel="Effect per standard deviation",
        title=f"{short(name, 12)}: {len(top)} of {len(coef):,}",
    )
    return figure


@styled
def along_the_genome(name: str, features: FeatureSet, coef: np.ndarray) -> Figure:
    """Each line spans the smallest and the largest effect in a stretch of the genome."""
    table = features.table.select(
        pl.col("chromosome").cast(pl.String).str.replace("(?i)^chr", ""),
        "position",
        effect=pl.Series(coef),
    )
    if table["position"].n_unique() == 1:
        table = table.with_columns(position=pl.int_range(pl.len()).over("chromosome"))
    extents = table.group_by("chromosome").agg(
        first=pl.col("position").min(), last=pl.col("position").max()
    )
    extents = extents.sort(
        pl.col("chromosome").cast(pl.Int64, strict=False), "chromosome", nulls_last=True
    )
    lengths = (extents["last"] - extents["first"] + 1).to_numpy().astype(float)
    starts, unit = np.cumsum(lengths) - lengths, lengths.sum() / _GENOME_BINS
    placed = extents.with_columns(start=pl.Series(starts), odd=pl.int_range(pl.len()) % 2 == 1)
    bins = (
        table.lazy()
        .join(placed.lazy(), on="chromosome")
        .group_by(
            "odd", place=((pl.col("start") + pl.col("position") - pl.col("first")) / unit).floor()
        )
        .agg(
            low=pl.col("effect").min().clip(upper_bound=0),
            high=pl.col("effect").max().clip(lower_bound=0),
        )
        .sort("place", "odd")
        .collect(engine="streaming")
    )
    figure, axes = canvas(2.9)
    axes.vlines(
        bins["place"],
        bins["low"],
        bins["high"],
        [GREY if odd else BLUE for odd in bins["odd"]],
        linewidth=0.6,
    )
    ticks: dict[float, str] = {}
    for middle, chromosome in zip(
        (starts + lengths / 2) / unit, extents["chromosome"], strict=True
    ):
        if middle - max(ticks, default=-np.inf) > _GENOME_BINS / 36 * (
            len(short(chromosome, 8)) + 0.7
        ):
            ticks[middle] = short(chromosome, 8)
    axes.set_xticks(list(ticks), list(ticks.values()), parse_math=False)
    axes.set(
        xlabel="Chromosome",
        ylabel="Effect per scaled SNP",
        title=f"{short(name)}: {len(coef):,} variants",
    )
    axes.margins(x=0.01)
    return figure


@styled
def brain_slices(name: str, features: FeatureSet, coef: np.ndarray) -> Figure:
    from nibabel import orientations

    assert features.space is not None
    turn = orientations.io_orientation(features.space.affine)
    affine = features.space.affine @ orientations.inv_ornt_aff(turn, features.space.shape)
    weights, covered = (
        orientations.apply_orientation(volume_of(features, v), turn)
        for v in (coef, np.ones(len(coef)))
    )
    levels = np.flatnonzero(covered.any(axis=(0, 1)))
    chosen = np.unique(levels[(np.linspace(0.15, 0.85, 6) * len(levels)).astype(int)])
    limit = float(np.quantile(np.abs(coef[coef != 0]), 0.995)) if coef.any() else 1.0
    figure = Figure(figsize=(4.6, 4.4), layout="constrained")
    panels = figure.subplots(2, 3).ravel()
    sizes = np.linalg.norm(affine[:3, :3], axis=0)
    for axes in panels:
        axes.set_axis_off()
    for axes, level in zip(panels, chosen, strict=False):
        plane = np.ma.masked_where(covered[:, :, level] == 0, weights[:, :, level]).T
        image = axes.imshow(
            plane,
            "coolwarm",
            vmin=-limit,
            vmax=limit,
            origin="lower",
            aspect=sizes[1] / sizes[0],
            interpolation="nearest",
        )
        axes.set_title(f"z = {(affine @ [0, 0, level, 1])[2]:.0f} mm", loc="center", fontsize=10)
    unit = "s.d. of a region's mean" if features.kind.measured else "voxel unit"
    bar = figure.colorbar(
        image,
        ax=list(panels),
        orientation="horizontal",
        shrink=0.85,
        aspect=30,
        label=f"Effect per {unit}",
    )
    bar.ax.locator_params(nbins=4)
    figure.suptitle(f"{short(name)}: axial slices, left on the left", fontsize=11)
    return figure
