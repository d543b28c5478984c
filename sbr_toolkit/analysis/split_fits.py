"""The fits of one split. Everything here that sees the outcome sees its training part alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from ..core.families import Scores, predicted_by
from ..core.metrics import scored
from ..core.regression import Kernel
from ..core.solving import solve
from ..core.sparsifying import SparseProblem, in_outcome_units
from .adapting import adapted
from .plan import Plan
from .trial import Setting, Trial, tuning_by

BASELINE = "ridge"
Scored = tuple[dict[str, Any], np.ndarray]


class Split:
    def __init__(
        self,
        number: int,
        setting: Setting,
        train: np.ndarray,
        test: np.ndarray,
        classes: dict[str, float] | None,
        plan: Plan,
    ) -> None:
        self.number, self.setting, self.classes, self.plan = number, setting, classes, plan
        self.train, self.test, self.response = train, test, setting.response.take(test)
        training = setting.response.take(train)
        if np.ptp(training.values) == 0 or (
            training.events is not None and not training.events.any()
        ):
            raise InputError(
                "The outcome is constant, or has no event, in the training part of split "
                f"{number}. Change --folds, --seed or --group."
            )
        null = self._predicted(setting.baseline(train))
        self.null_error = np.mean((self.response.values - null) ** 2)
        #: The figures of the intercept and covariates alone.
        self.baseline = self._figures(null)

    def _predicted(self, linear: np.ndarray) -> np.ndarray:
        return predicted_by(self.setting.family.link, linear[self.test])

    def _figures(self, predicted: np.ndarray) -> Scores:
        figures = scored(self.setting.family, self.response, predicted, self.classes)
        comparable = self.null_error and not self.setting.family.has_events
        error = np.mean((self.response.values - predicted) ** 2)
        return figures | {"r2": float(1 - error / self.null_error) if comparable else None}

    def _scored(
        self,
        chosen: Sequence[str],
        tuner: str,
        linear: np.ndarray,
        sparse: tuple[str, int] | None = None,
        adapt: bool = False,
    ) -> Scored:
        predicted = self._predicted(linear)
        figures, terms = self._figures(predicted), self.setting.bench.terms(chosen)
        row = {
            "split": self.number,
            "sources": "+".join(chosen),
            "tuner": tuner,
            "sparsifier": sparse[0] if sparse else "none",
            "n_train": len(self.train),
            "n_test": len(self.test),
            "r": figures.pop("r"),
            "rmse": figures.pop("rmse"),
            "nonzero": sparse[1] if sparse else sum(term.design.shape[1] for term in terms),
            **figures,
        }
        if self.plan.adapt:
            row["adapt"] = "+".join(self.plan.adapt) if adapt else "none"
        return row, predicted

    def _sparse(
        self, chosen: Sequence[str], tuner: str, trial: Trial, adapt: bool
    ) -> Iterator[Scored]:
        for sparsifier in self.plan.sparsifiers:
            problem, part = SparseProblem(trial.posterior), sparsifier.part
            coef = in_outcome_units(part, problem, part.sparsify(problem, sparsifier.settings))
            pairs = zip(trial.terms, problem.design.spans, strict=True)
            fitted = problem.backend.to_host(
                sum(term.design.matvec(coef[span]) for term, span in pairs)
            )
            yield self._scored(
                chosen, tuner, trial.completed(fitted), (part.name, int((coef != 0).sum())), adapt
            )

    def fits(self, chosen: Sequence[str], adapt: bool) -> Iterator[Scored]:
        """The first tuner's dense model comes first. With `adapt`, that model is also adapted."""
        for tuner in self.plan.tuners:
            name = tuner.part.name
            trial = self.setting.fit(self.setting.bench.terms(chosen), self.train, tuning_by(tuner))
            yield self._scored(chosen, name, trial.linear)
            yield from self._sparse(chosen, name, trial, False)
            if adapt and self.plan.adapt and tuner is self.plan.tuner:
                trial = adapted(trial, self.plan.adapt)
                yield self._scored(chosen, name, trial.linear, adapt=True)
                yield from self._sparse(chosen, name, trial, True)

    def single_ridge(self, chosen: Sequence[str]) -> dict[str, Any]:
        terms = self.setting.bench.terms(chosen)
        task = self.setting.task(terms, self.train)
        pooled = Kernel(task.backend, sum(kernel.gram for kernel in task.kernels.values()))
        solution = solve(
            replace(task, kernels={"all": pooled}, fixed={}), tuning_by(self.plan.tuner)
        )
        trial = Trial(self.setting, terms, self.train, solution)
        fitted = sum(term.kernel.times(trial.dual) for term in terms) / float(solution.shrinkage[0])
        return self._scored(chosen, BASELINE, trial.completed(task.backend.to_host(fitted)))[0]
