"""From Python's arguments to a job."""

import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import fields
from typing import Any

import numpy as np

from .._errors import InputError, suggestion
from ..analysis.job import Job, started
from ..analysis.reading import read
from ..analysis.request import Request
from .conversion import given_of

_LISTS = ("train", "keep", "remove", "extract", "exclude")


def as_list(value: Any) -> list[Any]:
    return (
        []
        if value is None
        else list(value)
        if isinstance(value, list | tuple | np.ndarray)
        else [value]
    )


def job_of(
    function: str,
    sources: Any,
    y: Any = None,
    *,
    covariates: Any = None,
    group: Any = None,
    event: Any = None,
    kernel: Any = None,
    refused: Sequence[str] = (),
    **settings: Any,
) -> AbstractContextManager[Job]:
    """`refused` are the fields of a request that mean nothing to this function."""
    allowed = [field.name for field in fields(Request) if field.name not in (*refused, "id_column")]
    for name in settings:
        if name not in allowed:
            raise TypeError(f"{function}() has no argument '{name}'. {suggestion(name, allowed)}")
    values = {name: value for name, value in settings.items() if value is not None}
    for name in values.keys() & _LISTS:
        paths = isinstance(values[name], list | tuple) and all(
            isinstance(entry, os.PathLike) for entry in values[name]
        )
        values[name] = values[name] if paths and values[name] else [values[name]]
    for name in values.keys() & ("tuner", "sparsifier", "adapt", "horizon"):
        values[name] = as_list(values[name])
    if kernel is not None:
        if (
            not isinstance(kernel, Mapping)
            or not isinstance(sources, Mapping)
            or kernel.keys() & sources.keys()
        ):
            raise InputError(
                'Give kernel as a dictionary with names of its own, as {"kin": "cohort.grm.bin"}.'
            )
        sources = {
            **sources,
            **{name: read(data, reader="kernel") for name, data in kernel.items()},
        }
    names = list(sources) if isinstance(sources, Mapping) else []
    return started(
        Request(**values),
        lambda registry: given_of(sources, y, covariates, group, event),
        f"sbr_toolkit.{function}, on {', '.join(map(str, names))}",
    )


def in_given_order(values: np.ndarray, ids: Sequence[str], order: Sequence[str]) -> np.ndarray:
    """The values of the subjects in `order`, with NaN for those who have none."""
    places = {subject: place for place, subject in enumerate(ids)}
    return np.append(values, np.nan)[[places.get(subject, -1) for subject in order]]
