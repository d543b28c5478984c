"""Workers on this machine. Each is a fresh program, so the caller's script is never run again."""

import logging
import os
import subprocess
import sys
from typing import Any

_LOOPBACK = "127.0.0.1"


class LocalWorkers:
    def __init__(self, dask: Any, count: int, threads: int) -> None:
        self._cluster = dask.LocalCluster(
            n_workers=0,
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        )
        self.address: str = self._cluster.scheduler_address
        # Dask would count the mapped file against a memory limit.
        flags = (
            f"--host {_LOOPBACK} --no-dashboard --dashboard-address {_LOOPBACK}:0 --no-nanny "
            f"--nthreads {threads} --memory-limit 0 --death-timeout 60"
        )
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            self.address,
            *flags.split(),
        ]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        self._processes = [
            subprocess.Popen(
                command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            for _ in range(count)
        ]

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.wait()
        self._cluster.close()
