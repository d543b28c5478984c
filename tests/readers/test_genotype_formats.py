"""Every genotype format against the .bed that PLINK exported it from."""

import gzip
import sys
from pathlib import Path

import numpy as np
import pytest

import sbr_toolkit as sbr
from sbr_toolkit.plugin.testing import check_reader
from sbr_toolkit.readers.genotypes import bgen, marker_rows, subject_rows, vcf
from sbr_toolkit.sources.genotypes import PackedSource
from tests.support.files import random_counts, subject_ids, write_bed, write_csv

EXPORTS = {
    "x.vcf": "--export vcf",
    "x.vcf.gz": "--export vcf bgz",
    "x.bcf": "--export bcf",
    "x.bgen": "--export bgen-1.2",
    "x.raw": "--export A include-alt",
    "x.traw": "--export A-transpose",
    "x.ped": "--export ped",
    "x.pgen": "--make-pgen",
}
READERS = {
    ".bgen": bgen.BgenReader,
    ".raw": subject_rows.RawReader,
    ".ped": subject_rows.PedReader,
    ".traw": marker_rows.TrawReader,
}
FIT = "--pheno y.csv --lambda snps=40 --snps"


def require_reader(name):
    if name.endswith(".pgen"):
        pytest.importorskip("sbr_pgen")


def whole(source):
    return source.read_block(*map(np.arange, source.shape))


@pytest.fixture
def counts(cli):
    rng = np.random.default_rng(1)
    counts = random_counts(rng, 41, 70)
    y = np.nan_to_num(counts - 1) @ rng.normal(size=70) + rng.normal(size=41)
    write_bed("c", counts)
    write_csv("y.csv", {"id": subject_ids(41), "y": y})
    return counts


def same(left, right, tolerance=1e-9):
    assert left.keys() == right.keys()
    np.testing.assert_allclose([left[k] for k in right], list(right.values()), atol=tolerance)


def write_vcf(name, records, field="GT", samples=("a", "b", "c")):
    kinds = {"GT": "1,Type=String", "DS": "A,Type=Float", "GP": "G,Type=Float"}
    lines = ["##fileformat=VCFv4.2", "##contig=<ID=1>"]
    lines += [f'##FORMAT=<ID={k},Number={v},Description="">' for k, v in kinds.items()]
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples]))
    for j, (alt, calls) in enumerate(records):
        lines.append("\t".join(["1", str(j + 1), f"v{j}", "G", alt, ".", ".", ".", field, *calls]))
    Path(name).write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize("name", EXPORTS)
def test_a_format_fits_predicts_and_is_checked_as_its_bed(cli, counts, plink2, name):
    require_reader(name)
    plink2(f"--bfile c {EXPORTS[name]} --out x")
    assert isinstance(sbr.read(name), PackedSource)
    expected = cli.run(f"{FIT} c.bed --maf 0.2").predicted
    cli.run(f"{FIT} c.bed --maf 0.2 --out bed")
    same(cli.run(f"{FIT} {name} --maf 0.2").predicted, expected)
    cli.run(f"{FIT} {name} --maf 0.2 --out own")
    same(cli(f"predict bed/model.sbr --snps {name}").predicted, expected)
    same(cli("predict own/model.sbr --snps c.bed").predicted, expected)
    assert name in cli(f"check --pheno y.csv --snps {name}").stdout


@pytest.mark.parametrize("name", [name for name in EXPORTS if name != "x.pgen"])
def test_a_reader_keeps_the_contract_and_refuses_a_truncated_file(cli, counts, plink2, name):
    plink2(f"--bfile c {EXPORTS[name]} --out x")
    check_reader(READERS.get(Path(name).suffix, vcf.VcfReader)(), name)
    content = Path(name).read_bytes()
    for size in (len(content) - 3, 2 * len(content) // 3):
        Path(name).write_bytes(content[:size])
        cli.refuses(f"run {FIT} {name}", name)


@pytest.mark.slow
@pytest.mark.parametrize("missing", [0, 0.02])
def test_the_mice_in_each_format_predict_from_each_other(cli, mice, plink2, missing):
    require_reader("x.pgen")
    source = sbr.read("cohort.bed")
    calls = whole(source)[:, ::8]
    calls[np.random.default_rng(0).random(calls.shape) < missing] = np.nan
    write_bed("c", calls, ids=source.ids)
    write_csv("y.csv", {"id": source.ids, "y": source.embedded_phenotype})
    expected, models = cli.run(f"{FIT} c.bed --missing -9").predicted, []
    for name, export in EXPORTS.items():
        plink2(f"--bfile c {export} --out x")
        same(cli.run(f"{FIT} {name} --missing -9").predicted, expected)
        models.append(sbr.load("sbr-out/model.sbr"))
    Path("x.bim").unlink(missing_ok=True)
    for source in map(sbr.read, EXPORTS):
        for model in models:
            np.testing.assert_allclose(model.predict({"snps": source}), [*expected.values()])


def test_chromosomes_may_come_in_files_of_their_own(cli, counts, plink2):
    for chromosome in (1, 2):
        plink2(f"--bfile c --chr {chromosome} --export vcf bgz --out chr{chromosome}")
    expected = cli.run(f"{FIT} c.bed").predicted
    same(cli.run(f"{FIT} chr*.vcf.gz").predicted, expected)


@pytest.mark.parametrize("name", ["d.vcf", "d.bgen", "d.pgen"])
def test_dosages_match_a_dense_computation(cli, counts, plink2, name):
    require_reader(name)
    dosages = np.random.default_rng(2).uniform(0, 2, counts.shape).round(3)
    write_vcf("d.vcf", [("A", map(str, own)) for own in dosages.T], "DS", subject_ids(41))
    plink2("--vcf d.vcf dosage=DS --make-pgen --export bgen-1.2 bits=16 --out d")
    mean, y = dosages.mean(axis=0), np.loadtxt("y.csv", delimiter=",", skiprows=1, usecols=1)
    z = (dosages - mean) / np.sqrt(mean * (1 - mean / 2))
    direct = y.mean() + z @ np.linalg.solve(z.T @ z + 40 * np.eye(70), z.T @ (y - y.mean()))
    fitted = cli.run(f"{FIT} {name}").table()["predicted"]
    np.testing.assert_allclose(fitted, direct, atol=1e-6 if name == "d.vcf" else 2e-3)


@pytest.fixture(params=["library", "compiled"])
def parser(request, monkeypatch):
    monkeypatch.setattr(vcf, "LARGE_TEXT", 0 if request.param == "compiled" else 1 << 40)


def test_haploid_half_missing_and_multi_allelic_calls(cli, parser):
    records = [("A", ["0|1", "1", "0"]), ("A,T", ["0/2", "1/1", "0/0"]), ("A", ["./1", ".", "1/1"])]
    write_vcf("c.vcf", records)
    with pytest.warns(UserWarning, match="allel"):
        np.testing.assert_array_equal(whole(sbr.read("c.vcf")).T, [[1, 2, 0], [np.nan, np.nan, 2]])


def test_dosages_are_preferred_to_calls(cli, parser):
    write_vcf("c.vcf", [("A", ["0/1:0.75", "./.:.", "1/1:2"])], "GT:DS")
    np.testing.assert_array_equal(whole(sbr.read("c.vcf")).T, [[0.75, np.nan, 2]])
    np.testing.assert_array_equal(whole(sbr.read("c.vcf", field="GT")).T, [[1, np.nan, 2]])


@pytest.mark.parametrize(
    ("field", "calls"),
    [
        ("GT", ["0/1", "0/2", "0/0"]),
        ("GT", ["0/1", "0/1/1", "0/0"]),
        ("GT", ["0/1", "0/0"]),
        ("DS", ["1", "2.5", "0"]),
        ("DS", ["1", "-1", "0"]),
    ],
)
def test_what_is_no_genotype_is_refused(cli, parser, field, calls):
    write_vcf("c.vcf", [("A", calls)], field)
    with pytest.raises(sbr.InputError, match=r"c\.vcf"):
        sbr.read("c.vcf")


@pytest.mark.parametrize("layout", ["letters", "hapmap", "blupf90", "rows", "signs"])
def test_breeders_text_gives_the_beds_predictions(cli, counts, layout):
    ids, codes = subject_ids(41), np.nan_to_num(counts, nan=3).astype(int)
    names = [f"m{j}" for j in range(70)]
    spelt = np.array(
        {
            "blupf90": [*"0125"],
            "rows": ["0", "1", "2", "NA"],
            "signs": ["-1", "0", "1", "NA"],
        }.get(layout, ["GG", "AG", "AA", "NN"])
    )[codes]
    if layout == "blupf90":
        Path("g.txt").write_text("".join(f"{i} {''.join(spelt[k])}\n" for k, i in enumerate(ids)))
    elif layout in ("hapmap", "rows"):
        head = "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode"
        head = (head if layout == "hapmap" else "marker chrom pos").split()
        about = ["A/G", "1", "{}", "+", *["NA"] * 6] if layout == "hapmap" else ["1", "{}"]
        rows = [[names[j], *(a.format(j + 1) for a in about), *spelt[:, j]] for j in range(70)]
        write_csv("g.txt", [head + ids, *rows], "\t")
    else:
        write_csv("g.txt", {"id": ids, **dict(zip(names, spelt.T, strict=True))})
    more = " --snp-scale hwe" if layout in ("rows", "signs") else ""
    expected = cli.run(f"{FIT} c.bed").predicted
    same(cli.run(f"{FIT} g.txt{more}").predicted, expected)
    Path("g.txt.gz").write_bytes(gzip.compress(Path("g.txt").read_bytes()))
    same(cli.run(f"{FIT} g.txt.gz{more}").predicted, expected)


@pytest.mark.parametrize(("name", "extra"), [("x.vcf", "cyvcf2"), ("x.bgen", "bgen")])
def test_a_missing_library_is_named_with_its_extra(cli, counts, plink2, monkeypatch, name, extra):
    plink2(f"--bfile c {EXPORTS[name]} --out x")
    monkeypatch.setitem(sys.modules, extra, None)
    cli.refuses(f"run {FIT} {name}", f"[{name[2:]}]")


@pytest.mark.parametrize(
    ("export", "name"),
    [
        (None, "g/snps.grm.bin"),
        ("--make-rel meanimpute", "k.rel"),
        ("--make-rel meanimpute square bin4", "k.rel.bin"),
        ("--make-grm-bin meanimpute", "k.grm.bin"),
    ],
)
def test_a_kernel_gives_the_fit_of_its_genotypes(cli, counts, plink2, export, name):
    plink2("--bfile c --freq --out k")
    if export:
        plink2(f"--bfile c --read-freq k.afreq {export} --out k")
    else:
        cli("gram --snps c.bed --out g")
    expected = cli.run("--snps c.bed --pheno y.csv --tuner ml").predicted
    share = cli.summary["sources"]["snps"]["variance_share"]
    same(cli.run(f"--kernel snps={name} --pheno y.csv --tuner ml").predicted, expected, 2e-3)
    assert cli.summary["sources"]["snps"]["variance_share"] == pytest.approx(share, abs=1e-4)
    cli.refuses(f"run --kernel snps={name} --pheno y.csv --max-features 3", "relationship")


@pytest.mark.parametrize(("change", "fragment"), [(0, "symmetric"), (1, "semi-definite")])
def test_a_matrix_that_is_no_kernel_is_refused(cli, counts, change, fragment):
    matrix, ids = np.cov(np.nan_to_num(counts)), subject_ids(41)
    write_csv("k.csv", {"id": ids, **dict(zip(ids, matrix, strict=True))})
    assert "--kernel" in cli.run("--source k=k.csv --pheno y.csv").stderr
    matrix[0, 1] += 20
    matrix[1, 0] += 20 * change
    write_csv("k.csv", {"id": ids, **dict(zip(ids, matrix, strict=True))})
    cli.refuses("run --kernel k=k.csv --pheno y.csv", "k.csv", fragment)
