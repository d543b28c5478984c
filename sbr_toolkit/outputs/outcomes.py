"""Several outcomes: a folder for each, and the table that compares them."""

import re
from pathlib import Path
from typing import Any

import polars as pl

from ..fitted.results import Evaluation, Record, Results
from .summary import FORMAT, provenance, write_json
from .tables import write_table


class Comparison:
    def __init__(self) -> None:
        self._rows: list[dict[str, Any]] = []

    def add(self, found: Results | Evaluation) -> str:
        """Returns the name of the outcome's folder."""
        results = found.whole if isinstance(found, Evaluation) else found
        model, measure = results.model, results.family.measure
        # No dot, so that it is never hidden, a parent, or the name of a result.
        stem = folder = re.sub(r"[^\w+-]+|^[+-]", "_", model.outcome)[:60] or "outcome"
        taken = {row["folder"].casefold() for row in self._rows}
        for number in range(2, len(taken) + 2):
            folder = f"{stem}_{number}" if folder.casefold() in taken else folder
        accuracy, baseline = model.loo[measure], results.baseline[measure]
        if isinstance(found, Evaluation):
            accuracy, baseline = found.overall[0], found.overall[0] - found.gain[0]
        row = {
            "outcome": model.outcome,
            "folder": folder,
            "n_train": model.n_train,
            "signal": "found" if results.has_signal else "unclear",
            "signal_p": results.signal_p,
            "measure": measure,
            "accuracy": accuracy,
            "baseline": baseline,
            **{f"loo_{key}": value for key, value in model.loo.items()},
            **{f"heldout_{key}": (results.heldout or {}).get(key) for key in model.loo},
            **{f"lambda_{name}": fit.shrinkage for name, fit in model.sources.items()},
            **{f"share_{name}": fit.variance_share for name, fit in model.sources.items()},
        }
        self._rows.append(row)
        return folder

    @property
    def table(self) -> pl.DataFrame:
        return pl.DataFrame(self._rows, infer_schema_length=None)

    def write(self, folder: Path, marker: str, record: Record, report: bool) -> None:
        write_table(folder / "outcomes.tsv", self.table)
        listed = {row["outcome"]: row["folder"] for row in self._rows}
        write_json(folder / marker, {"format": FORMAT, "outcomes": listed, **provenance(record)})
        if report:
            from .report import write_outcomes_report

            write_outcomes_report(
                folder / "report.html", self.table, record.command, record.warnings
            )
