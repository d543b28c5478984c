"""What the readers of a few small files for each subject share."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import polars as pl

from ..._notices import progress
from ..._settings import Settings
from ...backends.base import Backend
from ...backends.design import Columns, Design
from ...backends.resources import usable_cores
from ...backends.threads import in_threads
from ...sources.base import Moments, Source
from ...sources.features import Layout
from ...sources.kinds import FeatureKind
from .finding import keys_of, require_one_each, walk

Result = TypeVar("Result")
_SIDES = {"lh": r"lh|L|left|hemi-L", "rh": r"rh|R|right|hemi-R"}
_SIDE = re.compile(rf"(?:^|(?<=[._-]))(?:(?P<lh>{_SIDES['lh']})|(?P<rh>{_SIDES['rh']}))(?=[._-])")
_ENDINGS = re.compile(
    r"(\.(shape|func|[dp]scalar))?\.(gii|nii|mg[hz]|csv|tsv|txt|npy|stats)(\.gz)?$", re.I
)


def hemisphere(path: Path) -> str:
    """lh, rh, or nothing."""
    found = _SIDE.search(path.name)
    return (found.lastgroup or "") if found else ""


def without_hemisphere(path: Path) -> Path:
    return path.with_name(_SIDE.sub("both", path.name, count=1))


def files_in(paths: Sequence[Path], fits: Callable[[Path], bool]) -> list[Path]:
    return [
        file for path in paths for file in (filter(fits, walk(path)) if path.is_dir() else [path])
    ]


def label_of(paths: Sequence[Path]) -> str:
    return str(paths[0]) if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1:,} more"


def name_subjects(source: Source, paths: Sequence[Path], settings: Settings) -> None:
    """Give it ids and their other readings, from a path for each subject."""
    keys = keys_of([path.with_name(_ENDINGS.sub("", path.name) or "_") for path in paths], settings)
    require_one_each(keys[0].ids, paths)
    source.ids, source.other_keys = keys[0].ids, keys[1:]


def each_subject(work: Callable[[Any], Result], subjects: Sequence[Any]) -> Iterator[Result]:
    with progress("Reading each subject's files", len(subjects)) as advance:
        for result in in_threads(work, subjects, usable_cores()):
            yield result
            advance(1)


class LaidOut(Source):
    """Values whose columns have a name, and an index in a layout."""

    def __init__(
        self, inner: Source, names: pl.Series, index: np.ndarray, layout: Layout, kind: FeatureKind
    ) -> None:
        super().__init__(None, names)
        self._inner, self._index, self.layout, self.feature_kind = inner, index, layout, kind

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._inner.read_block(rows, columns)

    def column_moments(self, rows: np.ndarray, columns: np.ndarray, backend: Backend) -> Moments:
        return self._inner.column_moments(rows, columns, backend)

    def make_design(self, rows: np.ndarray, columns: Columns, backend: Backend) -> Design:
        return self._inner.make_design(rows, columns, backend)

    def describe_features(self, columns: np.ndarray) -> pl.DataFrame:
        return (
            super()
            .describe_features(columns)
            .with_columns(index=pl.Series(self._index[columns], dtype=pl.Int64))
        )
