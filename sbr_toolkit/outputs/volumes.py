"""Features' values in the places that they came from."""

import numpy as np

from ..sources.features import FeatureSet


def spread_out(features: FeatureSet, values: np.ndarray, shared: bool = False) -> np.ndarray:
    """A value for each voxel or vertex. With `shared`, a region's is divided among its own."""
    grid = features.space or features.layout
    assert grid is not None
    index, flat = features.table["index"].to_numpy(), np.zeros(grid.size)
    if grid.labels is None:
        flat[index] = values
    else:
        place = np.minimum(np.searchsorted(index, grid.labels), len(index) - 1)
        inside = index[place] == grid.labels
        sizes = np.maximum(np.bincount(place[inside], minlength=len(index)), 1) if shared else 1
        flat[inside] = (values / sizes)[place[inside]]
    return flat


def volume_of(features: FeatureSet, values: np.ndarray, per_voxel: bool = False) -> np.ndarray:
    assert features.space is not None
    return spread_out(features, values, per_voxel).reshape(features.space.shape, order="F")
