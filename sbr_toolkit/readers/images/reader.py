"""The NIfTI reader."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from ..._errors import InputError, listing
from ..._notices import note, recording, warn
from ..._settings import Settings
from ...sources.base import Source
from ..base import Reader
from ..tables.identity import rewrite
from ..tables.lists import read_id_list
from ..tables.reader import TABLE_OPTIONS
from . import finding
from .atlas import with_atlas_and_mask
from .source import ImageSource
from .volumes import ImageFile


class NiftiReader(Reader):
    """NIfTI, Analyze and MGH images: a folder, a glob, a table of paths or a 4-D file."""

    name = "nifti"
    options: ClassVar = {
        "atlas": "an image of labels; features are its regions' means",
        "labels": "the atlas's label list, if it is not beside it",
        "mask": "an image; only its non-zero voxels are used",
        "ids": "for a 4-D file, the subject of each volume",
        "path_column": "for a table, the column of paths",
        **{key: TABLE_OPTIONS[key] for key in ("id_pattern", "id_column", "where", "encoding")},
    }

    def accepts(self, path: Path) -> bool:
        with recording(silent=True):
            return (
                path.is_dir()
                or finding.is_image(path)
                or (path.is_file() and finding.is_manifest(path))
            )

    def read(self, path: Path, settings: Settings) -> Source:
        return self.read_parts([path], settings)[0]

    def read_parts(self, paths: Sequence[Path], settings: Settings) -> list[Source]:
        atlas, mask, labels = (
            Path(settings[key]).expanduser() if key in settings else None
            for key in ("atlas", "mask", "labels")
        )
        not_subjects = {path.resolve() for path in (atlas, mask) if path}
        ids: list[str] = []
        files: list[Path] = []
        loose: list[Path] = []
        for path in paths:
            if path.is_dir() or finding.is_image(path):
                loose += finding.images_in(path) if path.is_dir() else [path]
            else:
                listed_ids, listed = finding.read_manifest(path, settings)
                ids, files = ids + listed_ids, files + listed
        loose = finding.once_each([path for path in loose if path.resolve() not in not_subjects])
        keys = finding.keys_of(loose, settings) if loose and not files else []
        ids, files = ids + finding.ids_of(loose, settings), files + loose
        label = str(paths[0]) if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1:,} more"
        if not files:
            raise InputError(f"{label} holds no image of a subject. Check the path.")
        first, families = ImageFile(files[0]), None
        if len(files) == 1 and (first.count > 1 or "ids" in settings):
            (ids, families), keys = _volume_ids(first, settings), []
        else:
            if len(keys) < 2:
                finding.require_one_each(ids, files)
            if "ids" in settings:
                warn(f"--option {settings.owner}.ids has no effect: it is for one 4-D file.")
        if labels and not atlas:
            warn(f"--option {settings.owner}.labels has no effect without --atlas.")
        space = with_atlas_and_mask(first, atlas, mask, labels)
        note(f"{label}: images of {len(ids):,} subjects ({listing(ids[:3])}, …).")
        source = ImageSource(ids, files, space, label, keys)
        source.family_ids, source.input_files = families, tuple(files)
        source.from_manifest = len(files) > len(loose)
        return [source]


def _volume_ids(stack: ImageFile, settings: Settings) -> tuple[list[str], list[str] | None]:
    path = Path(settings["ids"]) if "ids" in settings else finding.beside(stack.path)
    if path is None:
        raise InputError(
            f"{stack.path} holds {stack.count} volumes and no ids. List the subject of each "
            f"volume, in order, and add --option {settings.owner}.ids=FILE."
        )
    listed = read_id_list(path, id_column=settings.get("id_column"))
    if len(listed.ids) != stack.count:
        raise InputError(
            f"{stack.path} holds {stack.count} volumes, but {path} lists {len(listed.ids)} ids. "
            "List one for each volume, in order."
        )
    return rewrite(listed.ids, listed.family_ids, settings.get("id_pattern"), settings.owner)
