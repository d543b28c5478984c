"""A real scheduler and worker processes, all on loopback."""

import json
import pickle
import socket
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

import sbr_toolkit as sbr
from sbr_toolkit.backends import cluster as cluster_module
from sbr_toolkit.backends import tasks
from sbr_toolkit.backends.cluster import ClusterBackend
from sbr_toolkit.backends.packed.calls import PackedCalls
from tests.support.direct import assert_close
from tests.support.files import write_bed
from tests.support.relay import slow_relay

distributed = pytest.importorskip("distributed", reason="needs the dask extra")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("cluster"),
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")

    def start(*words):
        command = [
            sys.executable,
            "-m",
            "dask",
            *words,
            *LOOPBACK,
            "--scheduler-file",
            "scheduler.json",
        ]
        if words[0] == "scheduler":  # which must do without the toolkit
            hide = "import sys; sys.modules['sbr_toolkit'] = None"
            command[1:3] = ["-c", f"{hide}; from dask.__main__ import main; main()"]
        return subprocess.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    processes = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)),
    ]
    try:
        with distributed.Client(
            scheduler_file=str(folder / "scheduler.json"), timeout=120, set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads((folder / "scheduler.json").read_text())["address"], processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def results(cli, cohort, *where):
    cli.run(
        f"{cohort.flags} --train train.txt --sparsify kl --posterior-sd --intervals posterior "
        "--tuner ml",
        *where,
    )
    coefficients = cli.table("coefficients").select("beta", "sparse", "sd").to_numpy()
    return np.r_[
        coefficients.ravel(),
        cli.table().select("predicted", "upper").drop_nulls().to_numpy().ravel(),
    ]


def test_a_cluster_equals_one_process(cli, cohort, cluster):
    expected = results(cli, cohort)
    assert_close(results(cli, cohort, "--scheduler", cluster[0]), expected, 1e-8)
    assert_close(results(cli, cohort, "--workers", 2), expected, 1e-8)


def test_workers_run_the_compiled_kernels(cohort, cluster):
    backend = ClusterBackend(cluster[0], None)
    backend.kernel_threshold = 0
    there, here = (
        sbr.fit({"snps": sbr.read("cohort")}, lambdas={"snps": 50}, backend=b)
        for b in (backend, "numpy")
    )
    assert_close(there.coef["snps"], here.coef["snps"], 1e-8)
    assert_close(there.predict({"snps": sbr.read("cohort")}), here.predictions["predicted"], 1e-8)


def test_a_file_that_the_workers_cannot_see(cohort, cluster):
    source = sbr.read("cohort")
    source.read_block(np.arange(1), np.arange(1))  # mapped here, so only the workers miss it
    Path("cohort.bed").unlink()
    with pytest.raises(sbr.InputError, match=r"cohort\.bed is absent.*workers share"):
        sbr.fit({"snps": source}, scheduler=cluster[0])


def test_a_pickled_model_needs_no_cluster(cohort, cluster):
    model = sbr.fit({"snps": sbr.read("cohort")}, scheduler=cluster[0])
    again = pickle.loads(pickle.dumps(model))
    assert_close(again.posterior.sd()["snps"], model.posterior.sd()["snps"])


def test_a_result_that_takes_long_to_arrive(cluster):
    with (
        slow_relay(cluster[0], bytes_per_second=400_000) as address,
        closing(ClusterBackend(address, None)) as backend,
    ):
        draw = np.random.default_rng(0).random
        (result,) = backend.run_on_workers(draw, [(200_000,)])
    np.testing.assert_array_equal(result, draw(200_000))


def test_a_lost_scheduler(cli, cohort, cluster, monkeypatch):
    fetch = ClusterBackend._result
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 2)
    with ExitStack() as relay:
        address = relay.enter_context(slow_relay(cluster[0], 10**9))
        monkeypatch.setattr(
            ClusterBackend, "_result", lambda *given: (relay.close(), fetch(*given))[1]
        )
        cli.refuses(f"run --snps cohort --scheduler {address}", "scheduler", "was lost")


def test_workers_of_another_version_or_with_another_file(cli, cohort, cluster, monkeypatch):
    source = sbr.read("cohort")
    source.read_block(np.arange(1), np.arange(1))
    write_bed("other", cohort.counts[::-1])
    Path("other.bed").replace("cohort.bed")
    with pytest.raises(sbr.InputError, match=r"cohort\.bed (differs|is absent or has changed)"):
        sbr.fit({"snps": source}, scheduler=cluster[0])
    monkeypatch.setattr(tasks, "_build", lambda: "0.0.1")
    cli.refuses(f"run --snps cohort --scheduler {cluster[0]}", "A worker has", "0.0.1")


def test_tasks_are_sized_in_bytes(cohort, cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "_BYTES_PER_TASK", 10 * 15)
    variants = np.array([0, 1, 9, 10, 50, 59, 60, *range(70, 90)])
    with closing(ClusterBackend(cluster[0], None)) as backend:
        ranges = backend.ranges(PackedCalls(Path("cohort.bed"), 60, 90), variants)
    assert np.array_equal(np.concatenate([variants[span] for span in ranges]), variants)
    assert max(np.ptp(variants[span]) for span in ranges) == 9


def test_a_script_without_a_main_guard(cohort):
    script = "import sbr_toolkit as s; print(s.fit({'g': s.read('cohort')}, workers=1).n_train)"
    Path("script.py").write_text(script)
    result = subprocess.run(
        [sys.executable, "-W", "ignore", "script.py"], capture_output=True, text=True
    )
    assert (result.stdout, result.stderr) == ("60\n", "")


def test_workers_killed_in_mid_run(cli, cohort, cluster, monkeypatch):
    address, (_, *workers) = cluster
    expected, fetch, fetched = results(cli, cohort), ClusterBackend._result, []
    monkeypatch.setattr(cluster_module, "_VARIANTS_PER_TASK", 15)

    def kill_during_the_gram(self, future):
        fetched.append(future)
        if len(fetched) == 8:
            workers[0].kill()
        return fetch(self, future)

    monkeypatch.setattr(ClusterBackend, "_result", kill_during_the_gram)
    assert_close(results(cli, cohort, "--scheduler", address), expected, 1e-8)
    assert workers[0].poll() == -9
    workers[1].kill()
    cli.refuses(f"run --snps cohort --scheduler {address} --option dask.wait=1", "no worker")


def test_an_unreachable_scheduler(cli, cohort, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 1)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        cli.refuses(f"run --snps cohort --scheduler {address}", address, "No Dask scheduler")
