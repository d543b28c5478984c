"""Assembling the inputs into one cohort, with an account of every id."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._errors import InputError
from .._notices import note, warn
from ..readers.tables.source import TableSource
from ..sources.base import Part, Source, SourceParts, parts_of
from . import joining
from . import outcome as outcomes
from .columns import covariates_of, feature_parts
from .inputs import Column, Input, column_names, columns_named, require_column
from .keys import choose_keys
from .outcome import Outcome
from .roles import NoOutcome, check_agreement, choose_covariates, choose_outcome
from .selection import Roles, select_subjects, training_subjects
from .telling import tell_of_codes, tell_of_exclusions, warn_of_idle_tables


@dataclass
class Cohort:
    ids: list[str]
    sources: dict[str, list[Part]]
    covariates: list[Part]
    outcome: Outcome | None
    #: Indices of the subjects to fit on.
    train: np.ndarray
    #: Why each other id was left out.
    excluded: dict[str, str]
    #: Each subject's FID and IID, as PLINK's files need them.
    pedigree: list[tuple[str, str]]
    #: The subject of each row of the first input with ids.
    first_ids: list[str]
    groups: list[str | None] | None = None
    inputs: list[Input] = field(default_factory=list)
    #: The columns that are the outcome, a covariate or the group.
    roles: list[tuple[Column, str]] = field(default_factory=list)

    @property
    def test(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self.ids)), self.train)


def assemble(
    sources: Mapping[str, Source | SourceParts],
    side: Sequence[TableSource],
    roles: Roles,
    covar: Sequence[TableSource] = (),
) -> Cohort:
    """Join the sources by id. `side` and `covar` tables supply no features."""
    if not sources and not side and not covar:
        raise InputError(
            "No source was given. Give --snps, --mri, --clinical or --source NAME=PATH."
        )
    inputs = [Input(name, part, True) for name in sources for part in parts_of(sources[name])]
    inputs += [Input("pheno", table, False) for table in side]
    inputs += [Input("covar", table, False) for table in covar]
    choose_keys(inputs)
    paired = joining.assign_keys(inputs, [*roles.train, *roles.keep, *roles.remove])
    joining.check_overlap(inputs, roles.join == "outer")
    covariates = choose_covariates(roles.covariates, inputs, roles.predicting)
    by_family = (roles.group or "").upper() == "FID" and any(i.source.family_ids for i in inputs)
    group = (
        [] if by_family or not roles.group else require_column(roles.group, "--group", inputs)[:1]
    )
    chosen = _outcome_column(roles, inputs, covariates, group)
    special = [*covariates, *group, *(chosen[:1] if chosen else [])]
    ids, excluded = select_subjects(inputs, roles, paired, special)
    outcome = _outcome(chosen, inputs, ids, roles) if chosen else None
    train = training_subjects(ids, outcome, roles, paired, excluded)
    if outcome and not roles.predicting:
        outcomes.warn_of_outliers(outcome, ids, train)
    tell_of_exclusions(ids, excluded, chosen and chosen[0], roles)
    tell_of_codes(inputs, chosen and chosen[0], roles.predicting)
    warn_of_idle_tables(inputs, special)
    pedigree = _pedigree(inputs, ids)
    # PLINK's FID of 0 means no family.
    groups = [None if family == "0" else family for family, _ in pedigree] if by_family else None
    for column in group:
        keys = column.table.keys(column.place)
        groups = [keys[row] if row >= 0 else None for row in column.input.row_index(ids)]
    anchor = joining.anchor_of(inputs)
    return Cohort(
        ids=ids,
        covariates=covariates_of(covariates, ids),
        sources=feature_parts(
            inputs, [] if roles.predicting else special, ids, not roles.predicting
        ),
        outcome=outcome,
        train=train,
        excluded=excluded,
        pedigree=pedigree,
        first_ids=_row_by_row(anchor),
        groups=groups,
        inputs=inputs,
        roles=[
            *((column, "covariate") for column in covariates),
            *((column, "group") for column in group),
            *([(chosen[0], "outcome")] if chosen else []),
        ],
    )


def _row_by_row(anchor: Input) -> list[str]:
    source = anchor.source
    passes = source.passes if isinstance(source, TableSource) else [True] * len(anchor.keys)
    return [key for key, passed in zip(anchor.keys, passes, strict=True) if passed]


def _outcome_column(
    roles: Roles, inputs: Sequence[Input], covariates: Sequence[Column], group: Sequence[Column]
) -> tuple[Column, Column | None] | None:
    if roles.outcome_use == "none":
        return None
    among = [item for item in inputs if not (roles.outcome_is_a_feature and item.required)]
    try:
        chosen = choose_outcome(
            roles.outcome, among, [*covariates, *group], roles.outcome_use == "optional"
        )
    except NoOutcome as error:
        if roles.outcome_use != "sought":
            raise
        warn(f"`run` would stop here. {error.for_commands}")
        return None
    if chosen and any(map(chosen[0].stands_for, covariates)):
        raise InputError(
            f"'{chosen[0].name}' is the outcome and a covariate. Take it out of --covariates or "
            "--covar."
        )
    return chosen


def _outcome(
    chosen: tuple[Column, Column | None], inputs: Sequence[Input], ids: list[str], roles: Roles
) -> Outcome | None:
    column, rival = chosen
    try:
        outcome = outcomes.read_outcome(column, ids, roles.classes, roles.predicting)
    except InputError as error:
        if roles.outcome_use != "optional":
            raise
        warn(f"The predictions are not scored. {error.for_commands}")
        return None
    for other in columns_named(column.name, [item for item in inputs if item.owner == "pheno"]):
        if other != column and other.stands_for(column):
            more = outcomes.read_outcome(other, ids, outcome.classes, roles.predicting)
            outcome = outcomes.completed(outcome, more, ids)
    if rival:
        check_agreement(outcome, rival, ids, column_names(inputs))
    _announce(outcome)
    return outcome


def _announce(outcome: Outcome) -> None:
    note(f"Outcome: '{outcome.name}' from {outcome.origin}.")
    if outcome.classes and len(outcome.classes) == 2:
        coding = " and ".join(
            word if word == f"{code:g}" else f"{word} = {code:g}"
            for word, code in outcome.classes.items()
        )
        note(
            f"The outcome has two values ({coding}). It is fitted as a linear model, with the AUC."
        )


def _pedigree(inputs: Sequence[Input], ids: list[str]) -> list[tuple[str, str]]:
    known: dict[str, tuple[str, str]] = {}
    for item in reversed(inputs):
        if item.source.family_ids and item.source.ids:
            pairs = zip(item.source.family_ids, item.source.ids, strict=True)
            known.update(zip(item.keys, pairs, strict=True))
    return [known.get(key, (key, key)) for key in ids]
