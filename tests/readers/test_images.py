import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest

import sbr_toolkit as sbr
from tests.support.direct import Direct, assert_close, standardised
from tests.support.files import AFFINE, write_csv, write_image, write_scans

RUN = "run --no-report --pheno y.csv --lambda mri=3 --mri"


@pytest.fixture
def scans(cli):
    return write_scans()


def direct(x, scans):
    return Direct([x], [3.0], scans.y, np.ones((len(x), 1))).predictive(x, np.ones((len(x), 1)))[0]


def by_voxel(scans, volumes=None):
    x = (scans.volumes if volumes is None else volumes).reshape(len(scans.y), -1).astype(float)
    return direct(np.nan_to_num(x - np.nanmean(x, axis=0)), scans)


def assert_predicts(cli, flags, expected):
    assert_close(list(cli(f"{RUN} {flags}").predicted.values()), expected)


def rewrite(scans, name="scans/{}_T1w.nii.gz", volumes=None, **keywords):
    shutil.rmtree("scans")
    for subject, volume in zip(
        scans.ids, scans.volumes if volumes is None else volumes, strict=True
    ):
        write_image(name.format(subject), volume, **keywords)


def test_folder_glob_manifest_and_4d(cli, scans):
    write_image("all.nii.gz", np.moveaxis(scans.volumes, 0, -1))
    Path("ids.txt").write_text("\n".join(scans.ids))
    Path("lists").mkdir()
    write_csv(
        "lists/paths.csv",
        {"subject": scans.ids, "file": [f"../scans/{i}_T1w.nii.gz" for i in scans.ids]},
        ";",
    )
    for flags in (
        "scans",
        "scans/*.nii.gz",
        "lists/paths.csv",
        "all.nii.gz --option mri.ids=ids.txt",
    ):
        assert_predicts(cli, flags, by_voxel(scans))
    cli.refuses(f"{RUN} all.nii.gz", "16 volumes", "mri.ids=FILE")


@pytest.mark.parametrize(
    ("header", "line"), [("", "{0},{1}"), ("", "{1}"), ("file\n", "{1}"), ("", "{0} {1}")]
)
def test_a_list_of_paths_needs_no_header_and_no_ids(cli, scans, header, line):
    lines = [line.format(i, f"scans/{i}_T1w.nii.gz") for i in scans.ids]
    Path("paths.txt").write_text(header + "\n".join(lines))
    assert_predicts(cli, "paths.txt", by_voxel(scans))


def test_a_listed_image_without_an_id(cli, scans):
    paths = [f"scans/{i}_T1w.nii.gz" for i in scans.ids]
    write_csv("paths.csv", {"id": ["", *scans.ids[1:]], "file": paths})
    cli.refuses(f"{RUN} paths.csv", "paths.csv, line 2", "no id")


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("scans/{0}/anat/{0}_T1w.nii", nibabel.Nifti1Image),
        ("scans/{}.img", nibabel.Nifti1Pair),
        ("scans/{}.mgz", nibabel.MGHImage),
        ("scans/{}.nii", nibabel.Nifti2Image),
    ],
)
def test_formats_read_alike(cli, scans, name, kind):
    rewrite(scans, name, kind=kind)
    assert_predicts(cli, "scans", by_voxel(scans))


@pytest.mark.parametrize("name", ["scans/smooth_P{}_gm.nii", "scans/P{}/mri/brain.nii"])
def test_ids_are_what_the_names_do_not_share(scans, name):
    scans.ids = [f"{k:03}" for k in range(16)]
    rewrite(scans, name)
    assert sbr.read("scans").ids == [f"P{subject}" for subject in scans.ids]


def test_scaled_integers_trailing_axis_and_orientation(cli, scans):
    scaled = nibabel.Nifti1Image((4 * scans.volumes[1] - 8).astype(np.int16), AFFINE)
    scaled.header.set_slope_inter(0.25, 2)
    nibabel.save(scaled, "scans/sub-01_T1w.nii.gz")
    write_image("scans/sub-02_T1w.nii.gz", scans.volumes[2][..., None])
    for k in (0, 3):
        turned = nibabel.Nifti1Image(scans.volumes[k], AFFINE).as_reoriented(
            [[2, -1], [k // 3, 1], [1 - k // 3, -1]]
        )
        nibabel.save(turned, f"scans/sub-0{k}_T1w.nii.gz")
    assert_predicts(cli, "scans", by_voxel(scans))
    assert (
        dict(cli.table("coefficients").select("feature", "center").rows())["v1_2_3"]
        == scans.volumes[:, 1, 2, 3].mean()
    )


def test_two_images_for_one_id(cli, scans):
    write_image("scans/sub-03_T2w.nii.gz", scans.volumes[0])
    cli.refuses(f"{RUN} scans", "sub-03_T1w.nii.gz", "sub-03_T2w.nii.gz")


def test_another_affine_is_refused(cli, scans):
    write_image("scans/sub-05_T1w.nii.gz", scans.volumes[5], AFFINE + np.eye(4, k=3))
    cli.refuses(f"{RUN} scans", "sub-05_T1w.nii.gz is not on the grid")


def test_a_header_that_promises_too_much(cli, scans):
    write_image("scans/sub-99.nii", scans.volumes[0])
    with open("scans/sub-99.nii", "r+b") as file:
        file.seek(42)
        file.write(np.int16([30000] * 3).tobytes())
    cli.refuses(f"{RUN} scans/sub-99.nii", "sub-99.nii", "promises")


def test_atlas_with_nan_voxels_names_and_an_empty_region(cli, scans):
    scans.volumes[np.random.default_rng(1).random(scans.volumes.shape) < 0.05] = np.nan
    rewrite(scans)
    write_csv(
        "atlas.tsv",
        {"index": [1, 2, 3, 9], "name": ["insula", "left pole", "cuneus", "gone"]},
        "\t",
    )
    means = np.column_stack(
        [np.nanmean(scans.volumes[:, scans.atlas == k].astype(float), axis=1) for k in (1, 2, 3)]
    )
    source = sbr.read("scans", atlas="atlas.nii.gz")
    assert source.features == ["insula", "left pole", "cuneus", "gone"]
    np.testing.assert_allclose(
        source.read_block(np.arange(16), np.arange(4)), np.c_[means, np.full(16, np.nan)]
    )
    assert_predicts(cli, "scans --atlas atlas.nii.gz", direct(standardised(means), scans))
    assert_predicts(cli, "scans", by_voxel(scans))


@pytest.mark.parametrize(
    "text",
    [
        "1 a 2001\n2 b 2002\n3 c 2101\n",
        "1|a|long name|1\n2|b|other|2\n3|c|third|2",
        "a\nb\nc\n",
        "name,id\nc,3\na,1\nb,2",
    ],
)
def test_label_lists(scans, text):
    Path("atlas.txt").write_text(text)
    assert sbr.read("scans", atlas="atlas.nii.gz").features == ["a", "b", "c"]


@pytest.mark.parametrize("flag", ["--atlas", "--mask"])
def test_an_atlas_or_mask_on_another_grid(cli, scans, flag):
    expected = list(cli(f"{RUN} scans {flag} atlas.nii.gz").predicted.values())
    finer = scans.atlas.repeat(3, axis=0)
    write_image(
        "finer.nii.gz",
        finer,
        AFFINE @ np.array([[1 / 3, 0, 0, -1 / 3], [0, 1, 0, 1e-4], [0, 0, 1, 0], [0, 0, 0, 1]]),
    )
    assert_predicts(cli, f"scans {flag} finer.nii.gz", expected)
    assert "nearest neighbour" in cli.stdout
    if flag == "--mask":
        assert_close(expected, by_voxel(scans, scans.volumes[:, scans.atlas > 0]))


@pytest.mark.parametrize("late", ["sparse", "dense", "double"])
def test_sparse_images_and_the_switch_to_disk(cli, scans, late):
    rng = np.random.default_rng(2)
    volumes = (scans.volumes * (rng.random(scans.volumes.shape) < 0.03)).astype(float)
    volumes[2, 0, 0, 0] = np.nan
    volumes[9:] += {"sparse": 0, "dense": 1, "double": np.arange(7)[:, None, None, None] ** 2 / 10}[
        late
    ]
    rewrite(scans, volumes=volumes)
    assert_predicts(cli, "scans", by_voxel(scans, volumes))


@pytest.mark.parametrize("flags", ["", "--atlas atlas.nii.gz", "--mask atlas.nii.gz"])
def test_predict_and_the_weight_map_need_only_the_model(cli, scans, flags):
    expected, intercept = cli(f"{RUN} scans {flags}").predicted, cli.summary["intercept"]
    Path("atlas.nii.gz").unlink()
    assert cli(
        "predict sbr-out/model.sbr --mri scans/sub-03_T1w.nii.gz"
    ).predicted == pytest.approx({"sub-03": expected["sub-03"]})
    cli("export sbr-out/model.sbr --format nifti")
    weights, center = nibabel.load("sbr-out/mri.nii.gz"), nibabel.load("sbr-out/mri.center.nii.gz")
    np.testing.assert_array_equal(weights.affine, AFFINE)
    parts = ((scans.volumes - center.get_fdata()) * weights.get_fdata()).sum(axis=(1, 2, 3))
    assert_close(parts + intercept, list(expected.values()))
