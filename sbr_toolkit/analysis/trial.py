"""One fit on some of a workbench's rows, and what it predicts for all of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from ..backends.base import Array
from ..backends.composite import WeightedDesign
from ..backends.design import Design
from ..core.families import Family, Response
from ..core.posterior import Posterior
from ..core.solving import Solution, Task, Tune, solve
from ..core.tuners import Tuner, run_tuner
from .plan import Configured
from .workbench import Term, Workbench


@dataclass(frozen=True)
class Setting:
    """An outcome on a workbench. Its arrays have a row for each of the workbench's."""

    bench: Workbench
    family: Family
    response: Response
    unpenalised: np.ndarray
    fixed: Mapping[str, float]

    def task(self, terms: Sequence[Term], train: np.ndarray) -> Task:
        kernels = {term.name: term.among(train) for term in terms}
        fixed = {name: level for name, level in self.fixed.items() if name in kernels}
        return Task(
            self.family,
            self.response.take(train),
            self.unpenalised[train],
            kernels,
            fixed,
            self.bench.backend,
        )

    def fit(self, terms: Sequence[Term], train: np.ndarray, tune: Tune) -> "Trial":
        return Trial(self, terms, train, solve(self.task(terms, train), tune))

    def baseline(self, train: np.ndarray) -> np.ndarray:
        """Everyone's predictor from the intercept and covariates alone."""
        return self.unpenalised @ self.task([], train).effects(np.zeros(len(train)))


def tuning_by(tuner: Configured[Tuner]) -> Tune:
    return lambda problem: run_tuner(tuner.part, problem, tuner.settings)


@dataclass(frozen=True)
class Trial:
    setting: Setting
    terms: Sequence[Term]
    train: np.ndarray
    solution: Solution
    #: For each source with large effects, their columns and values.
    large: Mapping[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    #: The sources in which a large effect stands out.
    evident: Sequence[str] = ()
    sets: pl.DataFrame | None = None

    @cached_property
    def dual(self) -> Array:
        """Over the workbench's rows."""
        backend = self.setting.bench.backend
        weights = backend.xp.zeros(len(self.setting.bench.rows))
        weights[backend.asarray(self.train, np.int64)] = self.solution.dual
        return weights

    @cached_property
    def parts(self) -> dict[str, np.ndarray]:
        """Each source's own term of the predictor, from the Grams."""
        backend, levels = self.setting.bench.backend, self.solution.levels
        parts: dict[str, np.ndarray] = {}
        for term in self.terms:
            product = term.kernel.times(self.dual) / levels[term.name]
            if term.is_linear and term.source in self.large:
                columns, values = self.large[term.source]
                product += term.design.take(columns).matvec(backend.asarray(values))
            parts[term.source] = parts.get(term.source, 0) + backend.to_host(product)
        return parts

    def completed(self, fitted: np.ndarray) -> np.ndarray:
        """Everyone's predictor, from the sources' part of it."""
        return fitted + self.setting.unpenalised @ self.solution.task.effects(fitted[self.train])

    @property
    def linear(self) -> np.ndarray:
        return self.completed(np.sum(list(self.parts.values()), axis=0))

    def training_design(self, term: Term) -> Design:
        design, roots = term.design.subjects(self.train), self.solution.roots
        design = design if term.is_linear else design.take(np.zeros(0, np.int64))
        return design if roots is None else WeightedDesign(design, roots)

    @cached_property
    def posterior(self) -> Posterior:
        solution, nothing = self.solution, (np.zeros(0, np.int64), np.zeros(0))
        # These are at least the training subjects' weighted norms, so the variance floor holds.
        most = 1.0 if solution.roots is None else float(solution.roots.max()) ** 2
        norms = [term.prepared.norms[: None if term.is_linear else 0] for term in self.terms]
        return Posterior(
            solution.problem,
            solution.shrinkage,
            [self.training_design(term) for term in self.terms],
            norms if most == 1 else [own * most for own in norms],
            [self.large.get(term.name, nothing) for term in self.terms] if self.large else (),
        )
