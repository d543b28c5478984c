"""Files as streams of whole lines, whether or not they are compressed."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from .._errors import InputError
from .base import require_file

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}


def opener_of(start: bytes) -> Any:
    return next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    with require_file(path).open("rb") as file:
        if not (opener := opener_of(file.peek(6))):
            yield file
            return
        try:
            with opener(file) as unpacked:
                yield unpacked
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            if getattr(error, "errno", None):
                raise
            raise InputError(
                f"{path} is a truncated or damaged {opener.__module__} file ({error}). Copy it "
                "again."
            ) from error


@contextmanager
def opened_text(path: Path) -> Iterator[IO[bytes]]:
    """The same, with newlines for the bare returns that Excel writes on a Mac."""
    with opened(path) as file:
        has_returns = b"\r" in file.readline().rstrip(b"\r\n")
    with opened(path) as file:
        yield io.BytesIO(b"\n".join(file.read().splitlines())) if has_returns else file


def first_bytes(path: Path, count: int = 4096) -> bytes:
    """For telling a format. Nothing, unless it is a file that can be read twice."""
    if not path.is_file():
        return b""
    try:
        with path.open("rb") as file:
            opener = opener_of(file.peek(6))
            start = opener(file).read(count) if opener else file.read(count)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        return b""
    return start.removeprefix(b"\xef\xbb\xbf")


def chunks_of_lines(file: IO[bytes], size: int = 1 << 23) -> Iterator[bytes]:
    """Each ends with a line, and the last perhaps without its newline."""
    while chunk := file.read(size):
        yield chunk if chunk.endswith(b"\n") else chunk + file.readline()
