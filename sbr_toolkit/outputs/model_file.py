"""The model file: a zip of JSON, arrays and tables of names. docs/outputs.md has the format."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from .._errors import InputError
from .._version import __version__
from ..backends.resources import available_memory
from ..backends.threads import spans
from ..fitted.model import FittedModel, SourceFit
from ..sources.base import check_source_name
from ..sources.features import FeatureSet, ImageSpace
from ..sources.kinds import KINDS
from .tables import ROWS_AT_A_TIME

#: Raise it with any change of layout, keep reading the older ones, and save one under tests/.
FORMAT = 1
_PLAIN_FIELDS = (
    "outcome",
    "classes",
    "n_train",
    "tuner",
    "sigma2",
    "intercept",
    "level",
    "loo",
    "sparsifier",
    "outcome_codes",
)
_SOURCE_FIELDS = ("shrinkage", "variance_share", "variance_share_se", "kept")
_FEATURE_FIELDS = ("centered", "levels", "width", "missing_codes")
_COLUMNS = {
    "feature": pl.String,
    "chromosome": pl.Categorical,
    "position": pl.Int64,
    "allele": pl.Categorical,
    "other_allele": pl.Categorical,
    "index": pl.Int64,
}


def _fields(item: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(item, name) for name in names}


def _member(archive: zipfile.ZipFile, name: str, compress: bool = False) -> Any:
    entry = zipfile.ZipInfo(name)  # with a fixed date, so that equal models are equal files
    entry.compress_type = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    return archive.open(entry, "w", force_zip64=True)


def _write_array(
    archive: zipfile.ZipFile, name: str, array: np.ndarray | None, compress: bool = False
) -> None:
    if array is not None:
        with _member(archive, f"{name}.npy", compress) as file:
            np.lib.format.write_array(file, array, version=(1, 0), allow_pickle=False)


def _write_features(archive: zipfile.ZipFile, folder: str, features: FeatureSet) -> dict[str, Any]:
    with _member(archive, f"{folder}/features.tsv") as file:
        for span in spans(len(features), ROWS_AT_A_TIME) or [slice(0, 0)]:
            buffer = io.BytesIO()
            features.table[span].write_csv(buffer, separator="\t", include_header=span.start == 0)
            file.write(buffer.getbuffer())
    _write_array(archive, f"{folder}/fill", features.fill)
    _write_array(archive, f"{folder}/scale", features.scale)
    _write_array(archive, f"{folder}/spread", features.spread)
    description = {
        "kind": features.kind.name,
        **_fields(features, _FEATURE_FIELDS),
        "count": len(features),
        "space": None,
    }
    if space := features.space:
        _write_array(archive, f"{folder}/labels", space.labels, compress=True)
        _write_array(archive, f"{folder}/mask", space.mask, compress=True)
        description["space"] = {
            "shape": space.shape,
            "affine": space.affine.tolist(),
            "regions": list(space.region_names.items()),
            "masked": space.mask is not None,
            "codes": space.codes,
        }
    return description


def write_model(model: FittedModel, path: Path) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        header = {
            "format": FORMAT,
            "version": __version__,
            **_fields(model, _PLAIN_FIELDS),
            "sources": [],
        }
        for index, (name, fit) in enumerate(model.sources.items()):
            features = _write_features(archive, f"source{index}", fit.features)
            _write_array(archive, f"source{index}/coef", fit.coef)
            _write_array(archive, f"source{index}/sparse", fit.sparse)
            header["sources"].append(
                {"name": name, **_fields(fit, _SOURCE_FIELDS), "features": features}
            )
        header["covariates"] = (
            _write_features(archive, "covariates", model.covariates) if model.covariates else None
        )
        header["effects"] = model.effects.tolist()
        header["sparse_effects"] = (
            None if model.sparse_effects is None else model.sparse_effects.tolist()
        )
        header["offsets"] = [[level, *ends] for level, ends in model.offsets.items()]
        with _member(archive, "model.json") as file:
            file.write(json.dumps(header, indent=1, allow_nan=False).encode())


def read_model(path: Path) -> FittedModel:
    if not path.is_file():
        hint = (
            f"Did you mean {path / 'model.sbr'}?"
            if path.is_dir()
            else "Give the model.sbr that `run` wrote."
        )
        raise InputError(f"{path} is not a model file. {hint}")
    try:
        with zipfile.ZipFile(path) as archive:
            promised = sum(entry.file_size for entry in archive.infolist())
            if promised > min(1100 * path.stat().st_size, available_memory()):
                raise ValueError(
                    f"it promises {promised:,} bytes, more than it or the memory can hold"
                )
            header = json.loads(archive.read("model.json"))
            if header["format"] > FORMAT:
                raise InputError(
                    f"{path} has model format {header['format']}, which is newer than the "
                    f"{FORMAT} that sbr-toolkit {__version__} reads. Upgrade sbr-toolkit."
                )
            return _read_format_1(archive, header)
    except InputError:
        raise
    except (
        zipfile.BadZipFile, zlib.error, pl.exceptions.PolarsError, OSError, EOFError, LookupError,
        TypeError, ValueError, RuntimeError, AttributeError,
    ) as error:  # fmt: skip
        raise InputError(
            f"{path} is truncated, damaged or not a model file "
            f"({str(error).partition(chr(10))[0]}). Copy it again, or fit the model again."
        ) from error


def _read_array(archive: zipfile.ZipFile, name: str, length: int, dtype: str = "<f8") -> np.ndarray:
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


def _read_features(
    archive: zipfile.ZipFile, folder: str, description: dict[str, Any]
) -> FeatureSet:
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
        labels = _read_array(archive, f"{folder}/labels", size, "<i4") if kind.measured else None
        mask = _read_array(archive, f"{folder}/mask", size, "|b1") if grid["masked"] else None
        space = ImageSpace(
            shape,
            affine,
            labels,
            dict(grid["regions"]),
            mask,
            (int(codes[0]), int(codes[1])) if (codes := grid.get("codes")) else None,
        )
    fill, scale = (_read_array(archive, f"{folder}/{name}", count) for name in ("fill", "scale"))
    expected = 5 if kind.has_alleles else 2 if space else 1
    if table.shape != (count, expected) or sum(table.null_count().row(0)) or (scale <= 0).any():
        raise ValueError(f"the features of {folder} do not agree with their description")
    return FeatureSet(
        kind=kind,
        table=table,
        fill=fill,
        scale=scale,
        space=space,
        spread=_read_array(archive, f"{folder}/spread", count)
        if f"{folder}/spread.npy" in archive.namelist()
        else None,
        **{key: description[key] for key in _FEATURE_FIELDS},
    )


def _read_format_1(archive: zipfile.ZipFile, header: dict[str, Any]) -> FittedModel:
    sources, is_sparse = {}, header["sparsifier"] is not None
    for index, entry in enumerate(header["sources"]):
        folder = f"source{index}"
        features = _read_features(archive, folder, entry["features"])
        sources[check_source_name(entry["name"])] = SourceFit(
            features=features,
            coef=_read_array(archive, f"{folder}/coef", len(features)),
            sparse=_read_array(archive, f"{folder}/sparse", len(features)) if is_sparse else None,
            **{key: entry[key] for key in _SOURCE_FIELDS},
        )
    covariates = (
        _read_features(archive, "covariates", header["covariates"])
        if header["covariates"]
        else None
    )
    count = int(header["intercept"]) + (len(covariates) if covariates else 0)
    model = FittedModel(
        sources=sources,
        covariates=covariates,
        effects=np.array(header["effects"], float).reshape(count),
        sparse_effects=np.array(header["sparse_effects"], float).reshape(count)
        if is_sparse
        else None,
        offsets={float(level): (float(low), float(high)) for level, low, high in header["offsets"]},
        **{key: header[key] for key in _PLAIN_FIELDS},
    )
    model.offsets_at(None)
    return model
