"""Python objects to sources: arrays, data frames and series."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from .._errors import InputError
from .._settings import Settings, split_names
from ..analysis.request import Given
from ..readers.objects import is_pandas, source_of_frame
from ..readers.pandas_plink import is_pandas_plink_array, source_of_array
from ..readers.tables.source import TableSource
from ..sources.arrays import ArraySource, SparseSource
from ..sources.base import Source, SourceParts, check_source_name


def _source_of_array(data: Any, label: str) -> Source:
    if hasattr(data, "tocsc"):
        matrix = data.tocsc().astype(np.float64)
        matrix.sum_duplicates()
        source: Source = SparseSource(matrix)
    else:
        try:
            values = data if hasattr(data, "dask") else np.asanyarray(data)
            if np.ma.isMaskedArray(values):
                values = np.ma.filled(values.astype(float), np.nan)
            if values.dtype.kind not in "biuf":
                values = values.astype(
                    float, casting="unsafe" if values.dtype.kind == "O" else "safe"
                )
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{label} is not an array of real numbers. Give text as a data frame."
            ) from error
        if values.ndim not in (1, 2) or 0 in values.shape:
            raise InputError(f"{label} has the shape {values.shape}. Give subjects × features.")
        source = ArraySource(values[:, None] if values.ndim == 1 else values)
    source.described_as = label
    return source


def _as_frame(data: Any, name: str, label: str) -> Any:
    """An outcome or covariates, in whatever form, as a data frame."""
    if isinstance(data, Mapping):
        values = pl.Series(name, [None if v is None else str(v) for v in data.values()], pl.String)
        return pl.DataFrame([pl.Series("id", map(str, data), pl.String), values])
    if is_pandas(data) or isinstance(data, pl.Series):
        if hasattr(data, "columns"):
            return data
        return data.to_frame(data.name if isinstance(data.name, str) and data.name else name)
    if hasattr(data, "columns"):
        return data
    array = np.asarray(data)
    if array.ndim not in (1, 2) or 0 in array.shape:
        raise InputError(
            f"{label} has the shape {array.shape}. Give a value, or a row, for each subject."
        )
    columns = array.reshape(len(array), -1).T
    names = (
        [name]
        if name != "covariate" and len(columns) == 1
        else [f"{name}{k + 1}" for k in range(len(columns))]
    )
    return pl.DataFrame(
        pl.Series(
            own,
            column
            if column.dtype.kind in "iuf"
            else [None if v is None else str(v) for v in column],
        )
        for own, column in zip(names, columns, strict=True)
    )


def given_of(sources: Any, y: Any = None, covariates: Any = None, group: Any = None) -> Given:
    """The arguments of a function, as sources and side tables."""
    if not isinstance(sources, Mapping) or not sources:
        raise InputError('Give the sources as a dictionary, such as {"snps": read("cohort.bed")}.')
    given = {f"the source '{check_source_name(name)}'": data for name, data in sources.items()}
    columns: dict[str, list[str]] = {}
    roles = {
        "y": (y, "outcome"),
        "covariates": (covariates, "covariate"),
        "group": (group, "group"),
    }
    for role, (data, name) in roles.items():
        data = _own_column(data, sources) or data if role == "y" else data
        if data is None:
            columns[role] = []
        elif isinstance(data, str):
            columns[role] = split_names(data) if role == "covariates" else [data]
        elif (
            role == "covariates"
            and isinstance(data, list | tuple)
            and all(isinstance(item, str) for item in data)
        ):
            columns[role] = split_names(data)
        else:
            given[role] = data if isinstance(data, TableSource) else _as_frame(data, name, role)
    made = {label: _convert(data, label) for label, data in given.items()}
    for label in _joined_by_number(given, made):
        made[label] = _convert(given[label], label, by_index=True)
    side = {role: made.pop(role) for role in roles if role in made}
    for role, table in side.items():
        columns[role] = [table.table.names[column] for column in table.value_columns]
        if role != "covariates" and len(columns[role]) != 1:
            raise InputError(f"{role} has {len(columns[role])} columns of values. Give one.")
    return Given(
        dict(zip(sources, made.values(), strict=True)),
        list(side.values()),
        next(iter(columns["y"]), None),
        columns["covariates"],
        next(iter(columns["group"]), None),
    )


def _convert(data: Any, label: str, by_index: bool = False) -> Any:
    if isinstance(data, Source | SourceParts):
        return data
    if isinstance(data, str | os.PathLike):
        raise InputError(f"{label} is a path. Open it with sbr_toolkit.read first.")
    if is_pandas_plink_array(data):
        return source_of_array(data)
    if is_pandas(data) or isinstance(data, pl.DataFrame | pl.LazyFrame | pl.Series):
        return source_of_frame(_as_frame(data, "x0", label), label, Settings(), by_index)
    return _source_of_array(data, label)


def _own_column(outcome: Any, sources: Mapping[str, Any]) -> str | None:
    """The name of a series that was taken from one of the frames, whose ids it then shares."""
    name = getattr(outcome, "name", None)
    for frame in sources.values() if isinstance(name, str) else ():
        if (
            name in getattr(frame, "columns", ())
            and type(frame[name]) is type(outcome)
            and frame[name].equals(outcome)
        ):
            return name
    return None


def _joined_by_number(given: Mapping[str, Any], made: Mapping[str, Any]) -> Iterator[str]:
    """The pandas inputs whose unnamed integer index stands for ids, and not for row numbers."""
    numbered = {
        label: data.index
        for label, data in given.items()
        if is_pandas(data) and made[label].ids is None
    }
    shuffled = {
        label: index for label, index in numbered.items() if list(index) != list(range(len(index)))
    }
    known = {subject for source in made.values() for subject in source.ids or ()}
    if not known:
        alike = len({frozenset(index) for index in numbered.values()}) == 1
        unique = all(index.is_unique for index in numbered.values())
        if len(numbered) > 1 and shuffled and unique and (alike or len(shuffled) == len(numbered)):
            yield from numbered
        return
    for label, index in shuffled.items():
        shared = sum(str(number) in known for number in index)
        if shared == len(index):
            yield label
        elif 2 * shared >= len(index):
            raise InputError(
                f"The index of {label} may hold ids or row numbers. Name it (.rename_axis('id')) "
                "to join by id, or reset it (.reset_index(drop=True)) to join by position."
            )
