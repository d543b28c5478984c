"""Every `sh` and `python` block of the docs runs, in a folder that holds the demo's data."""

import importlib.util
import os
import re
import shutil
import site
import socket
import subprocess
import sys
import venv
from contextlib import suppress
from pathlib import Path

import pytest
import typer.main

from sbr_toolkit.analysis.simulation import write_demo
from sbr_toolkit.cli.main import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]*)")?\n(.*?)^```$', re.M | re.S)
NEEDED_MODULES = {
    "dask ": "distributed",
    "SLURM": "dask_jobqueue",
    "sklearn": "sklearn",
    "benchmarks": "himalaya",
}

# Commands that would take many minutes, or would run this suite inside itself, are cut down.
# .ci/run runs `make demo`, `make test` and the quick benchmark in full.
SHORTER = {
    "make ": f"make --dry-run -C {ROOT} ",
    "python -m pytest": f"python -m pytest --collect-only -q -c {ROOT}/pyproject.toml",
    "python -m benchmarks": "python -m benchmarks help --quick #",
    "paper_study.py": "paper_study.py --repetitions 1 --variants 200 --sizes 40 --test-subjects 20",
    "tests/properties": f"{ROOT}/tests/properties",
    "-m long": f"-m long {ROOT}/tests/test_reference.py",
    "--variants 20000": "--variants 2000",
    "--splits 10 --train-size 500": "--splits 2 --train-size 100",
    "pip install .\n": f"pip install {ROOT}\n",
    'pip install ".[': f'pip install --dry-run --no-deps "{ROOT}[',
}
MOCK_SBATCH = """#!/bin/bash
loopback="--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
sed "s/dask_worker/dask_worker $loopback/" "$1" > job.sh
bash job.sh > job.log 2>&1 < /dev/null &
echo "Submitted batch job 1"
"""


def environment_in(folder, own_packages):
    """Loopback addresses and, for pages that install, an environment on top of this one."""
    tools, scripts = folder / "env/bin", Path(sys.executable).parent
    if own_packages:
        venv.create(folder / "env")
        inherit = "".join(
            f"import site; site.addsitedir({path!r})\n" for path in site.getsitepackages()
        )
        (next((folder / "env/lib").glob("python*/site-packages")) / "outer.pth").write_text(inherit)
    tools.mkdir(parents=True, exist_ok=True)
    commands = {"sbatch": MOCK_SBATCH, "scancel": "#!/bin/sh\n"}
    commands |= {
        name: f'#!/bin/sh\nexec python -m {name.replace("-", "_")} "$@"\n'
        for name in ("pip", "sbr-toolkit")
    }
    for name, text in commands.items():
        (tools / name).write_text(text)
        (tools / name).chmod(0o755)
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        addresses = {"HOST": "127.0.0.1", "NODE": "127.0.0.1", "PORT": str(free.getsockname()[1])}
    offline = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}  # pip reads this one inverted
    return (
        os.environ
        | addresses
        | offline
        | {"PATH": os.pathsep.join([str(tools), str(scripts), os.environ["PATH"]])}
    )


def execute(command, folder, environment):
    with open(folder / "log", "w+") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=log, stderr=log, start_new_session=True
        )
        try:
            status = process.wait(600)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, 9)  # the servers that the block started
    output = (folder / "log").read_text()
    assert status == 0, output[-3000:]
    return output


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(sh|python)", page.read_text())],
    ids=lambda page: page.stem,
)
def test_the_examples_run(page, tmp_path):
    blocks = BLOCK.findall(page.read_text())
    code = "".join(text for language, _, text in blocks if language in ("sh", "python"))
    if "plink2" in code and not shutil.which("plink2"):
        pytest.skip("plink2 is not installed")
    for word, module in NEEDED_MODULES.items():
        if word in code and not importlib.util.find_spec(module):
            pytest.skip(f"needs {module}")
    write_demo(tmp_path)
    for name in ("examples", "plugins", "benchmarks"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("data"))
    environment, output = environment_in(tmp_path, "pip install" in code), ""
    for language, title, text in blocks:
        if title:
            (tmp_path / title).parent.mkdir(exist_ok=True)
            (tmp_path / title).write_text(text)
        elif language == "sh":
            for long, short in SHORTER.items():
                text = text.replace(long, short)
            output = execute(["bash", "-euo", "pipefail", "-c", text], tmp_path, environment)
        elif language == "text":
            assert text in output
    if script := "".join(
        text for language, title, text in blocks if language == "python" and not title
    ):
        execute(["python", "-c", script], tmp_path, environment)


def test_the_tutorial_is_the_gcv_plugin():
    files = {
        title: text
        for _, title, text in BLOCK.findall((ROOT / "docs/plugins.md").read_text())
        if title
    }
    assert len(files) == 2
    for title, text in files.items():
        assert text == (ROOT / "plugins/gcv" / Path(title).name).read_text()


def test_every_option_is_documented():
    page = (ROOT / "docs/command-line.md").read_text()
    commands = typer.main.get_command(app).commands.values()
    flags = {
        flag
        for command in commands
        for option in command.params
        for flag in option.opts
        if flag[0] == "-"
    }
    assert flags == set(re.findall(r"--[a-z][a-z-]*", page)) - {"--help", "--version"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()
