"""Whether a new cohort looks like the one that the model was fitted on."""

import difflib
from collections.abc import Sequence

import numpy as np
import polars as pl

from .._errors import InputError, counted, listing
from .._notices import warn
from ..sources.base import Moments
from ..sources.features import FeatureSet, indicator_names

_WARN_BELOW = 0.98
#: A feature that misses no more than this share is as whole as training data usually are.
_ORDINARY_GAPS = 0.25
_NARROW = 200


def warn_of_drift(
    label: str, features: FeatureSet, wanted: np.ndarray, swapped: np.ndarray, moments: Moments
) -> None:
    seen = np.maximum(moments.seen, 1)
    mean = np.where(swapped, 2 - moments.total / seen, moments.total / seen)
    fill, present = features.fill[wanted], moments.seen > 0
    if features.kind.measured:
        _warn_of_columns(label, features, wanted, mean, moments)
    elif features.kind.has_alleles:
        far = np.count_nonzero(
            (np.abs(mean - fill) > 0.7 + 2 / np.sqrt(seen)) & (moments.seen >= 10)
        )
        if far > 0.1 * len(wanted):
            warn(
                f"{label}: {counted(int(far), 'variant')} have allele frequencies far from the "
                "model's. Check that both count the same allele, and that the cohorts are of one "
                "population."
            )
    elif present.any() and moments.seen.max() >= 10:
        new, old = np.abs(mean[present]).sum(), np.abs(fill[present]).sum()
        if old and not 0.2 < new / old < 5:
            warn(
                f"{label}: the values are {new / old:.3g} times the model's on average. Check "
                "their units."
            )


def _warn_of_columns(
    label: str, features: FeatureSet, wanted: np.ndarray, mean: np.ndarray, moments: Moments
) -> None:
    spread = (features.scale if features.spread is None else features.spread)[wanted]
    seen, fill = np.maximum(moments.seen, 1), features.fill[wanted]
    spread = np.where(spread > 0, spread, np.inf)
    distance = np.abs(mean - fill) / spread
    stretch = np.sqrt(moments.squares / seen) / spread
    indicators = [n for c, levels in features.levels.items() for n in indicator_names(c, levels)]
    names = features.names.gather(wanted)
    # A handful of subjects can lie far out by chance.
    far = (distance > np.where(seen < 10, 8, np.maximum(1.5, 1 + 3 / np.sqrt(seen)))) | (
        (stretch > 8) & (seen >= 10)
    )
    far &= (moments.seen > 0) & ~names.is_in(indicators).to_numpy()
    if features.spread is None and (features.scale == 1).all():
        return  # an older model of unscaled columns, whose spread is unknown
    if far.any() and (len(wanted) <= _NARROW or far.mean() > 0.05):
        shown = [
            f"{names[int(k)]} (mean {mean[k]:.4g} against {fill[k]:.4g}, {distance[k]:.1f} sd away"
            + (f", {stretch[k]:.0f} times as spread)" if stretch[k] > 8 else ")")
            for k in np.flatnonzero(far)[np.argsort(-distance[far])][:5]
        ]
        more = f" and {far.sum() - 5:,} more" * int(far.sum() > 5)
        warn(
            f"{label}: far from the training subjects are {', '.join(shown)}{more}. Check the "
            "units and the coding."
        )


def warn_of_near_names(
    label: str, features: FeatureSet, matched: np.ndarray, offered: Sequence[str]
) -> None:
    absent = features.names.gather(np.setdiff1d(np.arange(len(features)), matched)[:20])
    if not len(absent):
        return
    origin = {n: c for c, levels in features.levels.items() for n in indicator_names(c, levels)}
    known = {*features.names, *features.levels}
    spare = {name.casefold(): name for name in offered if name not in known}
    shown = []
    for name in dict.fromkeys(origin.get(name, name) for name in absent):
        near = difflib.get_close_matches(name.casefold(), list(spare)[:2000], 1, 0.7)
        shown.append(f"'{name}'" + (f", but has '{spare[near[0]]}'" if near else ""))
    if len(features) <= _NARROW or any("but has" in entry for entry in shown):
        warn(
            f"{label} lacks the model's {'; '.join(shown[:8])}. What is absent stands at its "
            "training mean: rename a column that is the same."
        )


def check_coverage(
    name: str,
    label: str,
    features: FeatureSet,
    coef: np.ndarray,
    matched: np.ndarray,
    observed: np.ndarray,
    least: float,
) -> float:
    """The share of Σβ² that the cohort has values for. Warns, or refuses, when it is low."""
    lost = coef**2
    total = lost.sum() or 1.0
    # Scattered gaps are warned of. Only features that are all but absent can stop a prediction.
    usable = float(lost[matched][observed > 0.1].sum() / total) if lost.any() else 1.0
    lost[matched] *= np.where(observed < 1 - _ORDINARY_GAPS - 1e-9, 1 - observed, 0)
    coverage = float(1 - lost.sum() / total)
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
        f"{label} has values for only {max(coverage, 0):.1%} of the model's '{name}' (by Σβ²). "
        f"Absent, by {group}: {where}."
    )
    if usable >= least - 1e-12 and coverage >= least / 2 - 1e-12:
        warn(message)
        return coverage
    cause = (
        "the genome build is the model's" if group == "chromosome" else "the names are the model's"
    )
    raise InputError(
        f"{message} Check that {cause} and that no file is missing, or accept this with "
        f"--min-coverage {max(np.floor(coverage * 100) / 100, 0):g}."
    )
