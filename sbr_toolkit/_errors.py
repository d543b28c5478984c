"""The one error and the one warning that users meet, and helpers for their wording."""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

from ._wording import in_python_terms


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place, the cause and the remedy."""

    @property
    def for_commands(self) -> str:
        """The message as it was written, with flags where Python has arguments."""
        return super().__str__()

    def __str__(self) -> str:
        return in_python_terms(self.for_commands)


class SBRWarning(UserWarning):
    """Something that the user should know about the input or the result."""


def listing(names: Iterable[object], most: int = 6) -> str:
    """Join the first few names, and count the rest."""
    items = [str(name) for name in names]
    shown = ", ".join(item if len(item) <= 60 else item[:59] + "…" for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def suggestion(wanted: str, names: Iterable[str]) -> str:
    """A sentence with the names nearest to a name that was not found."""
    import difflib

    spellings = {name.casefold(): name for name in names}
    near = difflib.get_close_matches(wanted.casefold(), list(spellings)[:20_000], n=4)
    if near:
        return f"Did you mean {' or '.join(spellings[name] for name in near)}?"
    return f"Choose from: {listing(spellings.values(), 12)}." if spellings else ""


def install_command(extra: str) -> str:
    return f'run pip install ".[{extra}]" in your clone of sbr-toolkit'


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra ({error}): {install_command(extra)}."
        ) from error
