"""Spreading short tasks over threads, in order and so that Ctrl-C is prompt."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def spans(length: int, width: int) -> list[slice]:
    return [slice(start, min(start + width, length)) for start in range(0, length, width)]


def in_threads(
    work: Callable[[Task], Result], tasks: Iterable[Task], threads: int, ahead: int = 2
) -> Iterator[Result]:
    """Results in the order of the tasks, with at most `ahead × threads` of them under way."""
    if threads == 1:
        yield from map(work, tasks)
        return
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for task in tasks:
                if len(pending) == ahead * threads:
                    yield pending.popleft().result()
                pending.append(pool.submit(copy_context().run, work, task))
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def in_lanes(
    work: Callable[[int, Task], Result], tasks: Iterable[Task], lanes: int
) -> Iterator[Result]:
    """Tasks are dealt in turn to threads that each do their own in order, and never wait.

    `work` is told its lane, so sums that are kept by lane do not depend on timing.
    """
    pools = [ThreadPoolExecutor(1) for _ in range(lanes)]
    try:
        pending = [
            pools[turn % lanes].submit(copy_context().run, work, turn % lanes, task)
            for turn, task in enumerate(tasks)
        ]
        for future in pending:
            yield future.result()
    finally:
        for wait in (False, True):
            for pool in pools:
                pool.shutdown(wait, cancel_futures=True)
