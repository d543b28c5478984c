"""What every command shares: groups of options, the terminal, and how failures end."""

import dataclasses
import errno
import inspect
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any

import typer

from .._errors import InputError
from .._notices import listening, recording, warn
from ..backends.resources import tightest_limit
from .interrupts import INTERRUPTED
from .start import prepare_libraries
from .terminal import Terminal, complain

#: The flags that were given twice, each with the value that is used.
overridden: ContextVar[list[tuple[str, Any]] | None] = ContextVar("overridden", default=None)
_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_COMMON = {
    "quiet": Annotated[
        bool, typer.Option("--quiet", help="Print no notes or progress; only results and warnings.")
    ],
    "debug": Annotated[bool, typer.Option("--debug", help="Print a traceback with an error.")],
}


def command(function: Callable[..., None]) -> Callable[..., None]:
    """A parameter whose type is a dataclass becomes an option for each of its fields."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()  # type: ignore[arg-type]
        else:
            parameters.append(parameter)
    parameters += [
        inspect.Parameter(name, _KEYWORD, default=False, annotation=kind)
        for name, kind in _COMMON.items()
    ]

    def wrapper(quiet: bool, debug: bool, **values: Any) -> None:
        with _failures_explained(debug), listening(Terminal(quiet)), recording():
            threads = prepare_libraries(values.get("threads"))
            values |= {"threads": threads} if "threads" in values else {}
            for flag, value in overridden.get() or ():
                warn(f"{flag} is given more than once, and only the last ({value}) is used.")
            for name, group in groups.items():
                values[name] = group(
                    **{f.name: values.pop(f.name) for f in dataclasses.fields(group)}
                )  # type: ignore[operator]
            function(**values)

    wrapper.__signature__ = inspect.Signature([p.replace(kind=_KEYWORD) for p in parameters])  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    wrapper.__name__, wrapper.__doc__ = function.__name__, function.__doc__
    return wrapper


def _terminate(number: int, frame: Any) -> None:
    raise SystemExit(128 + number)


@contextmanager
def _failures_explained(debug: bool) -> Iterator[None]:
    in_main_thread = threading.current_thread() is threading.main_thread()
    earlier = signal.signal(signal.SIGTERM, _terminate) if in_main_thread else None
    try:
        yield
    except (typer.Exit, BrokenPipeError):
        raise
    except (Exception, KeyboardInterrupt) as error:
        if debug:
            traceback.print_exc()
        status, message = _explain(error)
        complain("error", message)
        raise typer.Exit(status) from None
    finally:
        if in_main_thread:
            signal.signal(signal.SIGTERM, earlier)


def _explain(error: BaseException) -> tuple[int, str]:
    if isinstance(error, InputError):
        return 2, error.for_commands
    if isinstance(error, KeyboardInterrupt):
        return 130, INTERRUPTED
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return (
            2,
            f"Out of memory under {tightest_limit()[1]} ({error}). Use fewer subjects or "
            "features, or allow more memory.",
        )
    if isinstance(error, OSError):
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = (
            "Free some disk space, or choose another --out"
            if full
            else "Check the path and its permissions"
        )
        return 2, f"{cause}. {remedy}. Earlier results are unchanged."
    return 1, (
        f"{type(error).__name__}: {error}. This is a fault in sbr-toolkit or a plugin: run again "
        "with --debug, and report the traceback."
    )
