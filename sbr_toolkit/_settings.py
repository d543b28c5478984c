"""Settings that reach a plugin from the command line or from Python."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar

from ._errors import InputError, suggestion

#: Settings that add up when they are repeated.
LIST_SETTINGS = ("drop", "columns", "categorical", "numeric", "missing", "where")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Settings(Mapping[str, Any]):
    """The values of `--option OWNER.KEY=VALUE`, with getters that explain a bad value."""

    def __init__(self, values: Mapping[str, Any] | None = None, owner: str = "NAME") -> None:
        self.owner = owner
        self._values = {
            key.replace("-", "_"): value
            for key, value in (values or {}).items()
            if value is not None
        }

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def number(self, key: str, default: float, minimum: float = -math.inf) -> float:
        """A finite number."""
        try:
            value = float(self.get(key, default))
        except (TypeError, ValueError):
            value = math.nan
        if not (math.isfinite(value) and value >= minimum):
            floor = f" of at least {minimum:g}" if math.isfinite(minimum) else ""
            raise self._refusal(key, f"a number{floor}")
        return value

    def integer(self, key: str, default: int, minimum: float = -math.inf) -> int:
        """A whole number."""
        value = self.number(key, default, minimum)
        if value != int(value):
            raise self._refusal(key, "a whole number")
        return int(value)

    def flag(self, key: str, default: bool = False) -> bool:
        """True, yes or 1; or false, no or 0."""
        return _TRUTH[self.choice(key, _TRUTH, str(default))]

    def choice(self, key: str, choices: Iterable[str], default: str) -> str:
        """One of the choices, in any case."""
        value = str(self.get(key, default)).lower()
        if value not in choices:
            raise self._refusal(key, f"one of {', '.join(choices)}")
        return value

    def names(self, key: str) -> list[str]:
        """A comma-separated list."""
        return split_names(self.get(key))

    def _refusal(self, key: str, expected: str) -> InputError:
        return InputError(f"The setting {self.owner}.{key} is {self.get(key)!r}. Give {expected}.")


class Part:
    """What every reader, tuner, sparsifier and backend declares."""

    #: The name that users type.
    name: ClassVar[str]
    #: Each setting that it accepts, with one line of help.
    options: ClassVar[Mapping[str, str]] = {}


def settings_for(part: Part | type[Part], values: Mapping[str, Any], owner: str) -> Settings:
    """Settings for a part, refusing any that it does not declare."""
    settings = Settings(values, owner)
    for key in settings:
        if key not in part.options:
            remedy = suggestion(key, part.options) or "It takes none, so leave it out."
            raise InputError(f"'{part.name}' has no setting '{key}' ({owner}.{key}). {remedy}")
    return settings


def split_names(value: Any) -> list[str]:
    """Names from 'a,b', from ['a,b', 'c'], or from nothing."""
    items = [] if value is None else value if isinstance(value, list | tuple | set) else [value]
    return [name.strip() for item in items for name in str(item).split(",") if name.strip()]


def parse_size(size: str | int) -> int:
    """Bytes from text such as 8G, 500MB or 2GiB."""
    if isinstance(size, int):
        return size
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*(?:([kmgt])(i)?)?b?\s*", size.lower())
    if not match or float(match[1]) == 0:
        raise InputError(f"--memory {size} is not a size. Write it like 8G or 500M.")
    power = " kmgt".index(match[2] or " ")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** power)
