"""Python objects to sources: arrays, data frames and series."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from .._errors import InputError
from .._settings import Settings, split_names
from ..analysis.request import Given
from ..readers.genotypes.pandas_plink import is_pandas_plink_array, source_of_array
from ..readers.objects import is_pandas, source_of_frame
from ..readers.tables.source import TableSource
from ..sources.arrays import ArraySource, BorrowedArray, SparseSource
from ..sources.base import Source, SourceParts, check_source_name

_LARGEST_COPY = 1 << 28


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
        values = values[:, None] if values.ndim == 1 else values
        # The posterior reads the array again, perhaps long after the caller has reused it.
        if not isinstance(values, np.ndarray):
            source = ArraySource(values)
        elif values.nbytes <= _LARGEST_COPY:
            source = ArraySource(np.array(values))
        else:
            source = BorrowedArray(values)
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


def _are_names(data: Any) -> bool:
    """A list of columns, and not of each subject's class: those would repeat, or be numbers."""
    if (
        not isinstance(data, list | tuple)
        or not data
        or not all(isinstance(item, str) for item in data)
    ):
        return False
    return len(set(data)) == len(data) and pl.Series(data).cast(
        pl.Float64, strict=False
    ).null_count() == len(data)


def _has_names(data: Any) -> bool:
    name = getattr(data, "name", None)
    return hasattr(data, "columns") or (isinstance(name, str) and bool(name))


def given_of(
    sources: Any, y: Any = None, covariates: Any = None, group: Any = None, event: Any = None
) -> Given:
    """The arguments of a function, as sources and side tables."""
    if not isinstance(sources, Mapping) or not sources:
        raise InputError('Give the sources as a dictionary, such as {"snps": read("cohort.bed")}.')
    given = {f"the source '{check_source_name(name)}'": data for name, data in sources.items()}
    columns: dict[str, list[str]] = {}
    unnamed = {label for label, data in given.items() if not _has_names(data)}
    roles = {
        "y": (y, "outcome"),
        "covariates": (covariates, "covariate"),
        "group": (group, "group"),
        "event": (event, "event"),
    }
    for role, (data, name) in roles.items():
        data = _own_column(data, sources) or data if role in ("y", "event") else data
        if data is None:
            columns[role] = []
        elif isinstance(data, str):
            columns[role] = split_names(data) if role == "covariates" else [data]
        elif role != "covariates" and _are_names(data):
            columns[role] = list(data)
        elif (
            role == "covariates"
            and isinstance(data, list | tuple)
            and all(isinstance(item, str) for item in data)
        ):
            columns[role] = split_names(data)
        else:
            given[role] = data if isinstance(data, TableSource) else _as_frame(data, name, role)
            unnamed |= set() if _has_names(data) else {role}
    made = {label: _convert(data, label, label in unnamed) for label, data in given.items()}
    side = {role: made.pop(role) for role in roles if role in made}
    for role, table in side.items():
        columns[role] = [table.table.names[column] for column in table.value_columns]
        if role == "y" and isinstance(event, str):
            columns[role] = [name for name in columns[role] if name != event.partition("=")[0]]
        if (role == "group" and len(columns[role]) > 1) or not columns[role]:
            raise InputError(f"{role} has {len(columns[role])} columns of values. Give one.")
    return Given(
        dict(zip(sources, made.values(), strict=True)),
        [table for role, table in side.items() if role != "covariates"],
        columns["y"],
        [] if "covariates" in side else columns["covariates"],
        next(iter(columns["group"]), None),
        events=columns["event"],
        covar=[side["covariates"]] if "covariates" in side else [],
    )


def _convert(data: Any, label: str, unnamed: bool) -> Any:
    if isinstance(data, Source | SourceParts):
        return data
    if isinstance(data, str | os.PathLike):
        raise InputError(f"{label} is a path. Open it with sbr_toolkit.read first.")
    if is_pandas_plink_array(data):
        return source_of_array(data)
    if is_pandas(data) or isinstance(data, pl.DataFrame | pl.LazyFrame | pl.Series):
        return source_of_frame(_as_frame(data, "x0", label), label, Settings(), unnamed)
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
