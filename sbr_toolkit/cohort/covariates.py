"""The unpenalised design Z: an intercept and any covariates, of full rank."""

from collections.abc import Sequence

import numpy as np

from .._errors import InputError, listing
from .._notices import recording, warn
from ..backends.base import Backend
from ..sources.base import Part
from ..sources.features import FeatureSet, indicator_names
from .align import align
from .filters import Preparation
from .prepare import load, prepare


def _with_intercept(values: np.ndarray, intercept: bool) -> np.ndarray:
    return np.hstack([np.ones((len(values), int(intercept))), values])


def fit_covariates(
    parts: Sequence[Part], n_subjects: int, train: np.ndarray, intercept: bool, backend: Backend
) -> tuple[FeatureSet | None, np.ndarray]:
    """The covariates that are kept, in their own units, and Z for every subject."""
    if not parts:
        return None, np.ones((n_subjects, int(intercept)))
    loaded = load(parts, train, backend)
    for (table, _), (numeric, _) in zip(parts, loaded, strict=True):
        if not numeric.shape[1]:
            name = table.table.names[table.value_columns[0]]  # type: ignore[attr-defined]
            raise InputError(
                f"The covariate '{name}' in {table.described_as} is neither numbers nor a few "
                f"levels. Add --categorical '{name}', or take it out of --covariates."
            )
    rules = Preparation(standardize=False, center=intercept)
    prepared = prepare("covariates", loaded, train, rules, backend)
    features, values = prepared.features, backend.to_host(prepared.design.dense())
    names = features.names.to_list()
    # With an intercept, a column's first level is the reference, and needs no warning.
    references = {
        indicator_names(column, levels)[0]
        for column, levels in features.levels.items()
        if intercept and len(levels) > 2
    }
    kept: list[int] = []
    basis = np.ones((len(train), int(intercept))) / np.sqrt(len(train))
    for index, name in enumerate(names):
        if name in references:
            continue
        rest = column = values[train, index]
        for _ in range(2):  # a second pass removes what rounding left
            rest = rest - basis @ (basis.T @ rest)
        size = np.linalg.norm(column)
        if (
            size > 1e-12 * abs(features.fill[index]) * len(train)
            and np.linalg.norm(rest) > 1e-7 * size
        ):
            kept.append(index)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            continue
        earlier = values[train][:, kept]
        weights = np.linalg.lstsq(earlier, column, rcond=None)[0] * np.linalg.norm(earlier, axis=0)
        partners = [
            names[k] for k, w in zip(kept, weights, strict=True) if abs(w) > 1e-6 * size > 0
        ]
        cause = f"is collinear with {listing(partners)}" if partners else "is constant"
        warn(f"The covariate '{name}' {cause} among the training subjects, and is dropped.")
    if len(train) - basis.shape[1] < 1 + (len(train) > 3):
        raise InputError(
            f"The covariates make {basis.shape[1]} columns for {len(train)} training subjects, "
            "which leaves nothing to fit. Give fewer --covariates."
        )
    return features.take(np.array(kept, np.int64)), _with_intercept(values[:, kept], intercept)


def covariate_columns(features: FeatureSet | None) -> list[str]:
    """The table columns that a model's covariates come from."""
    if features is None:
        return []
    origin = {n: c for c, levels in features.levels.items() for n in indicator_names(c, levels)}
    return list(dict.fromkeys(origin.get(name, name) for name in features.names))


def apply_covariates(
    parts: Sequence[Part],
    n_subjects: int,
    features: FeatureSet | None,
    intercept: bool,
    backend: Backend,
) -> np.ndarray:
    """Z for a new cohort."""
    values = np.zeros((n_subjects, len(features) if features else 0))
    given = {part.source.table.names[part.source.value_columns[0]].casefold() for part in parts}  # type: ignore[attr-defined]
    if absent := [name for name in covariate_columns(features) if name.casefold() not in given]:
        warn(
            f"The model's covariate {listing(absent)} is in no input, so it stands at its training "
            "mean for everyone. To use it, give its table with --pheno."
        )
    if features and parts:
        with recording(silent=True) as said:
            aligned = align("covariates", parts, features, backend)
        for message in said.warnings:
            warn(message)
        values[:, aligned.positions] = backend.to_host(aligned.design.dense())
    return _with_intercept(values, intercept)
