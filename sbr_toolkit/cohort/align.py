"""Lining up a new cohort's features with a model's. Nothing is estimated from the new cohort."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from .._errors import InputError, counted, listing
from .._notices import note, warn
from ..backends.base import Backend
from ..backends.composite import StackedDesign, padded
from ..backends.design import Columns, Design
from ..backends.threads import spans
from ..sources.base import Part, Request, Source
from ..sources.features import FeatureSet
from ..sources.genotypes import GenotypeSource
from ..sources.variants import match_variants, named_apart

_WARN_BELOW = 0.98


@dataclass(frozen=True)
class Aligned:
    design: Design
    #: For each column of the design, the model's feature.
    positions: np.ndarray


def align(name: str, parts: Sequence[Part], features: FeatureSet, backend: Backend) -> Aligned:
    n_subjects = len(parts[0].rows)
    sources = [
        source.as_numbers(Request(rows[rows >= 0], backend, known=features))
        for source, rows in parts
    ]
    for source in sources:
        if source.feature_kind != features.kind:
            raise InputError(
                f"{source.described_as} holds {source.feature_kind.noun}, but the model's '{name}' "
                f"was fitted on {features.kind.noun}. Give the kind of file that `run` was given."
            )
    match = _match_genotypes if features.kind.has_alleles else _match_names
    wanted, found, swapped = match(name, sources, features)

    # A swapped variant's count is 2 − x, which is the same as mirroring its centre and scale.
    fill, center, scale = features.fill[wanted], features.center[wanted], features.scale[wanted]
    fill[swapped], center[swapped] = 2 - fill[swapped], 2 - center[swapped]
    scale[swapped] *= -1
    designs, offset, missing = [], 0, 0
    for source, (_, rows) in zip(sources, parts, strict=True):
        own = slice(*np.searchsorted(found, [offset, offset + source.shape[1]]))
        columns = Columns(found[own] - offset, fill[own], center[own], scale[own])
        present, offset = rows[rows >= 0], offset + source.shape[1]
        designs.append(padded(source.make_design(present, columns, backend), rows >= 0))
        for span in spans(len(columns.places) if len(present) else 0, 1 << 19):
            observed = source.column_moments(present, columns.places[span], backend).seen
            missing += int((len(present) - observed).sum())
    note(
        f"{name}: matched {len(wanted):,} of {counted(len(features), 'feature')}. The training "
        f"mean stands in for {len(features) - len(wanted):,} absent features and "
        f"{counted(missing, 'missing value')}."
    )
    return Aligned(StackedDesign(designs, n_subjects, backend), wanted)


Match = tuple[np.ndarray, np.ndarray, np.ndarray]


def _match_genotypes(name: str, sources: Sequence[Source], features: FeatureSet) -> Match:
    tables = [source.variant_table for source in sources if isinstance(source, GenotypeSource)]
    match = match_variants(features.table, named_apart(tables))
    if match.by_position or match.other_strand or match.swapped.any():
        note(
            f"{name}: {match.by_position:,} variants matched by position, "
            f"{int(match.swapped.sum()):,} had swapped alleles and {match.other_strand:,} were on "
            "the other strand."
        )
    if match.ambiguous:
        warn(
            f"{name}: {counted(match.ambiguous, 'variant')} with alleles A/T or C/G count as "
            f"absent, because {match.other_strand:,} others are on the other strand and these "
            "cannot show theirs. Put the cohort on the model's strand (plink --flip) to use them."
        )
    return match.wanted, match.found, match.swapped


def _match_names(name: str, sources: Sequence[Source], features: FeatureSet) -> Match:
    key = "index" if features.space and all(source.image_space for source in sources) else "feature"
    offered = pl.concat(
        [source.describe_features(np.arange(source.shape[1]))[key] for source in sources]
    )
    pairs = (
        offered.to_frame()
        .with_row_index("found")
        .join(features.table.select(key).with_row_index("wanted"), on=key)
        .sort("found")
    )
    if pairs["wanted"].n_unique() < len(pairs):
        repeated = listing(pairs.filter(pl.col("wanted").is_duplicated())[key].unique())
        raise InputError(f"'{name}' ({sources[0].described_as}) has {repeated} twice. Remove one.")
    wanted, found = (pairs[side].to_numpy().astype(np.int64) for side in ("wanted", "found"))
    return wanted, found, np.zeros(len(pairs), bool)


def check_coverage(
    name: str, label: str, features: FeatureSet, coef: np.ndarray, matched: np.ndarray, least: float
) -> float:
    """The share of Σβ² that the matched features carry. Warns, or refuses, when it is low."""
    lost = coef**2
    total = lost.sum()
    lost[matched] = 0
    coverage = float(1 - lost.sum() / total) if total else 1.0
    if coverage >= max(_WARN_BELOW, least):
        return coverage
    group = features.kind.grouped_by
    losses = (
        features.table.select(pl.col(group).cast(pl.String), share=pl.Series(lost / total))
        .filter(pl.col("share") > 0)
        .group_by(group, maintain_order=True)
        .sum()
        .sort("share", descending=True, maintain_order=True)
    )
    where = listing((f"{key} ({share:.1%})" for key, share in losses.head(50).iter_rows()), 8)
    message = (
        f"{label} has features for only {coverage:.1%} of the model's '{name}' (by Σβ²). "
        f"Absent, by {group}: {where}."
    )
    if coverage >= least:
        warn(message)
        return coverage
    cause = (
        "the genome build is the model's" if group == "chromosome" else "the names are the model's"
    )
    raise InputError(
        f"{message} Check that {cause} and that no file is missing, or accept this with "
        f"--min-coverage {np.floor(coverage * 100) / 100:g}."
    )
