"""The Reader contract."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

from .._errors import InputError
from .._settings import Part, Settings
from .._watching import reading
from ..sources.base import Source


class Reader(Part, ABC):
    """Turns a file into a Source."""

    @abstractmethod
    def accepts(self, path: Path) -> bool:
        """Whether the path is in this format. Keep it cheap: the name or the first bytes."""

    @abstractmethod
    def read(self, path: Path, settings: Settings) -> Source:
        """Open it. Raise InputError, naming the file, the place and the remedy, if it is bad."""

    def claims(self, paths: Sequence[Path], settings: Settings) -> bool:
        """Whether files that a built-in reader accepts one by one are, together, this format."""
        return False

    def read_parts(self, paths: Sequence[Path], settings: Settings) -> list[Source]:
        """The parts of one source."""
        for path in paths:
            reading(path)
        sources = [self.read(path, settings) for path in paths]
        for source, path in zip(sources, paths, strict=True):
            if not isinstance(source, Source):
                raise InputError(
                    f"The reader '{self.name}' gave no Source for {path}. Tell its author."
                )
            if not source.input_files:
                source.described_as, source.input_files = str(path), (path,)
            for file in source.input_files:
                reading(file)
        return sources


def require_file(path: Path, remedy: str = "Check the path.") -> Path:
    if not path.exists():
        raise InputError(f"{path} does not exist. {remedy}")
    if path.is_dir():
        raise InputError(f"{path} is a folder, where a file is needed. {remedy}")
    reading(path)
    return path
