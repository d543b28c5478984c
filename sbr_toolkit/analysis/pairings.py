"""Choices that do not go together. They are refused by name, before any long step."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._errors import InputError, suggestion
from .._notices import note, warn
from .._settings import split_names

if TYPE_CHECKING:
    from .plan import Plan

ADAPTATIONS = ("effects", "skew", "nonlinear")


def adaptations_of(typed: Sequence[str], sparse: bool) -> list[str]:
    names = set(split_names(list(typed))) - {"none"}
    for name in sorted(names - {"all", *ADAPTATIONS}):
        raise InputError(f"--adapt has no '{name}'. {suggestion(name, ['all', *ADAPTATIONS])}")
    if sparse and "nonlinear" in names:
        raise InputError(
            "--adapt nonlinear has no coefficients, so it does not go with --sparsify or "
            "--max-features. Leave one out."
        )
    if "all" not in names:
        return [name for name in ADAPTATIONS if name in names]
    if sparse:
        note("A sparse model needs coefficients, so --adapt all does not try a non-linear kernel.")
    return list(ADAPTATIONS[: 2 if sparse else 3])


def horizons_of(typed: Sequence[Any]) -> list[float]:
    times = []
    for text in split_names(list(typed)):
        try:
            times.append(float(text))
        except ValueError:
            times.append(math.nan)
        if not 0 < times[-1] < math.inf:
            raise InputError(f"--horizon is '{text}'. Give a positive time, in the outcome's unit.")
    return list(dict.fromkeys(times))


def check_pairings(plan: "Plan") -> None:
    family = plan.family
    if plan.horizons and not family.has_events:
        raise InputError(
            f"--horizon goes with --family cox, and the family is {family.name}. Add that, or "
            "leave it out."
        )
    if family.latent_noise is not None:
        if plan.intervals == "posterior":
            raise InputError(
                f"--intervals does not go with --family {family.name}, which has no intervals. "
                "Leave it out."
            )
        if plan.level != 0.95:
            warn(
                f"--family {family.name} has no intervals for predictions, so --level sets only "
                "those of `evaluate`."
            )
    if plan.adapt and (plan.posterior_sd or plan.intervals == "posterior"):
        flag = "--posterior-sd" if plan.posterior_sd else "--intervals posterior"
        raise InputError(
            f"{flag} does not go with --adapt, whose choices the posterior does not allow for. "
            "Leave one out."
        )
    for chosen in plan.sparsifiers if "effects" in plan.adapt else ():
        if chosen.part.needs_ridge_posterior:
            raise InputError(
                f"--sparsify {chosen.part.name} needs the ridge's posterior, so it does not go "
                "with --adapt effects. Use --max-features N."
            )
    if plan.embed_subjects and "nonlinear" not in plan.adapt:
        warn("--embed-subjects has no effect without --adapt nonlinear.")
