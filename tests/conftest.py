import json
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from sbr_toolkit.backends.cupy_backend import CupyBackend
from sbr_toolkit.backends.numpy_backend import NumpyBackend
from sbr_toolkit.cli.main import app
from tests.support import strict_cupy
from tests.support.files import write_cohort

_ANY_SPEED = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
settings.register_profile("quick", max_examples=20, derandomize=True, **_ANY_SPEED)
settings.register_profile("long", max_examples=400, **_ANY_SPEED)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

ROOT = Path(__file__).parent.parent


class Command:
    """Runs the command line in this process, in a temporary folder."""

    def call(self, line, *more):
        result = CliRunner().invoke(app, [*line.split(), *map(str, more)])
        self.stdout, self.stderr = result.stdout, result.stderr
        return result.exit_code

    def __call__(self, line, *more):
        assert self.call(line, *more, "--debug") == 0, self.stderr
        return self

    def run(self, line, *more):
        return self(f"run --no-report {line}", *more)

    def refuses(self, line, *fragments):
        status = self.call(line)
        errors = [text for text in self.stderr.splitlines() if not text.startswith("warning: ")]
        assert status == 2 and len(errors) == 1 and errors[0].startswith("error: "), self.stderr
        for fragment in fragments:
            assert fragment in errors[0]

    def remedy(self, pattern):
        """The options that the last message suggests, as a shell would split them."""
        return shlex.split(re.search(pattern, self.stderr)[0])

    @property
    def centers(self):
        return dict(self.table("coefficients").select("feature", "center").iter_rows())

    @property
    def observed(self):
        return dict(self.table().select("id", "observed").iter_rows())

    @property
    def summary(self):
        return json.loads(Path("sbr-out/summary.json").read_text())

    def table(self, name="predictions"):
        text = dict.fromkeys(("id", "feature"), pl.String)
        path = Path(f"sbr-out/{name}.tsv")
        text = {k: v for k, v in text.items() if k in path.read_text().partition("\n")[0].split()}
        return pl.read_csv(
            path, separator="\t", null_values="NA", schema_overrides=text, infer_schema_length=None
        )

    @property
    def predicted(self):
        return dict(self.table().select("id", "predicted").iter_rows())

    @property
    def features(self):
        return self.table("coefficients")["feature"].to_list()


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command()


@pytest.fixture
def cohort(cli):
    """cohort.bed, mri.csv, cl.csv and train.txt in the working folder."""
    return write_cohort(Path())


@pytest.fixture
def data():
    folder = Path(os.environ.get("SBR_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public cohorts are absent; SBR_TEST_DATA names their folder")
    return folder


@pytest.fixture
def mice(data, cli):
    for path in (data / "mice").iterdir():
        Path(path.name).symlink_to(path)
    return "--snps cohort.bed --source blood=blood.csv --clinical clinical.csv"


@pytest.fixture
def plink2():
    import subprocess

    if not shutil.which("plink2"):
        pytest.skip("plink2 is not installed")
    return lambda line: subprocess.run(["plink2", *line.split()], check=True, capture_output=True)


@pytest.fixture
def stand_in(monkeypatch):
    """CuPy's rules without a GPU."""
    device = strict_cupy.Device()
    for name, module in device.modules().items():
        monkeypatch.setitem(sys.modules, name, module)
    return device


@pytest.fixture(params=["numpy", "numpy-kernels", "cupy-stand-in", "cupy"])
def backend(request):
    if request.param == "cupy-stand-in":
        request.getfixturevalue("stand_in")
        return CupyBackend()
    if request.param == "cupy":
        try:
            return CupyBackend()
        except ValueError:
            pytest.skip("no GPU")
    chosen = NumpyBackend()
    if request.param == "numpy-kernels":
        chosen.kernel_threshold = 0
    return chosen
