"""Files rebuilt from public bug reports, each with a result computed in NumPy."""

import pytest

CASES = {
    "hapmap-and-marker-rows": ("--snps g.hmp.txt --pheno y.csv", 60, [10.4340, 10.0828, 10.4524]),
    "letter-genotypes-as-levels": ("--snps g.csv --pheno y.csv", 120, [10.7512, 10.1099, 10.7284]),
    "raw-phenotype-and-sex-as-snps": (
        "--snps c.raw --pheno t2.txt --snp-scale sd",
        120,
        [8.9556, 7.3281, 8.8356],
    ),
    "traw-and-blupf90-messages": ("--snps g.traw --pheno y.txt", 120, [10.7514, 10.1004, 10.7442]),
    "traw-and-blupf90-messages/": (
        "--snps blupf90.txt --pheno y.txt",
        120,
        [10.7514, 10.1004, 10.7442],
    ),
}
GENES = [8.077, 7.826, 8.003, 7.741, 7.847, 8.261]
MEANS = [
    *(
        (
            "omics-layouts",
            f"--source r={name} --option r.transpose=true --pheno pheno.csv",
            GENES,
            6,
        )
        for name in ("dup.txt", "blank.txt", "geo.txt", "e.gct")
    ),
    *(
        ("stats-formats", f"--clinical c.{kind}", [65.625, 0.575, 25.575], 3)
        for kind in ("sav", "dta")
    ),
    (
        "freesurfer-folders",
        "--mri fs/*/surf/lh.thickness.fsaverage.mgz --pheno pheno.tsv",
        [2.594],
        10,
    ),
    ("freesurfer-folders", "--mri fs --pheno pheno.tsv", [2.594], 20),
    (
        "snp-filters-ignored-for-table",
        "--snps g.csv --pheno y.csv --maf 0.3 --extract x.txt",
        [],
        6,
    ),
]


@pytest.fixture
def enter(data, tmp_path):
    def link(case):
        if not (folder := data.parent / "cases" / case).is_dir():
            pytest.skip("the cases are not beside the public cohorts")
        for path in folder.iterdir():
            (tmp_path / path.name).symlink_to(path)

    return link


@pytest.mark.parametrize("case", CASES)
def test_text_genotypes(cli, enter, case):
    enter(case)
    line, count, first = CASES[case]
    assert len(cli.run(f"{line} --lambda snps=50").features) == count
    assert cli.table()["predicted"][:3].to_list() == pytest.approx(first, abs=1e-4)


@pytest.mark.parametrize(("case", "line", "means", "count"), MEANS)
def test_other_layouts(cli, enter, case, line, means, count):
    enter(case)
    centers = list(cli.run(line).centers.values())
    assert len(centers) == count and centers[: len(means)] == pytest.approx(means, abs=1e-3)
