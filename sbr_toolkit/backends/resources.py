"""The cores and the memory that this process may use."""

import math
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from .._errors import InputError

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
#: Address space for the libraries and the buffers of BLAS that may still be loaded.
_STILL_TO_LOAD = 250_000_000


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's group and those above it, in both versions. A job's limit may be on any."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                yield _CGROUPS / controllers / folder


def _numbers(folder: Path, *names: str) -> list[int]:
    """The positive numbers in these files. No limit is written as `max` or as −1."""
    try:
        words = [word for name in names for word in (folder / name).read_text().split()]
    except OSError:
        return []
    return [int(word) for word in words if word.isdecimal()]


@cache
def _cgroup_limits() -> tuple[float, float]:
    """Cores and bytes."""
    quotas = [
        numbers[0] / numbers[1]
        for folder in _cgroup_folders("cpu")
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
        if len(numbers := _numbers(folder, *names)) == 2
    ]
    sizes = [
        size
        for folder in _cgroup_folders("memory")
        for name in ("memory.max", "memory.limit_in_bytes")
        for size in _numbers(folder, name)
    ]
    return min(quotas, default=math.inf), min(sizes, default=math.inf)


def usable_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return math.ceil(min(cores, _cgroup_limits()[0]))


def ulimits() -> dict[str, int]:
    """The limits that are set, by their flag: -v for address space and -d for data."""
    if sys.platform != "linux":
        return {}
    import resource

    kinds = {"-v": resource.RLIMIT_AS, "-d": resource.RLIMIT_DATA}
    limits = {flag: resource.getrlimit(kind)[0] for flag, kind in kinds.items()}
    return {flag: size for flag, size in limits.items() if size != resource.RLIM_INFINITY}


def tightest_limit(cap: int | None = None) -> tuple[int, str]:
    """The bytes that are left, and the limit that leaves so few."""
    import psutil

    usage = psutil.Process().memory_info()
    # Pages of mapped files can be dropped at any time, so they do not count as used.
    held = usage.rss - getattr(usage, "shared", 0)
    left = {
        "the machine's memory": psutil.virtual_memory().available,
        "the job's or container's limit": _cgroup_limits()[1] - held,
    }
    if cap is not None:
        # Python and the libraries alone may exceed a small cap, which then bounds only the data.
        left["--memory"] = max(cap - held, cap // 2)
    for flag, limit in ulimits().items():
        spare = limit - (usage.vms if flag == "-v" else usage.data)
        left[f"ulimit {flag} of {format_size(limit)}"] = max(spare - _STILL_TO_LOAD, spare // 4)
    name = min(left, key=left.__getitem__)
    return int(max(left[name], 0)), name


def available_memory(cap: int | None = None) -> int:
    return tightest_limit(cap)[0]


def require_room_to_start() -> None:
    """BLAS ends the process if it cannot reserve its buffers."""
    if ulimits() and (tightest := tightest_limit())[0] < _STILL_TO_LOAD // 5:
        raise InputError(
            f"Too little is left under {tightest[1]} to start a fit. Raise that limit."
        )


def format_size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"
