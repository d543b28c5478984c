"""Which files of a folder are an earlier command's results, and which are the user's own."""

import json
import re
from pathlib import Path
from typing import Any

from .._errors import InputError, listing
from .._notices import warn

_SHARED = ("subjects.tsv", "inputs.tsv")
#: What each command writes. The first file shows that its results are in a folder.
RESULTS = {
    "run": (
        "summary.json",
        "predictions.tsv",
        "coefficients.tsv",
        "model.sbr",
        "effects.tsv",
        "outcomes.tsv",
        "path.tsv",
        "report.html",
        *_SHARED,
    ),
    "predict": ("predict.json", "predictions.tsv", *_SHARED),
    "evaluate": (
        "evaluate.json",
        "evaluation.tsv",
        "splits.tsv",
        "contributions.tsv",
        "outcomes.tsv",
        "path.tsv",
        "report.html",
        *_SHARED,
    ),
    "check": ("check.json", *_SHARED),
    "gram": ("gram.json",),
    "simulate": (
        "truth.tsv",
        "cohort.bed",
        "cohort.bim",
        "cohort.fam",
        "clinical.csv",
        "rna.csv",
        "train.txt",
    ),
}
#: How each file starts when it is ours.
_STARTS = {
    "predictions.tsv": rb"id\tset\tobserved",
    "coefficients.tsv": rb"source\tfeature\tallele",
    "subjects.tsv": rb"id\tstatus\treason",
    "inputs.tsv": rb"file\tcolumn\trole",
    "path.tsv": rb"parameter\tvalue\tnonzero",
    "evaluation.tsv": rb"split\tsources\ttuner",
    "splits.tsv": rb"split\tid\tset",
    "contributions.tsv": rb"source\tverdict",
    "effects.tsv": rb"effect\tsource\tfeature",
    "outcomes.tsv": rb"outcome\tfolder\tn_train",
    "truth.tsv": rb"source\tfeature\tbeta",
    "report.html": rb"<!doctype html>.*sbr-toolkit report</title>",
    "model.sbr": rb"PK",
    ".json": rb'\{\s*"format": \d+,\s*"(outcomes?|n|n_train)"',
    ".score": rb"ID\tALLELE\tWEIGHT",
    ".afreq": rb"#ID\tREF\tALT\tALT_FREQS",
}
_EXPORTS = ("*.score", "*.pgs.txt.gz", "*.center.nii.gz")


def is_ours(path: Path, command: str | None = None) -> bool:
    """A file of a kind that we cannot tell, such as a plugin's export, counts as ours."""
    name = path.name
    if name.endswith(".nii.gz") and not name.endswith(".center.nii.gz"):
        return path.with_name(name.removesuffix(".nii.gz") + ".center.nii.gz").exists()
    if name in _STARTS or path.suffix in _STARTS:
        with path.open("rb") as file:
            start = file.read(4096)
        return not start or bool(re.match(_STARTS.get(name) or _STARTS[path.suffix], start, re.S))
    if command == "gram":
        return name.partition(".grm.")[0] in _listed(path.parent, "gram", "features")
    return command != "simulate" or _holds(path.parent, command)


def _holds(folder: Path, command: str) -> bool:
    marker = folder / RESULTS[command][0]
    return marker.is_file() and is_ours(marker)


def _listed(folder: Path, command: str, key: str) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / RESULTS[command][0]).read_bytes())[key])
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def require_ours(path: Path, command: str | None) -> None:
    if path.is_dir():
        raise InputError(
            f"{path} is a folder, where a result must go. Move it, or choose another --out."
        )
    if path.exists() and not is_ours(path, command):
        raise InputError(
            f"{path} was not written by sbr-toolkit, and a result would replace it. Move it, or "
            "choose another --out."
        )


class Earlier:
    """What must happen to a folder's earlier results as a command's enter it."""

    def __init__(self, folder: Path, command: str) -> None:
        def present(names: tuple[str, ...]) -> list[str]:
            return [n for n in names if (folder / n).is_file() and is_ours(folder / n, command)]

        own = present(RESULTS[command])
        others = [
            c for c in ("run", "evaluate", "predict", "check") if c != command and _holds(folder, c)
        ]
        #: Another command's files of the same names, which are kept under new ones.
        self.set_aside: dict[str, str] = {}
        for other in others:
            for name in own:
                aside = f"{other}.{name}"
                if name in RESULTS[other] and not (folder / aside).exists() and other != "check":
                    self.set_aside.setdefault(name, aside)
        #: Files that would mislead beside the new ones.
        self.outdated = [name for name in own if name not in self.set_aside]
        self.outdated += [
            f"{command}.{name}" for name in RESULTS[command] if _holds(folder, command)
        ]
        for inner in _listed(folder, command, "outcomes").values():
            self.outdated += present(tuple(f"{inner}/{name}" for name in RESULTS[command]))
        if command == "gram":
            self.outdated += [
                f"{name}.grm.{end}"
                for name in _listed(folder, "gram", "features")
                for end in ("bin", "N.bin", "id")
            ]
        elif "check" in others and command != "simulate":
            self.outdated.append("check.json")
        if command not in ("gram", "simulate"):
            self._tell(folder, command, [other for other in others if other != "check"])

    def _tell(self, folder: Path, command: str, others: list[str]) -> None:
        stay = [
            n
            for other in others
            for n in RESULTS[other]
            if n not in RESULTS[command] and (folder / n).is_file()
        ]
        if others:
            kept = (
                f", and their other files are renamed to {listing(self.set_aside.values())}"
                if self.set_aside
                else ""
            )
            warn(
                f"{folder} also holds the results of `{'` and `'.join(others)}`: {listing(stay)} "
                f"are not this command's{kept}. Give each command its own --out."
            )
        exports = [
            path.name for pattern in _EXPORTS for path in folder.glob(pattern) if is_ours(path)
        ]
        if command == "run" and exports:
            warn(
                f"{folder} also holds exports of an earlier model ({listing(exports)}). Export "
                "again."
            )
