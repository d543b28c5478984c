"""Under a limit, a command runs or says at once which limit stops it."""

import sys

import numpy as np
import pytest

from sbr_toolkit.analysis import workbench
from sbr_toolkit.backends import resources
from tests.support.files import write_bed, write_csv
from tests.support.processes import in_process


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v is Linux's")
@pytest.mark.parametrize(("megabytes", "status"), [(200, 2), (800, 2), (950, 0), (1400, 0)])
def test_a_cap_on_address_space(cli, cohort, megabytes, status):
    cap = f"import resource as r; r.setrlimit(r.RLIMIT_AS, ({megabytes} * 10**6,) * 2)"
    result = in_process(f"run {cohort.flags} --no-report", cap, timeout=100)
    assert result.returncode == status, result.stderr
    assert not status or f"ulimit -v allows {megabytes} MB" in result.stderr


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job_7/step_0",
            {
                "slurm/job_7/memory.max": "3000000000",
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/cpu.max": "50000 100000",
            },
        ),
        (
            "4:memory:/job/task\n2:cpu,cpuacct:/job",
            {
                "memory/job/memory.limit_in_bytes": "3000000000",
                "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_a_jobs_nested_group(tmp_path, monkeypatch, membership, files):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(resources, "_cgroup_limits", resources._cgroup_limits.__wrapped__)
    assert resources.usable_cores() == 1 and 0 < resources.available_memory() < 3e9


def test_thousands_of_levels_count_against_the_memory(cli):
    columns = {f"c{k}": [f"v{(row * 3 + k) % 140}" for row in range(300)] for k in range(60)}
    write_csv("t.csv", {"id": range(300), "y": np.arange(300) % 11, **columns})
    cli.refuses("run --clinical t.csv --memory 60M", "8,400 features", "--drop 'c0'")


def test_svd_is_refused_before_the_grams(cli, monkeypatch):
    rng = np.random.default_rng(0)
    write_bed("wide", rng.integers(0, 3, (100, 20_000)), rng.normal(size=100))
    monkeypatch.setattr(workbench, "kernel_of", None)
    cli.refuses("run --snps wide --sparsify svd --memory 60M", "--sparsify kl")
