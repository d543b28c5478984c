"""The Exporter contract, and writing a model's weights through one."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import polars as pl

from .._errors import InputError, listing
from .._notices import note, warn
from .._settings import Part, Settings
from .._version import __version__
from ..fitted.model import FittedModel
from ..sources.features import FeatureSet
from .volumes import spread_out, volume_of

_SCALES = {"logit": "log odds", "log": "logarithm"}


class Weights:
    """One source's weights, per raw unit: Σ weight × (value − center) is its part of the fit."""

    def __init__(self, source: str, outcome: str, features: FeatureSet, coef: np.ndarray) -> None:
        self.source, self.outcome, self.version = source, outcome, __version__
        self.has_alleles, self.has_images = features.kind.has_alleles, features.space is not None
        self._features, self._weights = features, coef / features.scale

        #: For surfaces and matrices, what their files were like: at least the `format`.
        self.layout = features.layout.description if features.layout else None

    def laid_out(self, center: bool = False) -> np.ndarray:
        """For a source with a `layout`, a weight or centre for each value of a subject's files."""
        features = self._features
        return spread_out(features, features.center if center else self._weights, not center)

    def table(self) -> pl.DataFrame:
        """`feature`, `weight` and `center`."""
        return self._features.table.select(
            "feature", weight=pl.Series(self._weights), center=pl.Series(self._features.center)
        )

    def variants(self) -> pl.DataFrame:
        """For genotypes, the variants with a weight.

        The columns are `feature`, `chromosome`, `position`, `allele`, `other_allele`, `weight` per
        copy of `allele`, and its training `frequency`.
        """
        table = self._features.table
        return table.with_columns(
            pl.col("chromosome").cast(pl.String),
            weight=pl.Series(self._weights),
            frequency=pl.Series(self._features.fill / 2),
        ).filter(pl.col("weight") != 0)

    def image(self, center: bool = False) -> Any:
        """For images, the weights or the centres as a nibabel image."""
        import nibabel

        features = self._features
        assert features.space is not None
        values = features.center if center else self._weights
        image = nibabel.Nifti1Image(volume_of(features, values, not center), features.space.affine)
        image.header.set_xyzt_units("mm")
        if features.space.codes:
            sform, qform = features.space.codes
            image.set_sform(features.space.affine, sform)
            image.set_qform(features.space.affine, qform)
        return image


class Exporter(Part, ABC):
    """Writes a model's weights in another tool's format."""

    #: What a source must hold, for the error when none does.
    needs: ClassVar[str] = "a kind that it takes"
    #: Whether a source whose weights are all zero is written too.
    writes_zeros: ClassVar[bool] = False

    def suits(self, weights: Weights) -> bool:
        """Whether this source can be written. By default, all can."""
        return True

    @abstractmethod
    def write(self, weights: Weights, folder: Path, settings: Settings) -> None:
        """Write one source's files into the folder, under names that start with its own."""


def write_weights(
    model: FittedModel, exporter: Exporter, settings: Settings, sparse: bool, folder: Path
) -> float:
    """Returns the constant that completes Σ weight × raw value to a prediction."""
    coefs, effects = model.coefficients(sparse)
    weights = {
        name: Weights(name, model.outcome, fit.features, coefs[name])
        for name, fit in model.sources.items()
    }
    suited = [name for name in weights if exporter.suits(weights[name])]
    if not suited:
        raise InputError(
            f"The model has no source of {exporter.needs}, so there is no {exporter.name} to "
            "write. coefficients.tsv has its weights"
            + "".join(
                {
                    f", and --format {own.layout['format']} writes those of {own.source}"
                    for own in weights.values()
                    if own.layout
                }
            )
            + "."
        )
    exported = [name for name in suited if coefs[name].any() or exporter.writes_zeros]
    if not exported:
        raise InputError(
            f"The sparse model uses nothing of {listing(suited)}. Leave out --sparse, or fit again "
            "with --max-features N."
        )
    if bent := [name for name in exported if model.sources[name].features.bends]:
        raise InputError(
            f"--adapt skew transforms the values of {listing(bent)}, so no weights on its raw "
            "values are right. Use `predict`, or fit again without skew."
        )
    if curved := [name for name, fit in model.sources.items() if fit.nonlinear]:
        warn(
            f"The non-linear kernel of {listing(curved)} has no weights, so the export is only "
            "the linear part, and does not give the model's predictions. Fit with --adapt "
            "effects to export all."
        )
    if model.link != "identity":
        note(f"The weights and the constant sum to the {_SCALES[model.link]} of the prediction.")
    constant = float(effects[0]) if model.intercept else 0.0
    for name in exported:
        features = model.sources[name].features
        constant -= float((coefs[name] / features.scale) @ features.center)
        exporter.write(weights[name], folder, settings)
    rest = [
        name
        for name in model.sources
        if name not in exported and (coefs[name].any() or not len(coefs[name]))
    ]
    if rest or model.covariates:
        others = listing([*rest, *(["the covariates"] if model.covariates else [])])
        warn(
            f"The model also uses {others}. The export and its constant predict with those at "
            "their training mean."
        )
    return constant
