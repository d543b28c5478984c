"""Held-out accuracy on the public cohorts, in the peers' own folds.

python -m benchmarks.accuracy FOLDER, where FOLDER holds cohorts/, mice/ and stroke/.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import sbr_toolkit as sbr

FAMILIES = {"r2": "gaussian", "auc": "logistic", "concordance": "cox"}
RECORDED = ("release", "lasso", "bayesb", "rkhs", "multiridge", "forest")


@dataclass
class Task:
    name: str
    metric: str
    sources: dict[str, Any]
    #: `id`, the outcome as `y`, any `event`, and `fold`.
    table: pl.DataFrame
    recorded: dict[str, float]

    def evaluate(self, family: str, **settings: Any) -> pl.DataFrame:
        """The rows of the model of all the sources."""
        table = self.table
        event = {"event": table.select("id", "event")} if family == "cox" else {}
        found = sbr.evaluate(
            self.sources,
            table.select("id", "y"),
            group=table.select("id", "fold"),
            keep=table["id"],
            family=family,
            **event,
            **settings,
        )
        return found.scores.filter(
            pl.col("tuner") != "ridge", sources="+".join(sorted(self.sources))
        )

    def score(self, rows: pl.DataFrame) -> float:
        """R² is pooled over the folds, and the other figures are their means."""
        if self.metric != "r2":
            return rows[self.metric].mean()
        return 1 - (rows["rmse"] ** 2).dot(rows["n_test"]) / len(self.table) / self.table["y"].var(
            ddof=0
        )


def tasks(folder: Path) -> Iterator[Task]:
    for row in pl.read_csv(
        folder / "cohorts/peers.tsv", separator="\t", null_values="NA"
    ).to_dicts():
        name, outcome = row["cohort"], row["outcome"]
        path = folder / "cohorts" / name / "outcome.csv"
        if name == "mice":
            sources = {"snps": sbr.read(folder / "mice/cohort.bed")}
            sources |= {own: sbr.read(folder / f"mice/{own}.csv") for own in ("blood", "clinical")}
        elif name == "stroke":
            clinical = sbr.read(folder / "stroke/participants.tsv", drop="nihss,gs_rankin_6isdeath")
            sources = {"mri": sbr.read(folder / "stroke/artery.tsv"), "clinical": clinical}
        else:
            sources = {
                own.name.split(".")[0]: sbr.read(own)
                for own in sorted(path.parent.glob("*.csv.gz"))
            }
        path = path if path.exists() else folder / f"cohorts/{name}-{outcome}.csv"
        table = pl.read_csv(path, null_values="NA", schema_overrides={"id": pl.String})
        table = table.rename({outcome: "y"}).drop_nulls("y")
        recorded = {peer: row[peer] for peer in RECORDED if row[peer] is not None}
        yield Task(f"{name}, {outcome}", row["metric"], sources, table, recorded)


def _features(task: Task) -> np.ndarray:
    blocks = []
    for source in task.sources.values():
        rows = {subject: row for row, subject in enumerate(source.ids)}
        block = source.read_block(
            np.array([rows[i] for i in task.table["id"]]), np.arange(source.shape[1])
        )
        block = np.nan_to_num(block - np.nanmean(block, axis=0))
        blocks.append(block[:, block.std(axis=0) > 0] / block.std(axis=0)[block.std(axis=0) > 0])
    return np.hstack(blocks)


def scikit_learn(task: Task) -> list[float]:
    """The lasso, tuned in five inner folds, and a forest of 300 trees. Not for censored times."""
    from sklearn import ensemble, linear_model, metrics

    if task.metric == "concordance":
        return [np.nan, np.nan]
    x, y, fold = _features(task), task.table["y"].to_numpy(), task.table["fold"].to_numpy()
    trees = {
        "n_estimators": 300,
        "max_features": "sqrt",
        "min_samples_leaf": 3,
        "n_jobs": -1,
        "random_state": 0,
    }
    scores = []
    for peer in (
        linear_model.LassoCV(eps=0.03, tol=1e-3, precompute=False),
        ensemble.RandomForestRegressor(**trees),
    ):
        predicted = np.empty(len(y))
        for k in np.unique(fold):
            predicted[fold == k] = peer.fit(x[fold != k], y[fold != k]).predict(x[fold == k])
        if task.metric == "r2":
            scores.append(metrics.r2_score(y, predicted))
        else:
            scores.append(
                np.mean(
                    [
                        metrics.roc_auc_score(y[fold == k], predicted[fold == k])
                        for k in np.unique(fold)
                    ]
                )
            )
    return scores


def clipped_log_loss(task: Task) -> float:
    """Of the Gaussian fit to 0 and 1, with its predictions clipped to 0.001–0.999."""
    table, losses = task.table, []
    for k in table["fold"].unique():
        train = table.filter(pl.col("fold") != k)["id"]
        test = sbr.fit(
            task.sources, table.select("id", "y"), train=train, keep=table["id"]
        ).predictions.filter(set="test")
        right = 1 - (test["observed"] - test["predicted"].clip(0.001, 0.999)).abs()
        losses.append(-right.log().mean())
    return float(np.mean(losses))


def measured(task: Task, peers: bool) -> dict[str, Any]:
    start = time.perf_counter()
    rows = task.evaluate(FAMILIES[task.metric], adapt="all")
    plain, adapted = rows.filter(adapt="none"), rows.filter(pl.col("adapt") != "none")
    found = {
        "task": task.name,
        "metric": task.metric,
        "plain": task.score(plain),
        "adapted": task.score(adapted),
    }
    found["seconds"] = round(time.perf_counter() - start)
    if peers:
        found |= dict(zip(("our lasso", "our forest"), scikit_learn(task), strict=True))
    found |= {peer: task.recorded.get(peer) for peer in RECORDED}
    found["best peer"] = max(value for peer, value in task.recorded.items() if peer != "release")
    if task.metric == "auc":
        found |= {
            "log loss": plain["log_loss"].mean(),
            "adapted log loss": adapted["log_loss"].mean(),
            "clipped": clipped_log_loss(task),
        }
    return found


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="a part of the tasks' names")
    parser.add_argument("--no-peers", action="store_true", help="leave out scikit-learn's runs")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = [
        measured(task, not options.no_peers)
        for task in tasks(options.folder)
        if options.only in task.name
    ]
    for _, table in (
        pl.DataFrame(rows, infer_schema_length=None)
        .fill_nan(None)
        .group_by("metric", maintain_order=True)
    ):
        table = table.select(column for column in table if column.null_count() < len(table))
        mean = table.select(pl.col(pl.Float64).mean(), task=pl.lit("mean"))
        with pl.Config(
            tbl_formatting="MARKDOWN",
            float_precision=3,
            tbl_rows=-1,
            tbl_cols=-1,
            tbl_width_chars=300,
            fmt_str_lengths=60,
            tbl_hide_column_data_types=True,
            tbl_hide_dataframe_shape=True,
        ):
            print(pl.concat([table, mean], how="diagonal"), end="\n\n")


if __name__ == "__main__":
    main()
