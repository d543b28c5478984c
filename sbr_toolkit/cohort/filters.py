"""The rules by which features are kept."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from .._errors import InputError, listing
from .._notices import warn
from ..backends.threads import spans
from ..sources.base import Moments, Part
from ..sources.kinds import FeatureKind
from ..sources.variants import doubtful_sex_chromosomes, off_autosomes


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
    #: Which of `snp_scale` and `max_missing` the user gave.
    given: frozenset[str] = frozenset()

    @property
    def reach_tables(self) -> bool:
        return bool(self.given or self.maf) or self.extract is not None or self.exclude is not None

    def keeping_gaps(self) -> "Preparation":
        return self if "max_missing" in self.given else replace(self, max_missing=1.0)

    def for_a_table(self) -> "Preparation":
        """A table of numbers obeys only what was given."""
        scale = self.snp_scale if "snp_scale" in self.given else "sd"
        return replace(self.keeping_gaps(), snp_scale=scale)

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


def _drop(keep: np.ndarray, failing: np.ndarray, reason: str, dropped: Counter[str]) -> None:
    dropped[reason] += int(np.count_nonzero(keep & failing))
    keep &= ~failing


def filter_variants(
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
    if "position" not in table.columns:
        return
    _drop(keep, (table["position"] < 0).to_numpy(), "with a negative position", dropped)
    if rules.chromosomes == "autosomes":
        _drop(keep, off_autosomes(table["chromosome"]), "on X, Y, XY or MT", dropped)
        if doubtful_sex_chromosomes(table["chromosome"]):
            warn(
                "Chromosomes 23 to 26 are left out as X, Y, XY and MT, by PLINK's human codes, but "
                "they are as large as autosomes. For another species, add --chromosomes all."
            )


def minor_dosage(moments: Moments) -> np.ndarray:
    return np.minimum(moments.total, 2 * moments.seen - moments.total) / np.maximum(moments.seen, 1)


def filter_by_moments(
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
        _drop(keep, minor_dosage(moments) / 2 < rules.maf - 1e-12, "below --maf", dropped)
    return keep


def marker_shift(name: str, parts: Sequence[Part], asked: bool) -> float | None:
    """What to add to a table of 0/1/2 or −1/0/1 to make it counts; None if it is neither.

    The source called snps is looked at even if no filter is `asked`, lest a code become a dosage.
    """
    if name != "snps" and not asked:
        return None
    tallies, total = Counter[float](), 0
    outside: dict[int, tuple[str, str, float]] = {}
    for source, rows in parts:
        rows = rows[rows >= 0]
        for span in spans(source.shape[1], max((1 << 20) // max(len(rows), 1), 1)):
            block = source.checked_block(rows, np.arange(span.start, span.stop))
            total += int(np.count_nonzero(block == block))
            tallies.update(
                {value: np.count_nonzero(block == value) for value in (-1.0, 0.0, 1.0, 2.0)}
            )
            for shift in {0, 1} - set(outside):
                if (odd := np.abs(block + shift - 1) > 1).any():
                    row, column = np.argwhere(odd)[0]
                    feature = source.describe_features(np.array([span.start + column]))["feature"][
                        0
                    ]
                    outside[shift] = source.described_as, feature, block[row, column]
            if len(outside) == 2 and (name != "snps" or 2 * tallies.total() < total):
                return None
    shift = int(tallies[-1.0] > tallies[2.0] or (0 in outside and 1 not in outside))
    if shift not in outside:
        return float(shift)
    if tallies.total() - tallies[2.0 if shift else -1.0] < 0.8 * total or name != "snps":
        return None
    label, feature, value = outside[shift]
    raise InputError(
        f"{label}, column '{feature}': {value:g} is no genotype, among markers coded "
        f"{'−1/0/1' if shift else '0/1/2'}. If it means missing, add --missing={value:g}. If they "
        "are not diploid markers, give the source another name than snps."
    )
