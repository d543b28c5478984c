"""Features' values on their images' grid."""

import numpy as np

from ..sources.features import FeatureSet, ImageSpace


def volume_of(features: FeatureSet, values: np.ndarray, per_voxel: bool = False) -> np.ndarray:
    """The features' values on the grid. `per_voxel` shares a region's value among its voxels."""
    space: ImageSpace = features.space  # type: ignore[assignment]
    index, flat = features.table["index"].to_numpy(), np.zeros(int(np.prod(space.shape)))
    if space.labels is None:
        flat[index] = values
    else:
        place = np.minimum(np.searchsorted(index, space.labels), len(index) - 1)
        inside = index[place] == space.labels
        sizes = np.maximum(np.bincount(place[inside], minlength=len(index)), 1) if per_voxel else 1
        flat[inside] = (values / sizes)[place[inside]]
    return flat.reshape(space.shape, order="F")
