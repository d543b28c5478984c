"""`sbr_toolkit.evaluate` and `sbr_toolkit.gram`."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..analysis import evaluation, relationships
from ..analysis.splits import Splitting
from ..fitted import results
from ..outputs import answers, scoreboard
from ..outputs.folder import replacing
from .display import as_html
from .job import job_of
from .model import Model
from .outcomes import Outcomes

_OF_A_FIT = ("train", "intervals", "posterior_sd", "horizon", "by_source", "embed_subjects")
_OF_THE_METHOD = (
    "tuner",
    "lambdas",
    "sparsifier",
    "max_features",
    "alpha",
    "control",
    "xi",
    "path",
    "level",
    "family",
    "adapt",
    "all_outcomes",
)


class Evaluation:
    """What `evaluate` found. The tables have the columns of the command's files."""

    def __init__(self, found: results.Evaluation) -> None:
        self._found = found

    @property
    def answer(self) -> str:
        """The result in plain words."""
        headline, details = answers.answer_of_evaluation(self._found)
        return "\n".join([headline, *details])

    @property
    def scores(self) -> pl.DataFrame:
        """Each model's accuracy in each split: evaluation.tsv."""
        return self._found.scores

    @property
    def contributions(self) -> pl.DataFrame:
        """What each source adds to the others: contributions.tsv."""
        return self._found.contributions

    @property
    def splits(self) -> pl.DataFrame:
        """Who was held out in each split: splits.tsv."""
        return self._found.splits

    @property
    def model(self) -> Model:
        """The fit on all the subjects."""
        return Model(self._found.whole.model, self._found.whole)

    def report(self, path: str | os.PathLike[str] = "report.html") -> Path:
        """Write the report, and return its path."""
        from ..outputs.report import write_evaluation_report

        with replacing(Path(path)) as temporary:
            write_evaluation_report(temporary, self._found)
        return Path(path)

    def __repr__(self) -> str:
        return self.answer

    def _repr_html_(self) -> str:
        means = scoreboard.mean_scores(self._found).select(pl.exclude("^each.*$"))
        return as_html(self.answer.splitlines(), means)


def evaluate(
    sources: Mapping[str, Any],
    y: Any = None,
    *,
    folds: int | None = None,
    splits: int | None = None,
    train_size: int | None = None,
    group: Any = None,
    seed: int = 0,
    **settings: Any,
) -> Any:
    """Find which sources help, by held-out accuracy: in five folds, unless `splits` are random.

    `group` is a column's name, or a value for each subject; each group stays on one side. The other
    arguments are those of `fit`, where `tuner` and `sparsifier` may be lists. Several outcomes
    give an Evaluation each, by name.
    """
    named = group if isinstance(group, str | None) else "group"
    with job_of("evaluate", sources, y, group=group, refused=_OF_A_FIT, **settings) as job:
        found = list(
            evaluation.evaluate_each(job, Splitting(folds, splits, train_size, named, seed))
        )
    return (
        Outcomes([(own, Evaluation(own)) for own, _ in found])
        if found[0][1]
        else Evaluation(found[0][0])
    )


class Grams(Mapping[str, np.ndarray]):
    """Each source's G/p, by its name. `ids` name the rows, and `features` gives each p."""

    def __init__(
        self, matrices: dict[str, np.ndarray], ids: list[str], features: dict[str, int]
    ) -> None:
        self._matrices, self.ids, self.features = matrices, ids, features

    def __getitem__(self, name: str) -> np.ndarray:
        return self._matrices[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._matrices)

    def __len__(self) -> int:
        return len(self._matrices)

    def __repr__(self) -> str:
        sources = ", ".join(f"{name}: {count:,} features" for name, count in self.features.items())
        return f"<Grams of {len(self.ids):,} subjects ({sources})>"

    def _repr_html_(self) -> str:
        table = pl.DataFrame(
            {"source": list(self.features), "features": list(self.features.values())}
        )
        return as_html([f"Relationship matrices of {len(self.ids):,} subjects."], table)


def gram(sources: Mapping[str, Any], **settings: Any) -> Grams:
    """Each source's relationship matrix, G/p. It takes `fit`'s arguments that prepare features."""
    matrices = {}

    def take(cohort: Any, name: str, matrix: np.ndarray, count: int) -> None:
        matrices[name] = matrix / count

    with job_of("gram", sources, refused=(*_OF_A_FIT, *_OF_THE_METHOD), **settings) as job:
        done = relationships.gram(job, take)
    return Grams(matrices, done.cohort.ids, done.features)
