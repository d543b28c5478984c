"""From parsed options to a job."""

import shlex
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._notices import warn
from .._settings import parse_size, split_names
from ..analysis.files import Files
from ..analysis.job import Job, started
from ..analysis.plan import fixed_lambdas
from ..analysis.request import Request
from ..sources.base import check_source_name
from .options import Data, Genotypes, Machine, Method, Target, pairs, settings_of

_FOR_READERS = ("atlas", "mask", "id_column", "drop", "categorical", "missing", "where")


def source_paths(data: Data) -> dict[str, list[str]]:
    named = {name: getattr(data, name) for name in ("snps", "mri", "clinical")}
    paths = {name: list(own) for name, own in named.items() if own}
    for name, path in pairs(data.source, "--source", "NAME=PATH"):
        paths.setdefault(check_source_name(name), []).append(path)
    for name, path in pairs(data.kernel, "--kernel", "NAME=FILE"):
        if check_source_name(name) in paths:
            raise InputError(
                f"--kernel {name}=… names a source that is already given. Choose another name."
            )
        paths[name] = [path]
    return paths


def _listed(paths: Sequence[Path] | None) -> list[Path]:
    return list(dict.fromkeys(paths or ()))


def job_of(
    data: Data,
    machine: Machine,
    target: Target | None = None,
    genotypes: Genotypes | None = None,
    method: Method | None = None,
    *,
    paths: dict[str, list[str]] | None = None,
    group: str | None = None,
    files: Sequence[Path] = (),
    train: Sequence[Path] | None = None,
    **more: Any,
) -> AbstractContextManager[Job]:
    """`paths` are the sources to read, if not all. `more` are other fields of the request."""
    target, genotypes, method = target or Target(), genotypes or Genotypes(), method or Method()
    options, paths = settings_of(data.settings), source_paths(data) if paths is None else paths
    for name, _ in pairs(data.kernel, "--kernel", "NAME=FILE"):
        options.setdefault(name, {}).setdefault("reader", "kernel")
    if target.all_outcomes and target.outcome:
        raise InputError("--outcome and --all-outcomes do not go together. Give one.")
    levels = list(pairs(split_names(method.lambdas), "--lambda", "NAME=VALUE"))
    lambdas = dict(levels)
    for name in {name for name, value in levels if lambdas[name] != value}:
        warn(f"--lambda gives '{name}' twice, and the last ({lambdas[name]}) is used.")
    fields = asdict(machine) | asdict(genotypes) | asdict(method) | more
    fields |= {
        "train": _listed(train),
        "keep": _listed(data.keep),
        "remove": _listed(data.remove),
        "extract": _listed(genotypes.extract),
        "exclude": _listed(genotypes.exclude),
        "tuner": list(dict.fromkeys(split_names(method.tuner))),
        "sparsifier": list(dict.fromkeys(split_names(method.sparsifier))),
        "family": target.family,
        "all_outcomes": target.all_outcomes,
        "adapt": method.adapt or (),
        "horizon": more.get("horizon") or (),
        "lambdas": fixed_lambdas(lambdas, paths),
    }
    request = Request(
        **fields,
        id_column=data.id_column,
        join=data.join,
        duplicates=data.duplicates,
        options=options,
    )
    shared = {key: getattr(data, key) for key in _FOR_READERS}
    gather = Files(
        paths=paths,
        pheno=_listed(target.pheno),
        covar=_listed(target.covar),
        shared={**shared, "_memory": parse_size(machine.memory) if machine.memory else None},
        options=options,
        outcomes=list(dict.fromkeys(target.outcome or ())),
        events=target.event or (),
        covariates=split_names(target.covariates),
        group=group,
        more=files,
    )
    command = shlex.join(["sbr-toolkit", *sys.argv[1:]])
    return started(request, gather, command, [*source_paths(data), "pheno", "covar"])
