"""The NumPy backend, with passes over .bed files spread across Dask workers."""

import logging
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from .._errors import InputError, import_extra
from .cluster_design import ClusterDesign
from .design import Columns
from .numpy_backend import NumpyBackend
from .packed.calls import PackedCalls
from .threads import spans

_CONNECT_SECONDS = 8
_WORKER_SECONDS = 60.0
# Small enough that a lost worker costs little, and that a task's means and scales stay a few MB.
_VARIANTS_PER_TASK = 250_000


def _worker_backend(kernel_threshold: int) -> NumpyBackend:
    backend = NumpyBackend(threads=1)  # Dask runs one task on each of its threads
    backend.kernel_threshold = kernel_threshold
    return backend


class ClusterBackend(NumpyBackend):
    """Joins the scheduler at an address, or starts some workers on loopback."""

    options: ClassVar = {"wait": "seconds to wait for a worker"}

    def __init__(self, scheduler: str | None, workers: int | None, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._dask = import_extra(
            "distributed", "dask", "--scheduler" if scheduler else "--workers"
        )
        self._patience = self.settings.number("wait", _WORKER_SECONDS, minimum=0)
        self._cluster = None
        if scheduler is None:
            self._cluster = self._dask.LocalCluster(
                n_workers=workers,
                threads_per_worker=max(self.threads // (workers or 1), 1),
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=None,  # Dask would count the mapped file against it
                silence_logs=logging.CRITICAL,
            )
        self._address = scheduler or self._cluster.scheduler_address  # type: ignore[union-attr]
        try:
            self._client = self._dask.Client(
                self._address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TimeoutError) as error:
            raise InputError(
                f"No Dask scheduler answers at {self._address}. Check that `dask scheduler` is "
                "running there, and write the address like tcp://HOST:8786."
            ) from error
        self.connected = True

    def __reduce__(self) -> tuple[Any, ...]:
        """What travels with a task is a plain backend for the worker."""
        return _worker_backend, (self.kernel_threshold,)

    def packed_design(
        self, calls: PackedCalls, rows: np.ndarray, columns: Columns
    ) -> ClusterDesign:
        return ClusterDesign(calls, rows, columns, self)

    def _worker_threads(self) -> int:
        deadline = time.monotonic() + self._patience
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                raise InputError(
                    f"The scheduler at {self._address} has had no worker for {self._patience:g} s. "
                    f"Start some with `dask worker {self._address}`, or wait longer with --option "
                    "dask.wait=SECONDS."
                )
            time.sleep(0.2)
        return int(threads)

    def ranges(self, calls: PackedCalls, n_variants: int) -> list[slice]:
        if calls.path is None:
            raise InputError(
                "Workers cannot share a sample-major .bed. Convert it once with plink2 --bfile "
                "PREFIX --make-bed, or run without --scheduler and --workers."
            )
        share = -(-n_variants // (2 * self._worker_threads()))
        return spans(n_variants, min(share, _VARIANTS_PER_TASK))

    def run_on_workers(
        self, work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[Any]:
        """Results in order. Dask runs a task again if its worker is lost."""
        pending: deque[Any] = deque()
        window = 2 * self._worker_threads()
        for task in tasks:
            if len(pending) == window:
                yield self._result(pending.popleft())
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                pending.append(self._client.submit(work, *task, pure=False))
        while pending:
            yield self._result(pending.popleft())

    def _result(self, future: Any) -> Any:
        from concurrent.futures import CancelledError

        while True:
            try:
                return future.result(timeout=2)
            except self._dask.TimeoutError:
                self._worker_threads()
            except (self._dask.KilledWorker, CancelledError, ImportError, OSError) as error:
                raise InputError(
                    f"The cluster at {self._address} failed ({type(error).__name__}: {error}). "
                    "Check that it is up, and that its workers have this version of sbr-toolkit "
                    "and memory for a few n × n matrices on each thread."
                ) from error

    def close(self) -> None:
        self.connected = False
        self._client.close()
        if self._cluster is not None:
            self._cluster.close()
