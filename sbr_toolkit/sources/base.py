"""The Source contract: ids, feature names and raw blocks. The rest comes by default."""

import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._errors import InputError
from ..backends.base import Backend
from ..backends.design import Columns, Design, PlainDesign
from ..backends.threads import in_threads, spans
from .features import FeatureSet, ImageSpace, Layout
from .keys import Key, RowLabels
from .kinds import NUMBERS, FeatureKind


class Moments(NamedTuple):
    """For each column, over its observed values."""

    seen: np.ndarray
    total: np.ndarray
    #: The sum of squares about the mean; exactly 0 for a constant column.
    squares: np.ndarray


@dataclass(frozen=True)
class Request:
    """What a source is about to be used for."""

    rows: np.ndarray
    backend: Backend
    #: When fitting, the rows that levels may come from.
    training_rows: np.ndarray | None = None
    #: When predicting, the features that the model needs.
    known: FeatureSet | None = None


def as_text(values: Iterable[Any] | None) -> list[str] | None:
    return None if values is None else [str(value) for value in values]


class Source(ABC):
    """A matrix of subjects × features that is read a block at a time.

    `ids` name the rows and `features` the columns. `family_ids` tell apart subjects that share
    an id. `phenotype` is an outcome that came with the file, in PLINK's coding, and `traits`
    are others, which --outcome may name.
    """

    # What follows is for the toolkit, under names that a plugin's own attributes will not take.
    feature_kind: FeatureKind = NUMBERS
    text_levels: dict[str, list[str]] | None = None
    codes_for_missing: tuple[str, ...] = ()
    image_space: ImageSpace | None = None
    layout: Layout | None = None
    #: Whether `read_block` may be called from several threads at once.
    reads_in_threads = False
    #: Whether --max-missing applies only if it is given, as for any table of markers.
    keeps_gappy_variants = False
    #: Whether its features are known only by their order, so that another cohort needs as many.
    only_numbered = False
    #: Other readings of its ids, beside `ids` themselves.
    other_keys: Sequence[Key] = ()
    #: Whether turning it into numbers is a long step.
    slow_to_load = False
    #: How messages refer to it: the path, when it was read from one.
    described_as = "the source"
    input_files: tuple[Any, ...] = ()
    phenotype_coding = "plink"
    row_labels: RowLabels | None = None
    further_phenotypes: Mapping[str, list[str]] = MappingProxyType({})

    def __init__(
        self,
        ids: Iterable[Any] | None,
        features: Iterable[Any],
        *,
        family_ids: Iterable[Any] | None = None,
        phenotype: Iterable[Any] | None = None,
        traits: Mapping[str, Iterable[Any]] | None = None,
    ) -> None:
        self.ids = as_text(ids)
        self.family_ids = as_text(family_ids)
        self.embedded_phenotype = as_text(phenotype)
        self.further_phenotypes = {name: as_text(own) or [] for name, own in (traits or {}).items()}
        names = features if isinstance(features, pl.Series) else as_text(features)
        self._names = pl.Series("feature", names, pl.String)

    @abstractmethod
    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Raw values of shape (len(rows), len(columns)), with NaN for missing.

        Both are integer arrays. `columns` ascend; `rows` may be in any order.
        """

    @property
    def features(self) -> list[str]:
        return self._names.to_list()

    @property
    def shape(self) -> tuple[int, int]:
        return self.subject_count, len(self._names)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {self.subject_count:,} subjects from {self.described_as}>"
        )

    @property
    def subject_count(self) -> int:
        return len(self.ids or ())

    def key_candidates(self) -> list[Key]:
        """Every way to name the rows, the likeliest first."""
        return (
            []
            if self.ids is None
            else [Key("its ids", self.ids, self.family_ids, name="iid"), *self.other_keys]
        )

    def with_key(self, key: Key) -> "Source":
        if key.ids is self.ids:
            return self
        other = copy.copy(self)
        other.other_keys = ()
        other.ids, other.family_ids = key.ids, key.family_ids
        return other

    def as_numbers(self, request: Request) -> "Source":
        """The source as numbers, with the same rows: text is encoded and images are loaded."""
        return self

    def require_unchanged(self) -> None:
        """Raise InputError if the values are no longer those that were first read."""

    def load_kernels(self, backend: Backend) -> None:
        """Load any compiled code now, so that start-up is timed as such."""

    def describe_features(self, columns: np.ndarray) -> pl.DataFrame:
        return self._names.gather(columns).to_frame()

    def column_moments(self, rows: np.ndarray, columns: np.ndarray, backend: Backend) -> Moments:
        moments = Moments(*np.zeros((3, len(columns))))

        def work(span: slice) -> None:
            block = self.checked_block(rows, columns[span])
            low, high = np.fmin.reduce(block, axis=0), np.fmax.reduce(block, axis=0)
            if (np.maximum(-low, high) > LARGEST_VALUE).any():
                self._refuse_infinite(block, rows, columns[span])
            count, total, missing = np.full(len(low), len(rows)), block.sum(axis=0), None
            if np.isnan(total).any():
                missing = np.isnan(block)
                block[missing] = 0
                count, total = count - missing.sum(axis=0), block.sum(axis=0)
            block -= total / np.maximum(count, 1)
            if missing is not None:
                block[missing] = 0
            squares, varies = np.einsum("ij,ij->j", block, block), high > low
            moments.seen[span], moments.total[span] = count, total
            moments.squares[span] = np.where(varies, squares, 0.0)

        tasks = spans(len(columns), max((1 << 18) // max(len(rows), 1), 1))
        list(
            in_threads(
                work, tasks, backend.threads if self.reads_in_threads and len(tasks) > 1 else 1
            )
        )
        return moments

    def checked_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """A copy that the caller may overwrite."""
        block = np.array(self.read_block(rows, columns), dtype=np.float64)
        if block.shape != (len(rows), len(columns)):
            raise InputError(
                f"{type(self).__name__}.read_block gave shape {block.shape} for {len(rows)} rows "
                f"and {len(columns)} columns of {self.described_as}. Report it to the plugin's "
                "author."
            )
        return block

    def _refuse_infinite(self, block: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
        if (np.abs(block) > LARGEST_VALUE).any():
            row, column = np.argwhere(np.abs(block) > LARGEST_VALUE)[0]
            raise InputError(
                f"{self.described_as} holds {block[row, column]} in row {rows[row] + 1}, feature "
                f"{self.describe_features(columns[[column]])['feature'][0]}. Correct it, or make "
                "it NaN."
            )

    def make_design(self, rows: np.ndarray, columns: Columns, backend: Backend) -> Design:
        return PlainDesign(self.checked_block, rows, columns, backend)


#: Beyond this, sums of squares would overflow.
LARGEST_VALUE = 1e100


class Part(NamedTuple):
    """A source, and its row for each subject of a cohort: −1 where the subject is absent."""

    source: Source
    rows: np.ndarray


@dataclass(frozen=True)
class SourceParts:
    """Several files that make one source, such as a fileset for each chromosome."""

    parts: list[Source]

    @property
    def ids(self) -> list[str] | None:
        return self.parts[0].ids


def parts_of(source: Source | SourceParts) -> list[Source]:
    return source.parts if isinstance(source, SourceParts) else [source]


def check_source_name(name: Any) -> str:
    """Names become file names and parts of options, so they are kept plain."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise InputError(f"{name!r} cannot name a source. Use letters, digits, _ and -.")
    return name
