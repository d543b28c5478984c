"""One table, written in many ways, gives one result."""

import gzip

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

import sbr_toolkit as sbr

IDS = ["007", "1e5", "NA12878", "Zoë", *(f"s{i}" for i in range(8))]
AGES = [41.5, None, 63.25, -2.125, 1234.5, 70, 18, 55.75, 33, 47, None, 29.5]
SEX = ["F", "M", "M", None, "F", "M", "F", "F", "M", "M", "F", "M"]


@settings(max_examples=10 * settings().max_examples)
@given(
    separator=st.sampled_from([",", "\t", ";", " ", "   ", "|"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    missing=st.sampled_from(["", "NA", "N/A", "n/a", "NaN", "null", ".", "#N/A"]),
    above=st.sampled_from(
        ["", "Study export", "# made by hand", "sep=", "Visit 1, all sites", "padded"]
    ),
    suffix=st.sampled_from([".csv", ".tsv", ".txt", ".csv.gz"]),
    flags=st.sets(
        st.sampled_from(["comma", "pad", "blank", "trailing", "quote", "case", "numbered"])
    ),
    order=st.permutations(range(12)),
)
@example(
    separator=";",
    encoding="utf-8",
    end="\n",
    missing="NA",
    above="Visit 1, all sites",
    suffix=".csv",
    flags={"pad"},
    order=range(12),
)
def test_spellings(
    tmp_path_factory, separator, encoding, end, missing, above, suffix, flags, order
):
    spaced = not separator.strip(" ")
    missing = missing or "NA" * spaced

    def cell(value):
        text = missing if value is None else str(value)
        text = text.replace(".", ",") if "comma" in flags and isinstance(value, float) else text
        text = f'"{text}"' if "quote" in flags or ("," in text and separator == ",") else text
        return f" {text} " if "pad" in flags and '"' not in text else text

    sex = [s.lower() if s and "case" in flags and k % 5 == 0 else s for k, s in enumerate(SEX)]
    rows = [["id", "âge", "sex"], *([IDS[k], AGES[k], sex[k]] for k in order)]
    lines = [separator.join(map(cell, row)) + separator * ("trailing" in flags) for row in rows]
    if "numbered" in flags:
        lines = [f'"{k or ""}"{separator}{line}' for k, line in enumerate(lines)]
    if "blank" in flags:
        lines[3:3] = ["", separator * 2]
    title = {"sep=": f"sep={separator[0]}", "padded": "Export" + separator * 2}.get(above, above)
    content = end.join([title] * bool(title) + lines).encode(encoding)
    path = tmp_path_factory.mktemp("table") / f"table{suffix}"
    path.write_bytes(gzip.compress(content) if suffix.endswith("gz") else content)

    source = sbr.read(path)
    assert source.ids == [IDS[k] for k in order]
    assert source.features == ["âge", "sex=M"]
    expected = np.array([[AGES[k], SEX[k] and SEX[k] == "M"] for k in order], float)
    np.testing.assert_array_equal(source.read_block(np.arange(12), np.arange(2)), expected)
