"""Printing. Users' text stays text: it is never markup, and its control characters are escaped."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from .._notices import Advance, Listener


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(text: str = "", stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def complain(kind: str, message: str) -> None:
    say(f"{kind}: {message}", sys.stderr)


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """The first `text_columns` are set left and the rest right. Nothing is cut to fit."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    say()
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        say(
            "  ".join(
                c + g if k < text_columns else g + c
                for k, (c, g) in enumerate(zip(line, gaps, strict=True))
            ).rstrip()
        )


class Terminal(Listener):
    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self._bars: Any = None

    def note(self, message: str) -> None:
        if not self.quiet:
            with self._bars_hidden():
                say(message)

    def warn(self, message: str) -> None:
        with self._bars_hidden():
            complain("warning", message)

    @contextmanager
    def _bars_hidden(self) -> Iterator[None]:
        shown = self._bars is not None and bool(self._bars.tasks)
        if shown:
            self._bars.stop()
        yield
        if shown:
            self._bars.start()

    @contextmanager
    def progress(self, label: str, total: int | None) -> Iterator[Advance]:
        if self.quiet or not sys.stderr.isatty():
            if not self.quiet and label.startswith("Compiling"):
                say(f"{label}…", sys.stderr)
            yield lambda steps: None
            return
        if self._bars is None:
            self._bars = _make_bars()
        task = self._bars.add_task(printable(label), total=total)
        self._bars.start()
        try:
            yield lambda steps: self._bars.advance(task, steps)
        finally:
            self._bars.remove_task(task)
            if not self._bars.tasks:
                self._bars.stop()


def _make_bars() -> Any:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        refresh_per_second=4,
    )
