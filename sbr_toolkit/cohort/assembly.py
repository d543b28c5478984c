"""Assembling the inputs into one cohort, with an account of every id."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._errors import InputError, counted, listing
from .._notices import note, warn
from ..readers.tables.source import TableSource
from ..sources.base import Part, Source, SourceParts, parts_of
from . import joining
from . import outcome as outcomes
from .columns import covariates_of, feature_parts
from .joining import Input
from .outcome import Outcome
from .selection import Roles, select_subjects, training_subjects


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
    #: The subjects of the first input with ids, in its order.
    first_ids: list[str]
    groups: list[str | None] | None = None
    inputs: list[Source] = field(default_factory=list)

    @property
    def test(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self.ids)), self.train)


def assemble(
    sources: Mapping[str, Source | SourceParts], side: Sequence[TableSource], roles: Roles
) -> Cohort:
    """Join the sources by id. `side` tables supply an outcome, covariates or groups only."""
    if not sources and not side:
        raise InputError(
            "No source was given. Give --snps, --mri, --clinical or --source NAME=PATH."
        )
    inputs = [Input(name, part, True) for name in sources for part in parts_of(sources[name])]
    inputs += [Input("pheno", table, False) for table in side]
    joining.identify(inputs)
    lists = [*roles.train, *roles.keep, *roles.remove]
    paired = joining.assign_keys(inputs, lists)
    joining.check_overlap(inputs, roles.join == "outer")

    taken = [*roles.covariates, *([roles.group] if roles.group else [])]
    covariates = [
        outcomes.require_column(name, "--covariates", inputs)[0] for name in roles.covariates
    ]
    by_family = (roles.group or "").upper() == "FID" and any(i.source.family_ids for i in inputs)
    group = None
    if roles.group and not by_family:
        group = outcomes.require_column(roles.group, "--group", inputs)[0]
    chosen = None
    if roles.outcome_use != "none":
        chosen = outcomes.choose_outcome(
            roles.outcome, inputs, taken, roles.outcome_use == "optional"
        )
    if chosen and any(chosen[0].name == column.name for column in covariates):
        raise InputError(
            f"'{chosen[0].name}' is the outcome and a covariate. Take it out of --covariates."
        )
    special = [*covariates, *([group] if group else []), *([chosen[0]] if chosen else [])]

    ids, excluded = select_subjects(inputs, roles, paired, special)
    try:
        outcome = outcomes.read_outcome(chosen[0], ids, roles.classes) if chosen else None
    except InputError as error:
        if roles.outcome_use != "optional":
            raise
        warn(f"The predictions are not scored. {error.for_commands}")
        outcome = None
    if outcome and chosen and chosen[1]:
        outcomes.check_agreement(outcome, chosen[1], ids, outcomes.column_names(inputs))
    if outcome:
        _announce(outcome)
    train = training_subjects(ids, outcome, roles, paired, excluded)
    if excluded:
        reasons = listing(
            (f"{n:,} {why}" for why, n in Counter(excluded.values()).most_common()), 4
        )
        note(f"Joined {counted(len(ids), 'subject')}; left out {reasons}.")

    covariate_parts = covariates_of(covariates, ids)
    pedigree = _pedigree(inputs, ids)
    # PLINK's FID of 0 means no family.
    groups = [None if family == "0" else family for family, _ in pedigree] if by_family else None
    if group:
        keys = group.table.keys(group.place)
        groups = [keys[row] if row >= 0 else None for row in joining.row_index(group.input, ids)]
    parts = feature_parts(inputs, special, ids, not roles.predicting)
    anchor = next((item for item in inputs if item.source.ids is not None), inputs[0])
    return Cohort(
        ids,
        parts,
        covariate_parts,
        outcome,
        train,
        excluded,
        pedigree,
        list(anchor.rows),
        groups,
        [item.source for item in inputs],
    )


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
