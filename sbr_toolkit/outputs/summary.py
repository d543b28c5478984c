"""summary.json."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..cohort.assembly import Cohort
from ..fitted.results import Results

FORMAT = 1
_MOST_FILES = 100


def provenance(cohort: Cohort, command: str, other_files: Sequence[Path]) -> dict[str, Any]:
    """What is needed to trace a result: the version, the command and each input's size."""
    inputs: list[dict[str, Any]] = []
    for source in cohort.inputs:
        if len(source.input_files) > _MOST_FILES:
            size = sum(path.stat().st_size for path in source.input_files)
            inputs.append(
                {"path": source.described_as, "files": len(source.input_files), "bytes": size}
            )
        else:
            other_files = [*other_files, *source.input_files]
    inputs += [
        {"path": str(p), "bytes": p.stat().st_size}
        for p in dict.fromkeys(other_files)
        if p.exists()
    ]
    return {"version": __version__, "command": command, "inputs": inputs}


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
    return {
        "format": FORMAT,
        "outcome": model.outcome,
        "classes": model.classes,
        "tuner": model.tuner,
        "sparsifier": model.sparsifier,
        "backend": results.posterior.backend.name,
        "n_train": model.n_train,
        "sigma2": model.sigma2,
        "intercept": float(model.effects[0]),
        "covariates": model.covariate_effects(),
        "sources": sources,
        "sparse_kept": results.sparse_kept,
        "intervals": results.intervals,
        "level": model.level,
        "loo": model.loo,
        "heldout": results.heldout,
    }


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
