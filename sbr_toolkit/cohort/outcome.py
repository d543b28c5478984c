"""Reading an outcome's values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._errors import InputError, counted, listing
from .._notices import warn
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
        numbers = kinds.require_numbers(table, np.array([index]), present, column.input.owner)
        values[rows >= 0] = numbers[:, 0]
        if (
            table.plink_style
            and _coding(column) == "plink"
            and (known == _CASE_CONTROL or not trained)
        ):
            values, classes = _plink_coding(column, values, known)
        distinct = np.unique(values[~np.isnan(values)])
        if trained:
            classes = known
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


def warn_of_outliers(outcome: Outcome, subjects: Sequence[str], rows: np.ndarray) -> None:
    """A few values far beyond the rest, with nothing between. A long tail is not that."""
    values = outcome.values[rows]
    if outcome.classes or len(values) < FEWEST_SUBJECTS:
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
