"""FreeSurfer's .stats files, under the names that its own tables give."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np

from ..._errors import InputError, counted, listing
from ..._notices import note
from ..._settings import Settings
from ...sources.arrays import ArraySource
from ...sources.base import Source
from ..base import Reader
from ..streams import first_bytes
from ..tables.text import read_lines
from . import per_subject as common
from .finding import is_image, walk
from .surface_files import format_of

_USUAL = ("aseg.stats", "lh.aparc.stats", "rh.aparc.stats")
_MEASURES = {
    "thickness": "ThickAvg",
    "area": "SurfArea",
    "volume": "GrayVol",
    "meancurv": "MeanCurv",
}


def read_stats(path: Path, measures: Sequence[str]) -> dict[str, float]:
    lines, values, header, expected, rows = read_lines(path), {}, list[str](), None, 0
    side = common.hemisphere(path)
    for number, line in enumerate(lines, start=1):
        words = line.split()
        try:
            if words[:2] == ["#", "ColHeaders"]:
                header = words[2:]
            elif words[:2] == ["#", "NRows"]:
                expected = int(words[2])
            elif words[:2] == ["#", "Measure"] and not side:
                fields = [field.strip() for field in line.removeprefix("# Measure").split(",")]
                values[fields[0] if fields[1] == "eTIV" else fields[1]] = float(fields[-2])
            elif words and not line.startswith("#"):
                row, rows = dict(zip(header, words, strict=True)), rows + 1
                if "Volume_mm3" in row:
                    values[row["StructName"]] = float(row["Volume_mm3"])
                else:
                    values |= {
                        f"{side}_{row['StructName']}_{m}".lstrip("_"): float(row[_MEASURES[m]])
                        for m in measures
                    }
        except (ValueError, LookupError) as error:
            raise InputError(
                f"{path}, line {number}: this does not fit a FreeSurfer table. It is truncated or "
                "damaged: copy it again."
            ) from error
    if not rows or lines[-1] or expected not in (None, rows):
        raise InputError(
            f"{path} is truncated: it has {counted(rows, 'row')} of its table. Copy it again."
        )
    return values


class StatsReader(Reader):
    """FreeSurfer's aseg.stats and aparc.stats for each subject: a folder or a glob."""

    name = "freesurfer-stats"
    options: ClassVar = {
        "measure": "of the cortex: any of thickness (the default), area, volume and meancurv",
        "id_pattern": "a regular expression whose group becomes the id",
    }

    def accepts(self, path: Path) -> bool:
        if not path.is_dir():
            return (
                path.suffix == ".stats" and first_bytes(path, 1) in (b"#", b"") and path.is_file()
            )
        files = walk(path)
        return any(file.name in _USUAL for file in files) and not any(
            is_image(f) or format_of(f) for f in files
        )

    def read(self, path: Path, settings: Settings) -> Source:
        return self.read_parts([path], settings)[0]

    def read_parts(self, paths: Sequence[Path], settings: Settings) -> list[Source]:
        measures = [
            Settings({"measure": own}, settings.owner).choice("measure", _MEASURES, "")
            for own in settings.names("measure") or ["thickness"]
        ]
        files = common.files_in(paths, lambda file: file.name in _USUAL)
        # In FreeSurfer's layout a folder is a subject. Otherwise the names tell them apart.
        by_folder = len({file.parent for file in files}) > 1
        subjects: dict[Path, dict[str, float]] = defaultdict(dict)
        for file, values in zip(
            files, common.each_subject(lambda file: read_stats(file, measures), files), strict=True
        ):
            stem = (
                common.without_hemisphere(file)
                .name.replace("both", "")
                .replace("aparc", "")
                .replace("aseg", "")
            )
            own = subjects[
                file.parent / "all.stats"
                if by_folder
                else file.with_name(stem.removesuffix(".stats").strip("._-") or "all")
            ]
            if clash := [name for name in values if own.get(name, values[name]) != values[name]]:
                raise InputError(
                    f"{file} gives {listing(clash)} again, with other values. Give each atlas its "
                    "own name, with --source NAME=PATH."
                )
            own |= values
        names = list(dict.fromkeys(name for own in subjects.values() for name in own))
        source = ArraySource(
            np.array([[own.get(name, np.nan) for name in names] for own in subjects.values()]),
            None,
            names,
        )
        common.name_subjects(source, list(subjects), settings)
        source.described_as, source.input_files = common.label_of(paths), tuple(files)
        note(
            f"{source.described_as}: {counted(len(names), 'measure')} of "
            f"{counted(len(subjects), 'subject')}."
        )
        return [source]
