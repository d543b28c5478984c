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
from ..readers.tables.source import TableSource
from ..sources.base import Moments, Part, Request, Source
from ..sources.bent import Bends, BentSource
from ..sources.features import FeatureSet
from ..sources.genotypes import GenotypeSource
from ..sources.variants import named_apart
from .drift import warn_of_drift, warn_of_near_names
from .matching import match_variants


@dataclass(frozen=True)
class Aligned:
    design: Design
    #: For each column of the design, the model's feature.
    positions: np.ndarray
    #: For each column, the share of the source's subjects that have a value.
    observed: np.ndarray
    #: For each subject, how many of the model's features are absent or missing.
    missing: np.ndarray
    #: How many missing values the training mean stands in for.
    filled: int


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

    tables = [source for source, _ in parts if isinstance(source, TableSource)]
    if tables and features.kind.measured and name != "covariates":
        offered = [table.table.names[j] for table in tables for j in table.value_columns]
        warn_of_near_names(listing(t.described_as for t in tables), features, wanted, offered)
    # A swapped variant's count is 2 − x, which is the same as mirroring its centre and scale.
    fill, center, scale = features.fill[wanted], features.center[wanted], features.scale[wanted]
    fill[swapped], center[swapped] = 2 - fill[swapped], 2 - center[swapped]
    scale[swapped] *= -1
    designs, offset, missing = [], 0, 0
    moments, observed = Moments(*np.zeros((3, len(wanted)))), np.zeros(len(wanted))
    by_subject = np.full(n_subjects, float(len(features)))
    for source, (_, rows) in zip(sources, parts, strict=True):
        own = slice(*np.searchsorted(found, [offset, offset + source.shape[1]]))
        columns = Columns(found[own] - offset, fill[own], center[own], scale[own])
        if features.bends:
            bends = Bends(*np.zeros((2, source.shape[1])))
            bends.origin[columns.places], bends.stretch[columns.places] = Bends(
                *features.bends
            ).take(wanted[own])
            source = BentSource(source, bends)
        present, offset = rows[rows >= 0], offset + source.shape[1]
        designs.append(padded(source.make_design(present, columns, backend), rows >= 0))
        for span in spans(len(columns.places) if len(present) else 0, 1 << 19):
            found_moments = source.column_moments(present, columns.places[span], backend)
            for whole, values in zip(moments, found_moments, strict=True):
                whole[own][span] = values
        observed[own] = moments.seen[own] / max(len(present), 1)
        missing += int((len(present) - moments.seen[own]).sum())
        gappy = columns.places[observed[own] < 1]
        by_subject[rows >= 0] -= len(columns.places) - _gaps_by_row(source, present, gappy, backend)
    warn_of_drift(
        listing(source.described_as for source in sources), features, wanted, swapped, moments
    )
    note(
        f"{name}: matched {len(wanted):,} of {counted(len(features), 'feature')}. The training "
        f"mean stands in for {len(features) - len(wanted):,} absent features and "
        f"{counted(missing, 'missing value')}."
    )
    return Aligned(
        StackedDesign(designs, n_subjects, backend), wanted, observed, by_subject, missing
    )


def _gaps_by_row(
    source: Source, rows: np.ndarray, columns: np.ndarray, backend: Backend
) -> np.ndarray:
    """A row's sum with its gaps filled by 1, less its sum with them filled by 0."""
    if not len(columns) or not len(rows):
        return np.zeros(len(rows))
    zeros, ones = np.zeros(len(columns)), np.ones(len(columns))
    high, low = (
        source.make_design(rows, Columns(columns, fill, zeros, ones), backend).matvec(
            backend.asarray(ones)
        )
        for fill in (ones, zeros)
    )
    return np.rint(backend.to_host(high - low))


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
    if match.moved:
        warn(
            f"{name}: {counted(match.moved, 'variant')} matched by id but not by chromosome and "
            "position. "
            + (
                "The model's places are in the cohort under other ids, so the places decide."
                if match.renumbered
                else "The ids decide, which is right for another genome build, and wrong if "
                "the ids only number the markers."
            )
        )
    if match.mirrored:
        warn(
            f"{name}: left {counted(match.mirrored, 'indel')} unmatched. Each has another id in "
            "the cohort and its alleles swapped, so an insertion may be a deletion there. Give "
            "them the model's ids to use them."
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
