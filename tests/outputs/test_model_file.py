import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import sbr_toolkit as sbr
from sbr_toolkit.outputs.model_file import FORMAT
from tests.support.files import write_cohort, write_scans

SAVED = Path(__file__).parent / "models"


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_model_of_every_format_opens_whole(cli, number):
    """The saved inputs stay with the model, so this test never needs to change."""
    folder = SAVED / f"format{number}"
    model, expected = (
        sbr.load(folder / "model.sbr"),
        json.loads((folder / "expected.json").read_text()),
    )
    sources = {name: sbr.read(folder / file) for name, file in expected["files"].items()}
    table = model.predict_table(sources)
    for column, values in expected["predictions"].items():
        np.testing.assert_allclose(table[column], values, rtol=1e-10)
    assert (model.lambdas, model.variance_shares, model.covariate_effects) == (
        expected["lambdas"],
        expected["shares"],
        expected["covariates"],
    )


def test_saving_again_changes_nothing(cli, cohort):
    cli.run(f"{cohort.flags} --covariates site --sparsify relaxed")
    sbr.load("sbr-out/model.sbr").save("again.sbr")
    assert Path("again.sbr").read_bytes() == Path("sbr-out/model.sbr").read_bytes()


def test_it_holds_no_pickle_and_nothing_of_a_subject(cli):
    cohort = write_cohort(Path(), n=61)
    cli.run(f"{cohort.flags} --covariates age")
    with zipfile.ZipFile("sbr-out/model.sbr") as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as file:
                    assert 61 not in np.load(file, allow_pickle=False).shape
            else:
                text = archive.read(name).decode()
                assert not any(
                    f'"{subject}"' in text or f"\n{subject}" in text for subject in cohort.ids
                )
                assert not any(f" {value}," in text for value in cohort.y)


def test_truncated_and_newer_files(cli):
    write_scans()
    cli.run("--mri scans --pheno y.csv")
    Path("cut.sbr").write_bytes(Path("sbr-out/model.sbr").read_bytes()[:-30])
    cli.refuses("predict cut.sbr --mri scans", "cut.sbr is truncated")
    with zipfile.ZipFile("new.sbr", "w") as archive:
        archive.writestr("model.json", json.dumps({"format": FORMAT + 1}))
    cli.refuses("predict new.sbr --mri scans", "newer", "Upgrade")
    with zipfile.ZipFile("sbr-out/model.sbr") as old, zipfile.ZipFile("greedy.sbr", "w") as archive:
        for name in old.namelist():
            archive.writestr(
                name, old.read(name).replace(b"(120,), }          ", b"(1200000000000,), }")
            )
    cli.refuses("predict greedy.sbr --mri scans", "greedy.sbr", "does not hold")
