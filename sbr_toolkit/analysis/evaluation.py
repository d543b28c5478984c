"""Held-out accuracy by source, tuner and sparsifier, from Grams that are computed once."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from .._errors import InputError
from .._notices import progress, recording, warn
from ..backends.base import Array, Backend
from ..cohort.assembly import Cohort
from ..cohort.selection import Roles
from ..core.metrics import accuracy
from ..core.posterior import Posterior
from ..core.regression import Kernel, Projection, Regression
from ..core.sparsifying import SparseProblem, Sparsifier, in_outcome_units
from ..core.tuning import Tuner, TuningProblem, run_tuner
from ..fitted.results import Evaluation, Record
from .fitting import fit_cohort
from .gains import Gains
from .grams import matrices_needed, require_memory
from .job import Job
from .plan import Configured, Plan
from .splits import Splitting

BASELINE = "ridge"


def evaluate(job: Job, splitting: Splitting) -> Evaluation:
    plan = job.plan()
    with job.backend() as backend:
        cohort = job.cohort(Roles())
        return _evaluate(cohort, plan, splitting, backend, job.record(cohort))


def _evaluate(
    cohort: Cohort, plan: Plan, splitting: Splitting, backend: Backend, record: Record
) -> Evaluation:
    """A fit on all the subjects supplies the Grams."""
    tuners, sparsifiers = plan.tuners, plan.sparsifiers
    assert cohort.outcome is not None
    rows = cohort.train
    ids = [cohort.ids[row] for row in rows]
    masks, design = splitting.test_masks(
        ids, cohort.groups and [cohort.groups[row] for row in rows]
    )
    require_memory(
        len(rows), matrices_needed(len(cohort.sources)) + 3 * len(cohort.sources), backend
    )
    whole = fit_cohort(cohort, plan, backend, record)
    names = sorted(cohort.sources)
    everything = tuple(names)
    sets = [
        everything,
        *(tuple(n for n in names if n != left) for left in names),
        *((n,) for n in names),
    ]
    sets = [chosen for chosen in dict.fromkeys(sets) if chosen]

    scores, held_out, splits = [], np.zeros((2, len(rows))), []
    with progress("Evaluating", len(masks) * len(sets)) as advance, recording(silent=True) as said:
        for number, mask in enumerate(masks, start=1):
            split = _Split(number, mask, whole.posterior, plan.lambdas, cohort.outcome.classes)
            for chosen in sets:
                for row, predicted in split.fits(chosen, tuners, sparsifiers):
                    scores.append(row)
                    if (chosen, row["tuner"], row["sparsifier"]) == (
                        everything,
                        tuners[0].part.name,
                        "none",
                    ):
                        held_out[:, mask] += [predicted, np.ones(len(predicted))]
                advance(1)
            scores.append(split.single_ridge(everything, tuners[0]))
            splits.append(
                pl.DataFrame({"split": number, "id": ids, "set": np.where(mask, "test", "train")})
            )
    for message in said.warnings:
        warn(message)

    table = pl.DataFrame(
        scores,
        schema_overrides=dict.fromkeys(
            ("r", "r2", *(("auc",) if cohort.outcome.classes else ())), pl.Float64
        ),
    )
    gains = Gains(table, tuners[0].part.name, plan.level)
    tested = held_out[1] > 0
    predictions = pl.DataFrame(
        {
            "observed": cohort.outcome.values[rows][tested],
            "predicted": held_out[0, tested] / held_out[1, tested],
        }
    )
    contributions = pl.DataFrame(
        [gains.of(name, names) for name in cohort.sources], nan_to_null=True
    ).fill_nan(None)
    overall = gains.interval(gains.column(names, "r2"))
    return Evaluation(
        cohort=cohort,
        whole=whole,
        design=design,
        scores=table,
        splits=pl.concat(splits),
        contributions=contributions,
        predictions=predictions,
        overall=overall,
        level=plan.level,
    )


class _Split:
    """Everything here that sees the outcome sees its training part alone."""

    def __init__(
        self,
        number: int,
        mask: np.ndarray,
        whole: Posterior,
        fixed: Mapping[str, Any],
        classes: dict[str, float] | None,
    ) -> None:
        self.number, self.whole, self.classes, self.backend = number, whole, classes, whole.backend
        self.fixed = {name: float(level) for name, level in fixed.items()}
        self.train, self.test = np.flatnonzero(~mask), np.flatnonzero(mask)
        self._train = self.backend.asarray(self.train, np.int64)
        regression = whole.regression
        self.y, self.unpenalised = regression.outcome, regression.unpenalised
        if np.ptp(self.y[self.train]) == 0:
            raise InputError(
                f"The outcome is constant in the training part of split {number}. Change --folds, "
                "--seed or --group."
            )
        self.everyone = dict(zip(regression.names, regression.kernels, strict=True))
        self.kernels = {
            name: kernel.subjects(self._train) for name, kernel in self.everyone.items()
        }
        self.pseudoinverse = Projection(self.unpenalised[self.train], self.backend).pseudoinverse
        self.null_error = np.mean(
            (self.y[self.test] - self._complete(self.backend.xp.zeros(len(mask)))) ** 2
        )

    def _complete(self, fitted: Array) -> np.ndarray:
        """Test predictions from Xγ on all subjects, with the unpenalised effects added."""
        values = self.backend.to_host(fitted)
        effects = self.pseudoinverse @ (self.y - values)[self.train]
        return (values + self.unpenalised @ effects)[self.test]

    def _problem(self, kernels: Mapping[str, Kernel], fixed: Mapping[str, float]) -> TuningProblem:
        return TuningProblem(
            Regression(self.y[self.train], self.unpenalised[self.train], kernels, self.backend),
            fixed,
        )

    def _dense(
        self, problem: TuningProblem, levels: np.ndarray, each: Mapping[str, float]
    ) -> np.ndarray:
        weights = self.backend.xp.zeros(len(self.y))
        weights[self._train] = problem.at(np.log(levels)).dual_weights
        return self._complete(
            sum(self.everyone[name].times(weights) / level for name, level in each.items())
        )

    def _row(
        self,
        chosen: Sequence[str],
        tuner: str,
        sparsifier: str,
        predicted: np.ndarray,
        nonzero: int | None = None,
    ) -> dict[str, Any]:
        figures = accuracy(self.y[self.test], predicted, self.classes)
        widths = dict(
            zip(self.everyone, (part.shape[1] for part in self.whole.design.parts), strict=True)
        )
        return {
            "split": self.number,
            "sources": "+".join(chosen),
            "tuner": tuner,
            "sparsifier": sparsifier,
            "n_train": len(self.train),
            "n_test": len(self.test),
            "r": figures["r"],
            "rmse": figures["rmse"],
            "nonzero": sum(widths[name] for name in chosen) if nonzero is None else nonzero,
            "r2": float(1 - np.mean((self.y[self.test] - predicted) ** 2) / self.null_error)
            if self.null_error
            else None,
            **({"auc": figures["auc"]} if self.classes else {}),
        }

    def fits(
        self,
        chosen: Sequence[str],
        tuners: Sequence[Configured[Tuner]],
        sparsifiers: Sequence[Configured[Sparsifier]],
    ) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
        fixed = {name: level for name, level in self.fixed.items() if name in chosen}
        problem = self._problem({name: self.kernels[name] for name in chosen}, fixed)
        places = [list(self.everyone).index(name) for name in chosen]
        for tuner in tuners:
            levels = run_tuner(tuner.part, problem, tuner.settings)
            predicted = self._dense(
                problem, levels, dict(zip(chosen, levels.tolist(), strict=True))
            )
            yield self._row(chosen, tuner.part.name, "none", predicted), predicted
            if not sparsifiers:
                continue
            designs = [self.whole.design.parts[place] for place in places]
            # Norms over all subjects are at least the training ones, so the variance floor holds.
            norms = [self.whole.norms[place] for place in places]
            sparse = SparseProblem(
                Posterior(problem, levels, [d.subjects(self.train) for d in designs], norms)
            )
            for sparsifier in sparsifiers:
                coef = in_outcome_units(
                    sparsifier.part, sparse, sparsifier.part.sparsify(sparse, sparsifier.settings)
                )
                predicted = self._complete(
                    sum(
                        d.matvec(coef[s]) for d, s in zip(designs, sparse.design.spans, strict=True)
                    )
                )
                yield (
                    self._row(
                        chosen,
                        tuner.part.name,
                        sparsifier.part.name,
                        predicted,
                        int((coef != 0).sum()),
                    ),
                    predicted,
                )

    def single_ridge(self, chosen: Sequence[str], tuner: Configured[Tuner]) -> dict[str, Any]:
        pooled = Kernel(self.backend, sum(kernel.gram for kernel in self.kernels.values()))
        problem = self._problem({"all": pooled}, {})
        levels = run_tuner(tuner.part, problem, tuner.settings)
        return self._row(
            chosen,
            BASELINE,
            "none",
            self._dense(problem, levels, dict.fromkeys(chosen, float(levels[0]))),
        )
