"""The members of a model file: arrays, and a source's features."""

import io
import zipfile
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from ..backends.threads import spans
from ..sources.features import FeatureSet, ImageSpace, Layout
from ..sources.kinds import KINDS
from .tables import ROWS_AT_A_TIME

_FEATURE_FIELDS = ("centered", "levels", "width", "missing_codes")
_COLUMNS = {
    "feature": pl.String,
    "chromosome": pl.Categorical,
    "position": pl.Int64,
    "allele": pl.Categorical,
    "other_allele": pl.Categorical,
    "index": pl.Int64,
}


def fields(item: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(item, name) for name in names}


def member(archive: zipfile.ZipFile, name: str, compress: bool = False) -> Any:
    entry = zipfile.ZipInfo(name)  # with a fixed date, so that equal models are equal files
    entry.compress_type = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    return archive.open(entry, "w", force_zip64=True)


def write_array(
    archive: zipfile.ZipFile, name: str, array: np.ndarray | None, compress: bool = False
) -> None:
    if array is not None:
        with member(archive, f"{name}.npy", compress) as file:
            np.lib.format.write_array(file, array, version=(1, 0), allow_pickle=False)


def read_array(archive: zipfile.ZipFile, name: str, length: int, dtype: str = "<f8") -> np.ndarray:
    """The header is checked against the bytes that are there, so it cannot ask for more."""
    content = archive.read(f"{name}.npy")
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, _, stored = np.lib.format.read_array_header_1_0(stream)
    array = np.frombuffer(content, dtype, offset=stream.tell()).copy()
    if (
        shape != (length,)
        or stored != dtype
        or len(array) != length
        or not np.isfinite(array).all()
    ):
        raise ValueError(f"{name} does not hold {length:,} numbers")
    return array


def feature_lines(features: FeatureSet) -> Iterable[bytes]:
    for span in spans(len(features), ROWS_AT_A_TIME) or [slice(0, 0)]:
        buffer = io.BytesIO()
        features.table[span].write_csv(buffer, separator="\t", include_header=span.start == 0)
        yield buffer.getvalue()


def write_features(
    archive: zipfile.ZipFile, folder: str, features: FeatureSet, lines: Iterable[bytes]
) -> dict[str, Any]:
    with member(archive, f"{folder}/features.tsv") as file:
        file.writelines(lines)
    write_array(archive, f"{folder}/fill", features.fill)
    write_array(archive, f"{folder}/scale", features.scale)
    write_array(archive, f"{folder}/spread", features.spread)
    for name, values in zip(("origin", "stretch"), features.bends or (), strict=False):
        write_array(archive, f"{folder}/{name}", values)
    description = {
        "kind": features.kind.name,
        **fields(features, _FEATURE_FIELDS),
        "count": len(features),
        "space": None,
    }
    if space := features.space:
        write_array(archive, f"{folder}/labels", space.labels, compress=True)
        write_array(archive, f"{folder}/mask", space.mask, compress=True)
        description["space"] = {
            "shape": space.shape,
            "affine": space.affine.tolist(),
            "regions": list(space.region_names.items()),
            "masked": space.mask is not None,
            "codes": space.codes,
        }
    if layout := features.layout:
        write_array(archive, f"{folder}/labels", layout.labels, compress=True)
        regions = None if layout.labels is None else list(layout.region_names.items())
        description["layout"] = {
            "size": layout.size,
            "description": layout.description,
            "regions": regions,
        }
    return description


def read_features(archive: zipfile.ZipFile, folder: str, description: dict[str, Any]) -> FeatureSet:
    content, count, kind = (
        archive.read(f"{folder}/features.tsv"),
        description["count"],
        KINDS[description["kind"]],
    )
    names = content[:100].partition(b"\n")[0].decode().split("\t")
    table = pl.read_csv(content, separator="\t", schema={name: _COLUMNS[name] for name in names})
    space = None
    if grid := description["space"]:
        shape, affine = tuple(grid["shape"]), np.array(grid["affine"], float).reshape(4, 4)
        size = shape[0] * shape[1] * shape[2]
        labels = read_array(archive, f"{folder}/labels", size, "<i4") if kind.measured else None
        mask = read_array(archive, f"{folder}/mask", size, "|b1") if grid["masked"] else None
        space = ImageSpace(
            shape,
            affine,
            labels,
            dict(grid["regions"]),
            mask,
            (int(codes[0]), int(codes[1])) if (codes := grid.get("codes")) else None,
        )
    fill, scale = (read_array(archive, f"{folder}/{name}", count) for name in ("fill", "scale"))
    layout = None
    if own := description.get("layout"):
        labels = (
            read_array(archive, f"{folder}/labels", own["size"], "<i4") if own["regions"] else None
        )
        layout = Layout(own["size"], own["description"], labels, dict(own["regions"] or ()))
    bends = None
    if f"{folder}/stretch.npy" in archive.namelist():
        bends = (
            read_array(archive, f"{folder}/origin", count),
            read_array(archive, f"{folder}/stretch", count),
        )
    expected = 5 if kind.has_alleles else 2 if space or layout else 1
    if table.shape != (count, expected) or sum(table.null_count().row(0)) or (scale <= 0).any():
        raise ValueError(f"the features of {folder} do not agree with their description")
    return FeatureSet(
        kind=kind,
        table=table,
        fill=fill,
        scale=scale,
        space=space,
        bends=bends,
        layout=layout,
        spread=read_array(archive, f"{folder}/spread", count)
        if f"{folder}/spread.npy" in archive.namelist()
        else None,
        **{key: description[key] for key in _FEATURE_FIELDS},
    )
