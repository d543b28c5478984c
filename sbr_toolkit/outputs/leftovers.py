"""The hidden folders in which results are written, and clearing those of commands that died.

A command holds a lock on a file in its folder. The system frees it however the command ends, and
shared file systems show that to every host.
"""

import json
import os
import re
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_NAME = re.compile(r"\.sbr-(partial|complete)@(.*)@(\d+)@.*")
#: The folder for all in a stage that is not a result.
OWN = ".own"
#: Without locks, another host's folder is left alone for this long.
_PATIENCE_SECONDS = 24 * 3600


def _lock(file: IO[bytes]) -> bool | None:
    """Whether the lock was free, or None where there are no locks."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        return None
    return True


@contextmanager
def new_stage(folder: Path) -> Iterator[Path]:
    prefix = f".sbr-partial@{socket.gethostname()}@{os.getpid()}@"
    stage = Path(tempfile.mkdtemp(prefix=prefix, dir=folder))
    try:
        (stage / OWN).mkdir()
        with (stage / OWN / "unlocked").open("wb") as file:
            # Named last, so that nobody finds it free in between.
            if _lock(file):
                (stage / OWN / "unlocked").rename(stage / OWN / "lock")
            else:
                file.close()  # Windows cannot rename a folder with an open file
            yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _is_abandoned(path: Path, host: str, process: int) -> bool:
    import psutil

    with suppress(OSError), (path / OWN / "lock").open("rb+") as file:
        if (free := _lock(file)) is not None:
            return free
    if host == socket.gethostname():
        return not psutil.pid_exists(process)
    return time.time() - path.stat().st_mtime > _PATIENCE_SECONDS


def results_in(stage: Path) -> list[Path]:
    """As paths within the stage."""
    paths = (path.relative_to(stage) for path in stage.rglob("*") if path.is_file())
    return sorted(path for path in paths if path.parts[0] not in (OWN, ".earlier", ".outdated"))


def finish(complete: Path, folder: Path) -> None:
    """Move a complete set of results into place. It can be taken up again after a kill."""
    with suppress(FileNotFoundError):
        steps = json.loads((complete / OWN / "steps.json").read_text("utf-8"))
        for name, aside in steps["set_aside"].items():
            if (folder / Path(name).name).is_file():
                os.replace(folder / Path(name).name, folder / Path(aside).name)
        for name in steps["outdated"]:
            if ".." not in Path(name).parts and not Path(name).is_absolute():
                (folder / name).unlink(missing_ok=True)
                with suppress(OSError):  # unless it was an outcome's folder, and is now empty
                    (folder / name).parent.rmdir()
        (complete / OWN / "steps.json").unlink()
    for path in results_in(complete):
        (folder / path).parent.mkdir(exist_ok=True)
        (complete / path).replace(folder / path)
    shutil.rmtree(complete, ignore_errors=True)


def clear_leftovers(folder: Path) -> None:
    for path in folder.glob(".sbr-*"):
        match = _NAME.fullmatch(path.name)
        with suppress(FileNotFoundError):  # its owner, or another command, was quicker
            if match and _is_abandoned(path, match[2], int(match[3])):
                if match[1] == "complete":
                    finish(path, folder)
                shutil.rmtree(path, ignore_errors=True)
