"""What travels to a Dask worker. The scheduler sees only bytes, so it needs no toolkit."""

import pickle
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._version import __version__
from .._watching import stamp_of


@cache
def _build() -> str:
    """The version, and a checksum of the code that workers run."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    code = b"".join(path.read_bytes().replace(b"\r", b"") for path in files)
    return f"{__version__} ({zlib.crc32(code):08x})"


def _run(build: str, payload: bytes) -> Any:
    if build != _build():
        raise InputError(
            f"A worker has sbr-toolkit {_build()}, and this process has {build}. Install the same "
            "one everywhere, and start the workers again."
        )
    work, arguments = pickle.loads(payload)
    return work(*arguments)


class _Call:
    def __init__(self, payload: bytes) -> None:
        self.payload = payload

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, (_build(), self.payload)


def sealed(work: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes whose `pickle.loads` does the work, and gives its result."""
    return pickle.dumps(_Call(pickle.dumps((work, arguments))))


def checksum_unless(path: Path, modified: int | None) -> int | None:
    """Of a whole file, unless its time of change shows that it is the expected one."""
    stamp, total = stamp_of(path), 0
    if stamp is None or stamp.modified == modified:
        return None
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            total = zlib.crc32(block, total)
    return total
