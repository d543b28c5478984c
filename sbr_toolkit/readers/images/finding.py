"""Finding image files, and the subject of each."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ..._errors import InputError, listing
from ..._settings import Settings
from ...sources.keys import Key, Standing
from ..tables.identity import rewrite
from ..tables.loading import read_table
from ..tables.reader import IMAGE_PATH, path_columns
from ..tables.source import TableSource
from ..tables.table import Table

_SUBJECT = re.compile(r"sub-[0-9A-Za-z+]+")


def is_image(path: Path) -> bool:
    return bool(re.search(IMAGE_PATH, path.name))


def stem(path: Path | str) -> str:
    return re.sub(IMAGE_PATH, "", str(path))


def beside(image: Path) -> Path | None:
    """A text file with the image's name."""
    candidates = (Path(stem(image) + suffix) for suffix in (".tsv", ".csv", ".txt"))
    return next((path for path in candidates if path.is_file()), None)


def walk(folder: Path) -> list[Path]:
    """The files under a folder, through links."""
    found, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        # A link back to a folder above would never end.
        if any((above, real) in visited for above in Path(parent).parents):
            folders.clear()
            continue
        visited.add((Path(parent), real))
        # A BIDS folder keeps other versions of the same subjects' images in these two.
        folders[:] = [f for f in folders if f[0] != "." and f not in ("derivatives", "sourcedata")]
        found += [Path(parent, name) for name in names if name[0] != "."]
    return sorted(found)


def images_in(folder: Path) -> list[Path]:
    found = list(filter(is_image, walk(folder)))
    if not found:
        raise InputError(f"{folder} holds no image (.nii, .nii.gz, .hdr or .mgz). Check the path.")
    return found


def once_each(paths: Sequence[Path]) -> list[Path]:
    """A .hdr and its .img are one image."""
    headers = (
        path.with_suffix({".img": ".hdr", ".IMG": ".HDR"}.get(path.suffix, path.suffix))
        for path in paths
    )
    return list(dict.fromkeys(headers))


def _marked(path: Path, paths: Sequence[Path]) -> re.Match[str] | None:
    """A `sub-…` in the name, or in a folder that the first or the last image is outside."""
    own = [p.name for p in path.parents if not (p in paths[0].parents and p in paths[-1].parents)]
    return next(filter(None, map(_SUBJECT.search, [path.name, path.parent.name, *own])), None)


def keys_of(paths: Sequence[Path], settings: Settings) -> list[Key]:
    """The usual ids, and the whole names of files and folders, which win where they match."""
    ids = ids_of(paths, settings)
    if "id_pattern" in settings:
        return [Key("id_pattern", ids)]
    keys = [Key("a part of the files' names", ids, standing=Standing.NAMED)]
    wholes = {
        "the files' names": [stem(path.name) for path in paths],
        "the files' full names": [path.name for path in paths],
    }
    for up in range(1, 4):
        wholes[f"the folders {up} up"] = [
            path.parts[-1 - up] if len(path.parts) > up else "" for path in paths
        ]
    for words, names in wholes.items():
        if names == ids:
            keys[0] = Key(words, ids)
        elif len(set(names)) == len(names):
            keys.append(Key(words, names))
    return keys


def ids_of(paths: Sequence[Path], settings: Settings) -> list[str]:
    """The `sub-…` part of each name, else the name without the parts that all share."""
    marked = [_marked(path, paths) for path in paths]
    if any(marked):
        ids = [
            match[0] if match else stem(path.name)
            for match, path in zip(marked, paths, strict=True)
        ]
    else:
        names = [stem(path.name) for path in paths]
        if len(set(names)) == 1 < len({path.parent for path in paths}):
            names = [path.parent.as_posix() for path in paths]
        ids = _distinguishing_parts(names)
    pattern = settings.get("id_pattern")
    if not pattern:
        return ids
    # The pattern may need more of the name than the id that was found.
    whole = [stem(path.as_posix()) for path in paths]
    tries = [ids, [stem(path.name) for path in paths], whole]
    rewritten = [rewrite(texts, None, pattern, settings.owner)[0] for texts in tries]
    return [
        next(
            (
                new[k]
                for old, new in zip(tries, rewritten, strict=True)
                if re.search(pattern, old[k])
            ),
            ids[k],
        )
        for k in range(len(paths))
    ]


def _distinguishing_parts(names: list[str]) -> list[str]:
    parts = [re.split(r"([_./ -])", name) for name in names]
    if len(set(names)) > 1:
        for end in (0, -1):
            while all(len(own) > 1 and own[end] == parts[0][end] for own in parts):
                for own in parts:
                    own.pop(end)
    return ["".join(own) for own in parts]


def require_one_each(ids: Sequence[str], paths: Sequence[Path]) -> None:
    files = defaultdict(list)
    for subject, path in zip(ids, paths, strict=True):
        files[subject].append(str(path))
    several = {subject: own for subject, own in files.items() if len(own) > 1}
    if several:
        subject, own = next(iter(several.items()))
        others = f" So have {listing(list(several)[1:])}." if len(several) > 1 else ""
        raise InputError(
            f"{subject} has {len(own)} images: {', '.join(own[:6])}.{others} Pick one for each "
            "subject with a quoted glob such as 'folder/**/*_T1w.nii.gz', or with a table of ids "
            "and paths."
        )


def _manifest_table(path: Path, settings: Settings) -> Table:
    """A first row that holds an image's path is a subject, and not a header."""
    table = read_table(path, Settings({**settings, "header": True}, settings.owner))
    if any(re.search(IMAGE_PATH, name) for name in table.names):
        return read_table(path, Settings({**settings, "header": False}, settings.owner))
    return table


def is_manifest(path: Path) -> bool:
    """A table that lists images and has no measurements beside them."""
    with path.open("rb") as file:
        start = file.read(1 << 16).replace(b"\0", b"")
    packed = start[:2] in (b"\x1f\x8b", b"PK", b"PA") and path.stat().st_size < 1 << 18
    if not packed and not re.search(rb"(?i)\.(nii|mgz|mgh|hdr|img)", start):
        return False
    try:
        source = TableSource(_manifest_table(path, Settings()), Settings())
    except InputError:
        return False
    measured = [
        column
        for column in source.value_columns
        if not (source.table.has_words(column) or source.is_bookkeeping(column))
        and not re.search("ses|vis|run", source.table.names[column], re.I)
    ]
    return bool(path_columns(source.table)) and not measured


def read_manifest(path: Path, settings: Settings) -> tuple[list[str], list[Path]]:
    """Paths are taken from the table's folder, or else from the working one."""
    table = _manifest_table(path, settings)
    columns = path_columns(table)
    if "path_column" in settings:
        columns = [column for column in columns if column == table.find(settings["path_column"])]
    if len(columns) != 1:
        raise InputError(
            f"{path} needs one column of image paths, and has {len(columns)}. Name it with "
            f"--option {settings.owner}.path_column=COLUMN, from: {listing(table.names)}."
        )
    source = TableSource(table, settings)
    rows = zip(source.ids or [], table.cells(columns[0]), source.passes, table.lines, strict=True)
    found: dict[tuple[str, Path], None] = {}
    for subject, text, passes, line in rows:
        if passes and re.search(IMAGE_PATH, text):
            options = (path.parent / text.replace("\\", "/"), Path(text).expanduser())
            image = next((option for option in options if option.is_file()), None)
            if image is None:
                raise InputError(
                    f"{path}, line {line}: {text} does not exist. Correct or remove the line."
                )
            if not subject:
                raise InputError(
                    f"{path}, line {line}: {text} has no id. Add it, or remove the line."
                )
            found[subject, once_each([image])[0]] = None
    images = [image for _, image in found]
    named = source.id_columns[-1] != columns[0]
    return [subject for subject, _ in found] if named else ids_of(images, settings), images
