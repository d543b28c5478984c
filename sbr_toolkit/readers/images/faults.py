"""What is odd about images that can still be read. Each kind is told once, with its files."""

from collections import defaultdict

import numpy as np

from ..._errors import counted, listing
from ..._notices import note, warn
from .volumes import ImageFile

_BLANK = (
    "with no finite voxel, so the training mean stands in. Leave such subjects out with --remove"
)
_FLAT = "with one value in every voxel. Leave out a failed image with --remove"
_ZERO = "with only zeros, as an empty mask or a failed step has"
_GAPS = "with voxels that are not finite, which count as missing"


class Faults:
    def __init__(self) -> None:
        self._found: dict[str, dict[int, str]] = defaultdict(dict)

    def look_at(self, row: int, name: str, image: ImageFile, voxels: np.ndarray) -> None:
        if image.doubt:
            self._found[image.doubt][row if image.count == 1 else 0] = str(image.path)
        low, high = voxels.min(), voxels.max()
        if not (np.isfinite(low) and np.isfinite(high)):
            voxels = voxels[np.isfinite(voxels)]
            self._found[_GAPS if len(voxels) else _BLANK][row] = name
            low, high = (voxels.min(), voxels.max()) if len(voxels) else (0, 1)
        if low == high:
            self._found[_FLAT if low else _ZERO][row] = name

    def tell(self) -> None:
        for fault, names in sorted(self._found.items()):
            shown = listing(names[row][-60:] for row in sorted(names))
            (note if fault in (_ZERO, _GAPS) else warn)(
                f"{counted(len(names), 'image')} ({shown}) {fault}."
            )
