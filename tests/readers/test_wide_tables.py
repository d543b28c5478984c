"""The fast reader of large tables gives what the cell-by-cell reader gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from sbr_toolkit.readers.tables import chunks, wide
from sbr_toolkit.readers.tables.decimals import short_decimals
from tests.support.files import subject_ids, write_csv

#: A cell to plant, and whether the fast reader can keep the file.
CELLS = {
    "0.5": 1,
    "": 1,
    "NA": 1,
    "n/a": 1,
    "89+": 1,
    "12x": 1,
    "1e-3": 1,
    "inf": 1,
    " 7 ": 1,
    "1,5": 0,
}


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("cell", CELLS)
def test_both_readers_agree(cli, monkeypatch, transpose, cell):
    rng, ids = np.random.default_rng(0), [f"00{i}" for i in subject_ids(90)]
    cells = rng.uniform(size=(90, 100)).round(3).astype(str).astype(object)
    cells[85, 95] = cell
    rows = np.array([["id", *(f"cg{j}" for j in range(100))], *np.column_stack([ids, cells])])
    write_csv("m.tsv", (rows.T if transpose else rows).tolist(), "\t")
    write_csv("y.csv", {"id": ids, "y": rng.normal(size=90)})
    line = "run --no-report --source m=m.tsv --pheno y.csv --lambda m=9"
    line += " --option m.transpose=true" * transpose

    def outcome():
        status = cli.call(line)
        names = () if status else ("predictions", "coefficients", "inputs")
        said = [own for own in cli.stderr.splitlines() if own.startswith(("error", "warning"))]
        return status, said, [cli.table(name) for name in names]

    expected, kept, read = outcome(), [], wide._table
    monkeypatch.setattr(wide, "LARGE", 5000)
    monkeypatch.setattr(wide, "CHUNK", 3000)
    monkeypatch.setattr(wide, "_table", lambda *given: kept.append(1) or read(*given))
    for many_cells in (chunks.MANY_CELLS, 0):
        monkeypatch.setattr(chunks, "MANY_CELLS", many_cells)
        found = outcome()
        assert found[:2] == expected[:2]
        for tables in zip(found[2], expected[2], strict=True):
            assert_frame_equal(*tables)
    assert len(kept) == 2 * CELLS[cell]


@given(st.lists(st.from_regex(r"-?[0-9]{0,9}\.?[0-9]{0,9}|[-+.0-9e /:]{0,5}", fullmatch=True)))
def test_short_decimals_are_read_exactly_or_not_at_all(cells):
    letters = np.frombuffer("".join(f"{cell}\n" for cell in cells).encode(), np.uint8).copy()
    ends, values = np.empty(len(cells), np.int64), np.empty(len(cells))
    short_decimals(letters, ends, values)
    assert ends.tolist() == np.flatnonzero(letters == 10).tolist()
    for cell, value in zip(cells, values, strict=True):
        digits = cell.removeprefix("-").replace(".", "", 1)
        assert value == float(cell) if digits.isdigit() and len(digits) < 16 else np.isnan(value)


def test_a_table_may_be_longer_than_its_first_lines_suggest():
    values = np.arange(120.0).reshape(40, 3)
    lines = [",".join(map(str, row)).encode() + b"\n" for row in values.tolist()]
    for spill in (False, True):
        body = chunks.read_body(iter(lines), ["a", "b", "c"], b",", 3, spill)
        assert body.numbers[1:].tolist() == values.tolist()
