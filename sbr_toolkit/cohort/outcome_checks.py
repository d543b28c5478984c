"""Whether an outcome can be fitted, and whether it is being fitted as what it is."""

import re
from collections.abc import Sequence

import numpy as np

from .._errors import InputError, counted, listing
from .._notices import note, warn
from ..core.families import Family
from .inputs import Column
from .outcome import FEWEST_SUBJECTS, Outcome

_TIME = re.compile(
    r"time|surv|follow|duration|(^|[\W_])(os|pfs|dfs|rfs|efs|dss|tte|fu|days?|months?|years?)($|[\W_])",
    re.I,
)
_EVENT = re.compile(r"event|status|censor|dead|death|died|deceased|vital|relapse", re.I)


def announce(outcome: Outcome, column: Column, family: Family | None) -> None:
    """`family` is None when nothing is being fitted."""
    note(f"Outcome: '{outcome.name}' from {outcome.origin}.")
    linear = family is not None and family.latent_noise is None
    if outcome.classes and len(outcome.classes) == 2:
        coding = " and ".join(
            word if word == f"{code:g}" else f"{word} = {code:g}"
            for word, code in outcome.classes.items()
        )
        note(
            f"The outcome has two values ({coding})."
            + " It is fitted as a linear model, with the AUC." * linear
        )
        if linear:
            warn(
                f"'{outcome.name}' has two values, and is fitted as a number: its predictions are "
                "not probabilities, and its intervals are neither the uncertainty of a "
                "probability nor held to the two values. Add --family logistic for probabilities."
            )
    elif linear and _TIME.search(outcome.name):
        table = column.table
        for place, name in enumerate(table.names[:500]):
            if _EVENT.search(name) and len(set(table.keys(place)) - {None}) == 2:
                warn(
                    f"'{outcome.name}' stands beside '{name}' in {table.label}, and is fitted as "
                    "if nobody were censored. For a time to an event, add --family cox --event "
                    f"'{name}'."
                )
                return


def warn_of_outliers(outcome: Outcome, subjects: Sequence[str], rows: np.ndarray) -> None:
    """A few values far beyond the rest, with nothing between. A long tail is not that."""
    values = outcome.values[rows]
    if outcome.classes or outcome.event or len(values) < FEWEST_SUBJECTS:
        return
    distance = np.abs(values - np.median(values))
    order = np.argsort(-distance)
    for count in range(max(len(values) // 50, 1 + (len(values) >= 30)), 0, -1):
        nearest, rest = distance[order[count - 1]], order[count:]
        spread = values[rest].std()
        if nearest > 8 * spread > 0 and nearest > 2.5 * distance[rest[0]]:
            shown = listing(
                f"{values[k]:g} for the subject {subjects[rows[k]]}" for k in order[:count]
            )
            warn(
                f"{outcome.origin}: the outcome '{outcome.name}' is {shown}, at least "
                f"{nearest / spread:,.0f} standard deviations from the rest, and may decide the "
                "fit. Correct it, or leave the subject out with --remove."
            )
            return


def check_trainable(
    outcome: Outcome, train: np.ndarray, fewest: int, family: Family | None
) -> None:
    what = f"The outcome '{outcome.name}' in {outcome.origin}"
    if np.isnan(outcome.values).all():
        raise InputError(
            f"{what} is missing for all the joined subjects. Choose another with --outcome."
        )
    if len(train) < fewest:
        raise InputError(
            f"{what} has a value for only {counted(len(train), 'training subject')}, and at least "
            f"{'ten' if fewest == FEWEST_SUBJECTS else fewest} are needed. Check the ids, and any "
            "--train, --keep or --where."
        )
    if np.ptp(outcome.values[train]) == 0 and family and family.two_valued:
        raise InputError(
            f"{what} has only one class among the training subjects, and needs two. Check it, and "
            "any --train, --keep or --where."
        )
    if np.ptp(outcome.values[train]) == 0:
        raise InputError(
            f"{what} is constant ({outcome.values[train][0]:g}) among the training subjects. "
            "Choose another with --outcome."
        )
    try:
        if family:
            family.check(outcome.response.take(train))
    except InputError as error:
        raise InputError(f"{what} {error.for_commands}") from error
