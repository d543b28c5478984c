"""A table as a source: which rows count, which column names them, and its features."""

import copy
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..._errors import InputError, counted, listing
from ..._notices import recording, warn
from ..._settings import Settings
from ...sources.arrays import ArraySource
from ...sources.base import Request, Source
from ...sources.features import FeatureSet, indicator_names
from . import kinds
from .cells import WORD
from .identity import choose_id_column, is_id_name, is_row_number, rewrite
from .table import Table, key_of


def parse_conditions(where: Any) -> dict[str, list[str]]:
    """`C=V` strings, or a mapping, as the values that each column may have."""
    if isinstance(where, Mapping):
        where = [f"{column}={value}" for column, value in where.items()]
    conditions = defaultdict(list)
    for condition in [where] if isinstance(where, str) else where or []:
        column, equals, value = condition.partition("=")
        if not equals or not column.strip():
            raise InputError(f"--where {condition} is not COLUMN=VALUE. Write it like VISCODE=bl.")
        conditions[column.strip()].append(value.strip())
    return conditions


class TableSource(Source):
    """A table. Its text columns become features only once the training subjects are known."""

    def __init__(self, table: Table, settings: Settings, has_ids: bool = True) -> None:
        self.described_as, self._settings, self.embedded_phenotype = table.label, settings, None
        self.codes_for_missing = tuple(settings.names("missing"))
        self.table = table.without_codes(self.codes_for_missing)
        self._categorical = self._columns([*settings.names("categorical"), *table.factors])
        #: Columns that are not features: dropped, or in another role.
        self._withheld = self._columns(settings.names("drop"))
        self.ids = self.family_ids = None
        self.id_columns: list[int] = []
        self.passes = np.ones(len(table), bool)
        self.conditions: list[str] = []
        for name, values in parse_conditions(settings.get("where")).items():
            if (column := table.find(name)) is not None:
                self._filter(column, values)
        if has_ids:
            self._identify(())

    def _columns(self, names: Iterable[str]) -> set[int]:
        return {column for name in names if (column := self.table.find(name)) is not None}

    def _filter(self, column: int, values: list[str]) -> None:
        allowed = {key_of(value) for value in values}
        self.passes &= [key in allowed for key in self.table.keys(column)]
        self.conditions.append(f"{self.table.names[column]}={' or '.join(values)}")
        if not self.passes.any():
            raise InputError(
                f"{self.described_as} has no row with {' and '.join(self.conditions)}. Choose the "
                "value of --where from: "
                f"{listing(self.table.levels(column, np.arange(len(self.table))), 12)}."
            )

    def _identify(self, known: Collection[str]) -> None:
        table, pattern, owner = self.table, self._settings.get("id_pattern"), self._settings.owner
        given = self._settings.get("id_column")
        column = None if given is None else table.find(str(given))
        if column is None:
            column = choose_id_column(table, known, pattern, owner)
        family = table.find("FID") if table.names[column].upper() == "IID" else None
        self.id_columns = [column] if family is None else [family, column]
        families = None if family is None else table.cells(family).to_list()
        self.ids, self.family_ids = rewrite(table.cells(column).to_list(), families, pattern, owner)

    def _changed(self) -> "TableSource":
        other = copy.copy(self)
        other.__dict__.pop("_encoded", None)
        return other

    def identified(self, known: Collection[str]) -> "TableSource":
        """The table with its id column chosen again, now that the other inputs' ids are known."""
        other = self._changed()
        if self.id_columns:
            other._identify(known)
        return other

    def without(self, columns: Iterable[int]) -> "TableSource":
        other = self._changed()
        other._withheld = self._withheld | set(columns)
        return other

    def only(self, columns: Iterable[int]) -> "TableSource":
        other = self._changed()
        other._withheld = set(range(len(self.table.names))) - set(columns)
        return other

    @property
    def value_columns(self) -> list[int]:
        taken = self._withheld.union(self.id_columns)
        return [column for column in range(len(self.table.names)) if column not in taken]

    def is_bookkeeping(self, column: int) -> bool:
        return kinds.is_second_id(self.table, column) or is_row_number(self.table, column)

    @property
    def subject_count(self) -> int:
        return len(self.table)

    @cached_property
    def _encoded(self) -> Source:
        rows = np.flatnonzero(self.passes)
        with recording(silent=True):
            return self._encode_for_training(rows, rows)

    @property
    def features(self) -> list[str]:
        return self._encoded.features

    @property
    def shape(self) -> tuple[int, int]:
        return self._encoded.shape

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._encoded.read_block(rows, columns)

    def as_numbers(self, request: Request) -> Source:
        if request.known is not None:
            coded = self._changed()
            coded.table = self.table.without_codes(request.known.missing_codes)
            return coded._encode_like(request.known, request.rows)
        assert request.training_rows is not None
        return self._encode_for_training(request.rows, request.training_rows)

    def _encode_for_training(self, rows: np.ndarray, training: np.ndarray) -> Source:
        table, passing = self.table, np.flatnonzero(self.passes)
        numeric, levels, left_out = [], {}, []
        worded = table.states.max(axis=0) >= WORD
        for column in self.value_columns:
            name = table.names[column]
            if column in self._categorical:
                kind = kinds.LEVELS
            elif worded[column] or column < 8 or len(table.names) < 10_000 or is_id_name(name):
                kind = kinds.kind_of(table, column, passing)
            else:
                kind = kinds.NUMBERS
            if kind == kinds.NUMBERS:
                numeric.append(column)
            elif kind == kinds.LEVELS:
                levels[column] = table.levels(column, training)
                if column not in self._categorical:
                    kinds.warn_of_numbers_among_levels(table, column, rows)
            else:
                left_out.append(f"{name} ({kind})")
        if left_out:
            warn(
                f"{self.described_as}: left out {listing(left_out, 12)}. --categorical keeps a "
                "column as levels, and --drop leaves it out without this warning."
            )
        return self._encode(rows, {j: table.names[j] for j in sorted([*numeric, *levels])}, levels)

    def _encode_like(self, known: FeatureSet, rows: np.ndarray) -> Source:
        """Read each column as the model did, whatever it looks like in this cohort."""
        table, names, levels = self.table, {}, {}
        wanted = dict.fromkeys([*known.levels, *known.names])
        available = set(self.value_columns)
        for name in wanted:
            column = table.find(name)
            # A column that differs only in case may be another of the model's features.
            if column in available and (
                table.names[column] == name or table.names[column] not in wanted
            ):
                names[column] = name
                if name in known.levels:
                    levels[column] = known.levels[name]
        return self._encode(rows, dict(sorted(names.items())), levels)

    def _encode(
        self, rows: np.ndarray, names: dict[int, str], levels: dict[int, list[str]]
    ) -> Source:
        features: list[str] = []
        starts = {}
        for column, name in names.items():
            starts[column] = len(features)
            features += indicator_names(name, levels[column]) if column in levels else [name]
        values = np.full((len(self.table), len(features)), np.nan)
        numeric = np.array([column for column in names if column not in levels], np.int64)
        places = np.array([starts[column] for column in numeric.tolist()], np.int64)
        owner = self._settings.owner
        values[np.ix_(rows, places)] = kinds.require_numbers(self.table, numeric, rows, owner)
        for column, own in levels.items():
            block = self._indicators(column, own, rows)
            values[rows, starts[column] : starts[column] + block.shape[1]] = block
        source = ArraySource(values, self.ids, features)
        source.described_as, source.codes_for_missing = (
            self.described_as,
            tuple(self._settings.names("missing")),
        )
        source.text_levels = {names[column]: own for column, own in levels.items()}
        return source

    def _indicators(self, column: int, levels: list[str], rows: np.ndarray) -> np.ndarray:
        codes = {key_of(level): code for code, level in enumerate(levels)}
        every = self.table.keys(column)
        keys = [every[row] for row in rows.tolist()]
        unseen = [key for key in keys if key is not None and key not in codes]
        if unseen:
            warn(
                f"{self.described_as}: in column '{self.table.names[column]}', "
                f"{counted(len(unseen), 'subject')} with a level not seen in training "
                f"({listing(sorted(set(unseen)))}) get the training mean."
            )
        found = np.array([codes.get(key or "", -1) for key in keys], np.int64)[:, None]
        block = np.where(found < 0, np.nan, found == np.arange(len(levels)))
        return block[:, 1:] if len(levels) == 2 else block

    def differing_column(self, rows: list[int], columns: list[int]) -> int | None:
        """A column in which these rows do not all agree."""
        numbers, states = self.table.numbers[np.ix_(rows, columns)], self.table.states[rows]
        agree = ((numbers == numbers[0]) | (np.isnan(numbers) & np.isnan(numbers[0]))).all(axis=0)
        for place in np.flatnonzero(~agree | (states[:, columns] >= WORD).any(axis=0)).tolist():
            column = columns[place]
            if not self.is_bookkeeping(column) and (
                not agree[place]
                or len({key_of(text) for text in self.table.cells(column).gather(rows)}) > 1
            ):
                return column
        return None
