"""The cores and the memory that this process may use."""

import os
import sys
from pathlib import Path

_CGROUP_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def available_memory(cap: int | None = None) -> int:
    """Bytes left under the machine's memory, `cap`, a container's limit and ulimit."""
    import psutil

    usage = psutil.Process().memory_info()
    # Pages of mapped files can be dropped at any time, so they do not count as used.
    held = usage.rss - getattr(usage, "shared", 0)
    left = [psutil.virtual_memory().available]
    if cap is not None:
        # Python and the libraries alone may exceed a small cap, which then bounds only the data.
        left.append(max(cap - held, cap // 2))
    for name in _CGROUP_LIMITS:
        try:
            left.append(int(Path("/sys/fs/cgroup", name).read_text()) - held)
        except (OSError, ValueError):
            continue
    if sys.platform == "linux":
        import resource

        for kind, used in ((resource.RLIMIT_AS, usage.vms), (resource.RLIMIT_DATA, usage.data)):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                left.append(limit - used)
    return max(min(left), 0)


def format_size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"
