"""A table as a source: which rows count, which column names them, and its features."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ..._errors import InputError, listing
from ..._notices import note, recording
from ..._settings import Settings
from ...backends.numpy_backend import NumpyBackend
from ...sources.base import Request, Source
from ...sources.keys import Key, Standing
from ...sources.kinds import GENOTYPES, NUMBERS, FeatureKind
from . import kinds, merging
from .bookkeeping import is_bookkeeping
from .conditions import Condition, parse_conditions, rows_meeting
from .encoding import columns_like, encode, training_columns
from .identity import candidate_keys, key_of_column
from .markers import holds_letters, letter_genotypes
from .suspects import warn_of_square
from .table import Table


class TableSource(Source):
    """A table. Its text columns become features only once the training subjects are known."""

    def __init__(
        self, table: Table, settings: Settings, has_ids: bool = True, index: Key | None = None
    ) -> None:
        """`index` is a data frame's, if it may hold the ids."""
        self.described_as, self.settings, self.embedded_phenotype = table.label, settings, None
        self.codes_for_missing = tuple(settings.names("missing"))
        self._keys = [*(self._candidates(table) if has_ids else []), *([index] if index else [])]
        self.table = table.without_codes(self.codes_for_missing)
        self._categorical = table.matching([*settings.names("categorical"), *table.factors])
        self._numeric = table.matching(settings.names("numeric"))
        #: The columns that are not features, each with its reason.
        self.withheld = dict.fromkeys(table.matching(settings.names("drop")), "by --drop")
        if "columns" in settings:
            kept = table.matching(settings.names("columns"))
            rest = (column for column in range(len(table.names)) if column not in kept)
            self.withheld |= dict.fromkeys(rest, "not among the chosen columns")
        self.ids = self.family_ids = None
        self.id_columns: list[int] = []
        self._filter()
        if self._keys:
            self._use(self._keys[0])

    def _candidates(self, table: Table) -> list[Key]:
        pattern, owner = self.settings.get("id_pattern"), self.settings.owner
        given = self.settings.get("id_column")
        if given is not None and (column := table.find(str(given))) is not None:
            return [key_of_column(table, column, Standing.DECLARED, pattern, owner)]
        return candidate_keys(table, pattern, owner)

    def _filter(self) -> None:
        table = self.table
        self.passes, self._unasked = np.ones((2, len(table)), bool)
        self.conditions: list[str] = []
        for condition in parse_conditions(self.settings.get("where")):
            if (column := table.find(condition.column)) is None:
                continue
            met = rows_meeting(table, column, condition)
            self.passes &= met
            self._unasked &= met | ~table.filled((slice(None), column))
            self.conditions.append(str(Condition(table.names[column], *condition[1:])))
            if not self.passes.any():
                raise InputError(
                    f"{self.described_as} has no row with {' and '.join(self.conditions)}. Choose "
                    "the value of --where from: "
                    f"{listing(table.levels(column, np.arange(len(table))), 12)}."
                )

    def _use(self, key: Key) -> None:
        self.ids, self.family_ids, self.id_columns = key.ids, key.family_ids, list(key.columns)

    def _changed(self) -> "TableSource":
        other = copy.copy(self)
        for name in ("_encoded", "column_kinds", "value_columns"):
            other.__dict__.pop(name, None)
        return other

    def key_candidates(self) -> list[Key]:
        return self._keys

    def with_key(self, key: Key) -> "TableSource":
        other = self._changed()
        other._use(key)
        return other

    def with_table(self, table: Table) -> "TableSource":
        other = self._changed()
        other.table = table
        return other

    def with_shared_forms(
        self, keys: Sequence[str], chosen: Mapping[str, list[int]]
    ) -> "TableSource":
        """Columns that --where leaves empty are taken from rows of no visit, as REDCap has them."""
        spare = np.flatnonzero(self._unasked & ~self.passes)
        if not len(spare):
            return self
        only = ~self.table.filled(self.passes).any(axis=0) & self.table.filled(spare).any(axis=0)
        if not only.any():
            return self
        groups = {key: [rows[0]] for key, rows in chosen.items()}
        for row in spare.tolist():
            groups.get(keys[row], []).append(row)
        names = listing(self.table.names[column] for column in np.flatnonzero(only))
        note(f"{self.described_as}: {names} come from the rows that are blank for --where.")
        return self.with_table(
            merging.merged(self.table, list(groups.values()), only=np.asarray(only))
        )

    def without(self, columns: Iterable[int], reason: str) -> "TableSource":
        other = self._changed()
        other.withheld = self.withheld | dict.fromkeys(columns, reason)
        return other

    def only(self, column: int) -> "TableSource":
        """One column that the user named, which is therefore a measurement if it can be."""
        other = self._changed()
        other.value_columns, other.settings = (
            [column],
            Settings(
                self.settings,
                "covariates" if self.settings.owner == "snps" else self.settings.owner,
            ),
        )
        if not (self.is_bookkeeping(column) or self.table.has_words(column)):
            other._numeric = {column}
        return other

    @cached_property
    def value_columns(self) -> list[int]:
        taken = {*self.withheld, *self.id_columns}
        return [column for column in range(len(self.table.names)) if column not in taken]

    @cached_property
    def column_kinds(self) -> dict[int, str]:
        """LEVELS, or the reason to leave it out, for each value column that is not numbers."""
        told = self._categorical | self._numeric
        columns = [column for column in self.value_columns if column not in told]
        found = kinds.classify(self.table, columns, np.flatnonzero(self.passes), self.ids)
        return found | dict.fromkeys(
            self._categorical.intersection(self.value_columns), kinds.LEVELS
        )

    def must_agree(self, columns: Sequence[int]) -> list[int]:
        """The columns whose values cannot be averaged."""
        kind = self.column_kinds
        return [
            j
            for j in columns
            if j in self._categorical
            or (self.table.has_words(j) and kind.get(j, kinds.LEVELS) == kinds.LEVELS)
        ]

    def is_categorical(self, column: int) -> bool:
        return column in self._categorical

    def is_bookkeeping(self, column: int) -> bool:
        return column not in self._numeric and is_bookkeeping(self.table, column)

    @property
    def subject_count(self) -> int:
        return len(self.table)

    @cached_property
    def _encoded(self) -> Source:
        rows = np.flatnonzero(self.passes)
        with recording(silent=True):
            return self.as_numbers(Request(rows, NumpyBackend(), rows))

    @property
    def features(self) -> list[str]:
        return self._encoded.features

    @property
    def shape(self) -> tuple[int, int]:
        return self._encoded.shape

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._encoded.read_block(rows, columns)

    @property
    def feature_kind(self) -> FeatureKind:  # type: ignore[override]
        columns = self._markers()
        as_levels = self._categorical - self.table.matching(self.table.factors)
        return (
            GENOTYPES
            if not as_levels and holds_letters(self.table, columns, self.settings.owner)
            else NUMBERS
        )

    def _markers(self) -> list[int]:
        """The value columns, less any pedigree before them."""
        leading = [j for j in self.value_columns[:8] if not self.is_bookkeeping(j)]
        return leading + self.value_columns[8:]

    def as_numbers(self, request: Request) -> Source:
        # A model that took such letters for levels goes on doing so.
        if self.feature_kind == GENOTYPES and (
            request.known is None or request.known.kind == GENOTYPES
        ):
            note(
                f"{self.described_as}: the letters are read as genotypes. --categorical '*' makes "
                "them levels."
            )
            return letter_genotypes(self.table, self._markers(), self.ids)
        table, owner = self.table, self.settings.owner
        if request.known is not None:
            table = table.without_codes(request.known.missing_codes)
            names, levels = columns_like(request.known, table, self.value_columns)
        else:
            assert request.training_rows is not None
            warn_of_square(table, self.value_columns, self.ids)
            names, levels = training_columns(
                table, self.value_columns, self.column_kinds, self._categorical, request, owner
            )
        source = encode(table, request.rows, names, levels, owner, request.backend.memory)
        source.ids = self.ids
        source.described_as, source.codes_for_missing = self.described_as, self.codes_for_missing
        source.text_levels = {names[column]: own for column, own in levels.items()}
        return source
