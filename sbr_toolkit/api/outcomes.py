"""The results for several outcomes."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from ..fitted.results import Evaluation, Results
from ..outputs.folder import replacing
from ..outputs.outcomes import Comparison
from .display import as_html


class Outcomes(Mapping[str, Any]):
    """A model, or an evaluation, for each outcome's name."""

    def __init__(self, pairs: Sequence[tuple[Results | Evaluation, Any]]) -> None:
        self._comparison, self._each = Comparison(), {}
        for found, shown in pairs:
            results = found.whole if isinstance(found, Evaluation) else found
            self._comparison.add(found)
            self._each[results.model.outcome], self._command = shown, results.record.command

    @property
    def table(self) -> pl.DataFrame:
        """The columns of outcomes.tsv."""
        return self._comparison.table

    def report(self, path: str | os.PathLike[str] = "report.html") -> Path:
        """Write the page that compares the outcomes, and return its path."""
        from ..outputs.report import write_outcomes_report

        with replacing(Path(path)) as temporary:
            write_outcomes_report(temporary, self.table, self._command, [], linked=False)
        return Path(path)

    def __getitem__(self, name: str) -> Any:
        return self._each[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._each)

    def __len__(self) -> int:
        return len(self._each)

    def __repr__(self) -> str:
        return f"<Outcomes: {', '.join(self)}>"

    def _repr_html_(self) -> str:
        return as_html(
            [f"{len(self):,} outcomes."],
            self.table.select("outcome", "n_train", "signal", "measure", "accuracy", "baseline"),
        )
