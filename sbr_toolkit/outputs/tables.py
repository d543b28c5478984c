"""Tab-separated results."""

import io
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from ..backends.threads import spans
from ..cohort.assembly import Cohort
from ..fitted.model import FittedModel

ROWS_AT_A_TIME = 250_000
# A spreadsheet would run such a cell. The reader drops the apostrophe that guards it.
_FORMULA = r"^('*[=+\-@\t\r])"


def _guarded(column: pl.Series) -> pl.Series:
    if column.dtype not in (pl.String, pl.Categorical):
        return column
    distinct = column.unique().cast(pl.String) if column.dtype == pl.Categorical else column
    return (
        column.cast(pl.String).str.replace(_FORMULA, "'$1")
        if distinct.str.contains(_FORMULA).any()
        else column
    )


def spelled(table: pl.DataFrame, header: bool) -> memoryview:
    """For Python's own write, since some versions of polars swallow a failed one."""
    buffer, guarded = io.BytesIO(), pl.DataFrame([_guarded(column) for column in table])
    guarded.write_csv(buffer, separator="\t", null_value="NA", include_header=header)
    return buffer.getbuffer()


def write_table(path: Path, chunks: pl.DataFrame | Iterable[pl.DataFrame]) -> None:
    with path.open("wb") as file:
        for index, chunk in enumerate([chunks] if isinstance(chunks, pl.DataFrame) else chunks):
            file.write(spelled(chunk, header=index == 0))


def coefficient_chunks(
    model: FittedModel, deviations: dict[str, np.ndarray] | None
) -> Iterator[pl.DataFrame]:
    for name, fit in model.sources.items():
        features = fit.features
        values = {"center": features.center, "scale": features.scale, "beta": fit.coef}
        if fit.sparse is not None:
            values["sparse"] = fit.sparse
        if deviations:
            values["sd"] = deviations[name]
        if any(other.features.bends for other in model.sources.values()):
            origin, stretch = features.bends or np.zeros((2, len(features)))
            values |= {
                "origin": np.where(stretch, origin, np.nan),
                "stretch": np.where(stretch, stretch, np.nan),
            }
        for span in spans(len(features), ROWS_AT_A_TIME):
            yield features.table[span].select(
                pl.lit(name).alias("source"),
                "feature",
                pl.col("allele")
                if features.kind.has_alleles
                else pl.lit(None, pl.String).alias("allele"),
                *(
                    pl.Series(column, array[span], nan_to_null=column in ("origin", "stretch"))
                    for column, array in values.items()
                ),
            )


def subject_table(
    cohort: Cohort, scored_only: bool = False, missing: np.ndarray | None = None
) -> pl.DataFrame:
    """Every id seen in any input. With `scored_only`, a subject without an outcome is excluded."""
    status = np.full(len(cohort.ids), "test", object)
    reason = np.full(len(cohort.ids), None, object)
    status[cohort.train] = "train"
    if cohort.outcome is not None:
        reason[np.isnan(cohort.outcome.values)] = "no outcome"
    if scored_only:
        status[cohort.test] = "excluded"
    for name, parts in cohort.sources.items():
        for row in np.flatnonzero(np.any([part.rows < 0 for part in parts], axis=0)).tolist():
            reason[row] = "; ".join(filter(None, [reason[row], f"{name} at its training mean"]))
    table = pl.DataFrame(
        {
            "id": [*cohort.ids, *cohort.excluded],
            "status": [*status, *["excluded"] * len(cohort.excluded)],
            "reason": [*reason, *cohort.excluded.values()],
        },
        schema=dict.fromkeys(("id", "status", "reason"), pl.String),
    )

    if missing is None:
        return table
    shares = [*missing.tolist(), *[None] * len(cohort.excluded)]
    return table.with_columns(missing=pl.Series(shares, dtype=pl.Float64))
