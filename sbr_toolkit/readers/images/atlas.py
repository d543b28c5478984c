"""Atlases, masks and label lists, brought onto the images' grid."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._errors import InputError, listing
from ..._notices import note, warn
from ...sources.features import ImageSpace
from .finding import beside
from .labels import read_label_list
from .volumes import ImageFile


def _on_grid(image: ImageFile, volume: np.ndarray, space: ImageSpace) -> np.ndarray:
    if image.doubt:
        warn(f"{image.path} is an image {image.doubt}.")
    if turn := image.turn_to(space):
        volume = turn(volume)
    else:
        from nibabel import Nifti1Image
        from nibabel.processing import resample_from_to

        note(
            f"{image.path} is on another grid than the images, and is resampled by nearest "
            "neighbour."
        )
        # The plain constant mode would zero an edge slice that is a hair's breadth outside.
        resampled = resample_from_to(
            Nifti1Image(volume, image.affine),
            (space.shape, space.affine),
            order=0,
            mode="grid-constant",
        )
        whole, volume = volume, np.asarray(resampled.dataobj)
        _warn_of_what_is_outside(image, whole, volume, space)
    if not volume.any():
        raise InputError(
            f"{image.path} covers no voxel of the images. Give one in the images' space."
        )
    return volume.ravel(order="F")


def _warn_of_what_is_outside(
    image: ImageFile, whole: np.ndarray, kept: np.ndarray, space: ImageSpace
) -> None:
    size = abs(np.linalg.det(space.affine) / np.linalg.det(image.affine))
    share = size * np.count_nonzero(kept) / max(np.count_nonzero(whole), 1)
    lost = np.setdiff1d(np.unique(whole), [0, *np.unique(kept)])
    if kept.any() and (share < 0.5 or len(lost)):
        warn(
            f"{max(1 - share, 0):.0%} of {image.path} lies outside the images"
            + (f", and the labels {listing(lost)} cover no voxel" if len(lost) else "")
            + ". Check that both are in one space, with the right affine."
        )


def with_atlas_and_mask(
    first: ImageFile, atlas: Path | None, mask: Path | None, names: Path | None
) -> ImageSpace:
    """The grid of the first image. If that has no orientation, an atlas of its shape lends one."""
    if not first.is_oriented and (path := atlas or mask):
        first = lender if (lender := ImageFile(path)).shape == first.shape else first
    space = ImageSpace(first.shape, first.affine, codes=first.space_codes)
    if mask:
        image = ImageFile(mask)
        inside = (np.abs(np.nan_to_num(image.only_volume().astype(float))) > 1e-3).astype(np.int32)
        space = replace(space, mask=_on_grid(image, inside, space) != 0)
    if not atlas:
        return space
    image = ImageFile(atlas)
    values = np.nan_to_num(image.only_volume().astype(float))
    # Labels saved through a scaled integer type come back slightly off.
    if np.abs(values - np.rint(values)).max() > 0.1 or np.abs(values).max() >= 2**31:
        raise InputError(
            f"{atlas} is not an atlas of whole-number labels. Give one, or use it as --mask."
        )
    volume = np.rint(values).astype(np.int32)
    labels = _on_grid(image, volume, space)
    regions = _region_names([int(k) for k in np.unique(volume) if k], names or beside(atlas))
    labels = labels if space.mask is None else labels * space.mask
    return ImageSpace(space.shape, space.affine, labels, regions, codes=space.codes)


def _region_names(labels: list[int], path: Path | None) -> dict[int, str]:
    listed = read_label_list(path, labels) if path else {}
    if path and (unnamed := [label for label in labels if label not in listed]):
        warn(f"{path} has no name for the labels {listing(unnamed)}, so they go by their numbers.")
    names = {
        label: listed.get(label, f"region_{label}") for label in sorted({*labels, *listed} - {0})
    }
    if len(set(names.values())) < len(names):
        return {label: f"{label}_{name}" for label, name in names.items()}
    return names
