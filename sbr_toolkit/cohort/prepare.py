"""Choosing, centring and scaling a source's features, from the training subjects alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from .._errors import InputError, counted, listing
from .._notices import note, recording, warn
from ..backends.base import Backend
from ..backends.composite import padded, side_by_side
from ..backends.design import Columns, Design
from ..backends.threads import spans
from ..sources.base import Moments, Part, Request
from ..sources.bent import BentSource, find_bends
from ..sources.features import FeatureSet
from ..sources.genotypes import GenotypeSource
from ..sources.kinds import VOXELS, FeatureKind
from ..sources.variants import has_repeats, named_apart
from .filters import Preparation, filter_by_moments, filter_variants, minor_dosage

_STRETCH = 1 << 19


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
    name: str, parts: Sequence[Part], train: np.ndarray, rules: Preparation, backend: Backend
) -> Prepared:
    """`parts` come from `load`, and `train` indexes the cohort."""
    sources = [part.source for part in parts]
    kind, labels = sources[0].feature_kind, listing(source.described_as for source in sources)
    if any(source.feature_kind != kind or source.image_space for source in sources[1:]) or (
        len(sources) > 1 and sources[0].image_space
    ):
        raise InputError(
            f"The files of '{name}' ({labels}) hold different kinds of data, which cannot share "
            "one shrinkage level. Give each its own name, with --source NAME=PATH."
        )
    dropped: Counter[str] = Counter()
    offsets = np.cumsum([0] + [source.shape[1] for source in sources])
    variants = [source.variant_table for source in sources if isinstance(source, GenotypeSource)]
    table = named_apart(variants) if variants else None
    keep = np.ones(offsets[-1], bool)
    if table is not None:
        filter_variants(table, pl.concat([v["feature"] for v in variants]), rules, keep, dropped)

    fill, scale, norms = (np.empty(np.count_nonzero(keep)) for _ in range(3))
    designs, tables, done, filled = [], [], 0, 0
    lost: list[str] = []
    bends = []
    spread = np.empty(len(fill)) if kind.measured and not rules.standardize else None
    for (source, rows), offset in zip(parts, offsets, strict=False):
        first, own = done, keep[offset : offset + source.shape[1]]
        candidates, seen = np.flatnonzero(own), rows[train][rows[train] >= 0]
        if not len(seen):
            raise InputError(
                f"{source.described_as} has none of the training subjects. Check its ids."
            )
        for span in spans(len(candidates), _STRETCH):
            moments = source.column_moments(seen, candidates[span], backend)
            usable = filter_by_moments(kind, moments, len(seen), rules, dropped)
            own[candidates[span]] = usable
            if kind.measured:
                lost += source.describe_features(candidates[span][~usable][:12])[
                    "feature"
                ].to_list()
            place = slice(done, done := done + int(usable.sum()))
            moments = Moments(*(values[usable] for values in moments))
            fill[place], scale[place], norms[place] = _scaling(kind, moments, len(train), rules)
            filled += int((len(seen) - moments.seen).sum())
            if spread is not None:
                spread[place] = np.sqrt(moments.squares / np.maximum(moments.seen - 1, 1))
        places, own_fill = np.flatnonzero(own), fill[first:done]
        center = own_fill if rules.center else np.zeros(len(places))
        columns = Columns(places, own_fill, center, scale[first:done])
        designs.append(padded(source.make_design(rows[rows >= 0], columns, backend), rows >= 0))
        if isinstance(source, BentSource):
            bends.append(source.bends.take(places))
        if table is None:
            tables.append(source.describe_features(places))

    filters = {reason: count for reason, count in dropped.items() if count}
    account = ", ".join(f"{count:,} {reason}" for reason, count in filters.items())
    if not done:
        raise InputError(
            f"No feature of '{name}' ({labels}) is usable among the training subjects"
            f"{': ' + account if account else ''}. Check the file and the filters, or leave it out."
        )
    if filters:
        # Most voxels of any image lie outside the brain, and lists are the user's own choice.
        unasked = sum(
            n
            for reason, n in filters.items()
            if "--extract" not in reason and "--exclude" not in reason
        )
        most = kind != VOXELS and (
            unasked > done
            or (
                done < 0.5 * offsets[-1]
                and rules.extract is not None
                and done < 0.5 * len(rules.extract)
            )
        )
        named = f" ({listing(lost, 10)})" if lost else ""
        (warn if most or (kind.measured and "empty" in filters) else note)(
            f"{name}: kept {counted(done, 'feature')} of {offsets[-1]:,}; dropped {account}{named}."
        )
    if filled and name != "covariates":
        what = counted(filled, "missing call" if kind.has_alleles else "missing value")
        note(f"{name}: {what} ({filled / done / len(train):.2%}) filled with the training mean.")
    if table is None:
        table = _distinct(pl.concat(tables), name, labels)
    elif not keep.all():
        table = table.filter(pl.Series(keep))
    levels = {key: value for source in sources for key, value in (source.text_levels or {}).items()}
    codes = sorted({code for source in sources for code in source.codes_for_missing})
    features = FeatureSet(
        kind,
        table,
        fill[:done],
        scale[:done],
        rules.center,
        levels,
        sources[0].image_space,
        len(keep),
        codes,
        None if spread is None else spread[:done],
        (np.concatenate([b.origin for b in bends]), np.concatenate([b.stretch for b in bends]))
        if bends
        else None,
    )
    design = side_by_side(designs, len(parts[0].rows), backend)
    return Prepared(features, design, norms[:done], filters, filled, parts)


def _scaling(
    kind: FeatureKind, moments: Moments, n: int, rules: Preparation
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's mean, scale and prepared squared norm."""
    mean = moments.total / np.maximum(moments.seen, 1)
    method = kind.scaling(rules.snp_scale)
    if not rules.standardize or method == "none":
        scale = np.ones(len(mean))
    elif method == "sd":
        scale = np.sqrt(moments.squares / (n - 1))
    else:
        minor = minor_dosage(moments)
        scale = np.sqrt(minor * (1 - minor / 2))
    squares = moments.squares if rules.center else moments.squares + n * mean**2
    return mean, scale, squares / scale**2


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
    if not plain.features.kind.measured:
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
