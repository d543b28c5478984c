"""What a model remembers about a source's features."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from .kinds import FeatureKind


@dataclass(frozen=True)
class ImageSpace:
    """The grid of an image source, with its atlas or mask on that grid."""

    shape: tuple[int, int, int]
    affine: np.ndarray
    #: An atlas label for each voxel, in Fortran order; None for voxel features.
    labels: np.ndarray | None = None
    region_names: dict[int, str] = field(default_factory=dict)
    mask: np.ndarray | None = None
    #: NIfTI's sform and qform codes.
    codes: tuple[int, int] | None = None

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))


@dataclass(frozen=True)
class Layout:
    """The values in each subject's files of a surface or a matrix, with any atlas on them."""

    size: int
    #: What is needed to write such files, as JSON: the `format` and its own details.
    description: dict[str, Any]
    labels: np.ndarray | None = None
    region_names: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class FeatureSet:
    """The features that were kept, and how each is prepared: (value, or fill, − center) / scale."""

    kind: FeatureKind
    #: `feature`; for variants also `chromosome`, `position`, `allele` and `other_allele`;
    #: for images also `index`, the voxel's place in Fortran order or the region's label.
    table: pl.DataFrame
    fill: np.ndarray
    scale: np.ndarray
    centered: bool
    #: The levels that each text column had among the training subjects.
    levels: dict[str, list[str]] = field(default_factory=dict)
    space: ImageSpace | None = None
    #: How many features the source had before any was dropped.
    width: int = 0
    #: What meant missing in the training tables, and so does in a new cohort's.
    missing_codes: list[str] = field(default_factory=list)
    #: Each measurement's standard deviation, where `scale` is not that.
    spread: np.ndarray | None = None
    #: Each feature's origin and stretch, if skewed ones are straightened before all else.
    bends: tuple[np.ndarray, np.ndarray] | None = None
    layout: Layout | None = None

    def __len__(self) -> int:
        return len(self.fill)

    @property
    def center(self) -> np.ndarray:
        return self.fill if self.centered else np.zeros(len(self))

    @property
    def names(self) -> pl.Series:
        return self.table["feature"]

    def take(self, positions: np.ndarray) -> "FeatureSet":
        return replace(
            self,
            table=self.table[positions],
            fill=self.fill[positions],
            scale=self.scale[positions],
            bends=self.bends and (self.bends[0][positions], self.bends[1][positions]),
            spread=None if self.spread is None else self.spread[positions],
        )


def indicator_names(column: str, levels: list[str]) -> list[str]:
    """One indicator for each level, or one in all for two levels."""
    return [f"{column}={level}" for level in (levels[1:] if len(levels) == 2 else levels)]
