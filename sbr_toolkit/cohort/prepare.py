"""Choosing, centring and scaling a source's features, from the training subjects alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from .._errors import InputError, counted, listing
from .._notices import note, warn
from ..backends.base import Backend
from ..backends.composite import padded, side_by_side
from ..backends.design import Columns, Design
from ..backends.threads import spans
from ..sources.base import Moments, Part, Request
from ..sources.features import FeatureSet
from ..sources.genotypes import GenotypeSource
from ..sources.kinds import FeatureKind
from ..sources.variants import has_repeats, named_apart, off_autosomes

_STRETCH = 1 << 19


@dataclass(frozen=True)
class Preparation:
    standardize: bool = True
    center: bool = True
    snp_scale: str = "hwe"
    max_missing: float = 0.1
    maf: float = 0.0
    chromosomes: str = "autosomes"
    extract: pl.Series | None = None
    exclude: pl.Series | None = None

    def __post_init__(self) -> None:
        for option, value, valid, allowed in (
            (
                "snp-scale",
                self.snp_scale,
                self.snp_scale in ("hwe", "sd", "none"),
                "hwe, sd or none",
            ),
            (
                "chromosomes",
                self.chromosomes,
                self.chromosomes in ("autosomes", "all"),
                "autosomes or all",
            ),
            ("max-missing", self.max_missing, 0 <= self.max_missing <= 1, "a share from 0 to 1"),
            ("maf", self.maf, 0 <= self.maf <= 0.5, "a frequency from 0 to 0.5"),
        ):
            if not valid:
                raise InputError(f"--{option} is {value!r}. Give {allowed}.")


@dataclass(frozen=True)
class Prepared:
    features: FeatureSet
    #: A row for every subject of the cohort.
    design: Design
    #: ‖x‖² of each feature over the training subjects.
    norms: np.ndarray
    #: How many features each filter dropped.
    dropped: dict[str, int]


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
        _filter_variants(table, pl.concat([v["feature"] for v in variants]), rules, keep, dropped)

    fill, scale, norms = (np.empty(np.count_nonzero(keep)) for _ in range(3))
    designs, tables, done = [], [], 0
    for (source, rows), offset in zip(parts, offsets, strict=False):
        first, own = done, keep[offset : offset + source.shape[1]]
        candidates, seen = np.flatnonzero(own), rows[train][rows[train] >= 0]
        if not len(seen):
            raise InputError(
                f"{source.described_as} has none of the training subjects. Check its ids."
            )
        for span in spans(len(candidates), _STRETCH):
            moments = source.column_moments(seen, candidates[span], backend)
            usable = _filter_by_moments(kind, moments, len(seen), rules, dropped)
            own[candidates[span]] = usable
            place = slice(done, done := done + int(usable.sum()))
            moments = Moments(*(values[usable] for values in moments))
            fill[place], scale[place], norms[place] = _scaling(kind, moments, len(train), rules)
        places, own_fill = np.flatnonzero(own), fill[first:done]
        center = own_fill if rules.center else np.zeros(len(places))
        columns = Columns(places, own_fill, center, scale[first:done])
        designs.append(padded(source.make_design(rows[rows >= 0], columns, backend), rows >= 0))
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
        note(f"{name}: kept {counted(done, 'feature')} of {offsets[-1]:,}; dropped {account}.")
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
    )
    design = side_by_side(designs, len(parts[0].rows), backend)
    return Prepared(features, design, norms[:done], filters)


def _drop(keep: np.ndarray, failing: np.ndarray, reason: str, dropped: Counter[str]) -> None:
    dropped[reason] += int(np.count_nonzero(keep & failing))
    keep &= ~failing


def _filter_variants(
    table: pl.DataFrame, ids: pl.Series, rules: Preparation, keep: np.ndarray, dropped: Counter[str]
) -> None:
    def listed(names: pl.Series) -> np.ndarray:
        return (ids.is_in(names.implode()) | table["feature"].is_in(names.implode())).to_numpy()

    if rules.extract is not None:
        _drop(keep, ~listed(rules.extract), "not in --extract", dropped)
    if rules.exclude is not None:
        excluded = listed(rules.exclude)
        if not excluded.any():
            warn(
                f"--exclude names no variant here: its ids look like {listing(rules.exclude[:3])}."
            )
        _drop(keep, excluded, "in --exclude", dropped)
    _drop(keep, (table["position"] < 0).to_numpy(), "with a negative position", dropped)
    if rules.chromosomes == "autosomes":
        _drop(keep, off_autosomes(table["chromosome"]), "on X, Y, XY or MT", dropped)


def _minor_dosage(moments: Moments) -> np.ndarray:
    return np.minimum(moments.total, 2 * moments.seen - moments.total) / np.maximum(moments.seen, 1)


def _filter_by_moments(
    kind: FeatureKind, moments: Moments, n: int, rules: Preparation, dropped: Counter[str]
) -> np.ndarray:
    keep = np.ones(len(moments.seen), bool)
    if kind.has_alleles:
        too_many = n - moments.seen > rules.max_missing * n + 1e-9
        _drop(keep, too_many, f"over {100 * rules.max_missing:g}% missing", dropped)
    if not kind.measured or rules.standardize:
        _drop(keep, moments.seen == 0, "empty", dropped)
        _drop(keep, moments.squares == 0, "constant", dropped)
    if kind.has_alleles and rules.maf:
        _drop(keep, _minor_dosage(moments) / 2 < rules.maf - 1e-12, "below --maf", dropped)
    return keep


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
        minor = _minor_dosage(moments)
        scale = np.sqrt(minor * (1 - minor / 2))
    squares = moments.squares if rules.center else moments.squares + n * mean**2
    return mean, scale, squares / scale**2


def _distinct(table: pl.DataFrame, name: str, labels: str) -> pl.DataFrame:
    names = table["feature"]
    if has_repeats(names) and names.is_duplicated().any():
        repeated = listing(names.filter(names.is_duplicated()).unique(maintain_order=True))
        raise InputError(f"'{name}' ({labels}) has two features called {repeated}. Rename one.")
    return table
