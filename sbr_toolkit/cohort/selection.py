"""Who is in the cohort, who is fitted on, and why the rest are not."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import InputError, counted, listing
from .._notices import warn
from ..core.families import Family
from ..readers.tables.lists import IdList
from ..readers.tables.source import TableSource
from . import joining
from .inputs import Column, Input, loosely
from .outcome import FEWEST_SUBJECTS, Outcome
from .outcome_checks import check_trainable, warn_of_outliers
from .repeats import RULES, settle_repeats


@dataclass(frozen=True)
class Roles:
    """Which subjects and columns play which part."""

    #: "required" to fit, or "sought" to check; "scored", or "optional" if it may be absent, to
    #: predict; else "none".
    outcome_use: str = "required"
    outcomes: Sequence[str] = ()
    all_outcomes: bool = False
    #: Each as COLUMN or COLUMN=VALUE.
    events: Sequence[str] = ()
    #: None unless it is being fitted.
    family: Family | None = None
    classes: dict[str, float] | None = None
    covariates: Sequence[str] = ()
    group: str | None = None
    train: Sequence[IdList] = ()
    keep: Sequence[IdList] = ()
    remove: Sequence[IdList] = ()
    join: str = "inner"
    duplicates: str = "error"
    fewest: int = FEWEST_SUBJECTS
    #: Whether a source's column of the outcome's name is one of the model's features.
    outcome_is_a_feature: bool = False

    @property
    def predicting(self) -> bool:
        return self.outcome_use in ("scored", "optional")

    def __post_init__(self) -> None:
        if self.join not in ("inner", "outer"):
            raise InputError(f"--join is {self.join!r}. Give inner or outer.")
        if self.duplicates not in RULES:
            raise InputError(
                f"--duplicates is {self.duplicates!r}. Give error, drop, first or mean."
            )


def select_subjects(
    inputs: Sequence[Input], roles: Roles, paired: bool, special: Sequence[Column]
) -> tuple[list[str], dict[str, str]]:
    """The subjects of the cohort, and the reason for each id that is not one."""
    required = [item for item in inputs if item.required] or inputs
    everyone = list(dict.fromkeys(key for item in inputs for key in item.keys if key))
    excluded: dict[str, str] = {}
    for option, lists in (("--keep", roles.keep), ("--remove", roles.remove), ("", roles.train)):
        named: dict[str, str] = {}
        for listed in lists:
            own = joining.keys_of(listed, paired)
            named |= dict.fromkeys(own, listed.label)
            if set(own).isdisjoint(everyone):
                message = (
                    f"{listed.label} shares no ids with the data: it has "
                    f"{listing(own[:3]) or 'none'} where {inputs[0].label} has "
                    f"{listing(everyone[:3])}. Write the ids in the same way."
                )
                if option != "--remove":
                    raise InputError(message)
                warn(message)
        for key in everyone if option and lists else ():
            if (key in named) != (option == "--keep"):
                excluded.setdefault(key, "in --remove" if key in named else "not in --keep")
        strangers = named.keys() - set(everyone)
        loose = {loosely(key): key for key in everyone if key not in named} if strangers else {}
        if near := [key for key in named if key in strangers and loosely(key) in loose]:
            warn(
                f"{named[near[0]]} has {listing(near[:3])} where the data have "
                f"{listing(loose[loosely(key)] for key in near[:3])}, so it has no effect on "
                f"{counted(len(near), 'subject')}. Write the ids in the same way."
            )
        excluded.update({key: f"only in {named[key]}" for key in named if key in strangers})

    typed = [set(item.keys) for item in inputs]
    for key in everyone:
        lacking = [item for item in required if key not in item.rows]
        for item, keys in zip(inputs, typed, strict=True):
            if key in keys and key not in item.rows and isinstance(item.source, TableSource):
                conditions = " and ".join(item.source.conditions)
                excluded.setdefault(key, f"with no row where {conditions} in {item.label}")
        if lacking and (roles.join == "inner" or len(lacking) == len(required)):
            excluded.setdefault(key, f"absent from {listing((item.label for item in lacking), 3)}")

    for item in inputs:
        columns = [
            column.place for column in special if column.input is item and column.embedded is None
        ]
        if isinstance(item.source, TableSource) and item.required:
            columns = sorted({*columns, *item.source.value_columns})
        subjects = [key for key in everyone if key not in excluded]
        for key in settle_repeats(item, subjects, columns, roles.duplicates):
            excluded[key] = f"with conflicting rows in {item.label}"
    ids = [key for key in everyone if key not in excluded]
    if not ids:
        reasons = listing(f"{n:,} {why}" for why, n in Counter(excluded.values()).most_common())
        raise InputError(
            f"No subject is left: {reasons}. Check the ids and filters, or use --join outer."
        )
    return ids, excluded


def training_subjects(
    ids: list[str], outcomes: list[Outcome], roles: Roles, paired: bool, excluded: dict[str, str]
) -> tuple[np.ndarray, list[Outcome]]:
    """Those who are fitted on for any outcome, and the outcomes that can be fitted."""
    if roles.predicting:
        return np.zeros(0, np.int64), outcomes
    chosen = np.ones(len(ids), bool)
    if roles.train:
        named = {key for listed in roles.train for key in joining.keys_of(listed, paired)}
        chosen = np.array([key in named for key in ids])
        if lost := sorted(named & excluded.keys()):
            warn(
                f"{listing(listed.label for listed in roles.train)}: {counted(len(lost), 'id')} "
                f"not in the joined data ({listing(lost)})."
            )
    usable, fitted = [], np.zeros(len(ids), bool)
    for outcome in outcomes:
        train = np.flatnonzero(chosen & ~np.isnan(outcome.values))
        try:
            check_trainable(outcome, train, roles.fewest, roles.family)
        except InputError as error:
            if not roles.all_outcomes:
                raise
            warn(f"'{outcome.name}' is not fitted. {error.for_commands}")
            continue
        warn_of_outliers(outcome, ids, train)
        usable.append(outcome)
        fitted[train] = True
    return np.flatnonzero(fitted if usable else chosen), usable
