"""Groups of options that several commands take."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from .._errors import InputError
from .._notices import warn
from .._settings import LIST_SETTINGS

DEFAULT_OUT = Path("sbr-out")


def option(flag: str, metavar: str | None, description: str, **limits: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=description, **limits)


def pairs(items: Sequence[str] | None, flag: str, form: str) -> Iterator[tuple[str, str]]:
    for item in items or ():
        key, equals, value = item.partition("=")
        if not (key and equals and value):
            raise InputError(f"{flag} {item} is not of the form {form}. Write it that way.")
        yield key.strip(), value


def unwritten(no_report: bool, target: "Target", method: "Method") -> list[str]:
    """The files that these options leave out."""
    written = {
        "report.html": not no_report,
        "path.tsv": method.path,
        "effects.tsv": method.adapt,
        "outcomes.tsv": target.all_outcomes or len(target.outcome or ()) > 1,
    }
    return [name for name, wanted in written.items() if not wanted]


def settings_of(items: Sequence[str] | None) -> dict[str, dict[str, Any]]:
    """The values of --option, by their owner."""
    options: dict[str, dict[str, Any]] = {}
    for key, value in pairs(items, "--option", "NAME.KEY=VALUE"):
        owner, dot, setting = key.partition(".")
        if not dot:
            raise InputError(
                f"--option {key}={value} names no source. Write it as NAME.{key}={value}."
            )
        own, setting = options.setdefault(owner, {}), setting.replace("-", "_")
        if setting in own and setting in LIST_SETTINGS:
            own[setting] = [
                *([own[setting]] if isinstance(own[setting], str) else own[setting]),
                value,
            ]
            continue
        if own.get(setting, value) != value:
            warn(f"--option {key} is given twice, and the last ({value}) is used.")
        own[setting] = value
    return options


Out = Annotated[Path, option("--out", "DIR", "The folder for the results.")]
Seed = Annotated[int, option("--seed", "S", "The random seed.", min=0)]
NoReport = Annotated[bool, option("--no-report", None, "Write no report.html.")]
UseSparse = Annotated[bool, option("--sparse", None, "Use the sparse model.")]
ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="The model.sbr that `run` wrote.")]
Paths = list[Path] | None
Train = Annotated[Paths, option("--train", "FILE", "The ids to fit on; the others are held out.")]
Many = list[str] | None
Horizon = Annotated[Many, option("--horizon", "T", "For cox: add the chance of surviving to T.")]
BySource = Annotated[
    bool, option("--by-source", None, "Add each source's own part of the prediction.")
]
Covar = Annotated[Paths, option("--covar", "FILE", "A table whose every column is a covariate.")]


@dataclass
class Data:
    snps: Annotated[
        Many, option("--snps", "PATH", "The source 'snps'. Repeat it, or quote a glob, for parts.")
    ] = None
    mri: Annotated[Many, option("--mri", "PATH", "The source 'mri': a table, or images.")] = None
    clinical: Annotated[Many, option("--clinical", "PATH", "The source 'clinical'.")] = None
    source: Annotated[Many, option("--source", "NAME=PATH", "Any other source.")] = None
    kernel: Annotated[
        Many, option("--kernel", "NAME=FILE", "A source given as a relationship matrix.")
    ] = None
    settings: Annotated[
        Many,
        option("--option", "NAME.KEY=VALUE", "A setting for a source's reader, or for a plugin."),
    ] = None
    atlas: Annotated[
        Path | None, option("--atlas", "FILE", "Use the images' means in these regions.")
    ] = None
    mask: Annotated[Path | None, option("--mask", "FILE", "Use only the voxels in this mask.")] = (
        None
    )
    keep: Annotated[Paths, option("--keep", "FILE", "Use only these subjects.")] = None
    remove: Annotated[Paths, option("--remove", "FILE", "Leave out these subjects.")] = None
    id_column: Annotated[
        str | None, option("--id-column", "C", "The column of ids, in tables that have it.")
    ] = None
    drop: Annotated[Many, option("--drop", "A,B", "Columns to leave out; * is a wildcard.")] = None
    categorical: Annotated[
        Many, option("--categorical", "A,B", "Columns whose numbers are levels.")
    ] = None
    missing: Annotated[
        Many, option("--missing", "X,Y", "More codes that mean missing; COLUMN=X for one column.")
    ] = None
    where: Annotated[
        Many, option("--where", "C=V", "Use only these rows; also !=, <, <=, > and >=.")
    ] = None
    duplicates: Annotated[
        str, option("--duplicates", "error|drop|first|mean", "For an id with rows that differ.")
    ] = "error"
    join: Annotated[
        str, option("--join", "inner|outer", "outer keeps a subject whom a source lacks.")
    ] = "inner"


@dataclass
class Target:
    outcome: Annotated[
        Many,
        option("--outcome", "COLUMN", "The outcome, in --pheno or a table. Repeat it for several."),
    ] = None
    pheno: Annotated[Paths, option("--pheno", "FILE", "A table of outcomes and covariates.")] = None
    covariates: Annotated[
        Many, option("--covariates", "A,B", "Columns to fit without shrinkage.")
    ] = None
    covar: Covar = None
    all_outcomes: Annotated[
        bool, option("--all-outcomes", None, "Fit every value column of --pheno.")
    ] = False
    family: Annotated[str, option("--family", "NAME", "gaussian, logistic, cox or a plugin.")] = (
        "gaussian"
    )
    event: Annotated[
        Many, option("--event", "COLUMN", "For cox: 1 where the event was seen; or COLUMN=VALUE.")
    ] = None


@dataclass
class Genotypes:
    extract: Annotated[Paths, option("--extract", "FILE", "Use only these variants.")] = None
    exclude: Annotated[Paths, option("--exclude", "FILE", "Leave out these variants.")] = None
    snp_scale: Annotated[
        str | None,
        option("--snp-scale", "hwe|sd|none", "What each SNP is divided by; hwe by default."),
    ] = None
    max_missing: Annotated[
        float | None,
        option("--max-missing", "SHARE", "Drop variants with more missing calls; 0.1 by default."),
    ] = None
    maf: Annotated[
        float, option("--maf", "FREQUENCY", "Drop variants with a rarer minor allele.")
    ] = 0.0
    chromosomes: Annotated[
        str, option("--chromosomes", "autosomes|all", "all keeps X, Y, XY and MT.")
    ] = "autosomes"


@dataclass
class Method:
    tuner: Annotated[
        Many,
        option(
            "--tuner",
            "NAME",
            "How λ is set: map, cv, ml or a plugin. By default map if gaussian, else ml.",
        ),
    ] = None
    adapt: Annotated[
        Many, option("--adapt", "NAMES", "Let the data try effects, skew, nonlinear, or all.")
    ] = None
    lambdas: Annotated[Many, option("--lambda", "NAME=VALUE", "Fix a source's λ.")] = None
    sparsifier: Annotated[
        Many,
        option(
            "--sparsify",
            "NAME",
            "Also fit a sparse model: relaxed, cssbr, kl, svd, pcr, budget or a plugin.",
        ),
    ] = None
    max_features: Annotated[
        int | None, option("--max-features", "N", "The sparse model's size; implies budget.")
    ] = None
    alpha: Annotated[
        float | None, option("--alpha", "A", "One penalty in place of the adaptive ones.")
    ] = None
    control: Annotated[
        str | None,
        option("--control", "log|sqrt|sqrt-log|NUMBER", "The factor on the adaptive penalties."),
    ] = None
    xi: Annotated[float | None, option("--xi", "X", "The penalty of pcr.")] = None
    path: Annotated[bool, option("--path", None, "Write path.tsv, from sparse to dense.")] = False
    level: Annotated[float, option("--level", "SHARE", "The level of the intervals.")] = 0.95


@dataclass
class Extras:
    """What only `run` takes."""

    train: Train = None
    intervals: Annotated[
        str, option("--intervals", "loo|posterior", "How held-out intervals are made.")
    ] = "loo"
    posterior_sd: Annotated[bool, option("--posterior-sd", None, "Add each coefficient's sd.")] = (
        False
    )

    horizon: Horizon = None
    by_source: BySource = False
    embed_subjects: Annotated[
        bool, option("--embed-subjects", None, "Let the model file hold the subjects' features.")
    ] = False


@dataclass
class Machine:
    backend: Annotated[str, option("--backend", "NAME", "numpy, cupy or a plugin.")] = "numpy"
    threads: Annotated[
        int | None, option("--threads", "N", "The most threads to use; by default, all cores.")
    ] = None
    memory: Annotated[
        str | None, option("--memory", "SIZE", "The most memory to use, such as 8G.")
    ] = None
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Join this Dask cluster.")
    ] = None
    workers: Annotated[int | None, option("--workers", "N", "Start a local Dask cluster.")] = None
