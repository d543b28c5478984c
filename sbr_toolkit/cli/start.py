"""What must be settled before NumPy and polars are imported."""

import os
import sys

from .._errors import InputError
from ..backends.resources import format_size, ulimits, usable_cores

_POOLS = ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
#: What the libraries reserve on one thread. Short of that they hang or abort, and raise nothing.
_LEAST = {"-v": 900_000_000, "-d": 500_000_000}
_EACH_THREAD = 400_000_000
_M_ARENA_MAX = -8


def prepare_libraries(threads: int | None) -> int | None:
    """They size their pools when first imported. Returns the threads that a ulimit allows."""
    if "numpy" in sys.modules or (threads is not None and threads < 1):
        return threads
    # An idle BLAS thread otherwise spins for a tenth of a second, on a core that we could use.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    wanted = threads or usable_cores()
    for flag, limit in ulimits().items():
        if limit < _LEAST[flag]:
            raise InputError(
                f"ulimit {flag} allows {format_size(limit)}, and the numerical libraries alone "
                f"need {format_size(_LEAST[flag])}. Raise the limit, or ask the job for more "
                "memory."
            )
        threads = wanted = min(wanted, 1 + (limit - _LEAST[flag]) // _EACH_THREAD)
        _share_one_heap()
    if threads or wanted < (os.cpu_count() or 1):
        for variable in _POOLS:
            if threads or variable not in os.environ:
                os.environ[variable] = str(wanted)
    return threads


def _share_one_heap() -> None:
    """glibc otherwise reserves 64 MB for each thread."""
    import ctypes

    if hasattr(library := ctypes.CDLL(None), "mallopt"):
        library.mallopt(_M_ARENA_MAX, 1)
