"""Statistics packages, archives and omics layouts."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from sbr_toolkit.plugin.testing import check_reader
from sbr_toolkit.readers.tables.omics import OmicsReader
from sbr_toolkit.readers.tables.statistics import StatisticsReader
from tests.support.files import subject_ids, write_csv

IDS, RNG = subject_ids(20), np.random.default_rng(0)
VALUES = RNG.normal(8, 1, (20, 4)).round(3)
FRAME = pd.DataFrame({"id": IDS, "age": VALUES[:, 0], "site": [1.0, 2, 3, 2] * 5})


@pytest.fixture(autouse=True)
def outcome(cli):
    write_csv("y.csv", {"id": IDS, "y": VALUES[:, 0] + np.arange(20) % 3})


@pytest.mark.parametrize("kind", ["sav", "dta", "xport", "por"])
def test_a_package_file_is_read_and_refused_when_cut(cli, kind):
    name = "c.xpt" if kind == "xport" else f"c.{kind}"
    getattr(pyreadstat, f"write_{kind}")(FRAME, name)
    check_reader(StatisticsReader(), name, expected=FRAME[["age", "site"]].to_numpy())
    centers = cli.run(f"--clinical {name} --pheno y.csv").centers
    assert centers["SITE" if kind == "por" else "site"] == 2
    Path(name).write_bytes(Path(name).read_bytes()[:-130])
    cli.refuses(f"run --clinical {name} --pheno y.csv", name)


def test_labels_make_levels_and_declared_codes_are_missing(cli):
    frame = FRAME.assign(age=[99, *VALUES[1:, 0]])
    labels = {"site": {1: "Leeds", 2: "York", 3: "Hull"}}
    pyreadstat.write_sav(frame, "c.sav", variable_value_labels=labels, missing_ranges={"age": [99]})
    centers = cli.run("--clinical c.sav --pheno y.csv").centers
    assert centers["age"] == pytest.approx(VALUES[1:, 0].mean()) and centers["site=York"] == 0.5


def test_a_zip_gives_its_one_table_or_the_named_one(cli):
    with zipfile.ZipFile("c.zip", "w") as archive:
        archive.writestr("data/c.csv", FRAME.to_csv(index=False))
    assert cli.run("--clinical c.zip --pheno y.csv").features == ["age", "site"]
    with zipfile.ZipFile("c.zip", "a") as archive:
        archive.writestr("d.csv", FRAME[["id", "age"]].to_csv(index=False))
    cli.refuses("run --clinical c.zip --pheno y.csv", ".member=")
    cli.run("--clinical c.zip --pheno y.csv --option clinical.member=d.csv")
    assert cli.features == ["age"]


@pytest.mark.parametrize("name", ["e.gct", "series_matrix.txt"])
def test_expression_files_have_subjects_in_columns(cli, name):
    about = ["about"] if name == "e.gct" else []
    rows = [["Name" if about else "ID_REF", *about, *IDS]]
    rows += [[g, *about, *map(str, own)] for g, own in zip([*"ABB", ""], VALUES.T, strict=True)]
    first = ["#1.2"] if about else ["!Series_title", "t"]
    second = ["4", "20"] if about else ["!series_matrix_table_begin"]
    rows = [first, second, *rows, *([] if about else [["!series_matrix_table_end"]])]
    write_csv(name, rows, "\t")
    centers = cli.run(f"--source rna={name} --pheno y.csv").centers
    assert list(centers.values()) == pytest.approx(VALUES.mean(axis=0))
    assert "blank or repeated" in cli.stderr
    with pytest.warns(UserWarning):
        check_reader(OmicsReader(), name, expected=VALUES)
    write_csv(name, rows[:-1], "\t")
    cli.refuses(f"run --source rna={name} --pheno y.csv", name, "truncated")


@pytest.mark.parametrize(
    ("name", "start", "fragment"),
    [
        ("c.rds", b"X\n\0\0", "write.csv"),
        ("c.dat", b"MATLAB 5", "MATLAB"),
        ("c.tped", b"1", "plink2"),
    ],
)
def test_a_format_that_is_not_read_is_named(cli, name, start, fragment):
    Path(name).write_bytes(start)
    cli.refuses(f"run --clinical {name} --pheno y.csv", name, fragment)
    assert "damaged" not in cli.stderr
