"""What each source adds, with an interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

#: A gain in R² below this is no gain, however steady it is across splits.
_NEGLIGIBLE = 0.001


@dataclass
class Gains:
    scores: pl.DataFrame
    tuner: str
    level: float

    def column(self, sources: Sequence[str], measure: str) -> np.ndarray:
        """A measure in each split. No sources at all predict nothing."""
        rows = self.scores.filter(sources="+".join(sources), tuner=self.tuner, sparsifier="none")
        nothing = 0.5 if measure == "auc" else 0.0
        return (
            rows[measure].to_numpy()
            if sources
            else np.full(self.scores["split"].n_unique(), nothing)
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
        for measure in ("r2", "r", *(["auc"] if "auc" in self.scores.columns else [])):
            ends = self.interval(self.column(names, measure) - self.column(others, measure))
            row.update(
                zip((f"{measure}_gain", f"{measure}_lower", f"{measure}_upper"), ends, strict=True)
            )
        clear = abs(row["r2_gain"]) > _NEGLIGIBLE and row["r2_lower"] * row["r2_upper"] > 0
        verdict = "unclear" if not clear else "helps" if row["r2_gain"] > 0 else "harms"
        return {
            "source": name,
            "verdict": verdict,
            **row,
            "r2_alone": self.interval(self.column([name], "r2"))[0],
        }
