"""summary.json."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..fitted.results import Record, Results
from ..sources.base import Source

FORMAT = 1
_MOST_FILES = 100


def input_sizes(sources: Sequence[Source], other_files: Sequence[Path]) -> list[dict[str, Any]]:
    inputs: list[dict[str, Any]] = []
    for source in sources:
        files = source.input_files
        if len(files) > _MOST_FILES:
            size = sum(path.stat().st_size for path in files)
            inputs.append({"path": source.described_as, "files": len(files), "bytes": size})
        else:
            other_files = [*other_files, *files]
    present = (path for path in dict.fromkeys(other_files) if path.exists())
    return inputs + [{"path": str(path), "bytes": path.stat().st_size} for path in present]


def provenance(record: Record) -> dict[str, Any]:
    """What was said, and what is needed to trace a result."""
    return {
        "warnings": record.warnings,
        "notes": record.notes,
        "version": __version__,
        "command": record.command,
        "inputs": record.inputs,
    }


def summarise(results: Results) -> dict[str, Any]:
    model, sources = results.model, {}
    for name, fit in model.sources.items():
        sources[name] = {
            "features": len(fit.features),
            "lambda": fit.shrinkage,
            "nonzero": int(np.count_nonzero(fit.coef if fit.sparse is None else fit.sparse)),
            "variance_share": fit.variance_share,
            "variance_share_se": fit.variance_share_se,
            "sparse_kept": fit.kept,
            "dropped": results.dropped[name],
        }
        if fit.nonlinear:
            sources[name]["nonlinear_lambda"] = fit.nonlinear.shrinkage
    return {
        "format": FORMAT,
        "outcome": model.outcome,
        "classes": model.classes,
        "tuner": model.tuner,
        "sparsifier": model.sparsifier,
        "backend": results.posterior.backend.name,
        "n_train": model.n_train,
        "sigma2": model.sigma2,
        "intercept": float(model.effects[0]) if model.intercept else 0.0,
        "covariates": model.covariate_effects(),
        "sources": sources,
        "sparse_kept": results.sparse_kept,
        "intervals": None
        if not model.offsets
        else results.intervals
        if model.adapted is None
        else "folds",
        "level": model.level,
        "loo": model.loo,
        "heldout": results.heldout,
        "family": model.family,
        "signal": "found" if results.has_signal else "unclear",
        "signal_p": results.signal_p,
        "baseline": results.baseline,
        "loo_method": model.loo_method,
        "adapt": model.adapted,
    }


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
