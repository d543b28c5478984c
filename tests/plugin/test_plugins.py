from pathlib import Path
from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import pytest

import sbr_toolkit as sbr
from sbr_toolkit import plugin
from sbr_toolkit.backends.numpy_backend import NumpyBackend
from sbr_toolkit.plugin import registry, testing
from tests.support.files import write_scans

BUILT_IN = registry.Registry([])


class Matrix(plugin.Source):
    def __init__(self, ids, values):
        super().__init__(ids, range(values.shape[1]))
        self.values = values

    def read_block(self, rows, columns):
        return self.values[np.ix_(rows, columns)]


class NpzReader(plugin.Reader):
    name = "npz"
    options: ClassVar = {"key": "the array to read"}

    def accepts(self, path):
        return path.suffix == ".npz"

    def read(self, path, settings):
        with np.load(path) as arrays:
            return Matrix(arrays["ids"], arrays[settings.get("key", "values")])


class Flat(plugin.Tuner):
    name = "flat"
    options: ClassVar = {"level": "every λ"}

    def tune(self, problem, settings):
        return np.full(len(problem.names), settings.number("level", 1))


class Nothing(plugin.Sparsifier):
    name = "nothing"

    def sparsify(self, problem, settings):
        return 0 * problem.coef


def package(name, **parts):
    class Hooks:
        pass

    for kind, part in parts.items():
        setattr(Hooks, f"register_{kind}s", staticmethod(sbr.hookimpl(hook_of(part))))
    return SimpleNamespace(name=name, dist=SimpleNamespace(name=name, version="1.2"), load=Hooks)


def hook_of(part):
    return lambda register: register(part)


@pytest.fixture
def install(monkeypatch):
    return lambda *points: monkeypatch.setattr(registry, "installed_plugins", lambda: points)


def test_plugins_get_their_settings_and_the_model_outlives_them(cli, cohort, install):
    install(package("extras", reader=NpzReader(), tuner=Flat, sparsifier=Nothing()))
    assert ["tuner", "flat", "extras", "1.2"] in [
        line.split() for line in cli("plugins").stdout.splitlines()
    ]
    np.savez("mri.npz", ids=cohort.ids, other=np.column_stack(list(cohort.mri.values())[1:]))
    flags = "--snps cohort --tuner flat --option flat.level=42 --sparsify nothing"
    expected = cli.run(f"{flags} --mri mri.npz --option mri.key=other").predicted
    assert cli.run(f"{flags} --mri mri.csv").predicted == pytest.approx(expected)
    assert cli.summary["sources"]["mri"]["lambda"] == 42
    install()
    assert cli("predict sbr-out/model.sbr --snps cohort --mri mri.csv").predicted == pytest.approx(
        expected
    )


def test_a_name_registered_twice_names_both_packages(cli, install):
    install(package("one", tuner=Flat), package("two", tuner=Flat))
    cli.refuses("plugins", "'flat'", "one and two")


def test_a_broken_plugin_is_reported_and_the_rest_go_on(cli, install):
    broken = package("broken")
    broken.load = lambda: __import__("no_such_module")
    install(
        broken,
        package("half", reader=NpzReader, tuner=object()),
        package("misspelt", tunner=Flat),
        package("good", tuner=Flat),
    )
    assert "flat" in cli("plugins").stdout and "npz" not in cli.stdout
    assert all(f"of {name} failed to load" in cli.stderr for name in ("broken", "half", "misspelt"))


def test_the_built_ins_pass_the_kit(backend):
    for entry in BUILT_IN.of_kind("tuner"):
        testing.check_tuner(entry.part, backend=backend)
    for entry in BUILT_IN.of_kind("sparsifier"):
        settings = {"budget": {"max_features": 8}, "pcr": {"xi": 30}}.get(entry.name)
        testing.check_sparsifier(entry.part, settings=settings, backend=backend)


def test_the_built_in_readers_pass_the_kit(cohort):
    scans = write_scans()
    testing.check_reader(BUILT_IN.get("reader", "plink"), "cohort.bed", expected=cohort.counts)
    testing.check_reader(BUILT_IN.get("reader", "table"), "cl.csv")
    testing.check_reader(
        BUILT_IN.get("reader", "nifti"), "scans", expected=scans.volumes.reshape(16, -1, order="F")
    )


def test_the_kit_catches_broken_parts(tmp_path, monkeypatch):
    class UpperFactor(NumpyBackend):
        def cholesky(self, matrix):
            return np.linalg.cholesky(matrix).T

    np.savez(tmp_path / "x.npz", ids=list("abcdef"), values=np.arange(30.0).reshape(6, 5))
    testing.check_reader(NpzReader, Path(tmp_path / "x.npz"))
    monkeypatch.setattr(
        Matrix,
        "read_block",
        lambda self, rows, columns: self.values[np.ix_(np.sort(rows), columns)],
    )
    for check, message in (
        (lambda: testing.check_reader(NpzReader, tmp_path / "x.npz"), "any order"),
        (lambda: testing.check_tuner(Flat), "pure noise"),
        (lambda: testing.check_sparsifier(Nothing), "all zeros"),
        (lambda: testing.check_backend(UpperFactor), "lower factor"),
    ):
        with pytest.raises(AssertionError, match=message):
            check()


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (lambda coef: [coef], "must yield"),
        (lambda coef: [(1.0, "z", coef)], "must yield"),
        (lambda coef: [("z", 1, coef[1:])], "each feature"),
        (lambda coef: [("z", 1, coef), ("z", 2, 0 * coef)], "sparse to dense"),
    ],
)
def test_the_kit_checks_a_path(steps, message):
    class Largest(plugin.Sparsifier):
        name = "largest"

        def sparsify(self, problem, settings):
            return problem.coef * (np.abs(problem.coef) > 0.1)

        def path(self, problem, settings):
            return iter(steps(problem.coef))

    with pytest.raises(AssertionError, match=message):
        testing.check_sparsifier(Largest)


def test_an_exporter_is_one_class(cli, cohort, install):
    class Csv(plugin.Exporter):
        name = "csv"
        options: ClassVar = {"separator": "between cells"}

        def write(self, weights, folder, settings):
            weights.table().write_csv(
                folder / f"{weights.source}.csv", separator=settings["separator"]
            )

    install(package("extras", exporter=Csv))
    expected = cli.run("--mri mri.csv --outcome r0").table()["predicted"]
    cli("export sbr-out/model.sbr --format csv --option csv.separator=; --out w")
    weights = np.loadtxt("w/mri.csv", delimiter=";", skiprows=1, usecols=1)
    raw = np.column_stack([cohort.mri[name] for name in ("r1", "r2", "r3")])
    np.testing.assert_allclose(raw @ weights + float(cli.stdout.split()[-1]), expected, atol=1e-12)


def test_a_sources_own_attributes_are_its_own(cohort):
    source = Matrix(cohort.ids, np.nan_to_num(cohort.counts))
    expected = sbr.fit({"x": source}, cohort.y).lambdas
    for name in (
        "label",
        "kind",
        "files",
        "levels",
        "names",
        "design",
        "variants",
        "table",
        "path",
        "space",
        "phenotype",
        "calls",
        "keys",
    ):
        setattr(source, name, object())
    assert sbr.fit({"x": source}, cohort.y).lambdas == expected
