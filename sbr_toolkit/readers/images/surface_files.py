"""One file of values on a surface, or of its labels: GIFTI, CIFTI and FreeSurfer's."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from ..base import require_file
from ..streams import first_bytes

CIFTI = re.compile(r"\.[dp](scalar|tseries|label|conn)\.nii$", re.I)
_MAP = re.compile(r"(^|[._-])[lr]h\.(.*\.)?mg[hz]$")
_MORPHOMETRY = re.compile(
    r"[lr]h\.(thickness|area|volume|curv|sulc|pial_lgi|jacobian_white)(\.\w+)*"
)


class Maps(NamedTuple):
    format: str
    #: Of shape (maps, vertices).
    values: np.ndarray
    #: For CIFTI, the axis that says what each value is.
    axis: Any = None


def format_of(path: Path) -> str | None:
    if path.name.lower().endswith(".gii"):
        return "gifti"
    if CIFTI.search(path.name):
        return "cifti"
    if _MAP.search(path.name) or (
        _MORPHOMETRY.fullmatch(path.name) and first_bytes(path, 3) == b"\xff\xff\xff"
    ):
        return "freesurfer"
    return None


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    import nibabel

    require_file(path)
    try:
        yield nibabel
    except (InputError, MemoryError):
        raise
    except Exception as error:  # nibabel raises many kinds
        raise InputError(
            f"{path} is truncated or damaged ({type(error).__name__}: {error}). Copy it again."
        ) from error


def _not_values(path: Path, what: str, remedy: str) -> InputError:
    return InputError(f"{path} holds {what}, and not a value for each vertex. {remedy}.")


def read_maps(path: Path) -> Maps:
    with _reading(path) as nibabel:
        if format_of(path) == "gifti":
            arrays = nibabel.load(path).darrays
            if not arrays or any(array.intent in (1002, 1008, 1009) for array in arrays):
                raise _not_values(
                    path,
                    "a mesh or labels",
                    "Give .shape.gii or .func.gii files, and labels as --atlas",
                )
            return Maps("gifti", np.vstack([np.atleast_2d(array.data.T) for array in arrays]))
        if format_of(path) == "cifti":
            if "scalar" not in path.name.lower():
                raise _not_values(
                    path,
                    "a CIFTI series, connectome or labels",
                    "Reduce it to a .dscalar.nii with wb_command -cifti-reduce; labels go to "
                    "--atlas",
                )
            image = nibabel.load(path, mmap=False)
            return Maps("cifti", np.asarray(image.dataobj), image.header.get_axis(1))
        if path.suffix in (".mgh", ".mgz"):
            with nibabel.openers.ImageOpener(path) as file:
                values = np.asarray(nibabel.MGHImage.from_bytes(file.read()).dataobj)
            return Maps(
                "freesurfer", values.reshape(int(np.prod(values.shape[:3])), -1, order="F").T
            )
        values = nibabel.freesurfer.read_morph_data(path)
        if len(values) != int.from_bytes(first_bytes(path, 7)[3:], "big"):
            raise EOFError("it ends before its last vertex")
        return Maps("freesurfer", values[None])


def is_surface_atlas(path: Path) -> bool:
    return path.name.lower().endswith((".annot", ".label.gii", ".dlabel.nii"))


def read_labels(path: Path) -> tuple[np.ndarray, dict[int, str], Any]:
    """Each vertex's label, the labels' names and any CIFTI axis."""
    if not is_surface_atlas(path):
        raise InputError(
            f"{path} is no atlas of a surface. Give a .annot, a .label.gii or a .dlabel.nii as "
            "--atlas."
        )
    with _reading(path) as nibabel:
        if path.suffix == ".annot":
            labels, _, names = nibabel.freesurfer.read_annot(path)
            return labels, {k: name.decode() for k, name in enumerate(names)}, None
        image = nibabel.load(path)
        if path.suffix == ".gii":
            return image.darrays[0].data, image.labeltable.get_labels_as_dict(), None
        names = {key: name for key, (name, _) in image.header.get_axis(0).label[0].items()}
        return np.rint(np.asarray(image.dataobj)[0]).astype(int), names, image.header.get_axis(1)


def cifti_names(axis: Any) -> list[str]:
    if not hasattr(axis, "vertex"):
        return [str(name) for name in axis.name]
    places = (
        f"v{vertex}" if vertex >= 0 else "v{}_{}_{}".format(*voxel)
        for vertex, voxel in zip(axis.vertex.tolist(), axis.voxel.tolist(), strict=True)
    )
    return [
        f"{name.removeprefix('CIFTI_STRUCTURE_').lower()}_{place}"
        for name, place in zip(axis.name, places, strict=True)
    ]
