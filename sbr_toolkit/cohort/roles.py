"""Which columns are the outcome, the covariates and the groups."""

from collections.abc import Sequence

import numpy as np

from .._errors import InputError, listing
from .._notices import warn
from ..readers.tables.table import fold
from .inputs import (
    Column,
    Input,
    column_names,
    columns_named,
    embedded_phenotypes,
    require_column,
    tables_of,
)
from .outcome import Outcome

_USUAL_NAMES = ("y", "outcome", "pheno", "phenotype")


class NoOutcome(InputError):
    """None was named, and none could be found."""


def value_columns(inputs: Sequence[Input], owner: str) -> list[Column]:
    """The measurements of the tables that --pheno or --covar gave."""
    return [
        Column(item, index)
        for item, source in tables_of(inputs)
        if item.owner == owner and not item.required
        for index in source.value_columns
        if not source.is_bookkeeping(index)
    ]


def _covariate(found: list[Column]) -> Column:
    """PHENO1 of --pheno is the outcome, if another file has a PHENO1 too."""
    return min(
        found, key=lambda c: (c.input.owner != "covar", c.is_invented and not c.input.required)
    )


def choose_covariates(
    names: Sequence[str], inputs: Sequence[Input], predicting: bool
) -> list[Column]:
    whole = value_columns(inputs, "covar")
    if not predicting:
        named = [_covariate(require_column(name, "--covariates", inputs)) for name in names]
        for column in whole:
            if any(column.name == other.name and column != other for other in whole):
                raise InputError(
                    f"Two tables of --covar have the column '{column.name}'. Rename one."
                )
        return list({column.name: column for column in [*named, *whole]}.values())
    found = [_covariate(own) for name in names if (own := columns_named(name, inputs))]
    unused = [column for column in whole if column not in found]
    if (
        whole
        and all(column.is_invented for column in whole)
        and (unused or len(found) < len(names))
    ):
        raise InputError(
            f"{whole[0].table.label} has {len(whole)} unnamed columns, and the model's covariates "
            f"are: {listing(names) or 'none'}. Give the same columns, in the same order."
        )
    if unused:
        warn(
            f"The model has no covariate {listing(c.name for c in unused)}, so that has no effect."
        )
    return found


def choose_outcome(
    name: str | None, inputs: Sequence[Input], taken: Sequence[Column], optional: bool
) -> tuple[Column, Column | None] | None:
    """The outcome's column, and a .fam phenotype that it must agree with.

    `taken` are columns with another role. With `optional`, only `name` is sought.
    """
    traits = next(filter(None, map(embedded_phenotypes, inputs)), [])
    if name is not None:
        found = columns_named(name, inputs) or [c for c in traits if fold(c.name) == fold(name)]
        if optional:
            found = [
                c for c in found if c not in taken and not (c.is_invented and c.input.required)
            ]
            return (found[0], None) if found else None
        found.sort(key=taken.__contains__)
        return (found or require_column(name, "--outcome", inputs))[0], None
    if optional:
        return None
    embedded = traits[0] if traits and traits[0].name == "phenotype" else None
    offered = [c for c in value_columns(inputs, "pheno") if not any(map(c.stands_for, taken))]
    if len({column.name for column in offered}) == 1:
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
        first = embedded.table.numbers
        if others := [c.name for c in traits if not np.array_equal(c.table.numbers, first, True)]:
            warn(
                f"{embedded.table.label} has further traits ({listing(others)}), and its phenotype "
                f"is fitted. --outcome {others[0]} picks another."
            )
        return embedded, None
    choices = listing(
        [c.name for c in usual] or [*column_names(inputs), *(c.name for c in traits)], 15
    )
    problem = "Several columns could be the outcome" if usual else "No outcome was found"
    remedy = (
        f"Name one with --outcome, from: {choices}." if choices else "Give it with --pheno FILE."
    )
    raise NoOutcome(f"{problem} in {listing(item.label for item in inputs)}. {remedy}")


def check_agreement(
    outcome: Outcome, rival: Column, subjects: Sequence[str], names: list[str]
) -> None:
    rows = rival.input.row_index(subjects)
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
