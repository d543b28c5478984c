"""An input's part in a cohort, and a column of one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._errors import InputError, listing, suggestion
from ..readers.tables.source import TableSource
from ..readers.tables.table import Table, fold
from ..sources.base import Source


@dataclass(eq=False)
class Input:
    """One file's part in the join."""

    owner: str
    source: Source
    #: Whether a subject must be in it. Files that only supply an outcome need not have everyone.
    required: bool
    keys: list[str] = field(default_factory=list)
    #: The rows of each subject.
    rows: dict[str, list[int]] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.source.described_as

    def row_index(self, subjects: Sequence[str]) -> np.ndarray:
        return np.array([self.rows.get(key, (-1,))[0] for key in subjects], np.int64)


def loosely(key: str) -> str:
    """An id without its case, padding and punctuation."""
    return re.sub(r"^sub|[\W_]|(?<!\d)0+(?=\d)", "", key.lower().removesuffix(".0"))


class Column(NamedTuple):
    """A column of one input."""

    input: Input
    place: int
    #: The phenotypes of a genotype file, which are a table of their own.
    embedded: Table | None = None

    @property
    def table(self) -> Table:
        if self.embedded is not None:
            return self.embedded
        assert isinstance(self.input.source, TableSource)
        return self.input.source.table

    @property
    def name(self) -> str:
        return self.table.names[self.place]

    @property
    def is_invented(self) -> bool:
        return self.name in self.table.invented

    def stands_for(self, other: "Column") -> bool:
        """Whether the two hold one variable. A name that we made up proves nothing."""
        if fold(self.name) != fold(other.name):
            return False
        if self.table.label == other.table.label:
            return self.place == other.place
        return not (self.is_invented or other.is_invented)


def tables_of(inputs: Sequence[Input]) -> list[tuple[Input, TableSource]]:
    """The tables among the inputs, --pheno first."""
    ordered = sorted(inputs, key=lambda item: item.required)
    return [(item, item.source) for item in ordered if isinstance(item.source, TableSource)]


def columns_named(name: str, inputs: Sequence[Input]) -> list[Column]:
    return [
        Column(item, index)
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


def embedded_phenotypes(item: Input) -> list[Column]:
    """The traits of a genotype file that hold something."""
    source, found = item.source, []
    label = item.label.removesuffix(".bed") + ".fam" * item.label.endswith(".bed")
    for name, values in {
        "phenotype": source.embedded_phenotype,
        **source.further_phenotypes,
    }.items():
        if values:
            table = Table.of_text(label, name, values, True).without_codes(["NONE"])
            # PLINK writes 0 or −9 for everyone when there is no phenotype.
            if (table.filled() & (table.numbers != 0)).any():
                found.append(Column(item, 0, table))
    return found
