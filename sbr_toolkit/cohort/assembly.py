"""Assembling the inputs into one cohort, with an account of every id."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._errors import InputError
from ..readers.tables.source import TableSource
from ..sources.base import Part, Source, SourceParts, parts_of
from . import joining
from .columns import covariates_of, feature_parts
from .inputs import Column, Input, require_column
from .keys import choose_keys
from .outcome import Outcome
from .roles import choose_covariates
from .selection import Roles, select_subjects, training_subjects
from .targets import find_targets, read_target
from .telling import tell_of_codes, tell_of_exclusions, warn_of_idle_tables


@dataclass
class Cohort:
    ids: list[str]
    sources: dict[str, list[Part]]
    covariates: list[Part]
    outcomes: list[Outcome]
    #: Indices of the subjects to fit on, for any of the outcomes.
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
    def outcome(self) -> Outcome | None:
        return self.outcomes[0] if self.outcomes else None

    def of(self, outcome: Outcome) -> "Cohort":
        """The cohort of one outcome, with its own training subjects."""
        return replace(
            self, outcomes=[outcome], train=self.train[~np.isnan(outcome.values[self.train])]
        )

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
    targets = find_targets(roles, inputs, covariates, group)
    special = [*covariates, *group, *(column for target in targets for column in target.columns)]
    ids, excluded = select_subjects(inputs, roles, paired, special)
    read = [outcome for target in targets if (outcome := read_target(target, inputs, ids, roles))]
    train, outcomes = training_subjects(ids, read, roles, paired, excluded)
    if roles.all_outcomes and not outcomes:
        raise InputError(
            "No column of --pheno can be fitted, as the warnings say. Check the table."
        )
    tell_of_exclusions(ids, excluded, targets[0].column if targets else None, roles)
    tell_of_codes(
        inputs, [column for target in targets for column in target.columns], roles.predicting
    )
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
        outcomes=outcomes,
        train=train,
        excluded=excluded,
        pedigree=pedigree,
        first_ids=_row_by_row(anchor),
        groups=groups,
        inputs=inputs,
        roles=[
            *((column, "covariate") for column in covariates),
            *((column, "group") for column in group),
            *((column, "outcome") for target in targets for column in target.columns),
        ],
    )


def _row_by_row(anchor: Input) -> list[str]:
    source = anchor.source
    passes = source.passes if isinstance(source, TableSource) else [True] * len(anchor.keys)
    return [key for key, passed in zip(anchor.keys, passes, strict=True) if passed]


def _pedigree(inputs: Sequence[Input], ids: list[str]) -> list[tuple[str, str]]:
    known: dict[str, tuple[str, str]] = {}
    for item in reversed(inputs):
        if item.source.family_ids and item.source.ids:
            pairs = zip(item.source.family_ids, item.source.ids, strict=True)
            known.update(zip(item.keys, pairs, strict=True))
    return [known.get(key, (key, key)) for key in ids]
