import shutil
from pathlib import Path

import numpy as np
import pytest

import sbr_toolkit as sbr
from sbr_toolkit.plugin import registry
from tests.support.direct import assert_close, hwe_scaled
from tests.support.files import bed_bytes, default_variants, random_counts, write_bed

RUN = "run --no-report --lambda snps=80 --snps"


def whole(source):
    return source.read_block(*map(np.arange, source.shape))


def edit(name, change):
    Path(name).write_bytes(change(Path(name).read_bytes()))


@pytest.mark.parametrize(
    "path", ["my.data.v2.bed", "my.data.v2.bim", "my.data.v2.fam", "my.data.v2"]
)
def test_any_name_of_the_fileset(cohort, path):
    write_bed("my.data.v2", cohort.counts)
    np.testing.assert_array_equal(whole(sbr.read(path)), cohort.counts)


@pytest.mark.parametrize("flags", ["chr1.bed --snps chr2", "chr*", "chr?.bed"])
def test_a_fileset_for_each_chromosome(cli, cohort, flags):
    expected, variants = cli(f"{RUN} cohort").predicted, default_variants(90)
    write_bed("chr1", cohort.counts[:, :45], cohort.y, variants=variants[:45])
    write_bed(
        "chr2", cohort.counts[::-1, 45:], cohort.y[::-1], cohort.ids[::-1], variants=variants[45:]
    )
    Path("chr1.log").write_text("PLINK's log")
    assert cli(f"{RUN} {flags}").predicted == pytest.approx(expected)


@pytest.mark.parametrize("form", ["sample-major", "padding", "spaces", "crlf", "extra", "five"])
def test_forms_read_alike(cli, form):
    counts = random_counts(np.random.default_rng(0), 13, 22)
    write_bed("c", counts)
    name, change = {
        "sample-major": (["c.bed"], lambda _: b"\x6c\x1b\x00" + bed_bytes(counts.T)),
        "padding": (["c.bed"], lambda _: b"\x6c\x1b\x01" + bed_bytes(counts, padding=2)),
        "spaces": (
            ["c.bim", "c.fam"],
            lambda data: data.replace(b"\t", b" \t ").replace(b" ", b"  "),
        ),
        "crlf": (
            ["c.bim", "c.fam"],
            lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n") + b"\r\n",
        ),
        "extra": (["c.bim", "c.fam"], lambda data: data.replace(b"\n", b"\textra\n")),
        "five": (["c.bim"], lambda data: data.replace(b"\t0\t", b"\t")),
    }[form]
    expected = sbr.read("c")
    for own in name:
        edit(own, change)
    source = sbr.read("c")
    np.testing.assert_array_equal(whole(source), counts)
    assert (source.family_ids, source.variant_table.rows()) == (
        expected.ids,
        expected.variant_table.rows(),
    )


def change_field(name, place, value, separator):
    rows = [line.split() for line in Path(name).read_text().splitlines()]
    rows[2][place] = value
    Path(name).write_text("".join(separator.join(row) + "\n" for row in rows))


@pytest.mark.parametrize("name", ["cohort.fam", "cohort.bim"])
def test_a_space_in_an_id_never_shifts_the_fields_in_silence(cli, cohort, name):
    change_field(name, 1, "two words", "\t")
    cli.refuses(f"{RUN} cohort", f"{name}, line 3", "'two words'")
    edit(name, lambda data: data.replace(b"\t", b" "))
    assert f"warning: {name}, line 3: 7 fields" in cli(f"{RUN} cohort").stderr


def test_a_position_must_be_whole(cli, cohort):
    change_field("cohort.bim", 3, "1.5e+07", "\t")
    assert sbr.read("cohort").variant_table["position"][2] == 15_000_000
    change_field("cohort.bim", 3, "123.456", "\t")
    cli.refuses(f"{RUN} cohort", "cohort.bim, line 3", "123.456")


@pytest.mark.parametrize(
    ("codes", "kept"),
    [
        (["chr1", "1H", "0", "scaffold_7", "chrX", "23", "26", "y"], 4),
        (["1", "23", "24", "25", "26", "29", "X", "MT"], 6),
    ],
)
def test_chromosomes(cli, cohort, codes, kept):
    variants = [(code, f"v{k}", 5, "A", "G") for k, code in enumerate(codes)]
    write_bed("c", np.nan_to_num(cohort.counts[:, :8]), cohort.y, variants=variants)
    assert len(cli(f"{RUN} c").features) == kept
    assert f"{8 - kept} on X, Y, XY or MT" in cli.stdout
    assert len(cli(f"{RUN} c --chromosomes all").features) == 8


def test_variant_filters_use_the_training_subjects(cli, cohort):
    counts, variants = np.nan_to_num(cohort.counts[:, :8]), default_variants(8)
    counts[:45, 0], counts[:5, 1], counts[:, 2] = 1, np.nan, np.arange(60) == 0
    variants[3] = (1, "rs3", -1, "A", "G")
    write_bed("c", counts, cohort.y, variants=variants)
    Path("in.txt").write_text("rs0 rs1\nrs2\nrs3\nrs4\nrs5\r\nrs6")
    Path("out.txt").write_text("rs4\n")
    cli(f"{RUN} c --train train.txt --maf 0.05 --extract in.txt --exclude out.txt")
    assert cli.features == ["rs5", "rs6"]
    assert list(cli.summary["sources"]["snps"]["dropped"].values()) == [1] * 6


def test_repeated_and_absent_ids_are_told_apart(cli, cohort):
    variants = [
        (1, ".", 5, "A", "G"),
        (1, ".", 5, "C", "G"),
        (1, "x", 6, "A", "G"),
        (1, "x", 7, "A", "G"),
    ]
    counts = np.nan_to_num(cohort.counts[:, :4])
    write_bed("c", counts, cohort.y, variants=variants)
    expected = cli(f"{RUN} c").predicted
    assert len(set(cli.features)) == 4
    write_bed("new", counts[:, ::-1], variants=variants[::-1])
    assert cli("predict sbr-out/model.sbr --snps new").predicted == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "change", "fragments"),
    [
        (
            "cohort.bed",
            lambda data: data[:-1],
            ["has 1352 bytes", "need 1353", "60 subjects", "90 variants"],
        ),
        ("cohort.bed", lambda data: data + b"\0", ["has 1354 bytes"]),
        ("cohort.bed", lambda data: b"chr" + data[3:], ["not a PLINK 1 .bed"]),
        ("cohort.bim", lambda data: data[:-3], ["cohort.bim, line 90"]),
        (
            "cohort.bim",
            lambda data: data.replace(b"\t103\t", b"\tx\t"),
            ["cohort.bim, line 4", "'x'"],
        ),
        ("cohort.fam", lambda data: data[:-14], ["cohort.fam, line 60"]),
    ],
)
def test_broken_filesets(cli, cohort, name, change, fragments):
    edit(name, change)
    cli.refuses(f"{RUN} cohort.bed", *fragments)


def test_an_absent_file_is_named(cli, cohort):
    Path("cohort.bim").unlink()
    cli.refuses(f"{RUN} cohort.bed", "cohort.bim does not exist")


@pytest.mark.parametrize(
    ("name", "remedy"),
    [("c.pgen", "pgen plugin"), ("c.gen", "plink2 --data"), ("c.ped", "plink2 --pedmap")],
)
def test_other_formats_name_the_remedy(cli, monkeypatch, name, remedy):
    monkeypatch.setattr(registry, "installed_plugins", list)
    Path(name).write_text("a b\n")
    cli.refuses(f"{RUN} {name}", name, remedy)


@pytest.mark.parametrize(
    "name", ["chr11", "chr12", "plink_sim_10s_100v_10pmiss", "small", "smallmode0", "some_missing"]
)
def test_public_filesets_read_as_plink_reads_them(cli, data, plink2, name):
    for suffix in (".bed", ".bim"):
        shutil.copy(data / f"plink/{name}{suffix}", f"c{suffix}")
    # PLINK refuses an IID of 0 and a variant with two equal alleles, so it gets plainer names.
    source = sbr.read(data / "plink" / name)
    write_bed("names", np.zeros(source.shape))
    plink2("--bed c.bed --bim names.bim --fam names.fam --export A-transpose --out c")
    reference_counts = np.genfromtxt("c.traw", skip_header=1)[:, 6:].T
    np.testing.assert_array_equal(whole(source), 2 - reference_counts)


def test_the_truncated_public_fileset_is_refused(data):
    with pytest.raises(sbr.InputError, match=r"small_too_short\.bed has 6 bytes"):
        sbr.read(data / "plink/small_too_short")


@pytest.mark.parametrize("missing", [0, 0.03])
@pytest.mark.parametrize("threshold", [0, np.inf])
def test_gram_equals_plinks(cli, plink2, monkeypatch, missing, threshold):
    monkeypatch.setattr(
        "sbr_toolkit.backends.numpy_backend.NumpyBackend.kernel_threshold", threshold
    )
    counts = random_counts(np.random.default_rng(0), 131, 3000, missing)
    write_bed("c", counts, families=["fam"] * 131)
    plink2("--bfile c --make-rel meanimpute square bin --out c")
    cli("gram --snps c --max-missing 1")
    expected = np.fromfile("c.rel.bin").reshape(131, 131)[np.tril_indices(131)]
    assert_close(np.fromfile("sbr-out/snps.grm.bin", "<f4"), expected, 1.2e-7)
    assert (np.fromfile("sbr-out/snps.grm.N.bin", "<f4") == 3000).all()
    assert (
        Path("sbr-out/snps.grm.id").read_text() == Path("c.rel.id").read_text().partition("\n")[2]
    )


def test_pgen_of_the_mice_gives_the_beds_result(cli, mice, plink2):
    pytest.importorskip("sbr_pgen", reason="pip install ./plugins/pgen")
    plink2("--bfile cohort --make-pgen --out two")
    expected = cli.run(f"{mice} --train train.txt").predicted
    assert cli.run(
        mice.replace("cohort.bed", "two.pgen"), "--train", "train.txt"
    ).predicted == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_pandas_plink_agrees(cli, cohort):
    pandas_plink = pytest.importorskip("pandas_plink", reason="needs the pandas-plink extra")
    np.testing.assert_array_equal(
        whole(sbr.read("cohort.bed", reader="pandas-plink")), cohort.counts
    )
    expected = cli(f"{RUN} cohort.bed").predicted
    assert cli(f"{RUN} cohort.bed --option snps.reader=pandas-plink").predicted == pytest.approx(
        expected
    )
    model = sbr.fit(
        {"snps": pandas_plink.read_plink1_bin("cohort.bed", verbose=False)},
        cohort.y,
        lambdas={"snps": 80},
    )
    assert_close(model.predict({"snps": sbr.read("cohort.bed")}), list(expected.values()))
    x = hwe_scaled(2 - cohort.counts)
    assert_close(
        model.coef["snps"], np.linalg.solve(x.T @ x + 80 * np.eye(x.shape[1]), x.T @ cohort.y)
    )


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_a_pandas_plink_array_that_counts_a0_is_not_misread(cohort):
    pandas_plink = pytest.importorskip("pandas_plink", reason="needs the pandas-plink extra")
    array = pandas_plink.read_plink1_bin("cohort.bed", verbose=False, ref="a0")
    model = sbr.fit({"snps": array}, cohort.y, lambdas={"snps": 80})
    assert_close(model.predict({"snps": sbr.read("cohort.bed")}), model.predictions["predicted"])
