import gzip
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests.support.direct import assert_close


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
