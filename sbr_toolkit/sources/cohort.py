"""Assembling the inputs into one cohort, with an account of every id."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._errors import InputError, counted, listing
from .._notices import note, warn
from . import joining
from . import outcome as outcomes
from .base import Part, Source, SourceParts, parts_of
from .joining import IdList, Input
from .outcome import FEWEST_SUBJECTS, Column, Outcome
from .tables.cells import EMPTY, WORD
from .tables.source import TableSource


@dataclass(frozen=True)
class Roles:
    """Which subjects and columns play which part."""

    #: "required" to fit; "scored", or "optional" if it may be absent, to predict; else "none".
    outcome_use: str = "required"
    outcome: str | None = None
    classes: dict[str, float] | None = None
    covariates: Sequence[str] = ()
    group: str | None = None
    train: IdList | None = None
    keep: IdList | None = None
    remove: IdList | None = None
    join: str = "inner"
    duplicates: str = "error"
    fewest: int = FEWEST_SUBJECTS

    @property
    def predicting(self) -> bool:
        return self.outcome_use in ("scored", "optional")

    def __post_init__(self) -> None:
        if self.join not in ("inner", "outer"):
            raise InputError(f"--join is {self.join!r}. Give inner or outer.")
        if self.duplicates not in ("error", "drop", "first"):
            raise InputError(f"--duplicates is {self.duplicates!r}. Give error, drop or first.")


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
    lists = [listed for listed in (roles.train, roles.keep, roles.remove) if listed]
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

    ids, excluded = _select(inputs, roles, paired, special)
    try:
        outcome = outcomes.read_outcome(chosen[0], ids, roles.classes) if chosen else None
    except InputError as error:
        if roles.outcome_use != "optional":
            raise
        warn(f"The predictions are not scored. {error}")
        outcome = None
    if outcome and chosen and chosen[1]:
        outcomes.check_agreement(outcome, chosen[1], ids, outcomes.column_names(inputs))
    if outcome:
        _announce(outcome)
    train = _training_subjects(ids, outcome, roles, paired, excluded)
    if excluded:
        reasons = listing(
            (f"{n:,} {why}" for why, n in Counter(excluded.values()).most_common()), 4
        )
        note(f"Joined {counted(len(ids), 'subject')}; left out {reasons}.")

    covariate_parts = _covariate_parts(covariates, ids)
    pedigree = _pedigree(inputs, ids)
    # PLINK's FID of 0 means no family.
    groups = [None if family == "0" else family for family, _ in pedigree] if by_family else None
    if group:
        keys = group.table.keys(group.place)
        groups = [keys[row] if row >= 0 else None for row in joining.row_index(group.input, ids)]
    parts = _feature_parts(inputs, special, ids, not roles.predicting)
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


def _select(
    inputs: Sequence[Input], roles: Roles, paired: bool, special: Sequence[Column]
) -> tuple[list[str], dict[str, str]]:
    """The subjects of the cohort, and the reason for each id that is not one."""
    required = [item for item in inputs if item.required] or inputs
    everyone = list(dict.fromkeys(key for item in inputs for key in item.keys if key))
    excluded: dict[str, str] = {}
    for option, listed in (("--keep", roles.keep), ("--remove", roles.remove), ("", roles.train)):
        if listed is None:
            continue
        named = dict.fromkeys(joining.keys_of(listed, paired))
        strangers = named.keys() - set(everyone)
        if len(strangers) == len(named):
            message = (
                f"{listed.label} shares no ids with the data: it has "
                f"{listing(list(named)[:3]) or 'none'} where {inputs[0].label} has "
                f"{listing(everyone[:3])}. Write the ids in the same way."
            )
            if option != "--remove":
                raise InputError(message)
            warn(message)
        for key in everyone if option else ():
            if (key in named) != (option == "--keep"):
                excluded.setdefault(key, "in --remove" if key in named else "not in --keep")
        excluded.update({key: f"only in {listed.label}" for key in named if key in strangers})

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
        columns = [column.place for column in special if column.input is item]
        if isinstance(item.source, TableSource) and item.required:
            columns = sorted({*columns, *item.source.value_columns})
        subjects = [key for key in everyone if key not in excluded]
        for key in joining.settle_repeats(item, subjects, columns, roles.duplicates):
            excluded[key] = f"with conflicting rows in {item.label}"
    ids = [key for key in everyone if key not in excluded]
    if not ids:
        reasons = listing(f"{n:,} {why}" for why, n in Counter(excluded.values()).most_common())
        raise InputError(
            f"No subject is left: {reasons}. Check the ids and filters, or use --join outer."
        )
    return ids, excluded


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


def _training_subjects(
    ids: list[str], outcome: Outcome | None, roles: Roles, paired: bool, excluded: dict[str, str]
) -> np.ndarray:
    if roles.predicting:
        return np.zeros(0, np.int64)
    chosen = np.ones(len(ids), bool)
    if roles.train:
        named = set(joining.keys_of(roles.train, paired))
        chosen = np.array([key in named for key in ids])
        if lost := sorted(named & excluded.keys()):
            warn(
                f"{roles.train.label}: {counted(len(lost), 'id')} not in the joined data "
                f"({listing(lost)})."
            )
    if outcome is None:
        return np.flatnonzero(chosen)
    train = np.flatnonzero(chosen & ~np.isnan(outcome.values))
    outcomes.check_trainable(outcome, train, roles.fewest)
    return train


def _covariate_parts(covariates: Sequence[Column], ids: list[str]) -> list[Part]:
    parts = []
    for column in {column.name: column for column in covariates}.values():
        assert isinstance(column.input.source, TableSource)
        rows = joining.row_index(column.input, ids)
        absent = np.count_nonzero((rows < 0) | (column.table.states[rows, column.place] == EMPTY))
        if absent:
            warn(
                f"The covariate '{column.name}' is missing for {counted(int(absent), 'subject')}: "
                "the training mean stands in."
            )
        parts.append(Part(column.input.source.only([column.place]), rows))
    return parts


def _feature_parts(
    inputs: Sequence[Input], special: Sequence[Column], ids: list[str], drop_empty: bool
) -> dict[str, list[Part]]:
    """Each source's parts, without the columns that have another role or stand twice."""
    parts: dict[str, list[Part]] = {}
    for item in inputs:
        if not item.required:
            continue
        source, rows = item.source, joining.row_index(item, ids)
        earlier = parts.setdefault(item.owner, [])
        if isinstance(source, TableSource):
            found = (source.table.find(column.name) for column in special)
            source = source.without(index for index in found if index is not None)
            source = source.without(_repeated_columns(source, rows, earlier, ids))
            if drop_empty and not source.value_columns:
                continue
        earlier.append(Part(source, rows))
    empty = [name for name in parts if not parts[name]]
    if empty and len(empty) == len(parts):
        raise InputError(
            f"{listing(item.label for item in inputs)} has no column left to predict from. Add a "
            "source."
        )
    if empty:
        warn(f"'{listing(empty)}' has no column left to be a feature, so it is not a source.")
    return {name: own for name, own in parts.items() if own}


def _repeated_columns(
    source: TableSource, rows: np.ndarray, earlier: Sequence[Part], ids: list[str]
) -> list[int]:
    """Columns that an earlier part of the source has too. Their values must agree."""
    repeated, table = [], source.table
    for other, other_rows in earlier:
        if not isinstance(other, TableSource):
            continue
        places = {other.table.names[column]: column for column in other.value_columns}
        both = np.flatnonzero((rows >= 0) & (other_rows >= 0))
        for column in source.value_columns:
            twin = places.get(table.names[column])
            if twin is None:
                continue
            repeated.append(column)
            if source.is_bookkeeping(column):
                continue
            mine, theirs = (
                table.numbers[rows[both], column],
                other.table.numbers[other_rows[both], twin],
            )
            differ = ~np.isclose(mine, theirs, rtol=1e-9, atol=0, equal_nan=True)
            if (table.states[:, column] >= WORD).any() or other.table.has_words(twin):
                keys, other_keys = table.keys(column), other.table.keys(twin)
                differ = np.array([keys[rows[i]] != other_keys[other_rows[i]] for i in both], bool)
            if differ.any():
                subject = both[np.argmax(differ)]
                raise InputError(
                    f"{table.place(rows[subject], column)} differs from "
                    f"{other.table.place(other_rows[subject], twin)}, for the subject "
                    f"{ids[subject]}. Rename one of the columns, or use --drop "
                    f"'{table.names[column]}'."
                )
    return repeated


def _pedigree(inputs: Sequence[Input], ids: list[str]) -> list[tuple[str, str]]:
    known: dict[str, tuple[str, str]] = {}
    for item in reversed(inputs):
        if item.source.family_ids and item.source.ids:
            pairs = zip(item.source.family_ids, item.source.ids, strict=True)
            known.update(zip(item.keys, pairs, strict=True))
    return [known.get(key, (key, key)) for key in ids]
