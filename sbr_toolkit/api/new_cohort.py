"""The subjects that a model is asked about from Python."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..cohort.assembly import Cohort, assemble
from ..cohort.covariates import covariate_columns
from ..cohort.selection import Roles
from ..fitted.model import FittedModel
from .conversion import Inputs


def new_cohort(model: FittedModel, sources: Any, covariates: Any, join: str = "inner") -> Cohort:
    inputs = Inputs(sources, None, covariates)
    roles = Roles("optional", covariates=covariate_columns(model.covariates), join=join)
    return assemble(inputs.sources, inputs.side, roles)


def in_given_order(values: np.ndarray, ids: Sequence[str], order: Sequence[str]) -> np.ndarray:
    """The values of the subjects in `order`, with NaN for those who have none."""
    places = {subject: place for place, subject in enumerate(ids)}
    return np.append(values, np.nan)[[places.get(subject, -1) for subject in order]]
