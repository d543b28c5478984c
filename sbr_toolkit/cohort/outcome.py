"""Reading an outcome's values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._errors import InputError, counted, listing
from .._notices import warn
from ..core.families import Response
from ..readers.tables import kinds
from ..readers.tables.source import TableSource
from ..readers.tables.table import fold, key_of
from .inputs import Column

FEWEST_SUBJECTS = 10
_CASE_CONTROL = {"control": 0.0, "case": 1.0}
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
    #: For a time: 1 where the event was seen, and --event as it would be typed again.
    events: np.ndarray | None = None
    event: str | None = None

    @property
    def response(self) -> Response:
        return Response(self.values, self.events)


def read_outcome(
    column: Column,
    subjects: Sequence[str],
    known: dict[str, float] | None = None,
    trained: bool = False,
) -> Outcome:
    """With `trained`, it is coded as a model's was, whose classes are `known`."""
    table, index, rows = column.table, column.place, column.input.row_index(subjects)
    present = rows[rows >= 0]
    values, classes = np.full(len(rows), np.nan), None
    worded = table.has_words(index) and not kinds.holds_numbers(table, index, present)
    if worded:
        classes = known or _two_words(column, present)
        codes, keys = {key_of(word): code for word, code in classes.items()}, table.keys(index)
        values[rows >= 0] = [codes.get(keys[row] or "", np.nan) for row in present.tolist()]
        strange = {keys[row] or "" for row in present.tolist()} - {"", *codes}
        if trained and (strange or not known):
            raise _other_coding(column, sorted(strange or codes), known)
    else:
        kinds.require_numbers(table, np.array([index]), present, column.input.owner)
        values[rows >= 0] = table.numbers[present, index]
        if (
            table.plink_style
            and _coding(column) == "plink"
            and (known == _CASE_CONTROL or not trained)
        ):
            values, classes = _plink_coding(column, values, known)
        distinct = np.unique(values[~np.isnan(values)])
        if trained:
            classes = known
            by_name = {key_of(name): code for name, code in (known or {}).items()}
            if {key_of(f"{value:g}") for value in distinct} <= set(by_name):
                values = np.array([by_name.get(key_of(f"{value:g}"), np.nan) for value in values])
                distinct = np.unique(values[~np.isnan(values)])
            if known and not set(distinct.tolist()) <= set(known.values()):
                raise _other_coding(column, [f"{value:g}" for value in distinct], known)
        elif classes is None and len(distinct) == 2:
            classes = {f"{value:g}": float(value) for value in distinct}
    return Outcome(column.name, table.label, values, classes, column.input.source.codes_for_missing)


def _coding(column: Column) -> str:
    source = column.input.source
    if not isinstance(source, TableSource):
        return source.phenotype_coding
    return source.settings.choice("coding", ("plink", "plain"), "plink")


def _other_coding(column: Column, found: list[str], known: dict[str, float] | None) -> InputError:
    return InputError(
        f"{column.table.label}: '{column.name}' holds {listing(found)}, and the model's outcome "
        f"was {' or '.join(known) if known else 'a number'}. Code it as it was in training."
    )


def as_zero_and_one(outcome: Outcome, family: str) -> Outcome:
    distinct = np.unique(outcome.values[~np.isnan(outcome.values)])
    if len(distinct) > 2:
        raise InputError(
            f"{outcome.origin}: the outcome '{outcome.name}' has {len(distinct):,} values "
            f"({listing(f'{value:g}' for value in distinct)}), and --family {family} needs two "
            "classes. Make the others missing with --missing, or leave out --family."
        )
    if not outcome.classes or len(outcome.classes) < 2:
        return outcome
    case = max(outcome.classes.values())
    values = np.where(np.isnan(outcome.values), np.nan, outcome.values == case)
    return replace(
        outcome,
        values=values,
        classes={name: float(code == case) for name, code in outcome.classes.items()},
    )


def completed(outcome: Outcome, other: Outcome, subjects: Sequence[str]) -> Outcome:
    """With the values of a second table that has the same column."""
    differs = np.abs(outcome.values - other.values) > 1e-5 * np.abs(outcome.values)
    if differs.any() or (outcome.classes and other.classes and outcome.classes != other.classes):
        raise InputError(
            f"'{outcome.name}' differs between {outcome.origin} and {other.origin}, as for the "
            f"subject {subjects[int(differs.argmax())]}. Give only one of them, or rename one "
            "column."
        )
    return replace(outcome, values=np.where(np.isnan(outcome.values), other.values, outcome.values))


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
    case_control = dict(_CASE_CONTROL)
    if distinct <= {0, 1, 2} and (2 in distinct or known == case_control):
        if zeros := int(np.count_nonzero(values == 0)):
            warn(
                f"{label}: {counted(zeros, 'value')} of 0 among 1 and 2 count as missing, as in "
                f"PLINK's case and control. If '{column.name}' is a score, add --option "
                f"{column.input.owner}.coding=plain."
            )
        return np.where(values == 0, np.nan, values - 1), case_control
    if distinct == {0, 1}:
        warn(
            f"{label}: '{column.name}' holds only 0 and 1. PLINK would read these as missing and "
            "control; here they are fitted as 0 and 1. Code cases as 2 and controls as 1 to be "
            "clear."
        )
    return values, None
