"""A cohort's outcomes: finding their columns, and reading them for the joined subjects."""

from collections.abc import Sequence
from typing import NamedTuple

from .._errors import InputError
from .._notices import warn
from .events import event_column, with_events
from .inputs import Column, Input, column_names, columns_named
from .outcome import Outcome, as_zero_and_one, completed, read_outcome
from .outcome_checks import announce
from .roles import NoOutcome, check_agreement, choose_outcome, value_columns
from .selection import Roles


class Target(NamedTuple):
    column: Column
    #: A .fam's phenotype, which it must agree with.
    rival: Column | None = None
    event: tuple[Column, str | None] | None = None

    @property
    def columns(self) -> list[Column]:
        return [self.column, *(self.event[:1] if self.event else ())]


def find_targets(
    roles: Roles, inputs: Sequence[Input], covariates: Sequence[Column], group: Sequence[Column]
) -> list[Target]:
    if roles.outcome_use == "none":
        return []
    optional = roles.outcome_use == "optional"
    events = [found for typed in roles.events if (found := event_column(typed, inputs, optional))]
    if len(events) < len(roles.events):
        return []
    taken = [*covariates, *group, *(column for column, _ in events)]
    among = [item for item in inputs if not (roles.outcome_is_a_feature and item.required)]
    chosen: list[tuple[Column, Column | None]]
    try:
        if roles.all_outcomes:
            chosen = [(column, None) for column in _every_outcome(inputs, taken)]
        else:
            names = [*roles.outcomes, None][: max(len(roles.outcomes), 1)]
            chosen = [
                pair for name in names if (pair := choose_outcome(name, among, taken, optional))
            ]
    except NoOutcome as error:
        if roles.outcome_use != "sought":
            raise
        warn(f"`run` would stop here. {error.for_commands}")
        return []
    chosen = list({pair[0].name: pair for pair in chosen[::-1]}.values())[::-1]
    if len(events) > 1 and len(events) != len(chosen):
        raise InputError(
            "Give --event once for all the outcomes, or once for each, in their order."
        )
    targets = [
        Target(*pair, events[k % len(events)] if events else None) for k, pair in enumerate(chosen)
    ]
    for column in (column for target in targets for column in target.columns):
        if any(map(column.stands_for, covariates)):
            raise InputError(
                f"'{column.name}' is the outcome and a covariate. Take it out of --covariates or "
                "--covar."
            )
    for target in targets:
        if target.event and target.event[0] == target.column:
            raise InputError(
                f"'{target.column.name}' is both the time and the event. Name the time with "
                "--outcome."
            )
    return targets


def _every_outcome(inputs: Sequence[Input], taken: Sequence[Column]) -> list[Column]:
    columns = [c for c in value_columns(inputs, "pheno") if not any(map(c.stands_for, taken))]
    if not columns:
        raise InputError(
            "--all-outcomes takes the value columns of --pheno, and there are none. Give that "
            "table."
        )
    return columns


def read_target(
    target: Target, inputs: Sequence[Input], ids: list[str], roles: Roles
) -> Outcome | None:
    try:
        return _read(target, inputs, ids, roles)
    except InputError as error:
        if roles.outcome_use == "optional":
            warn(f"The predictions are not scored. {error.for_commands}")
        elif roles.all_outcomes:
            warn(f"'{target.column.name}' is not fitted. {error.for_commands}")
        else:
            raise
    return None


def _read(target: Target, inputs: Sequence[Input], ids: list[str], roles: Roles) -> Outcome:
    column = target.column
    outcome = read_outcome(column, ids, roles.classes, roles.predicting)
    for other in columns_named(column.name, [item for item in inputs if item.owner == "pheno"]):
        if other != column and other.stands_for(column):
            outcome = completed(
                outcome, read_outcome(other, ids, outcome.classes, roles.predicting), ids
            )
    if target.rival:
        check_agreement(outcome, target.rival, ids, column_names(inputs))
    if target.event:
        outcome = with_events(outcome, column, *target.event, ids)
    elif roles.family and roles.family.two_valued:
        outcome = as_zero_and_one(outcome, roles.family.name)
    announce(outcome, column, roles.family)
    return outcome
