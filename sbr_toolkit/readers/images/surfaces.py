"""The surface reader: both hemispheres as one source, by vertex or by region."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import polars as pl

from ..._errors import InputError, counted, listing
from ..._notices import note, warn
from ..._settings import Settings
from ...backends.numpy_backend import NumpyBackend
from ...backends.resources import available_memory
from ...sources.base import Request, Source
from ...sources.features import Layout
from ...sources.kinds import NUMBERS, VERTICES
from ..base import Reader
from . import per_subject as common
from .finding import is_image, walk
from .source import RegionMeans
from .surface_files import Maps, cifti_names, format_of, is_surface_atlas, read_labels, read_maps
from .voxels import VoxelStore

_NO_REGION = re.compile(r"(.*[._])?(unknown|\?+|medial.?wall|corpuscallosum|background.*)", re.I)


class SurfaceReader(Reader):
    """GIFTI, CIFTI scalars and FreeSurfer's maps: a folder or a glob."""

    name = "surface"
    options: ClassVar = {
        "atlas": "a .dlabel.nii, or either hemisphere's .annot or .label.gii",
        "map": "which of a file's maps to use, counted from 1",
        "id_pattern": "a regular expression whose group becomes the id",
    }

    def accepts(self, path: Path) -> bool:
        if not path.is_dir():
            return (format_of(path) is not None and not is_image(path)) or format_of(
                path
            ) == "cifti"
        images = [file for file in walk(path) if format_of(file) or is_image(file)]
        return bool(images) and all(map(format_of, images)) and self._is_no_volume(images)

    def claims(self, paths: Sequence[Path], settings: Settings) -> bool:
        files = common.files_in(paths, is_image)
        surface_atlas = "atlas" in settings and is_surface_atlas(Path(settings["atlas"]))
        return (
            bool(files)
            and all(map(format_of, files))
            and (surface_atlas or self._is_no_volume(files))
        )

    @staticmethod
    def _is_no_volume(files: Sequence[Path]) -> bool:
        """One hemisphere's .mgz files alone are read as images, whose names older models hold."""
        return len(set(map(common.hemisphere, files))) > 1 or any(
            f.suffix not in (".mgh", ".mgz") for f in files
        )

    def read(self, path: Path, settings: Settings) -> Source:
        return self.read_parts([path], settings)[0]

    def read_parts(self, paths: Sequence[Path], settings: Settings) -> list[Source]:
        files = common.files_in(
            paths, lambda file: bool(format_of(file)) and not file.name.endswith(".surf.gii")
        )
        files = [file for file in files if not is_surface_atlas(file)] or files
        subjects: dict[Path, dict[str, Path]] = defaultdict(dict)
        for file in files:
            side = "" if format_of(file) == "cifti" else common.hemisphere(file)
            subjects[common.without_hemisphere(file) if side else file][side] = file
        sides = sorted({side for own in subjects.values() for side in own})
        for own in subjects.values():
            if len(own) < len(sides):
                raise InputError(
                    f"{next(iter(own.values()))} lacks its other hemisphere. Add that file, or "
                    "leave the subject out of the glob."
                )
        if not files:
            raise InputError(f"{common.label_of(paths)} holds no surface map. Check the path.")
        source = SurfaceSource(
            [[own[side] for side in sides] for own in subjects.values()], sides, settings
        )
        common.name_subjects(source, list(subjects), settings)
        source.described_as, source.input_files = common.label_of(paths), tuple(files)
        note(
            f"{source.described_as}: surfaces of {counted(len(subjects), 'subject')} "
            f"({listing((source.ids or [])[:3])}, …)."
        )
        return [source]


class SurfaceSource(Source):
    slow_to_load = True

    def __init__(self, files: list[list[Path]], sides: list[str], settings: Settings) -> None:
        super().__init__(None, ())
        self._files, self._settings = files, settings
        first = [read_maps(path) for path in files[0]]
        self._axis, sizes = first[0].axis, [maps.values.shape[1] for maps in first]
        description = {
            "format": first[0].format,
            "parts": [list(part) for part in zip(sides, sizes, strict=True)],
        }
        if self._axis is not None:
            description["axis"] = _as_xml(self._axis)
        self._own = Layout(sum(sizes), description)
        if settings.get("atlas"):
            self._own = self._with_atlas(Path(settings["atlas"]).expanduser())
        self.feature_kind = self._kind(self._own)

    def _kind(self, layout: Layout) -> Any:
        parcels = self._axis is not None and not hasattr(self._axis, "vertex")
        return NUMBERS if layout.labels is not None or parcels else VERTICES

    def _with_atlas(self, given: Path) -> Layout:
        pieces, regions = [], dict[int, str]()
        for side, size in self._own.description["parts"]:
            siblings = (
                p
                for p in sorted(given.parent.iterdir())
                if common.without_hemisphere(p) == common.without_hemisphere(given)
            )
            path = (
                next((p for p in siblings if common.hemisphere(p) == side), None) if side else given
            )
            if path is None:
                raise InputError(
                    f"{given} has no {side} beside it. Keep both hemispheres' atlases in one "
                    "folder, named alike."
                )
            labels, names, axis = read_labels(path)
            if axis is not None and self._axis is not None:
                places = dict(zip(cifti_names(axis), labels.tolist(), strict=True))
                labels = np.array([places.get(name, 0) for name in cifti_names(self._axis)])
            if len(labels) != size:
                raise InputError(
                    f"{path} labels {len(labels):,} vertices, and the maps have {size:,}. Give "
                    "the atlas on the maps' mesh."
                )
            pieces.append(np.zeros(size, np.int32))
            for label in np.unique(labels).tolist():
                name = names.get(label) or (f"region_{label}" if label > 0 else "unknown")
                if not _NO_REGION.fullmatch(name):
                    regions[len(regions) + 1] = f"{side}_{name}" if side else name
                    pieces[-1][labels == label] = len(regions)
        return replace(self._own, labels=np.concatenate(pieces), region_names=regions)

    @cached_property
    def _everyone(self) -> Source:
        return self.as_numbers(Request(np.arange(self.subject_count), NumpyBackend()))

    @property
    def features(self) -> list[str]:
        return self._everyone.features

    @property
    def shape(self) -> tuple[int, int]:
        return self.subject_count, len(self._own.region_names) or self._own.size

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._everyone.read_block(rows, columns)

    def _vector(self, row: int) -> np.ndarray:
        pieces: list[np.ndarray] = []
        for path, (_, size) in zip(self._files[row], self._own.description["parts"], strict=True):
            maps = read_maps(path)
            if maps.values.shape[1] != size or (maps.axis is not None and maps.axis != self._axis):
                raise InputError(
                    f"{path} has {maps.values.shape[1]:,} vertices, on another mesh than the "
                    f"{size:,} of {self._files[0][len(pieces)]}. Resample every subject to one, "
                    "such as fsaverage."
                )
            pieces.append(self._chosen(path, maps))
        values = np.concatenate(pieces).astype(float)
        return np.where(np.isinf(values), np.nan, values)

    def _chosen(self, path: Path, maps: Maps) -> np.ndarray:
        number, count = self._settings.integer("map", 1, minimum=1), len(maps.values)
        if number > count or (count > 1 and "map" not in self._settings):
            raise InputError(
                f"{path} holds {counted(count, 'map')}. Choose one with --option "
                f"{self._settings.owner}.map=1."
            )
        return maps.values[number - 1]

    def as_numbers(self, request: Request) -> Source:
        layout = request.known.layout if request.known and request.known.layout else self._own
        if layout.description.get("parts") != self._own.description["parts"]:
            meshes = [
                listing(
                    f"{side} {size:,}".strip() for side, size in own.description.get("parts", ())
                )
                for own in (self._own, layout)
            ]
            raise InputError(
                f"{self.described_as} has the vertices {meshes[0]}, and the model has "
                f"{meshes[1] or 'none'}. Resample it to the model's mesh."
            )
        summarise: Callable[[np.ndarray], np.ndarray]
        if layout.labels is None:
            index, summarise = np.arange(layout.size), np.asarray
            names = (
                cifti_names(self._axis)
                if self._axis is not None
                else [
                    f"{side}_v{k}".lstrip("_")
                    for side, size in layout.description["parts"]
                    for k in range(size)
                ]
            )
        else:
            index = np.array(sorted(layout.region_names))
            summarise = RegionMeans(layout.labels, index)
            names = [layout.region_names[k] for k in index.tolist()]
        rows, blank = np.unique(request.rows).tolist(), []
        store = VoxelStore(self.subject_count, len(index), available_memory(request.backend.memory))
        for row, vector in zip(rows, common.each_subject(self._vector, rows), strict=True):
            if not np.fmax.reduce(vector) > np.fmin.reduce(vector):
                blank.append(self._files[row][0])
            values = summarise(vector)
            store.add(row, values, np.flatnonzero(values != 0))
        if blank:
            warn(f"{listing(blank)}: the surface is blank. Leave out a failed one with --remove.")
        source = common.LaidOut(
            store.source(), pl.Series(names, dtype=pl.String), index, layout, self._kind(layout)
        )
        source.ids, source.described_as = self.ids, self.described_as
        return source


def _as_xml(axis: Any) -> str:
    """A header of one map, which says nothing of any subject."""
    from nibabel import cifti2

    return cifti2.Cifti2Header.from_axes((cifti2.ScalarAxis(["weights"]), axis)).to_xml().decode()
