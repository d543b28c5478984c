"""Choosing, centring and scaling a source's features, from the training subjects alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from .._errors import InputError, listing
from .._notices import recording
from ..backends.base import Backend
from ..backends.composite import padded, side_by_side
from ..backends.design import Design
from ..sources.base import Part, Request
from ..sources.bent import BentSource, find_bends
from ..sources.features import FeatureSet
from ..sources.genotypes import GenotypeSource
from ..sources.variants import has_repeats, named_apart
from .choice import Choice
from .filters import Preparation, filter_variants, marker_shift


@dataclass(frozen=True)
class Prepared:
    features: FeatureSet
    #: A row for every subject of the cohort.
    design: Design
    #: ‖x‖² of each feature over the training subjects.
    norms: np.ndarray
    #: How many features each filter dropped.
    dropped: dict[str, int]
    #: How many of the training subjects' values are missing, and stand at their mean.
    filled: int
    #: Whether the options for variants applied to it.
    is_markers: bool
    #: What it was prepared from.
    parts: Sequence[Part]


def load(parts: Sequence[Part], train: np.ndarray, backend: Backend) -> list[Part]:
    """Turn each part into numbers, learning any levels from the training subjects."""
    loaded = []
    for source, rows in parts:
        request = Request(rows[rows >= 0], backend, training_rows=rows[train][rows[train] >= 0])
        loaded.append(Part(source.as_numbers(request), rows))
    return loaded


def prepare(
    name: str,
    parts: Sequence[Part],
    train: np.ndarray,
    rules: Preparation,
    backend: Backend,
    markers: bool = False,
) -> Prepared:
    """`parts` come from `load`, and `train` indexes the cohort. With `markers`, a table may
    be genotypes.
    """
    sources = [part.source for part in parts]
    kind, labels = sources[0].feature_kind, listing(source.described_as for source in sources)
    alone = any(
        source.image_space or source.layout or not source.feature_kind.has_features
        for source in sources
    )
    if any(source.feature_kind != kind for source in sources) or (alone and len(sources) > 1):
        raise InputError(
            f"The files of '{name}' ({labels}) hold different kinds of data, which cannot share "
            "one shrinkage level. Give each its own name, with --source NAME=PATH."
        )
    chosen = Choice(kind, rules, len(train), sum(source.shape[1] for source in sources))
    table = _variant_table(name, parts, chosen, markers)
    designs, tables, bends = [], [], []
    for source, rows in parts:
        seen = rows[train][rows[train] >= 0]
        if not len(seen):
            raise InputError(
                f"{source.described_as} has none of the training subjects. Check its ids."
            )
        columns = chosen.of(source, seen, backend)
        designs.append(padded(source.make_design(rows[rows >= 0], columns, backend), rows >= 0))
        if isinstance(source, BentSource):
            bends.append(source.bends.take(columns.places))
        if table is None:
            tables.append(source.describe_features(columns.places))
    if kind.has_features:
        chosen.tell(name, labels)
    if table is None:
        table = _distinct(pl.concat(tables), name, labels)
    elif not chosen.keep.all():
        table = table.filter(pl.Series(chosen.keep))
    fill, scale, norms, spread = (values[: chosen.done] for values in chosen.values)
    features = FeatureSet(
        kind=kind,
        table=table,
        fill=fill,
        scale=scale,
        centered=rules.center,
        levels={
            key: value for source in sources for key, value in (source.text_levels or {}).items()
        },
        space=sources[0].image_space,
        width=len(chosen.keep),
        missing_codes=sorted({code for source in sources for code in source.codes_for_missing}),
        spread=spread if chosen.keeps_spread else None,
        bends=(
            np.concatenate([b.origin for b in bends]),
            np.concatenate([b.stretch for b in bends]),
        )
        if bends
        else None,
        layout=sources[0].layout,
    )
    return Prepared(
        features,
        side_by_side(designs, len(parts[0].rows), backend),
        norms,
        chosen.filters,
        chosen.filled,
        chosen.treated_as.has_alleles,
        parts,
    )


def _variant_table(
    name: str, parts: Sequence[Part], chosen: Choice, markers: bool
) -> pl.DataFrame | None:
    """Applies the filters that go by name and place."""
    sources, rules = [part.source for part in parts], chosen.rules
    if variants := [
        source.variant_table for source in sources if isinstance(source, GenotypeSource)
    ]:
        table = named_apart(variants)
        filter_variants(
            table,
            pl.concat([own["feature"] for own in variants]),
            rules,
            chosen.keep,
            chosen.dropped,
        )
        return table
    plain = chosen.kind.measured and not any(
        source.image_space or source.layout for source in sources
    )
    shift = marker_shift(name, parts, rules.reach_tables) if markers and plain else None
    if shift is not None and rules.reach_tables:
        chosen.as_markers(shift)
        names = pl.concat(
            [source.describe_features(np.arange(source.shape[1])) for source in sources]
        )
        filter_variants(names, names["feature"], rules, chosen.keep, chosen.dropped)
    return None


def _distinct(table: pl.DataFrame, name: str, labels: str) -> pl.DataFrame:
    names = table["feature"]
    if has_repeats(names) and names.is_duplicated().any():
        repeated = listing(names.filter(names.is_duplicated()).unique(maintain_order=True))
        raise InputError(f"'{name}' ({labels}) has two features called {repeated}. Rename one.")
    return table


def straightened(
    name: str, plain: Prepared, train: np.ndarray, rules: Preparation
) -> Prepared | None:
    """The source with its skewed columns straightened, if it has any."""
    if not plain.features.kind.measured or plain.is_markers:
        return None
    found = [find_bends(source, rows[train][rows[train] >= 0]) for source, rows in plain.parts]
    if not any(bends.stretch.any() for bends in found):
        return None
    parts = [
        Part(BentSource(part.source, bends), part.rows)
        for part, bends in zip(plain.parts, found, strict=True)
    ]
    with recording(silent=True):
        return prepare(name, parts, train, rules, plain.design.backend)
