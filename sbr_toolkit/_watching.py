"""The files that a command reads: none may change under it, or be replaced by its results."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from ._errors import InputError


class Stamp(NamedTuple):
    inode: int
    size: int
    modified: int


def stamp_of(path: Path) -> Stamp | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return Stamp(status.st_ino, status.st_size, status.st_mtime_ns)


def changed(path: Path | str) -> InputError:
    return InputError(
        f"{path} changed while it was being read, so the results would be wrong, and none are "
        "written. Leave it unchanged, and run again."
    )


class Watch:
    def __init__(self, on_read: Callable[[Path], None]) -> None:
        self.on_read = on_read
        self.stamps: dict[Path, Stamp | None] = {}

    def require_unchanged(self) -> None:
        for path, stamp in self.stamps.items():
            if stamp_of(path) != stamp:
                raise changed(path)


_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(on_read: Callable[[Path], None]) -> Iterator[Watch]:
    token = _watch.set(watch := Watch(on_read))
    try:
        yield watch
    finally:
        _watch.reset(token)


def reading(path: Path) -> None:
    """Say that a file is about to be read. A pipe cannot be watched."""
    if (watch := _watch.get()) and path not in watch.stamps and path.is_file():
        watch.stamps[path] = stamp_of(path)
        watch.on_read(path)
