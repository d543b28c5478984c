"""The report's plots, as matplotlib figures."""

from typing import TYPE_CHECKING

from ._errors import InputError, suggestion
from .api.model import Model, fitted_of, results_of
from .api.studies import Evaluation
from .outputs import effect_figures, figures
from .outputs.outcome_figures import against_observed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "contributions",
    "effects",
    "predicted_against_observed",
    "sparsity_path",
    "tuning_objective",
    "variance_shares",
]


def _source(model: Model, name: str) -> str:
    if name not in model.lambdas:
        raise InputError(f"The model has no source '{name}'. {suggestion(name, model.lambdas)}")
    return name


def variance_shares(model: Model) -> "Figure":
    """Each source's share of the variance, with its standard error and λ."""
    return figures.variance_shares(fitted_of(model))


def predicted_against_observed(model: Model) -> "Figure":
    """On leave-one-out predictions, never on fitted ones: as a ROC or survival curves if apt."""
    table = model.predictions
    fitted, family = fitted_of(model), results_of(model, "predictions").family
    return next(
        iter(
            against_observed(
                table, "loo", family, fitted.outcome, fitted.loo_method.capitalize()
            ).values()
        )
    )


def tuning_objective(model: Model, source: str) -> "Figure":
    """The tuner's objective around one source's λ, with the others held."""
    results = results_of(model, "tuning objective")
    if results.objective is None:
        raise InputError(
            "No objective was minimised for this model. Fit it without fixing every λ."
        )
    return figures.tuning_objective(results, _source(model, source))


def effects(model: Model, source: str, *, sparse: bool = False) -> "Figure":
    """SNP effects along the genome, brain slices for images, or a table's leading features."""
    coef = fitted_of(model).coefficients(sparse)[0][_source(model, source)]
    return effect_figures.effects(source, fitted_of(model).sources[source].features, coef)


def sparsity_path(model: Model) -> "Figure":
    """How much of the dense fit is kept, against the number of features."""
    if model.path is None:
        raise InputError("The model has no path. Fit it with a sparsifier and path=True.")
    return figures.sparsity_path(model.path)


def contributions(path: "str | Evaluation") -> "Figure":
    """What each source adds, from `evaluate`'s result or the contributions.tsv that it wrote."""
    import polars as pl

    if isinstance(path, Evaluation):
        return figures.contributions(path.contributions)
    return figures.contributions(
        pl.read_csv(path, separator="\t", null_values="NA", schema_overrides={"source": pl.String})
    )
