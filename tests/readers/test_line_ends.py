"""Formats with a reader of their own take any way of ending a line."""

from pathlib import Path

import numpy as np
import pytest

import sbr_toolkit as sbr

CALLS = [[0, 1, 2], [1, 1, 0]] * 4
HAPMAP = "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode"
BY_SUBJECT = {s: [str(row[k]) for row in CALLS] for k, s in enumerate("abc")}
FILES = {
    "g.traw": ["CHR SNP (C)M POS COUNTED ALT a b c"]
    + [f"1 m{j} 0 {j + 1} A G {' '.join(map(str, row))}" for j, row in enumerate(CALLS)],
    "g.hmp.txt": [f"{HAPMAP} a b c"]
    + [
        f"m{j} A/G 1 {j + 1} + {'NA ' * 6}{' '.join(('GG', 'AG', 'AA')[k] for k in row)}"
        for j, row in enumerate(CALLS)
    ],
    "g.raw": [f"FID IID PAT MAT SEX PHENOTYPE {' '.join(f'm{j}_A' for j in range(8))}"]
    + [f"{s} {s} 0 0 0 -9 {' '.join(own)}" for s, own in BY_SUBJECT.items()],
    "blupf90.txt": [f"{s} {''.join(own)}" for s, own in BY_SUBJECT.items()],
    "e.gct": ["#1.2", "8 3", "Name Description a b c"]
    + [f"m{j} gene {' '.join(map(str, row))}" for j, row in enumerate(CALLS)],
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("end", ["\n", "\r", "\r\n", " \n", "\t\n"])
def test_the_values_are_the_same(cli, name, end):
    lines = [line.replace(" ", "\t") + end for line in FILES[name]]
    Path(name).write_bytes("".join([*lines, "  \n" * (end == "\n")]).encode())
    source = sbr.read(name)
    values = source.read_block(np.arange(3), np.arange(8)).T
    assert source.ids == ["a", "b", "c"]
    # Letters do not say which allele to count.
    assert np.abs(values - 1).tolist() == np.abs(np.array(CALLS) - 1).tolist()
