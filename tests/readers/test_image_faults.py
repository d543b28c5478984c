"""Images that can be read, but need a word; and names that must follow their labels."""

from pathlib import Path

import nibabel
import numpy as np
import pytest

import sbr_toolkit as sbr
from tests.support.files import AFFINE, write_image, write_scans

RUN = "--quiet --mri scans --pheno y.csv --atlas atlas.nii.gz"


@pytest.fixture
def scans(cli):
    return write_scans()


@pytest.mark.parametrize(("value", "message"), [(np.nan, "no finite voxel"), (7, "one value")])
def test_a_blank_image(cli, scans, value, message):
    write_image("scans/sub-03_T1w.nii.gz", np.full((5, 6, 4), value, np.float32))
    assert f"sub-03_T1w.nii.gz) with {message}" in cli.run(RUN).stderr


def test_a_qform_that_mirrors_the_sform(cli, scans):
    image = nibabel.Nifti1Image(scans.volumes[5], AFFINE)
    image.set_qform(AFFINE @ np.diag([-1, 1, 1, 1]), 1)
    image.set_sform(AFFINE, 1)
    image.to_filename("scans/sub-05_T1w.nii.gz")
    assert "sub-05_T1w.nii.gz) whose qform and sform" in cli.run(RUN).stderr


def test_images_without_orientation_are_not_mirrored(cli, scans):
    expected = cli.run(RUN).centers
    for subject, volume in zip(scans.ids, scans.volumes, strict=True):
        write_image(f"scans/{subject}_T1w.nii.gz", volume, None)
    assert cli.run(RUN).centers == pytest.approx(expected) and "no orientation" in cli.stderr


def test_an_atlas_that_lies_outside(cli, scans):
    write_image("atlas.nii.gz", scans.atlas, AFFINE + np.outer([8, 0, 0, 0], [0, 0, 0, 1]))
    assert "% of atlas.nii.gz lies outside" in cli.run(RUN).stderr


def test_linked_folders_and_capitals(cli, scans):
    expected = cli.run(RUN).predicted
    Path("store").mkdir()
    Path("scans/sub-03_T1w.nii.gz").rename("store/sub-03_T1w.NII.GZ")
    Path("scans/sub-03").symlink_to("../store")
    Path("store/loop").symlink_to("../scans")
    assert cli.run(RUN).predicted == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "Structure,Intensity\nC c,3\nA,1\nB,2\n",
        "XC\tC c\t3\nXA\tA\t1\nXB\tB\t2\n",
        ",ROI Label,ROI Name\n0,1,A\n1,2,B\n2,3,C c\n",
        "row;name;index\n1;B;2\n2;C c;3\n3;A;1\n",
        "B 2\nA 1\nC c 3\n",
        "Background\nA\nB\nC c\n",
    ],
)
def test_names_follow_their_labels(scans, text):
    Path("atlas.txt").write_text(text)
    assert sbr.read("scans", atlas="atlas.nii.gz").features == ["A", "B", "C c"]


@pytest.mark.parametrize("text", ["A\nB\nC\nD\n", "Background\nA\nB\n"])
def test_a_bare_list_that_fits_in_two_ways_is_not_used(cli, scans, text):
    Path("atlas.txt").write_text(text)
    assert cli.run(RUN).features == ["region_1", "region_2", "region_3"]
    assert "more than one way" in cli.stderr
