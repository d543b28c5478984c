from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xlsxwriter

import sbr_toolkit as sbr
from tests.support.files import rows_of, subject_ids, write_csv

RNG = np.random.default_rng(0)
COLUMNS = {"id": subject_ids(24), "age": RNG.uniform(20, 80, 24), "sex": ["F", "M", "M"] * 8}
COLUMNS["y"] = COLUMNS["age"] / 10 + RNG.normal(size=24)
RUN = "run --no-report --clinical t.csv"


def write(**changes):
    write_csv("t.csv", COLUMNS | changes)


def with_cell(value, column="age", row=4):
    return {column: [value if k == row else cell for k, cell in enumerate(COLUMNS[column])]}


@pytest.fixture
def clean(cli):
    write()
    return pytest.approx(cli(RUN).predicted)


def as_xlsx(rows):
    with xlsxwriter.Workbook("t.csv") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "Study export")
        for k, (name, values) in enumerate(COLUMNS.items()):
            sheet.write_column(2, k, [name, *values])


FORMS = {
    "xlsx": as_xlsx,
    "parquet": lambda rows: pl.DataFrame(COLUMNS).write_parquet("t.csv"),
    "tabbed header over spaced rows": lambda rows: write_csv(
        "t.csv", [["\t".join(rows[0])], *rows[1:]], " "
    ),
    "spaced header over tabbed rows": lambda rows: write_csv(
        "t.csv", [[" ".join(rows[0])], *rows[1:]], "\t"
    ),
    "R write.table": lambda rows: write_csv(
        "t.csv", [rows[0], *([f'"{k + 1}"', *r] for k, r in enumerate(rows[1:]))], " "
    ),
    "R row names as ids": lambda rows: write_csv("t.csv", [rows[0][1:], *rows[1:]], " "),
    "R write.csv of a subset": lambda rows: write_csv(
        "t.csv", [[f'"{3 * k or ""}"', *r] for k, r in enumerate(rows)]
    ),
    "FreeSurfer": lambda rows: write_csv(
        "t.csv", [["lh.aparc.thickness", *rows[0][1:]], *rows[1:]], "\t"
    ),
    "BIDS": lambda rows: write_csv("t.csv", [["participant_id", *rows[0][1:]], *rows[1:]], "\t"),
    "PLINK 2": lambda rows: write_csv(
        "t.csv", [["#FID", "IID", *rows[0][1:]], *(["0", *r] for r in rows[1:])], "\t"
    ),
    "a row repeated": lambda rows: write_csv("t.csv", [*rows, rows[3]]),
    "a header repeated": lambda rows: write_csv("t.csv", [*rows[:9], rows[0], *rows[9:]]),
    "a column repeated": lambda rows: write_csv("t.csv", [[*row, row[1]] for row in rows]),
    "a row of totals": lambda rows: write_csv("t.csv", [*rows, ["Total", "1200", "", "99"]]),
    "dates as day numbers": lambda rows: write(exam_date=range(43_000, 43_024)),
    "id last": lambda rows: write_csv("t.csv", [[*row[1:], row[0]] for row in rows]),
    "levels in any case": lambda rows: write(sex=["F", "m", " M"] * 8),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_read_alike(cli, clean, form):
    FORMS[form](rows_of(COLUMNS))
    assert cli(RUN).predicted == clean
    assert len(cli.features) == 2


def test_outcome_is_found_in_any_case_or_near_names_are_listed(cli):
    write()
    assert cli(f"{RUN} --outcome AGE").summary["outcome"] == "age"
    cli.refuses(f"{RUN} --outcome aeg", "t.csv", "Did you mean age")


@pytest.mark.parametrize("header", ["id,group,dose", "name,group,dose", "name,patient,dose"])
def test_a_first_subject_without_numbers_is_never_taken_for_the_header(cli, header):
    Path("t.csv").write_text(
        f"{header}\na,patient,<2\n"
        + "".join(f"s{k},{'patient' if k % 2 else 'control'},{k}\n" for k in range(9))
    )
    source = sbr.read("t.csv", id_column=header.split(",")[0])
    assert source.ids[0] == "a" and len(source.features) == 2


def test_a_stray_byte_in_utf8(cli):
    write(sex=["é", "ü"] * 12)
    Path("t.csv").write_bytes(Path("t.csv").read_bytes().replace(b"s03", b"s\xe903"))
    cli.refuses(RUN, "t.csv, line 5", "encoding")


def test_missing_codes(cli):
    write(**with_cell("NA"))
    expected = cli(RUN).predicted
    write(**with_cell("-4.0"))
    assert cli(f"{RUN} --missing -1,-4").predicted == pytest.approx(expected)
    write(**with_cell("refused"))
    assert cli(f"{RUN} --missing Refused").predicted == pytest.approx(expected)


@pytest.mark.parametrize("code", [-9, -999])
def test_a_likely_code_is_warned_of(cli, code):
    write(**with_cell(code))
    assert f"{code} lies far from the other values of age" in cli(RUN).stderr


@pytest.mark.parametrize(
    ("text", "limit"), [("89+", 89), (">1700", 1700), ("<200", 200), ("< 0.5", 0.5)]
)
def test_limits(cli, text, limit):
    write(**with_cell(limit))
    expected = cli(RUN).predicted
    write(**with_cell(text))
    assert cli(RUN).predicted == pytest.approx(expected)
    assert "1 value such as" in cli.stderr


@pytest.mark.parametrize("text", ['"12,x"', "inf", "1e999", "twelve", "#DIV/0!", "12%"])
def test_a_bad_cell_among_numbers(cli, text):
    write(**with_cell(text))
    cli.refuses(RUN, "t.csv, line 6, column 'age'")
    assert cli(f"{RUN} --drop age").features == ["sex=M"]


def test_thousands_or_decimals_are_never_guessed(cli):
    write_csv("t.csv", {"id": ["a", "b"], "volume": ["1,234", "987"]}, "\t")
    with pytest.raises(sbr.InputError, match="decimal='comma'"):
        _ = sbr.read("t.csv").features
    for decimal, value in (("comma", 1.234), ("point", 1234)):
        assert sbr.read("t.csv", decimal=decimal).read_block(np.arange(1), np.arange(1)) == value


def test_numbers_are_levels_only_on_request(cli):
    write(site=[1, 2, 3, 2] * 6)
    assert cli(RUN).features == ["age", "sex=M", "site"]
    assert cli(f"{RUN} --categorical site").features == [
        "age",
        "sex=M",
        "site=1",
        "site=2",
        "site=3",
    ]


def test_dates_text_ids_and_row_numbers_are_left_out(cli, clean):
    extra = {
        "when": ["2020-01-05", "03/02/2021"] * 12,
        "notes": [f"seen by {k}" for k in range(24)],
        "RID": range(100, 124),
    }
    write_csv("t.csv", {"": range(24)} | COLUMNS | extra)
    assert cli(f"{RUN} --id-column id").predicted == clean
    assert all(
        name in cli.stderr
        for name in ("when (dates)", "notes (free text", "RID (a second id)", "row numbers")
    )


def test_parts_side_by_side_share_equal_columns(cli, clean):
    write_csv("a.csv", {key: COLUMNS[key] for key in ("id", "age", "y")})
    write_csv("b.csv", {key: COLUMNS[key][::-1] for key in ("id", "age", "sex")})
    assert cli.run("--clinical a.csv --clinical b.csv").predicted == clean
    write_csv("b.csv", {"id": COLUMNS["id"], **with_cell(1.0)})
    cli.refuses(
        "run --clinical a.csv --clinical b.csv", "b.csv, line 6, column 'age'", "a.csv", "s04"
    )


def test_parts_with_the_same_columns_are_stacked(cli, clean):
    rows = rows_of(COLUMNS)
    write_csv("site1.csv", rows[:10])
    write_csv("site2.csv", [row[::-1] for row in [rows[0], *rows[10:]]])
    assert cli.run("--clinical site*.csv").predicted == clean


def test_a_feature_that_equals_the_outcome_is_named(cli):
    write(copy=np.round(2 * COLUMNS["y"], 1))
    assert "copy all but equals the outcome" in cli(RUN).stderr


def test_subjects_in_columns(cli):
    write()
    genes = {"id": COLUMNS["id"], **{f"g{k}": RNG.normal(size=24) for k in range(5)}}
    write_csv("rna.csv", genes)
    expected = cli(f"{RUN} --source rna=rna.csv").predicted
    write_csv(
        "rna.csv",
        [["gene", *genes["id"]], *([name, *map(str, genes[name])] for name in list(genes)[1:])],
    )
    cli.refuses(f"{RUN} --source rna=rna.csv", "--option rna.transpose=true")
    assert cli(
        f"{RUN} --source rna=rna.csv --option rna.transpose=true"
    ).predicted == pytest.approx(expected)


def test_a_very_wide_table(cli):
    values = RNG.integers(0, 99, (3, 200_000))
    write_csv(
        "t.csv",
        [
            ["id", *(f"g{k}" for k in range(200_000))],
            *([f"s{i}", *map(str, row)] for i, row in enumerate(values)),
        ],
    )
    np.testing.assert_array_equal(
        sbr.read("t.csv").read_block(np.arange(3), np.arange(200_000)), values
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "is empty"),
        (lambda text: text.partition("\n")[0], "no rows"),
        (lambda text: text.partition("\n")[2], "header"),
        (lambda text: text.rpartition(",")[0], "line 25: 3 cells"),
        (lambda text: text.replace("s05,", "s05,1,"), "line 7"),
        (lambda text: text.replace("s05,", 's05,"'), "line 7: a quotation mark"),
        (lambda text: text.replace("s05", "\0"), "line 7: this is binary"),
        (lambda text: text.replace("sex", "age"), "both called 'age'"),
    ],
)
def test_broken_tables(cli, damage, message):
    write()
    Path("t.csv").write_text(damage(Path("t.csv").read_text()))
    cli.refuses(RUN, "t.csv", message)


def test_a_table_too_large_for_memory_is_refused(cli):
    Path("t.csv").write_text("id,y\n" + "a,1\n" * 500_000)
    cli.refuses(f"{RUN} --memory 10M", "t.csv", "of text", "--memory")
    cli.refuses(f"{RUN} --memory 60M", "t.csv", "cells", "--memory")


@pytest.mark.parametrize(
    "option",
    [
        "--drop agee",
        "--categorical agee",
        "--where agee=1",
        "--id-column agee",
        "--covariates agee",
    ],
)
def test_an_option_that_names_no_column(cli, option):
    write()
    cli.refuses(f"{RUN} {option}", "'agee'", "Did you mean age")
