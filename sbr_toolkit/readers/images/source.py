"""Images as a source. Nothing is decompressed until the subjects that matter are known."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..._errors import InputError
from ..._notices import progress
from ...backends.base import Backend
from ...backends.design import Columns, Design
from ...backends.numpy_backend import NumpyBackend
from ...backends.resources import available_memory
from ...backends.threads import in_threads
from ...sources.arrays import ArraySource
from ...sources.base import Moments, Request, Source
from ...sources.features import ImageSpace
from ...sources.keys import Key
from ...sources.kinds import NUMBERS, VOXELS
from .faults import Faults
from .finding import require_one_each
from .volumes import ImageFile, voxel_names
from .voxels import VoxelStore


class _Loaded(Source):
    """Region means or voxels, with a row for each image of the source."""

    def __init__(
        self, inner: Source, index: np.ndarray, space: ImageSpace, images: "ImageSource"
    ) -> None:
        self.ids, self.family_ids, self.described_as = (
            images.ids,
            images.family_ids,
            images.described_as,
        )
        self._inner, self._index, self._grid = inner, index, space
        self.image_space, self.feature_kind = space, VOXELS if space.labels is None else NUMBERS

    @property
    def shape(self) -> tuple[int, int]:
        return self.subject_count, len(self._index)

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._inner.read_block(rows, columns)

    def column_moments(self, rows: np.ndarray, columns: np.ndarray, backend: Backend) -> Moments:
        return self._inner.column_moments(rows, columns, backend)

    def make_design(self, rows: np.ndarray, columns: Columns, backend: Backend) -> Design:
        return self._inner.make_design(rows, columns, backend)

    def describe_features(self, columns: np.ndarray) -> pl.DataFrame:
        index = self._index[columns]
        if self._grid.labels is None:
            names = voxel_names(index, self._grid)
        else:
            names = pl.Series(
                [self._grid.region_names[label] for label in index.tolist()], dtype=pl.String
            )
        return pl.DataFrame({"feature": names, "index": index.astype(np.int64)})


class ImageSource(Source):
    """One file for each subject, or one 4-D file with a volume for each."""

    #: Whether a table listed the images, to which --where and --id-column then apply.
    from_manifest = False
    slow_to_load = True

    def __init__(
        self,
        ids: Sequence[str],
        paths: Sequence[Path],
        space: ImageSpace,
        label: str,
        keys: Sequence[Key] = (),
    ) -> None:
        super().__init__(ids, ())
        self._paths, self._grid, self.described_as = list(paths), space, label
        self.feature_kind = VOXELS if space.labels is None else NUMBERS

        self._keys = list(keys)

    def key_candidates(self) -> list[Key]:
        return self._keys or super().key_candidates()

    def with_key(self, key: Key) -> Source:
        if self._keys:
            require_one_each(key.ids, self._paths)
        return super().with_key(key)

    @cached_property
    def _everyone(self) -> Source:
        return self.as_numbers(Request(np.arange(self.subject_count), NumpyBackend()))

    @property
    def features(self) -> list[str]:
        return self._everyone.describe_features(np.arange(self.shape[1]))["feature"].to_list()

    @property
    def shape(self) -> tuple[int, int]:
        return self.subject_count, len(_feature_index(self._grid))

    def read_block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._everyone.read_block(rows, columns)

    def as_numbers(self, request: Request) -> Source:
        known = request.known if request.known and request.known.space else None
        space = known.space if known and known.space else self._grid
        index = _feature_index(space)
        if space.labels is not None:
            means = np.full((self.subject_count, len(index)), np.nan)
            for row, values in self._each(request, space, RegionMeans(space.labels, index)):
                means[row] = values
            return _Loaded(ArraySource(means), index, space, self)
        index = known.table["index"].to_numpy() if known else index
        chosen = index if len(index) < np.prod(space.shape) else slice(None)

        def pick(voxels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values = voxels[chosen]
            if values.dtype.kind == "f":
                values = np.where(np.isinf(values), np.nan, values)
            return values, np.flatnonzero(values != 0)

        store = VoxelStore(self.subject_count, len(index), available_memory(request.backend.memory))
        for row, (values, nonzero) in self._each(request, space, pick):
            store.add(row, values, nonzero)
        return _Loaded(store.source(), index, space, self)

    def _each(
        self, request: Request, space: ImageSpace, summarise: Callable[[np.ndarray], Any]
    ) -> Iterator[tuple[int, Any]]:
        def turn_of(image: ImageFile) -> Any:
            if turn := image.turn_to(space):
                return turn
            reference = "the model's images" if request.known else self._paths[0]
            raise InputError(
                f"{image.path} is not on the grid of {reference}: its shape is {image.shape} and "
                f"its affine {np.round(image.affine[:3], 3).tolist()}, against {space.shape} and "
                f"{np.round(space.affine[:3], 3).tolist()}. Register or resample it, or leave it "
                "out."
            )

        def summarised(row: int, image: ImageFile, volume: np.ndarray) -> tuple[int, Any]:
            voxels = volume.ravel(order="F")
            name = (
                str(image.path) if image.count == 1 else f"{(self.ids or [])[row]} in {image.path}"
            )
            faults.look_at(row, name, image, voxels)
            return row, summarise(voxels)

        def from_file(row: int) -> tuple[int, Any]:
            image = ImageFile(self._paths[row])
            return summarised(row, image, turn_of(image)(image.only_volume()))

        rows, faults = np.unique(request.rows).tolist(), Faults()
        if len(self._paths) == self.subject_count:
            results = in_threads(from_file, rows, request.backend.threads)
        else:
            stack, wanted = ImageFile(self._paths[0]), set(rows)
            turn = turn_of(stack)
            results = in_threads(
                lambda task: summarised(task[0], stack, turn(task[1])),
                (task for task in enumerate(stack.volumes()) if task[0] in wanted),
                request.backend.threads,
            )
        with progress("Reading images", len(rows)) as advance:
            for result in results:
                yield result
                advance(1)
        faults.tell()


def _feature_index(space: ImageSpace) -> np.ndarray:
    if space.labels is not None:
        return np.array(sorted(space.region_names), np.int64)
    return np.arange(np.prod(space.shape)) if space.mask is None else np.flatnonzero(space.mask)


class RegionMeans:
    """The mean of each region's finite voxels. Zeros add nothing, so only the rest are visited."""

    def __init__(self, labels: np.ndarray, index: np.ndarray) -> None:
        self.bins = len(index) + 1
        self.region = np.where(labels == 0, 0, np.searchsorted(index, labels) + 1).astype(np.int32)
        self.sizes = np.bincount(self.region, minlength=self.bins)

    def __call__(self, voxels: np.ndarray) -> np.ndarray:
        nonzero = np.flatnonzero(voxels != 0)
        region, values = self.region[nonzero], voxels[nonzero].astype(float)
        unseen = ~np.isfinite(values)
        values[unseen] = 0
        sizes = self.sizes - np.bincount(region[unseen], minlength=self.bins)
        return (np.bincount(region, values, self.bins) / np.where(sizes, sizes, np.nan))[1:]
