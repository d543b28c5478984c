"""Reading volumes from image files, safely and onto a common grid."""

import logging
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ...backends.resources import available_memory, format_size
from ...sources.features import ImageSpace
from ..base import require_file

# Deflate cannot shrink data by more than this.
_BEST_COMPRESSION = 1032
_MILLIMETRES = 1e-3
_LARGE = 1 << 28


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (Exception, zlib.error) as error:  # nibabel raises many kinds on a damaged header
        raise InputError(
            f"{path} is damaged or is not an image ({type(error).__name__}: {error}). Copy it "
            "again, or remove it."
        ) from error


def _space_codes(image: Any) -> tuple[int, int] | None:
    """NIfTI's sform and qform codes, which say whose space it is: 4 is MNI."""
    if not hasattr(image.header, "get_qform"):
        return None
    return int(image.header["sform_code"]), int(image.header["qform_code"])


def _orientation(image: Any) -> tuple[bool, str | None]:
    """Whether the file says which way its axes point, and any reason to doubt it."""
    from nibabel import AnalyzeImage, aff2axcodes

    codes = _space_codes(image)
    bare_analyze = (
        codes is None
        and isinstance(image, AnalyzeImage)
        and np.allclose(image.affine, image.header.get_best_affine())
    )
    if codes == (0, 0) or bare_analyze:
        return False, (
            "with no orientation in the header, so left and right are unknown. Voxels are taken "
            "in the stored order: check that against the other images and any atlas"
        )
    if codes and all(codes):
        qform, sform = image.header.get_qform(), image.header.get_sform()
        # They may be in two spaces on purpose, but should then still point the same way.
        if aff2axcodes(qform) != aff2axcodes(sform) or (
            codes[0] == codes[1] and not np.allclose(qform, sform, 0.02, 0.5)
        ):
            return True, (
                "whose qform and sform disagree. The sform is used: if it is the wrong one, "
                "correct the header"
            )
    return True, None


class ImageFile:
    """An image whose header has been checked against its file."""

    def __init__(self, path: Path) -> None:
        import nibabel

        logging.getLogger("nibabel.global").setLevel(logging.CRITICAL)
        self.path = require_file(path)
        with _reading(path):
            image: Any = nibabel.load(path)
            self.affine, self._stored = np.array(image.affine, float), image.dataobj
            shape = [int(length) for length in image.shape] + [1] * 3
            self.shape = (shape[0], shape[1], shape[2])
            self.count = int(np.prod(shape[3:], dtype=object))
            self._dtype = np.dtype(self._stored.dtype)
            if self._dtype.kind not in "iuf" or min(shape) < 1:
                raise ValueError(f"it holds {self._dtype} values in the shape {image.shape}")
            if not np.isfinite(self.affine).all() or np.linalg.matrix_rank(self.affine[:3, :3]) < 3:
                raise ValueError("its affine is not valid")
            self.is_oriented, self.doubt = _orientation(image)
            self.space_codes = _space_codes(image)
            self._size = shape[0] * shape[1] * shape[2] * self._dtype.itemsize
            self._check_size(Path(self._stored.file_like))

    def _check_size(self, data: Path) -> None:
        promised, held = self._stored.offset + self._size * self.count, data.stat().st_size
        if promised > held * (_BEST_COMPRESSION if data.suffix.lower() in (".gz", ".mgz") else 1):
            raise InputError(
                f"{self.path}: the header promises {promised:,} bytes, which a file of {held:,} "
                "cannot hold. It is truncated or damaged: copy it again."
            )
        if self._size > _LARGE and 16 * self._size > available_memory():
            raise InputError(
                f"{self.path}: one volume takes {format_size(self._size)}, too much for the free "
                "memory. Resample the images to a coarser grid."
            )

    def volumes(self) -> Iterator[np.ndarray]:
        """Each volume in turn, scaled, from one pass that also checks gzip's checksum."""
        from nibabel.openers import ImageOpener

        slope, intercept = float(self._stored.slope), float(self._stored.inter)
        with _reading(self.path), ImageOpener(self._stored.file_like) as file:
            file.read(self._stored.offset)
            for index in range(self.count):
                data = file.read(self._size)
                if len(data) < self._size:
                    raise EOFError("it ends before its last voxel")
                while index == self.count - 1 and file.read(1 << 16):
                    pass
                volume = np.frombuffer(data, self._dtype).reshape(self.shape, order="F")
                yield (
                    volume
                    if (slope, intercept) == (1, 0)
                    else volume.astype(float) * slope + intercept
                )

    def only_volume(self) -> np.ndarray:
        if self.count != 1:
            raise InputError(
                f"{self.path} holds {self.count} volumes, where one is needed. Give a 3-D image; a "
                "4-D file of subjects is read alone, with --option NAME.ids=FILE."
            )
        (volume,) = self.volumes()
        return volume

    def turn_to(self, space: ImageSpace) -> Any:
        """The flips and swaps of axes that lead to `space`, or None if it is another grid."""
        from nibabel import orientations

        if self.shape == space.shape and (
            not self.is_oriented or np.allclose(self.affine, space.affine, 0, _MILLIMETRES)
        ):
            return lambda volume: volume
        turn = orientations.ornt_transform(
            *map(orientations.io_orientation, (self.affine, space.affine))
        )
        affine = self.affine @ orientations.inv_ornt_aff(turn, self.shape)
        shape = tuple(np.array(self.shape)[np.argsort(turn[:, 0])])
        if shape != space.shape or not np.allclose(affine, space.affine, 0, _MILLIMETRES):
            return None
        return lambda volume: orientations.apply_orientation(volume, turn)


def voxel_names(indices: np.ndarray, space: ImageSpace) -> Any:
    """`v12_40_33`: voxel indices towards the right, front and top, however the file is stored."""
    import polars as pl
    from nibabel.orientations import io_orientation

    stored, turned = np.unravel_index(indices, space.shape, order="F"), {}
    for axis, (target, direction) in enumerate(io_orientation(space.affine)):
        turned["ijk"[int(target)]] = (
            stored[axis] if direction > 0 else space.shape[axis] - 1 - stored[axis]
        )
    return pl.DataFrame(turned).select(feature=pl.format("v{}_{}_{}", "i", "j", "k")).to_series()
