"""Writing results so that a failure, a kill or a full disk leaves the earlier ones whole.

Files are written in a hidden folder and then renamed into place. Renaming the folder itself marks
them complete, so if a process dies between two renames, the next run finishes the move.
"""

import os
import re
import shutil
import signal
import socket
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import InputError

_LEFTOVER = re.compile(r"\.sbr-(partial|complete)@(.*)@(\d+)@.*")


@contextmanager
def staging(folder: Path, outdated: Sequence[str] = ()) -> Iterator[Path]:
    """A place for files that all enter `folder` at the end.

    `outdated` names files of an earlier run that would mislead beside the new ones.
    """
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _clear_leftovers(folder)
        stage = Path(
            tempfile.mkdtemp(
                prefix=f".sbr-partial@{socket.gethostname()}@{os.getpid()}@", dir=folder
            )
        )
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another folder with --out."
        ) from error
    try:
        yield stage
        _commit(stage, folder, outdated)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        for path in created:
            with suppress(OSError):
                path.rmdir()  # only if the run failed and left it empty


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    with staging(path.parent) as stage:
        yield stage / path.name


def _commit(stage: Path, folder: Path, outdated: Sequence[str]) -> None:
    names = [path.name for path in stage.iterdir()]
    for name in names:
        if (folder / name).is_dir():
            raise InputError(
                f"{folder / name} is a folder, where a result must go. Move it, or choose another "
                "--out."
            )
        with (stage / name).open("rb+") as file:
            os.fsync(file.fileno())
    # Freeing a large file is slow. A second link defers that until all the renames are done.
    earlier = stage / ".earlier"
    earlier.mkdir()
    for name in names:
        with suppress(OSError):
            os.link(folder / name, earlier / name)
    (stage / ".outdated").write_text("\n".join(name for name in outdated if name not in names))
    with _signals_held():
        _finish(stage.rename(stage.with_name(stage.name.replace("partial", "complete", 1))), folder)


def _finish(complete: Path, folder: Path) -> None:
    with suppress(FileNotFoundError):
        for name in (complete / ".outdated").read_text().split():
            if (folder / Path(name).name).is_file():
                (folder / Path(name).name).unlink()
    for path in sorted(complete.iterdir()):
        if path.name not in (".earlier", ".outdated"):
            path.replace(folder / path.name)
    shutil.rmtree(complete, ignore_errors=True)


def _clear_leftovers(folder: Path) -> None:
    import psutil

    for path in folder.glob(".sbr-*"):
        match = _LEFTOVER.fullmatch(path.name)
        if match and match[2] == socket.gethostname() and not psutil.pid_exists(int(match[3])):
            if match[1] == "complete":
                _finish(path, folder)
            shutil.rmtree(path, ignore_errors=True)


@contextmanager
def _signals_held() -> Iterator[None]:
    caught: list[int] = []
    handlers = {}
    with suppress(ValueError):  # outside the main thread, where no signal arrives
        for number in (signal.SIGINT, signal.SIGTERM):
            handlers[number] = signal.signal(number, lambda number, frame: caught.append(number))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for pending in caught:
            signal.raise_signal(pending)
