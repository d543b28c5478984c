"""Going through a source's columns: which are kept, and each one's mean and scale."""

from collections import Counter

import numpy as np

from .._errors import InputError, counted, listing
from .._notices import note, warn
from ..backends.base import Backend
from ..backends.design import Columns
from ..backends.threads import spans
from ..sources.base import Moments, Source
from ..sources.kinds import GENOTYPES, FeatureKind
from .filters import Preparation, filter_by_moments, minor_dosage

_STRETCH = 1 << 19


class Choice:
    def __init__(self, kind: FeatureKind, rules: Preparation, n: int, width: int) -> None:
        self.kind, self.treated_as, self.rules, self.n = kind, kind, rules, n
        self.keep, self.dropped = np.ones(width, bool), Counter[str]()
        #: Means, scales, squared norms and standard deviations. Pages that stay unused cost
        #: nothing.
        self.values = [np.empty(width) for _ in range(4)]
        self.done = self.filled = self._offset = 0
        self._shift, self._lost = 0.0, list[str]()

    def as_markers(self, shift: float) -> None:
        """Treat a table's numbers, plus `shift`, as counts of an allele."""
        self.treated_as, self.rules, self._shift = GENOTYPES, self.rules.for_a_table(), shift

    @property
    def keeps_spread(self) -> bool:
        by_sd = self.rules.standardize and self.treated_as.scaling(self.rules.snp_scale) == "sd"
        return self.kind.measured and not by_sd

    @property
    def filters(self) -> dict[str, int]:
        return {reason: count for reason, count in self.dropped.items() if count}

    def of(self, source: Source, rows: np.ndarray, backend: Backend) -> Columns:
        """The columns of the source's next part, from these training rows."""
        first, own = self.done, self.keep[self._offset : self._offset + source.shape[1]]
        candidates, (fill, scale, norms, spread) = np.flatnonzero(own), self.values
        self._offset += source.shape[1]
        if source.keeps_gappy_variants:
            self.rules = self.rules.keeping_gaps()
        for span in spans(len(candidates), _STRETCH):
            moments = source.column_moments(rows, candidates[span], backend)
            usable = filter_by_moments(
                self.treated_as, self._counts(moments), len(rows), self.rules, self.dropped
            )
            own[candidates[span]] = usable
            if self.kind.measured:
                self._lost += source.describe_features(candidates[span][~usable][:12])[
                    "feature"
                ].to_list()
            place = slice(self.done, self.done + int(usable.sum()))
            moments = moments if usable.all() else Moments(*(values[usable] for values in moments))
            fill[place], scale[place], norms[place] = self._scaling(moments)
            self.done, self.filled = place.stop, self.filled + int((len(rows) - moments.seen).sum())
            if self.keeps_spread:
                spread[place] = np.sqrt(moments.squares / np.maximum(moments.seen - 1, 1))
        places, means = np.flatnonzero(own), fill[first : self.done]
        return Columns(
            places,
            means,
            means if self.rules.center else np.zeros(len(places)),
            scale[first : self.done],
        )

    def _counts(self, moments: Moments) -> Moments:
        return (
            Moments(moments.seen, moments.total + self._shift * moments.seen, moments.squares)
            if self._shift
            else moments
        )

    def _scaling(self, moments: Moments) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each column's mean, scale and prepared squared norm."""
        mean, rules = moments.total / np.maximum(moments.seen, 1), self.rules
        method = self.treated_as.scaling(rules.snp_scale)
        if not rules.standardize or method == "none":
            scale = np.ones(len(mean))
        elif method == "sd":
            scale = np.sqrt(moments.squares / (self.n - 1))
        else:
            minor = minor_dosage(self._counts(moments))
            scale = np.sqrt(minor * (1 - minor / 2))
        squares = moments.squares if rules.center else moments.squares + self.n * mean**2
        return mean, scale, squares / scale**2

    def tell(self, name: str, labels: str) -> None:
        filters, done, listed = self.filters, self.done, self.rules.extract
        account = ", ".join(f"{count:,} {reason}" for reason, count in filters.items())
        if not done:
            raise InputError(
                f"No feature of '{name}' ({labels}) is usable among the training "
                f"subjects{': ' + account if account else ''}. Check the file and the filters, or "
                "leave it out."
            )
        if filters:
            # Most voxels of any image lie outside the brain, and lists are the user's own choice.
            unasked = sum(count for reason, count in filters.items() if "in --ex" not in reason)
            few_listed = listed is not None and 2 * done < min(len(self.keep), len(listed))
            most = self.kind.scaled_by != "none" and (unasked > done or few_listed)
            named = f" ({listing(self._lost, 10)})" * bool(self._lost)
            (warn if most or (self.kind.measured and "empty" in filters) else note)(
                f"{name}: kept {counted(done, 'feature')} of {len(self.keep):,}; dropped "
                f"{account}{named}."
            )
        if self.filled and name != "covariates":
            what = counted(
                self.filled, "missing call" if self.treated_as.has_alleles else "missing value"
            )
            note(
                f"{name}: {what} ({self.filled / done / self.n:.2%}) filled with the training mean."
            )
