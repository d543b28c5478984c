"""The NumPy backend, with passes over .bed files spread across Dask workers."""

import logging
import pickle
import threading
import time
import warnings
from asyncio import CancelledError
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .._errors import InputError, import_extra
from .._notices import warn
from .cluster_design import ClusterDesign
from .design import Columns
from .local_cluster import LocalWorkers
from .numpy_backend import NumpyBackend
from .packed.calls import PackedCalls
from .packed.design import PackedDesign
from .tasks import checksum_unless, sealed

_CONNECT_SECONDS = 8
_WORKER_SECONDS, _ANSWER_SECONDS = 60.0, 120
# Small enough that a lost worker costs little, and that a task's means and scales stay a few MB.
_VARIANTS_PER_TASK, _BYTES_PER_TASK = 250_000, 1 << 27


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
        self._compared: set[Path] = set()
        if scheduler is None:
            self._cluster = LocalWorkers(
                self._dask, workers or 1, max(self.threads // (workers or 1), 1)
            )
        self._address = scheduler or self._cluster.address  # type: ignore[union-attr]
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Mismatched versions")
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

    def packed_design(self, calls: PackedCalls, rows: np.ndarray, columns: Columns) -> PackedDesign:
        if calls.path is None:
            warn(
                "Workers read only a variant-major .bed, so these genotypes are worked on here. "
                "Convert them with plink2 --make-bed."
            )
            return super().packed_design(calls, rows, columns)
        return ClusterDesign(calls, rows, columns, self)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Whatever goes wrong with the cluster is said once, and as the cluster's."""
        logger = logging.getLogger("distributed")
        level = logger.level
        logger.setLevel(logging.CRITICAL + 1)
        try:
            yield
        except InputError:
            raise
        except (Exception, CancelledError) as error:
            cause = f"{type(error).__name__}: {error}".partition("\n")[0][:300]
            if (
                self._client.status != "running"
                or isinstance(error, ConnectionError | TimeoutError | CancelledError)
                or "CommClosed" in cause
            ):
                raise InputError(
                    f"The connection to the scheduler at {self._address} was lost ({cause}). Start "
                    "it again, and run again."
                ) from error
            raise InputError(
                f"The cluster at {self._address} failed ({cause}). Check that its workers have "
                "this version of sbr-toolkit, `dask worker --memory-limit 0`, and memory for a "
                "few n × n matrices on each thread."
            ) from error
        finally:
            logger.setLevel(level)

    def _worker_threads(self) -> int:
        deadline = time.monotonic() + self._patience
        while True:
            with self._talking():
                threads = sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
            if threads:
                return int(threads)
            if time.monotonic() > deadline:
                raise InputError(
                    f"The scheduler at {self._address} has had no worker for {self._patience:g} s. "
                    f"Start some with `dask worker {self._address}`, or wait longer with --option "
                    "dask.wait=SECONDS."
                )
            time.sleep(0.2)

    def _require_same_file(self, calls: PackedCalls) -> None:
        """A worker's own copy is compared whole. Later workers compare samples of it."""
        assert calls.path is not None and calls.stamp is not None
        if calls.path not in self._compared:
            with self._talking():
                task = sealed(checksum_unless, calls.path, calls.stamp.modified)
                sums = set(self._client.run(pickle.loads, task).values()) - {None}
            if sums and sums != {checksum_unless(calls.path, None)}:
                raise InputError(
                    f"{calls.path} differs on a worker from the file here. Copy it again, or put "
                    "it on storage that all the workers share."
                )
            self._compared.add(calls.path)

    def ranges(self, calls: PackedCalls, variants: np.ndarray) -> list[slice]:
        """Runs of the variants, each within a stretch of the file that a worker can hold."""
        most = min(-(-len(variants) // (2 * self._worker_threads())), _VARIANTS_PER_TASK)
        self._require_same_file(calls)
        with self._talking():
            workers = self._client.scheduler_info()["workers"].values()
        room = [worker["memory_limit"] // (8 * worker["nthreads"]) for worker in workers]
        reach = max(min([_BYTES_PER_TASK, *filter(None, room)]) // -(-calls.n_subjects // 4), 1)
        cuts = [0]
        while (start := cuts[-1]) < len(variants):
            cuts.append(min(start + most, int(np.searchsorted(variants, variants[start] + reach))))
        return [slice(start, stop) for start, stop in pairwise(cuts)]

    def run_on_workers(
        self, work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[Any]:
        """Results in order. Dask runs a task again if its worker is lost."""
        pending: deque[Any] = deque()
        window = 2 * self._worker_threads()
        for task in tasks:
            if len(pending) == window:
                yield self._result(pending.popleft())
            with self._talking(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                pending.append(self._client.submit(pickle.loads, sealed(work, *task), pure=False))
        while pending:
            yield self._result(pending.popleft())

    def _result(self, future: Any) -> Any:
        """One download, however long it takes, while this thread watches the cluster."""
        arrival: Future[Any] = Future()

        def fetch() -> None:
            try:
                arrival.set_result(future.result())
            except BaseException as error:
                arrival.set_exception(error)

        with self._talking():
            threading.Thread(target=fetch, daemon=True).start()
            while not wait([arrival], timeout=2).done:
                self._worker_threads()
            return arrival.result()

    def close(self) -> None:
        self.connected = False
        with suppress(InputError), self._talking():
            self._client.close(timeout=_CONNECT_SECONDS)
        if self._cluster is not None:
            with self._talking():
                self._cluster.close()
