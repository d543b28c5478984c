"""What each source adds, with an interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

#: A gain below this is no gain, however steady it is across splits.
_NEGLIGIBLE = 0.001


Interval = tuple[float, float, float]


@dataclass
class Gains:
    scores: pl.DataFrame
    #: The figures of the intercept and covariates alone, in each split.
    baselines: pl.DataFrame
    tuner: str
    #: The figure that decides the verdicts.
    measure: str
    level: float

    def column(self, sources: Sequence[str], measure: str, adapted: bool = False) -> np.ndarray:
        """A measure in each split."""
        if not sources:
            return self.baselines[measure].fill_null(0.0 if measure == "r" else np.nan).to_numpy()
        rows = self.scores.filter(sources="+".join(sources), tuner=self.tuner, sparsifier="none")
        if "adapt" in rows.columns:
            rows = rows.filter((pl.col("adapt") != "none") == adapted)
        return rows[measure].to_numpy()

    def overall(self, names: Sequence[str]) -> Interval:
        """No figure can pass 1, whatever the t says."""
        mean, low, high = self.interval(self.column(names, self.measure))
        return mean, low if self.measure == "r2" else max(low, 0.0), min(high, 1.0)

    def between(
        self, more: Sequence[str], fewer: Sequence[str], measure: str | None = None
    ) -> Interval:
        with_it, without = (self.column(names, measure or self.measure) for names in (more, fewer))
        mean, low, high = self.interval(with_it - without)
        return mean, low, min(high, 1 - self.interval(without)[0]) if high > 0 else high

    def by_adapting(self, names: Sequence[str]) -> Interval:
        return self.interval(
            self.column(names, self.measure, True) - self.column(names, self.measure)
        )

    def interval(self, values: np.ndarray) -> tuple[float, float, float]:
        """Nadeau and Bengio's corrected t: splits share subjects, so are not independent."""
        from scipy.special import stdtrit

        values = values[~np.isnan(values)]
        if len(values) < 2:
            return np.nan, np.nan, np.nan
        overlap = float(self.scores["n_test"].sum()) / float(self.scores["n_train"].sum())
        margin = stdtrit(len(values) - 1, (1 + self.level) / 2) * np.sqrt(
            (1 / len(values) + overlap) * values.var(ddof=1)
        )
        return float(values.mean()), float(values.mean() - margin), float(values.mean() + margin)

    def of(self, name: str, names: Sequence[str]) -> dict[str, Any]:
        others = [other for other in names if other != name]
        row: dict[str, float] = {}
        for measure in dict.fromkeys(("r2", "r", "auc", self.measure)):
            if measure in self.scores.columns:
                ends = (f"{measure}_gain", f"{measure}_lower", f"{measure}_upper")
                row.update(zip(ends, self.between(names, others, measure), strict=True))
        gain, low, high = self.between(names, others)
        clear = abs(gain) > _NEGLIGIBLE and low * high > 0
        alone = {
            f"{m}_alone": self.interval(self.column([name], m))[0] for m in ("r2", self.measure)
        }
        return {
            "source": name,
            "verdict": "unclear" if not clear else "helps" if gain > 0 else "harms",
            **row,
            **alone,
        }
