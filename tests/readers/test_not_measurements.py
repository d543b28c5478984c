"""What is not a measurement is not a feature, and what is not a subject is not a row."""

import numpy as np
import pytest
import xlsxwriter

from tests.support.files import rows_of, subject_ids, write_csv

N, RUN = 40, "--quiet --clinical t.csv"
RNG = np.random.default_rng(0)
TABLE = {
    "id": subject_ids(N),
    "age": RNG.integers(50, 90, N),
    "bmi": RNG.normal(26, 3, N).round(1),
    "y": RNG.normal(size=N).round(2),
}
CENTERS = pytest.approx({"age": TABLE["age"].mean(), "bmi": TABLE["bmi"].mean()})


def statistic(label, function):
    return [label, *(f"{function(TABLE[name]):.3f}" for name in ("age", "bmi", "y"))]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("record_id", np.arange(N) + 1),
        ("MRN", RNG.choice(9 * 10**6, N) + 10**6),
        ("Unnamed: 0", np.delete(np.arange(N + 1), 7)),
        ("Unnamed: 0", RNG.permutation(3 * N)[:N]),
        ("enrolled", 1000 + np.cumsum(RNG.integers(1, 3, N))),
        ("queue", RNG.permutation(N) + 500),
        ("contact", RNG.choice(10**9, N) + 4 * 10**9),
        ("home_phone", RNG.choice(10**6, N)),
        ("code", [f"0{k}" for k in RNG.choice(10**6, N)]),
        ("geneticID", RNG.choice(10**5, N)),
    ],
)
def test_labels_are_left_out_and_can_be_kept(cli, name, values):
    write_csv("t.csv", TABLE | {name: values})
    assert cli.run(RUN).centers == CENTERS and f"left out {name} (" in cli.stderr
    assert name in cli.run(RUN, "--option", f"clinical.numeric={name}").features


def test_whole_measurements_stay(cli):
    kept = {
        "icv": RNG.normal(1.5e6, 1e5, N).astype(int),
        "number_of_lesions": RNG.poisson(30, N),
        "site_id": RNG.integers(1, 5, N),
        "platelets": np.sort(RNG.choice(400, N, replace=False)) * 3 + 150,
        "lipid": RNG.choice(3000, N, replace=False),
    }
    write_csv("t.csv", TABLE | kept)
    assert cli.run(RUN).features == ["age", "bmi", *kept] and "left out" not in cli.stderr


@pytest.mark.parametrize(
    ("above", "under_header", "below"),
    [
        (
            [
                ["#Patient", "Age at visit", "Body mass", "Score"],
                ["#STRING", *["NUMBER"] * 3],
                ["#1", "1", "1", "1"],
            ],
            [],
            [],
        ),
        ([["# exported"]] * 80, [], [["# end"]]),
        ([["Patient", "Demographics", "", "Result"]], [], []),
        ([], [["Unique subject key", "Age in years", "Body mass index", "Total score"]], []),
        ([], [["", "years", "kg/m2", "points"], ["#text", "int", "float", "float"]], []),
        (
            [],
            [],
            [
                statistic("Mean", np.mean),
                statistic("SD", np.std),
                statistic("Max", np.max),
                statistic("N", len),
            ],
        ),
        ([], [], [statistic("Mittelwert", np.mean)]),
        ([], [], [statistic("", np.sum), ["Source: the clinic", "", "", ""]]),
    ],
)
def test_lines_around_the_subjects(cli, above, under_header, below):
    header, *rows = rows_of(TABLE)
    write_csv("t.csv", [*above, header, *under_header, *rows, *below], "\t")
    assert cli.run(RUN).centers == CENTERS and list(cli.predicted) == TABLE["id"]
    assert not (under_header or below) or "left out" in cli.stderr


def test_full_width_letters_are_the_same_level(cli):
    write_csv("t.csv", TABLE | {"sex": ["Ｍａｌｅ", *(["Male", "Female"] * N)[1:N]]})
    assert cli.run(RUN).features[-1:] == ["sex=Male"] and len(cli.features) == 3


def test_a_subject_called_max_stays(cli):
    names = [a + b for a in ("Al", "Bo", "Cy", "Di", "Ed") for b in "abcdefgh"][:-1]
    write_csv("t.csv", TABLE | {"id": [*names, "Max"]})
    assert cli.run(RUN).summary["n_train"] == N


def test_merged_headings_and_header_row(cli):
    with xlsxwriter.Workbook("t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range(0, 1, 0, 2, "Demographics")
        sheet.merge_range(0, 0, 1, 0, "id")
        for place, name in enumerate(TABLE):
            sheet.write_column(2, place, np.asarray(TABLE[name]).tolist())
        sheet.write_row(1, 1, ["age", "bmi", "y"])
    assert cli.run("--clinical t.xlsx").centers == CENTERS
    write_csv("t.csv", [["id", "site", "run", "by"], ["x1", "2", "3", "4"], *rows_of(TABLE)])
    assert cli.run(f"{RUN} --option clinical.header_row=3").centers == CENTERS


def test_wildcards_and_exact_names(cli):
    write_csv(
        "t.csv", TABLE | {name: RNG.normal(size=N) for name in ("ADOS1", "ados2", "a*", "ab")}
    )
    assert cli.run(f"{RUN} --drop ADOS*").features == ["age", "bmi", "a*", "ab"]
    assert cli.run(f"{RUN} --drop a*").features == ["age", "bmi", "ADOS1", "ados2", "ab"]
    assert cli.run(f"{RUN} --option clinical.columns=bmi,ado?2").features == ["bmi", "ados2"]


def test_likely_codes_and_their_remedy(cli):
    clean = {
        "sleep": RNG.integers(5, 10, N),
        "walks": RNG.integers(0, 8, N),
        "income": RNG.integers(1, 6, N),
        "mood": RNG.integers(0, 4, N),
        "educ": RNG.integers(8, 21, N),
        "change": RNG.integers(-2, 3, N),
    }
    codes = {"sleep": [-3], "walks": [-1], "income": [777, 888], "mood": [9], "educ": [99]}
    typed = {
        name: np.r_[codes.get(name, []), own[len(codes.get(name, [])) :]]
        for name, own in clean.items()
    }
    write_csv("t.csv", TABLE | typed)
    cli.run("--clinical t.csv", *cli.run(RUN).remedy(r"--missing=\S+\d"))
    for name, own in clean.items():
        assert cli.centers[name] == pytest.approx(own[len(codes.get(name, [])) :].mean())
    assert "removed 1 cell, in mood (1)" in cli.stdout and "lies far" not in cli.stderr


def test_a_code_that_removes_outcomes_is_a_warning(cli):
    write_csv("t.csv", TABLE | {"sex": np.arange(N) % 2, "y": np.arange(N) % 4})
    cli.run(f"{RUN} --missing 0")
    assert "removed 30 cells, in y (10), sex (20)" in cli.stderr
    assert cli.run(f"{RUN} --missing sex=0").summary["n_train"] == N


@pytest.mark.parametrize(
    ("levels", "odd", "near"),
    [
        (["Male", "Female"], "Female.", True),
        (["Male", "Female"], "Femael", True),
        (["Male", "Female"], "F", True),
        (["non-smoker", "smoker"], "non smoker", True),
        (["Stage I", "Stage II"], "Stage III", False),
        (["site_a", "site_b"], "site_c", False),
        (["ER+", "PR+"], "ER-", False),
    ],
)
def test_levels_that_nearly_match(cli, levels, odd, near):
    write_csv("t.csv", TABLE | {"group": [odd, *(levels * N)[1:N]]})
    assert ("nearly matches" in cli.run(RUN).stderr) == near
