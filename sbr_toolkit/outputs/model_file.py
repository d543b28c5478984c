"""The model file: a zip of JSON, arrays and tables of names. docs/outputs.md has the format."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from .._errors import InputError
from .._notices import warn
from .._version import __version__
from ..backends.resources import available_memory, format_size
from ..core.families import LINKS
from ..fitted.embedded import DenseSubjects, NonlinearFit, Subjects, as_packed, packed_subjects
from ..fitted.model import FittedModel, SourceFit
from ..sources.base import check_source_name
from ..sources.features import FeatureSet
from .archive import (
    feature_lines,
    fields,
    member,
    read_array,
    read_features,
    write_array,
    write_features,
)

#: Raise it when an older release would misread a file, keep reading the older formats, and save
#: one under tests/. A model is written in the lowest format that holds it.
FORMAT = 2
_FORMAT_2_FIELDS = ("family", "link", "event", "baseline_hazard", "horizons")
_LARGEST_EMBEDDING = 2_000_000_000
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


def format_of(model: FittedModel) -> int:
    beyond_1 = any(
        fit.nonlinear or fit.features.bends or fit.features.layout or not len(fit.features)
        for fit in model.sources.values()
    )
    return 2 if beyond_1 or model.family != "gaussian" else 1


def _write_nonlinear(archive: zipfile.ZipFile, folder: str, fit: SourceFit) -> dict[str, Any]:
    assert fit.nonlinear is not None
    curved, features, n = fit.nonlinear, fit.features, len(fit.nonlinear.weights)
    packed = as_packed(curved.subjects, n, features) if features.kind.has_alleles else None
    if packed is None and (size := 8 * n * len(features)) > _LARGEST_EMBEDDING:
        raise InputError(
            f"The training subjects' features would take {format_size(size)} of the model file, "
            "over the limit of 2 GB. Leave out --embed-subjects, or use --adapt effects,skew."
        )
    values = curved.subjects.block(np.arange(len(features))) if packed is None else packed
    for name, array in (
        ("subjects", values.ravel()),
        ("weights", curved.weights),
        ("norms", curved.norms),
    ):
        write_array(archive, f"{folder}/{name}", array)
    return {**fields(curved, ("shrinkage", "bandwidth")), "packed": packed is not None}


def _read_nonlinear(
    archive: zipfile.ZipFile, folder: str, entry: dict[str, Any], features: FeatureSet, n: int
) -> NonlinearFit:
    width = len(features)
    subjects: Subjects
    if entry["packed"]:
        packed = read_array(archive, f"{folder}/subjects", width * -(-n // 4), "|u1")
        subjects = packed_subjects(packed.reshape(width, -1), n, features)
    else:
        subjects = DenseSubjects(
            read_array(archive, f"{folder}/subjects", n * width).reshape(n, width)
        )
    weights, norms = (read_array(archive, f"{folder}/{name}", n) for name in ("weights", "norms"))
    return NonlinearFit(
        float(entry["shrinkage"]), float(entry["bandwidth"]), weights, norms, subjects
    )


def warn_of_subjects(model: FittedModel, name: object) -> None:
    if model.holds_subjects:
        warn(
            f"{name} holds the features of {model.n_train:,} training subjects. Guard it as you "
            "do their data."
        )


def why_not_saved(model: FittedModel, embed_subjects: bool) -> str | None:
    if embed_subjects or not model.holds_subjects:
        return None
    return (
        "The non-linear kernel predicts from the training subjects' own features, and a model file "
        "holds those only with --embed-subjects. Add that, or use --adapt effects,skew."
    )


def write_model(
    model: FittedModel, path: Path, lines: Mapping[str, list[bytes]] | None = None
) -> None:
    """`lines` are the `feature_lines` of each source, if they are at hand."""
    with zipfile.ZipFile(path, "w") as archive:
        header = {
            "format": format_of(model),
            "version": __version__,
            **fields(model, _PLAIN_FIELDS),
            "sources": [],
        }
        header |= fields(model, _FORMAT_2_FIELDS) if format_of(model) > 1 else {}
        header |= {} if model.adapted is None else {"adapted": model.adapted}
        for index, (name, fit) in enumerate(model.sources.items()):
            own = lines[name] if lines else feature_lines(fit.features)
            features = write_features(archive, f"source{index}", fit.features, own)
            write_array(archive, f"source{index}/coef", fit.coef)
            write_array(archive, f"source{index}/sparse", fit.sparse)
            header["sources"].append(
                {"name": name, **fields(fit, _SOURCE_FIELDS), "features": features}
            )
            if fit.nonlinear:
                header["sources"][-1]["nonlinear"] = _write_nonlinear(
                    archive, f"source{index}", fit
                )
        header["covariates"] = (
            write_features(archive, "covariates", model.covariates, feature_lines(model.covariates))
            if model.covariates
            else None
        )
        header["effects"] = model.effects.tolist()
        header["sparse_effects"] = (
            None if model.sparse_effects is None else model.sparse_effects.tolist()
        )
        header["offsets"] = [[level, *ends] for level, ends in model.offsets.items()]
        with member(archive, "model.json") as file:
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
            model = _read(archive, header)
        warn_of_subjects(model, path)
        return model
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


def _read(archive: zipfile.ZipFile, header: dict[str, Any]) -> FittedModel:
    sources, is_sparse = {}, header["sparsifier"] is not None
    for index, entry in enumerate(header["sources"]):
        folder = f"source{index}"
        features = read_features(archive, folder, entry["features"])
        sources[check_source_name(entry["name"])] = SourceFit(
            features=features,
            coef=read_array(archive, f"{folder}/coef", len(features)),
            sparse=read_array(archive, f"{folder}/sparse", len(features)) if is_sparse else None,
            **{key: entry[key] for key in _SOURCE_FIELDS},
            nonlinear=entry.get("nonlinear")
            and _read_nonlinear(archive, folder, entry["nonlinear"], features, header["n_train"]),
        )
    covariates = (
        read_features(archive, "covariates", header["covariates"]) if header["covariates"] else None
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
        **{key: header[key] for key in _FORMAT_2_FIELDS if header["format"] > 1},
        adapted=header.get("adapted"),
    )
    if model.link not in LINKS:
        raise ValueError(f"it has the unknown link {model.link}")
    model.offsets_at(None)
    return model
