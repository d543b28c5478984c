import gzip
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import polars as pl
import pytest

from tests.support.direct import assert_close
from tests.support.files import AFFINE, write_bed, write_scans


@pytest.fixture(params=["predicted", "sparse"])
def export(request, cli, cohort):
    table = cli.run("--snps cohort --train train.txt --lambda snps=60 --max-features 20").table()

    def to(kind):
        cli(f"export sbr-out/model.sbr --format {kind} {'--sparse' * (request.param == 'sparse')}")
        return table[request.param].to_numpy() - float(cli.stdout.split()[-1])

    return to


def test_plink_reproduces_the_predictions_with_missing_calls(export, plink2):
    expected = export("plink-score")
    plink2(
        "--bfile cohort --read-freq sbr-out/snps.afreq --score sbr-out/snps.score 1 2 3 "
        "header-read cols=+scoresums"
    )
    np.testing.assert_allclose(
        pl.read_csv("plink2.sscore", separator="\t")["WEIGHT_SUM"], expected, rtol=5e-6
    )


def test_pgs_catalog(export, cohort):
    expected, content = (
        export("pgs-catalog"),
        gzip.decompress(Path("sbr-out/snps.pgs.txt.gz").read_bytes()),
    )
    table = pl.read_csv(content, separator="\t", comment_prefix="#")
    assert (
        content.startswith(b"###PGS CATALOG SCORING FILE")
        and content.split(b"\n")[1] == b"#format_version=2.0"
    )
    assert f"#variants_number={len(table)}\n".encode() in content
    counts = cohort.counts[:, table["chr_position"] - 100]
    filled = np.where(np.isnan(counts), 2 * table["allelefrequency_effect"].to_numpy(), counts)
    assert_close(filled @ table["effect_weight"].to_numpy(), expected)


def test_what_cannot_be_exported(cli, cohort):
    cli.run(cohort.flags)
    cli.refuses("export sbr-out/model.sbr --format nifti", "no source of images")
    cli.refuses("export sbr-out/model.sbr --format plink-score --sparse", "no sparse fit")
    assert "also uses mri, clinical" in cli("export sbr-out/model.sbr --format plink-score").stderr


@pytest.mark.parametrize(("typed", "build"), [("grch38", "GRCh38"), ("b37", "GRCh37")])
def test_the_catalogs_own_tool_takes_the_export(cli, cohort, typed, build):
    pytest.importorskip("pgscatalog.core", reason="pip install pgscatalog-core")
    cli.run("--snps cohort")(
        f"export sbr-out/model.sbr --format pgs-catalog --genome-build {typed}"
    )
    assert not cli.stderr
    Path("formatted").mkdir()
    tool = Path(sys.executable).with_name("pgscatalog-format")
    subprocess.run(
        [tool, "-s", "sbr-out/snps.pgs.txt.gz", "-t", build, "-o", "formatted"], check=True
    )
    (path,) = Path("formatted").glob("*.gz")
    weights = cli.table("coefficients").select(pl.col("beta") / pl.col("scale")).to_series()
    assert_close(pl.read_csv(path, separator="\t")["effect_weight"], weights)


def test_what_the_catalog_would_refuse_is_said(cli, cohort):
    write_bed(
        "c", cohort.counts, cohort.y, variants=[(1, f"m{k}", 99 + k, 1, 2) for k in range(90)]
    )
    cli.run("--snps c")("export sbr-out/model.sbr --format pgs-catalog")
    assert "--genome-build" in cli.stderr and "not bases, such as 1 and 2" in cli.stderr


@pytest.mark.parametrize("codes", [(4, 4), (1, 0), (0, 1)])
def test_weight_maps_keep_the_space_codes(cli, codes):
    write_scans()
    for path in Path("scans").iterdir():
        image = nibabel.load(path)
        image = nibabel.Nifti1Image(image.get_fdata(), AFFINE)
        image.set_sform(AFFINE, codes[0])
        image.set_qform(AFFINE, codes[1])
        image.to_filename(path)
    cli.run("--mri scans --pheno y.csv")("export sbr-out/model.sbr --format nifti")
    image = nibabel.load("sbr-out/mri.nii.gz")
    assert (image.header["sform_code"], image.header["qform_code"]) == codes
    assert_close(image.affine, AFFINE)
