"""Finding the outcome among the inputs, and reading its values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._errors import InputError, counted, listing, suggestion
from .._notices import note, warn
from ..readers.tables import kinds
from ..readers.tables.cells import EMPTY
from ..readers.tables.source import TableSource
from ..readers.tables.table import Table, fold, key_of
from .joining import Input, row_index

FEWEST_SUBJECTS = 10
_USUAL_NAMES = ("y", "outcome", "pheno", "phenotype")
_NEGATIVE_WORDS = {
    "control",
    "controls",
    "ctrl",
    "cn",
    "hc",
    "healthy",
    "normal",
    "unaffected",
    "no",
}


class Column(NamedTuple):
    """A column of one input. The phenotype of a genotype file is a table of its own."""

    input: Input
    table: Table
    place: int

    @property
    def name(self) -> str:
        return self.table.names[self.place]


@dataclass(frozen=True)
class Outcome:
    name: str
    origin: str
    #: For each subject of the cohort; NaN where there is none.
    values: np.ndarray
    #: For a two-valued outcome: what each value is called, and the number that stands for it.
    classes: dict[str, float] | None = None
    #: What meant missing in its table.
    codes: tuple[str, ...] = ()


def tables_of(inputs: Sequence[Input]) -> list[tuple[Input, TableSource]]:
    """The tables among the inputs, --pheno first."""
    ordered = sorted(inputs, key=lambda item: item.required)
    return [(item, item.source) for item in ordered if isinstance(item.source, TableSource)]


def columns_named(name: str, inputs: Sequence[Input]) -> list[Column]:
    return [
        Column(item, source.table, index)
        for item, source in tables_of(inputs)
        if (index := source.table.find(name)) is not None and index not in source.id_columns
    ]


def column_names(inputs: Sequence[Input]) -> list[str]:
    return [
        source.table.names[index]
        for _, source in tables_of(inputs)
        for index in range(len(source.table.names))
        if index not in source.id_columns
    ]


def require_column(name: str, option: str, inputs: Sequence[Input]) -> list[Column]:
    found = columns_named(name, inputs)
    if not found:
        labels = listing(item.label for item, _ in tables_of(inputs))
        remedy = suggestion(name, column_names(inputs)) or "Give its table with --pheno."
        raise InputError(f"{option} '{name}' is not a column of {labels or 'any input'}. {remedy}")
    return found


def _file_phenotype(inputs: Sequence[Input]) -> Column | None:
    for item in inputs:
        if item.source.embedded_phenotype:
            label = item.label.removesuffix(".bed") + ".fam" * item.label.endswith(".bed")
            table = Table.of_text(
                label, "phenotype", item.source.embedded_phenotype, True
            ).without_codes([])
            # PLINK writes 0 or −9 for everyone when there is no phenotype.
            if ((table.states != EMPTY) & (table.numbers != 0)).any():
                return Column(item, table, 0)
    return None


def choose_outcome(
    name: str | None, inputs: Sequence[Input], taken: Sequence[str], optional: bool
) -> tuple[Column, Column | None] | None:
    """The outcome's column, and a .fam phenotype that it must agree with.

    `taken` are columns with another role. With `optional`, only `name` is sought.
    """
    embedded = _file_phenotype(inputs)
    if name is not None:
        if found := columns_named(name, inputs):
            return found[0], None
        if embedded and fold(name) == embedded.name:
            return embedded, None
        return None if optional else (require_column(name, "--outcome", inputs)[0], None)

    if optional:
        return None
    busy = {fold(other) for other in taken}
    offered = [
        Column(item, source.table, index)
        for item, source in tables_of(inputs)
        if not item.required
        for index in source.value_columns
        if fold(source.table.names[index]) not in busy and not source.is_bookkeeping(index)
    ]
    if len(offered) == 1:
        return offered[0], None
    usual = [found[0] for usual in _USUAL_NAMES if (found := columns_named(usual, inputs))]
    if len(usual) == 1:
        return usual[0], embedded
    if not usual and embedded:
        if offered:
            warn(
                f"{offered[0].input.label} has several columns "
                f"({listing(c.name for c in offered)}) and none was named, so the outcome is from "
                f"{embedded.table.label}. --outcome picks one."
            )
        return embedded, None
    choices = listing([c.name for c in usual] or column_names(inputs), 15)
    problem = "Several columns could be the outcome" if usual else "No outcome was found"
    raise InputError(
        f"{problem} in {listing(item.label for item in inputs)}. "
        + (
            f"Name one with --outcome, from: {choices}."
            if choices
            else "Give it with --pheno FILE."
        )
    )


def read_outcome(
    column: Column, subjects: Sequence[str], known: dict[str, float] | None = None
) -> Outcome:
    """`known` are a model's classes, so that a new cohort is coded as the training one was."""
    table, index, rows = column.table, column.place, row_index(column.input, subjects)
    present = rows[rows >= 0]
    values, classes = np.full(len(rows), np.nan), None
    worded = table.has_words(index) and not kinds.holds_numbers(table, index, present)
    if worded:
        classes = known or _two_words(column, present)
        codes, keys = {key_of(word): code for word, code in classes.items()}, table.keys(index)
        values[rows >= 0] = [codes.get(keys[row] or "", np.nan) for row in present.tolist()]
    else:
        numbers = kinds.require_numbers(table, np.array([index]), present, column.input.owner)
        values[rows >= 0] = numbers[:, 0]
        if table.plink_style:
            values, classes = _plink_coding(column, values, known)
        distinct = np.unique(values[~np.isnan(values)])
        if classes is None and len(distinct) == 2:
            classes = {f"{value:g}": float(value) for value in distinct}
    return Outcome(column.name, table.label, values, classes, column.input.source.codes_for_missing)


def _two_words(column: Column, rows: np.ndarray) -> dict[str, float]:
    levels = column.table.levels(column.place, rows)
    if len(levels) > 2:
        raise InputError(
            f"{column.table.label}: the outcome '{column.name}' has {len(levels):,} different "
            f"words ({listing(levels)}), and only numbers or two values can be fitted. Choose "
            "another with --outcome, or make the other words missing with --missing."
        )
    levels.sort(key=lambda level: fold(level) not in _NEGATIVE_WORDS)
    return {level: float(code) for code, level in enumerate(levels)}


def _plink_coding(
    column: Column, values: np.ndarray, known: dict[str, float] | None
) -> tuple[np.ndarray, dict[str, float] | None]:
    whole = column.table.numbers[:, column.place]
    distinct, label = set(whole[~np.isnan(whole)].tolist()), column.table.label
    case_control = {"control": 0.0, "case": 1.0}
    if distinct <= {0, 1, 2} and (2 in distinct or known == case_control):
        if zeros := int(np.count_nonzero(values == 0)):
            note(
                f"{label}: {counted(zeros, 'value')} of 0 among 1 and 2 count as missing, as in "
                "PLINK."
            )
        return np.where(values == 0, np.nan, values - 1), case_control
    if distinct == {0, 1}:
        warn(
            f"{label}: '{column.name}' holds only 0 and 1. PLINK would read these as missing and "
            "control; here they are fitted as 0 and 1. Code cases as 2 and controls as 1 to be "
            "clear."
        )
    return values, None


def check_agreement(
    outcome: Outcome, rival: Column, subjects: Sequence[str], names: list[str]
) -> None:
    rows = row_index(rival.input, subjects)
    raw = np.where(rows >= 0, rival.table.numbers[rows, 0], np.nan)
    recoded = (
        np.where(raw == 0, np.nan, raw - 1)
        if np.nanmax(rival.table.numbers, initial=0) == 2
        else raw
    )
    for other in (raw, recoded):
        both = ~np.isnan(other) & ~np.isnan(outcome.values)
        # PLINK prints six significant digits.
        if np.allclose(other[both], outcome.values[both], rtol=1e-5):
            return
    raise InputError(
        f"Both '{outcome.name}' in {outcome.origin} and the phenotype in {rival.table.label} could "
        f"be the outcome, and they differ. Name one with --outcome, from: "
        f"{listing(dict.fromkeys([outcome.name, 'phenotype', *names]), 15)}."
    )


def check_trainable(outcome: Outcome, train: np.ndarray, fewest: int) -> None:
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
    if np.ptp(outcome.values[train]) == 0:
        raise InputError(
            f"{what} is constant ({outcome.values[train][0]:g}) among the training subjects. "
            "Choose another with --outcome."
        )
