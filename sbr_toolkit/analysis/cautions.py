"""What a user should know about a fit before trusting its figures."""

from collections.abc import Mapping

import numpy as np

from .._errors import listing
from .._notices import note, warn
from ..cohort.prepare import Prepared
from ..core.tuning import TuningProblem

_LEAK_CORRELATION = 0.98


def warn_of_leaks(prepared: Mapping[str, Prepared], y: np.ndarray, rows: np.ndarray) -> None:
    centred = (y - y.mean()) / np.linalg.norm(y - y.mean())
    for name, source in prepared.items():
        if source.features.kind.measured and len(y) >= 10:
            backend = source.design.backend
            products = backend.to_host(
                source.design.subjects(rows).rmatvec(backend.asarray(centred))
            )
            leaks = np.flatnonzero(np.abs(products) > _LEAK_CORRELATION * np.sqrt(source.norms))
            if len(leaks) and source.features.centered:
                warn(
                    f"{name}: {listing(source.features.names.gather(leaks[:100]))} all but equals "
                    f"the outcome (correlation above {_LEAK_CORRELATION}). If it is derived from "
                    "it, leave it out with --drop."
                )


def tell_of_bounds(
    problem: TuningProblem, shrinkage: np.ndarray, fixed: Mapping[str, float]
) -> None:
    regression = problem.regression
    wide = np.array([kernel.columns is None for kernel in regression.kernels])
    signal = regression.units / shrinkage
    # To a narrow source, the wide ones are more noise.
    unshrunk = ~wide & (signal >= 1e4 * (1 + signal[wide].sum()))
    for k, (name, t) in enumerate(zip(problem.names, np.log(shrinkage), strict=True)):
        low, high = problem.bounds[k]
        if name in fixed:
            continue
        if t >= high - 1e-6:
            warn(
                f"{name}: λ is at its upper bound, so the source is switched off. It does not "
                "help here."
            )
        elif t >= high - np.log(1e3):
            note(f"{name}: λ is so large that the source is all but switched off.")
        elif unshrunk[k]:
            note(
                f"{name}: λ is at or near its lower bound, so the source is fitted without "
                "shrinkage."
            )
        elif t <= low + 1e-6:
            warn(
                f"{name}: λ is at its lower bound, so the model interpolates the training subjects."
            )


def warn_of_noiseless_shares(shares: np.ndarray) -> None:
    if shares.sum() > 1 - 1e-5:
        warn(
            "The variance shares leave nothing to noise, which is the edge of their range. Unless "
            "the prediction is all but perfect, there are too few subjects to tell a wide source "
            "from noise: do not report its share."
        )


def warn_of_many_levels(tuned: int, n: int) -> None:
    if tuned > 2 and 10 * tuned > n:
        warn(
            f"{tuned} shrinkage levels are tuned on {n} subjects, so the leave-one-out figures "
            "may be far too good. Judge the model by held-out subjects, or merge sources."
        )
