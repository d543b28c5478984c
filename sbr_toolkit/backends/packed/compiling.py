"""How kernels are compiled, and telling the user when that happens."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba import njit
from numba.core import event

from ..._notices import progress


def compiled(function: Any, **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the home folder can hold a cache
        return njit(**options)(function)


def inlined(function: Any) -> Any:
    """For a part of a kernel that is too short to be worth a call."""
    return compiled(function, inline="always")


def summing(function: Any) -> Any:
    """For a kernel whose sums may be taken in any order, and so in vectors."""
    return compiled(function, fastmath={"reassoc"})


class _Announcer(event.Listener):
    def __init__(self, stack: ExitStack) -> None:
        self.stack, self.announced = stack, False

    def on_start(self, compilation: Any) -> None:
        if not self.announced:
            self.announced = True
            self.stack.enter_context(progress("Compiling the genotype kernels (first run only)"))

    def on_end(self, compilation: Any) -> None:
        """The notice stays until the whole step ends, since kernels compile one by one."""


@contextmanager
def announcing_compilation() -> Iterator[None]:
    with ExitStack() as stack, event.install_listener("numba:compile", _Announcer(stack)):
        yield
