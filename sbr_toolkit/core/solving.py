"""From Grams and a response to λ and the dual weights, for any family."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._notices import warn
from ..backends.base import Array, Backend
from .families import Family, Response
from .mode import Mode, descend, roots_of, unpenalised_mode
from .regression import Kernel, Projection, Regression
from .tuning import TuningProblem

Tune = Callable[[TuningProblem], np.ndarray]
_MOST_ROUNDS, _MOST_FACTORISATIONS = 25, 30
#: A source's variance on the predictor's scale: one that hardly counts, and the most that is tried.
_SLIGHT, _MOST_VARIANCE = 0.02, 400.0
_SETTLED = 0.02


@dataclass(frozen=True)
class Task:
    """The training subjects of one fit."""

    family: Family
    response: Response
    unpenalised: np.ndarray
    kernels: Mapping[str, Kernel]
    fixed: Mapping[str, float]
    backend: Backend

    @property
    def is_closed_form(self) -> bool:
        return self.family.latent_noise is None

    @cached_property
    def plain(self) -> Regression:
        """The Gaussian problem. For another family, that of what the covariates leave."""
        values = self.response.values if self.is_closed_form else self.gradient(self.null.linear)
        return Regression(values, self.unpenalised, self.kernels, self.backend)

    @cached_property
    def null(self) -> Mode:
        zeros = np.zeros(len(self.unpenalised))
        return unpenalised_mode(self.family, self.response, self.unpenalised, zeros)

    @cached_property
    def _pseudoinverse(self) -> np.ndarray:
        return Projection(self.unpenalised, self.backend).pseudoinverse

    def gradient(self, linear: np.ndarray) -> np.ndarray:
        return self.family.derivatives(self.response, linear)[0]

    def effects(self, fitted: np.ndarray) -> np.ndarray:
        """The intercept and covariate effects that go with the sources' part of the predictor."""
        if self.is_closed_form:
            return self._pseudoinverse @ (self.response.values - fitted)
        mode = unpenalised_mode(self.family, self.response, self.unpenalised, fitted)
        effects = self._pseudoinverse @ (mode.linear - fitted)
        if self.family.has_events:
            effects[0] = 0
        return effects

    def working(
        self, linear: np.ndarray, offset: np.ndarray, near: np.ndarray | None, reach: float = np.inf
    ) -> tuple[TuningProblem, np.ndarray]:
        """The Gaussian problem that Newton's step from this predictor solves, and its √W.

        No subject asks for a larger change than `reach`. More weight leaves the mode where it is.
        """
        gradient, weights = self.family.derivatives(self.response, linear)
        roots = roots_of(np.maximum(weights, np.abs(gradient) / reach))
        there = self.backend.asarray(roots)
        regression = Regression(
            roots * (linear - offset) + gradient / roots,
            self.unpenalised * roots[:, None],
            {name: kernel.weighted(there) for name, kernel in self.kernels.items()},
            self.backend,
            known_noise=True,
        )
        return TuningProblem(regression, self.fixed, near), roots


@dataclass(frozen=True)
class Solution:
    task: Task
    #: For a family, the working problem at the mode.
    problem: TuningProblem
    shrinkage: np.ndarray
    #: A known part of each subject's predictor, such as a few large effects give.
    offset: np.ndarray
    #: √W, or None for the Gaussian family.
    roots: np.ndarray | None = None
    #: The objective of log λ that the tuner minimised.
    objective: Callable[[np.ndarray], float] | None = None

    @property
    def levels(self) -> dict[str, float]:
        return dict(zip(self.problem.names, self.shrinkage.tolist(), strict=True))

    @cached_property
    def dual(self) -> Array:
        """a, such that a source's part of the predictor is G a/λ."""
        weights = self.problem.exact(self.shrinkage).dual_weights
        return weights if self.roots is None else weights * self.task.backend.asarray(self.roots)

    def _less(self, residuals: np.ndarray) -> np.ndarray:
        rest = self.problem.regression.outcome - residuals
        return self.offset + (rest if self.roots is None else rest / self.roots)

    @cached_property
    def linear(self) -> np.ndarray:
        return self._less(
            self.task.backend.to_host(self.problem.exact(self.shrinkage).dual_weights)
        )

    def left_out(self) -> np.ndarray:
        """Each subject's predictor from the others: exact if Gaussian, else by a Newton step."""
        problem = self.problem
        errors = self.task.backend.to_host(problem.leave_one_out(problem.exact(self.shrinkage))[0])
        return self._less(np.where(problem.regression.projection.predictable, errors, np.nan))


def _stepped(solution: Solution, tolerance: float) -> Mode:
    task, backend, point = (
        solution.task,
        solution.task.backend,
        solution.problem.at(np.log(solution.shrinkage)),
    )
    assert solution.roots is not None
    start = Mode(solution.linear, backend.to_host(solution.dual), False)
    return descend(
        task.gradient,
        lambda v: backend.to_host(point.solve(backend.asarray(v))),
        solution.roots,
        start,
        tolerance,
        40,
    )


def reweighted(
    solution: Solution, exact: bool = False, reach: float = np.inf
) -> tuple[Solution, bool]:
    """The working problem at the mode for this solution's λ, and whether the mode was reached."""
    if solution.roots is None:
        return solution, True
    mode = _stepped(solution, 1e-10 if exact else 1e-3)
    problem, roots = solution.task.working(
        mode.linear, solution.offset, np.log(solution.shrinkage), reach
    )
    return replace(solution, problem=problem, roots=roots), mode.converged


def settled(solution: Solution) -> Solution:
    """At the mode to the last digits, so that the working problem's solution is the family's."""
    for _ in range(_MOST_FACTORISATIONS):
        solution, converged = reweighted(solution, exact=True)
        if converged:
            return solution
    warn(
        f"The {solution.task.family.name} fit did not converge, so its coefficients and "
        "predictions are approximate. Give a larger --lambda, or fewer --covariates."
    )
    return solution


def bounded_move(task: Task, before: np.ndarray | None, wanted: np.ndarray) -> np.ndarray:
    """The weights hold only nearby, so a λ that counts falls by a factor of e at most."""
    lowest = task.plain.units / _MOST_VARIANCE
    if before is not None:
        lowest = np.maximum(lowest, np.minimum(before / np.e, task.plain.units / _SLIGHT))
    free = np.array([name not in task.fixed for name in task.kernels])
    return np.where(free, np.maximum(wanted, lowest), wanted)


def solve(
    task: Task, tune: Tune, start: Solution | None = None, near: np.ndarray | None = None
) -> Solution:
    """A family goes by turns between the mode and λ, from the covariates' fit or from `start`."""
    offset = np.zeros(len(task.unpenalised))
    if task.is_closed_form:
        problem = TuningProblem(task.plain, task.fixed)
        return Solution(task, problem, tune(problem), offset, objective=problem.last_objective)
    problem, roots = task.working(start.linear if start else task.null.linear, offset, near)
    solution = Solution(task, problem, bounded_move(task, None, tune(problem)), offset, roots)
    last, damping = np.zeros(len(task.kernels)), np.ones(len(task.kernels))
    for _ in range(_MOST_ROUNDS * (len(task.fixed) < len(task.kernels))):
        solution, before = reweighted(solution)[0], solution.shrinkage
        move = np.log(bounded_move(task, before, tune(solution.problem)) / before)
        damping[move * last < 0] /= 2
        after, last = before * np.exp(damping * move), move
        solution = replace(solution, shrinkage=after, objective=solution.problem.last_objective)
        # A source that is all but switched off may wander.
        spread = [np.log(task.plain.units / levels + _SLIGHT) for levels in (before, after)]
        if np.abs(spread[0] - spread[1]).max() < _SETTLED:
            break
    else:
        if last.any():
            warn(
                f"The λ of the {task.family.name} fit did not converge, and the last are used. "
                "Try another --tuner, or fix them with --lambda."
            )
    return settled(solution)
