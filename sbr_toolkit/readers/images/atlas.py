"""Atlases, masks and label lists, brought onto the images' grid."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._errors import InputError, listing
from ..._notices import note, warn
from ...sources.features import ImageSpace
from ..tables.rows import SPACES, find_separator, split_rows
from ..tables.text import read_lines
from .finding import beside
from .volumes import ImageFile

_INDEX_COLUMNS = ("index", "id", "roi", "roiid", "roi_id", "value", "number", "no", "label")
_NAME_COLUMNS = ("name", "label", "region", "labelname", "label_name", "roi_name", "abbreviation")


def _on_grid(image: ImageFile, volume: np.ndarray, space: ImageSpace) -> np.ndarray:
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
        volume = np.asarray(resampled.dataobj)
    if not volume.any():
        raise InputError(
            f"{image.path} covers no voxel of the images. Give one in the images' space."
        )
    return volume.ravel(order="F")


def with_atlas_and_mask(
    space: ImageSpace, atlas: Path | None, mask: Path | None, names: Path | None
) -> ImageSpace:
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
    return ImageSpace(space.shape, space.affine, labels, regions)


def _region_names(labels: list[int], path: Path | None) -> dict[int, str]:
    listed = _read_label_list(path, labels) if path else {}
    if path and (unnamed := [label for label in labels if label not in listed]):
        warn(f"{path} has no name for the labels {listing(unnamed)}, so they go by their numbers.")
    names = {
        label: listed.get(label, f"region_{label}") for label in sorted({*labels, *listed} - {0})
    }
    if len(set(names.values())) < len(names):
        return {label: f"{label}_{name}" for label, name in names.items()}
    return names


def _read_label_list(path: Path, labels: list[int]) -> dict[int, str]:
    lines = [line for line in read_lines(path) if line.strip() and not line.startswith("#")]
    separator = find_separator(lines)
    rows = [
        [" ".join(cell.split()) for cell in row.cells]
        for row in split_rows(lines, separator, str(path))
    ]
    header = [cell.lower() for cell in rows[0]] if rows else []
    number = next((header.index(name) for name in _INDEX_COLUMNS if name in header), 0)
    named = next(
        (header.index(n) for n in _NAME_COLUMNS if n in header and header.index(n) != number), None
    )
    listed = {}
    for cells in rows:
        if len(cells) <= max(number, named or 1) or not re.fullmatch(
            r"-?\d+(\.0*)?", cells[number]
        ):
            continue
        words = [cell for cell in cells if cell and not re.fullmatch(r"-?[\d.]+", cell)]
        name = (
            cells[named]
            if named is not None
            else " ".join(words if separator == SPACES else words[:1])
        )
        if name:
            listed[int(float(cells[number]))] = name
    worded = bool(re.search(r"[^\W\d]", "".join(lines[-1:])))
    if not listed and worded and len(lines) - len(labels) in (0, 1):
        # Bare names, in the order of the labels, perhaps after a header or the background.
        return dict(zip(labels, (line.strip() for line in lines[-len(labels) :]), strict=True))
    # A look-up table of every label that a package knows would add thousands of empty regions.
    return (
        listed
        if len(listed) <= 2 * len(labels) + 10
        else {k: listed[k] for k in labels if k in listed}
    )
