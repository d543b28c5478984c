"""Surfaces, connectomes and FreeSurfer's tables, against the same numbers as a CSV."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
from nibabel import cifti2, freesurfer, gifti

from sbr_toolkit.plugin.testing import check_reader
from sbr_toolkit.readers.images.freesurfer_stats import StatsReader
from sbr_toolkit.readers.images.matrices import MatrixReader
from sbr_toolkit.readers.images.surfaces import SurfaceReader
from tests.support.files import write_csv

IDS = [f"sub-{i:02}" for i in range(14)]
FIT = "--pheno y.csv --lambda mri=5 --option mri.id_pattern=(sub-[0-9]+) --mri"
UPPER = np.triu_indices(4, 1)


def write(kind, subject, values):
    folder = Path("in", subject, "surf")
    folder.mkdir(parents=True)
    if kind == "cifti":
        left, right = (
            cifti2.BrainModelAxis.from_mask(np.ones(3, bool), f"cortex_{side}")
            for side in ("left", "right")
        )
        image = cifti2.Cifti2Image(values[None], (cifti2.ScalarAxis(["t"]), left + right))
        image.to_filename(folder / "t.dscalar.nii")
    elif kind in ("npy", "csv"):
        matrix = np.zeros((4, 4))
        matrix[UPPER] = values
        matrix += matrix.T
        save = np.save if kind == "npy" else lambda *both: np.savetxt(*both, delimiter=",")
        save(f"in/{subject}_fc.{kind}", matrix)
    for side, own in (("lh", values[:3]), ("rh", values[3:])):
        if kind == "gifti":
            image = gifti.GiftiImage(darrays=[gifti.GiftiDataArray(own)])
            image.to_filename(folder / f"{subject}_hemi-{side[0].upper()}_t.shape.gii")
        elif kind == "mgz":
            nibabel.MGHImage(own[:, None, None], np.eye(4)).to_filename(folder / f"{side}.t.mgz")
        elif kind == "curv":
            freesurfer.write_morph_data(folder / f"{side}.thickness", own)
        elif kind == "stats":
            rows = "".join(f"r{k} {float(value)}\n" for k, value in enumerate(own))
            (folder / f"{side}.aparc.stats").write_text(f"# ColHeaders StructName ThickAvg\n{rows}")


@pytest.fixture
def values(cli):
    rng = np.random.default_rng(0)
    values = rng.uniform(1, 4, (14, 6)).astype(np.float32)
    write_csv("y.csv", {"id": IDS, "y": values[:, 1] + rng.normal(size=14) / 3})
    return values


def as_table(cli, values):
    write_csv("t.csv", {"id": IDS, **{f"v{k}": own.tolist() for k, own in enumerate(values.T)}})
    return cli.run(f"{FIT} t.csv").predicted


@pytest.mark.parametrize("kind", ["gifti", "cifti", "mgz", "curv", "npy", "csv", "stats"])
def test_files_of_each_subject_fit_and_predict_as_a_table(cli, values, kind):
    for subject, own in zip(IDS, values, strict=True):
        write(kind, subject, own)
    expected = as_table(cli, values)
    if kind not in ("npy", "csv", "stats"):  # vertices keep their common unit, as voxels do
        x, y = values - values.mean(axis=0, dtype=float), cli.table()["observed"].to_numpy()
        fitted = y.mean() + x @ np.linalg.solve(x.T @ x + 5 * np.eye(6), x.T @ y)
        expected = dict(zip(IDS, fitted, strict=True))
    assert cli.run("--pheno y.csv --lambda mri=5 --mri in").predicted == pytest.approx(expected)
    assert cli("predict sbr-out/model.sbr --mri in").predicted == pytest.approx(expected)
    assert "14" in cli("check --pheno y.csv --mri in").stdout
    reader = {"npy": MatrixReader, "csv": MatrixReader, "stats": StatsReader}
    check_reader(reader.get(kind, SurfaceReader)(), "in", expected=values)
    cut = sorted(path for path in Path("in").rglob("*") if path.is_file())[5]
    cut.write_bytes(cut.read_bytes()[: -30 if kind in ("mgz", "csv") else -17])
    cli.refuses("run --pheno y.csv --mri in", cut.name)


@pytest.mark.parametrize(
    ("kind", "format", "pattern", "read"),
    [
        ("gifti", "gifti", "mri.?h.shape.gii", lambda f: nibabel.load(f).agg_data()),
        ("cifti", "cifti", "mri.dscalar.nii", lambda f: nibabel.load(f).get_fdata()),
        ("curv", "freesurfer", "mri.?h.mgz", lambda f: nibabel.load(f).get_fdata()),
        ("csv", "matrix", "mri.weights.csv", lambda f: np.loadtxt(f, delimiter=",")[UPPER]),
    ],
)
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_weights_export_in_the_format_of_the_input(cli, values, kind, format, pattern, read):
    for subject, own in zip(IDS, values, strict=True):
        write(kind, subject, own)
    predicted = cli.run("--pheno y.csv --lambda mri=5 --mri in").table()["predicted"].to_numpy()
    cli(f"export sbr-out/model.sbr --format {format} --out e")
    score = values @ np.concatenate([read(f).ravel() for f in sorted(Path("e").glob(pattern))])
    np.testing.assert_allclose(score - score.mean(), predicted - predicted.mean(), atol=1e-5)


def test_a_surface_atlas_gives_the_means_of_both_hemispheres(cli, values):
    for subject, own in zip(IDS, values, strict=True):
        write("gifti", subject, own)
    colours = np.array([[1, 2, 3, 0], [9, 8, 7, 0], [4, 40, 4, 0]])
    for side in ("lh", "rh"):
        freesurfer.write_annot(f"{side}.a.annot", np.array([1, 1, 2]), colours, ["unknown", *"ab"])
    means = [values[:, own].astype(float).mean(axis=1) for own in ([0, 1], [2], [3, 4], [5])]
    expected = as_table(cli, np.transpose(means))
    cli.run("--pheno y.csv --lambda mri=5 --mri in --atlas lh.a.annot")
    assert cli.predicted == pytest.approx(expected, abs=1e-5)
    assert cli.features == ["lh_a", "lh_b", "rh_a", "rh_b"]
    next(Path("in").rglob("*03_hemi-R*")).unlink()
    cli.refuses("run --pheno y.csv --mri in", "sub-03", "other hemisphere")
