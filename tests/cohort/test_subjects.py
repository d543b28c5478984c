from pathlib import Path

import numpy as np
import pytest

from tests.support.direct import Direct, assert_close, hwe_scaled, standardised
from tests.support.files import rows_of, write_bed, write_csv

RUN = "run --no-report --lambda snps=80,mri=5 --snps cohort.bed --mri mri.csv"


@pytest.fixture
def clean(cli, cohort):
    return pytest.approx(list(cli(RUN).predicted.values()))


def values(cli):
    return list(cli.predicted.values())


def measures(cohort):
    return {key: column for key, column in cohort.mri.items() if key != "id"}


def reasons(cli):
    return {row[0]: row[1:] for row in cli.table("subjects").rows()}


def test_rows_are_joined_by_id(cli, cohort, clean):
    write_csv("mri.csv", {key: column[::-1] for key, column in cohort.mri.items()})
    assert values(cli(RUN)) == clean


def test_the_id_column_is_the_one_with_the_other_inputs_ids(cli, cohort, clean):
    write_csv("mri.csv", {"id": range(60), **measures(cohort), "barcode": cohort.ids})
    assert values(cli(RUN)) == clean
    assert "named by the column 'barcode'" in cli.stdout


def test_adnis_id_and_row_numbers_are_not_the_subject(cli, cohort, clean):
    write_bed("cohort", cohort.counts, cohort.y, ids=[str(k + 1) for k in range(60)])
    reversed_rows = {key: column[::-1] for key, column in measures(cohort).items()}
    write_csv(
        "mri.csv", {"": range(1, 61), "ID": range(1, 61), "RID": range(60, 0, -1), **reversed_rows}
    )
    assert values(cli(RUN)) == clean
    assert values(cli(f"{RUN} --id-column ID")) != clean


def test_ids_are_kept_as_typed(cli, cohort):
    ids = ["007", "7", "1e5", "100000", "NA12878", *cohort.ids[5:]]
    write_bed("cohort", cohort.counts, cohort.y, ids=ids)
    write_csv("mri.csv", cohort.mri | {"id": ids})
    assert list(cli(RUN).predicted) == ids


def test_family_ids(cli, cohort, clean):
    families = [f"F{k // 3}" for k in range(60)]
    write_bed("cohort", cohort.counts, cohort.y, families=families)
    assert values(cli(RUN)) == clean
    members = ["1", "2", "3"] * 20
    write_bed("cohort", cohort.counts, cohort.y, members, families)
    write_csv("mri.csv", {"FID": families, "IID": members, **measures(cohort)})
    assert values(cli(RUN)) == clean
    write_csv("mri.csv", {"IID": members, **measures(cohort)})
    cli.refuses(RUN, "mri.csv has only an IID")
    write_csv(
        "mri.csv",
        {"id": [f"{f}_{m}" for f, m in zip(families, members, strict=True)], **measures(cohort)},
    )
    assert values(cli(f"{RUN} --option mri.id_pattern=(.*)_(.*)")) == clean


@pytest.mark.parametrize(
    ("form", "pattern"), [("sub-{}", "sub-(.*)"), ("F1_{}", "_(.*)"), ("00{}", "^0*(.*)")]
)
def test_other_spellings_are_not_guessed(cli, cohort, clean, form, pattern):
    write_csv("mri.csv", cohort.mri | {"id": [form.format(subject) for subject in cohort.ids]})
    cli.refuses(RUN, "share no ids", form.format("s00"), "id_pattern=REGEX")
    assert values(cli(f"{RUN} --option mri.id_pattern={pattern}")) == clean


def test_ids_that_nearly_match_are_warned_of(cli, cohort):
    write_csv("mri.csv", cohort.mri | {"id": [f"s{k}" for k in range(60)]})
    assert "has s0, s1, s2 where the other has s00, s01, s02" in cli(RUN).stderr


def test_visits(cli, cohort, clean):
    rows = rows_of(cohort.mri | {"VISCODE": ["bl"] * 60})
    later = [
        [subject, "1", "2", "3", str(k), "m06"]
        for k, subject in enumerate(["s03", "stranger", "stranger"])
    ]
    write_csv("mri.csv", rows + later)
    cli.refuses(RUN, "1 id (s03)", "--where VISCODE=bl", "--duplicates")
    assert values(cli(f"{RUN} --where VISCODE=bl")) == clean
    assert values(cli(f"{RUN} --duplicates first")) == clean
    assert reasons(cli(f"{RUN} --duplicates drop"))["s03"] == (
        "excluded",
        "with conflicting rows in mri.csv",
    )
    cli.refuses(f"{RUN} --where VISCODE=sc", "no row with VISCODE=sc", "bl, m06")


def test_a_subject_absent_from_one_source(cli, cohort):
    write_csv("mri.csv", {key: column[2:] for key, column in cohort.mri.items()})
    assert reasons(cli(RUN))["s00"] == ("excluded", "absent from mri.csv")
    regions = np.column_stack(list(measures(cohort).values()))
    regions[:2] = np.nan
    blocks, z = [hwe_scaled(cohort.counts), standardised(regions)], np.ones((60, 1))
    expected = Direct(blocks, [80, 5], cohort.y, z).predictive(np.hstack(blocks), z)[0]
    assert_close(values(cli(f"{RUN} --join outer")), expected)
    assert reasons(cli)["s00"] == ("train", "mri at its training mean")


@pytest.mark.parametrize(
    "form", ["{}", "{0} {0}", "{0}\t{0}\t0\t0\t1\t-9", '"{}",', "id\n{}", "#FID IID\n{0} {0}"]
)
def test_lists_account_for_every_id(cli, cohort, form):
    header, _, line = form.rpartition("\n")
    for name, ids in (
        ("keep", [*cohort.ids[:50], "ghost"]),
        ("remove", ["s01"]),
        ("train", cohort.ids[:30]),
    ):
        Path(name).write_text("\r\n".join([header, *map(line.format, ids)]), encoding="utf-16")
    found = reasons(cli(f"{RUN} --keep keep --remove remove --train train"))
    assert [found[key] for key in ("s00", "s01", "s40", "s55", "ghost")] == [
        ("train", None),
        ("excluded", "in --remove"),
        ("test", None),
        ("excluded", "not in --keep"),
        ("excluded", "only in keep"),
    ]
    assert len(found) == 61 and cli.summary["n_train"] == 29


def test_held_out_subjects_do_not_touch_the_model(cli, cohort):
    coefficients = cli.run(f"{cohort.flags} --train train.txt").table("coefficients")
    assert cli.run(f"{cohort.flags} --keep train.txt").table("coefficients").equals(coefficients)
