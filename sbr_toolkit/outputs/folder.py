"""Writing results so that a failure, a kill or a full disk leaves the earlier ones whole.

Files are written in a hidden folder and then renamed into place. Renaming the folder itself marks
them complete, so if a process dies between two renames, the next run finishes the move.
"""

import json
import os
import signal
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._errors import InputError
from .._watching import watching
from .leftovers import OWN, clear_leftovers, finish, new_stage, results_in
from .ownership import RESULTS, Earlier, require_ours


@contextmanager
def staging(
    folder: Path, command: str | None = None, idle: Collection[str] = (), named: bool = False
) -> Iterator[Path]:
    """A place for files that all enter `folder` at the end.

    `idle` are results of the command that it will not write this time. `named` files are the
    user's own choice, and may replace anything.
    """
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    planned = [folder / name for name in RESULTS.get(command or "", ()) if name not in idle]
    with ExitStack() as stack:
        stack.callback(_remove_if_empty, created)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            clear_leftovers(folder)
            stage = stack.enter_context(new_stage(folder))
        except OSError as error:
            raise InputError(
                f"Cannot write to {folder}: {error.strerror}. Choose another folder with --out."
            ) from error
        for path in planned:
            require_ours(path, command)
        earlier = Earlier(folder, command) if command else None
        at_risk = [path for path in planned if path.exists()]
        watch = stack.enter_context(watching(lambda read: _require_no_input([read], at_risk)))
        yield stage
        watch.require_unchanged()
        targets = [folder / path for path in results_in(stage)]
        _require_no_input(watch.stamps, [path for path in targets if path.exists()])
        for path in targets:
            if not named or path.is_dir():
                require_ours(path, command)
        _commit(stage, folder, earlier, watch.stamps)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    with staging(path.parent, named=True) as stage:
        yield stage / path.name


def _remove_if_empty(folders: Sequence[Path]) -> None:
    for path in folders:
        with suppress(OSError):
            path.rmdir()


def _require_no_input(inputs: Iterable[Path], targets: Sequence[Path]) -> None:
    for path in inputs if targets else ():
        if any(map(path.samefile, targets)):
            raise InputError(
                f"{path} is an input, and a result would replace it. Choose another --out."
            )


def _commit(stage: Path, folder: Path, earlier: Earlier | None, inputs: Iterable[Path]) -> None:
    names = results_in(stage)
    for number, name in enumerate(names):
        with (stage / name).open("rb+") as file:
            os.fsync(file.fileno())
        # Freeing a large file is slow. A second link defers that until all the renames are done.
        with suppress(OSError):
            os.link(folder / name, stage / OWN / str(number))
    if earlier:
        read = {path.resolve() for path in inputs}
        steps = {
            "set_aside": {
                n: aside
                for n, aside in earlier.set_aside.items()
                if (folder / n).resolve() not in read
            },
            "outdated": [
                n
                for n in earlier.outdated
                if Path(n) not in names and (folder / n).resolve() not in read
            ],
        }
        (stage / OWN / "steps.json").write_text(json.dumps(steps), "utf-8")
    with _signals_held():
        finish(stage.rename(stage.with_name(stage.name.replace("partial", "complete", 1))), folder)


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
