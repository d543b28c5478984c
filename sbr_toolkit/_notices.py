"""How library code reports notes, warnings and progress without knowing about a terminal."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

from ._errors import SBRWarning
from ._wording import in_python_terms

Advance = Callable[[int], None]
_PARTICULARS = re.compile(r"'[^']*'|\([^)]*\)|\S*\d\S*|s\b")
_MOST_ALIKE = 5


class Listener:
    """The default for Python callers: the logger, the warnings module and no progress bars."""

    def note(self, message: str) -> None:
        import logging

        logging.getLogger("sbr_toolkit").info(in_python_terms(message))

    def warn(self, message: str) -> None:
        warnings.warn(in_python_terms(message), SBRWarning, stacklevel=2)

    def progress(self, label: str, total: int | None) -> AbstractContextManager[Advance]:
        return nullcontext(lambda steps: None)


class Recorder(Listener):
    """Keeps each distinct message, and passes it on unless told to stay silent.

    After a few warnings that differ only in their names and numbers, the rest are counted.
    """

    def __init__(self, outer: Listener, silent: bool) -> None:
        self.outer, self.silent = outer, silent
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._alike: dict[str, dict[str, None]] = {}
        self._folded: dict[str, int] = {}

    def note(self, message: str) -> None:
        self._keep(message, self.notes, self.outer.note)

    def warn(self, message: str) -> None:
        kind = _PARTICULARS.sub("", message)
        alike = self._alike.setdefault(kind, {})
        if message in alike:
            return
        alike[message] = None
        if len(alike) <= _MOST_ALIKE:
            self._keep(message, self.warnings, self.outer.warn)
            return
        if kind not in self._folded:
            self._folded[kind] = len(self.warnings)
            self.warnings.append("")
        more = len(alike) - _MOST_ALIKE
        self.warnings[self._folded[kind]] = f"{more:,} more like this, the last being: {message}"

    def close(self) -> None:
        for place in () if self.silent else self._folded.values():
            self.outer.warn(self.warnings[place])

    def progress(self, label: str, total: int | None) -> AbstractContextManager[Advance]:
        return self.outer.progress(label, total)

    def _keep(self, message: str, kept: list[str], pass_on: Callable[[str], None]) -> None:
        if message not in kept:
            kept.append(message)
            if not self.silent:
                pass_on(message)


_DEFAULT = Listener()
_listener: ContextVar[Listener] = ContextVar("listener", default=_DEFAULT)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def recording(silent: bool = False) -> Iterator[Recorder]:
    recorder = Recorder(_listener.get(), silent)
    with listening(recorder):
        yield recorder
    recorder.close()


def ongoing_record() -> AbstractContextManager[Recorder]:
    """The recording that is under way, or else a new one."""
    listener = _listener.get()
    return nullcontext(listener) if isinstance(listener, Recorder) else recording()


def note(message: str) -> None:
    """Tell the user about a choice that was made for them."""
    _listener.get().note(message)


def warn(message: str) -> None:
    """Warn the user: on the terminal, in summary.json and in the report."""
    _listener.get().warn(message)


def progress(label: str, total: int | None = None) -> AbstractContextManager[Advance]:
    return _listener.get().progress(label, total)
