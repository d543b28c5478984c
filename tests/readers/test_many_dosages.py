"""The quick ways through large files of dosages, against the libraries and dense arrays."""

from pathlib import Path

import numpy as np
import pytest

import sbr_toolkit as sbr
from sbr_toolkit.backends import dosages
from sbr_toolkit.backends.design import Columns
from sbr_toolkit.backends.numpy_backend import NumpyBackend
from sbr_toolkit.readers.genotypes import bgen, bgen_blocks
from sbr_toolkit.sources.store import DosageSource


@pytest.mark.parametrize(
    ("export", "quick"),
    [
        ("bgen-1.2 bits=8", True),
        ("bgen-1.2 bits=16", True),
        ("bgen-1.2 bits=12", False),
        ("bgen-1.3 bits=8", False),
        ("bgen-1.1", False),
    ],
)
def test_batches_of_a_bgen_equal_the_librarys_variants(cli, plink2, monkeypatch, export, quick):
    plink2(f"--dummy 31 50 0.1 acgt dosage-freq=0.4 --seed 1 --export {export} --out d")
    expected, calls, by_library = sbr.read("d.bgen"), [], bgen._variants
    monkeypatch.setattr(bgen_blocks, "_BYTES_PER_READ", 500)
    monkeypatch.setattr(bgen_blocks, "_CALLS_PER_BATCH", 100)
    monkeypatch.setattr(bgen, "MANY_VARIANTS", 0)
    monkeypatch.setattr(bgen, "_variants", lambda *given: calls.append(1) or by_library(*given))
    found, everything = sbr.read("d.bgen"), (np.arange(31), np.arange(50))
    assert len(calls) == (not quick) and found.variant_table.equals(expected.variant_table)
    values = found.read_block(*everything)
    assert np.isnan(values).any()
    np.testing.assert_allclose(values, expected.read_block(*everything), atol=3e-7)
    content = Path("d.bgen").read_bytes()
    for size in (len(content) - 3, 2 * len(content) // 3):
        Path("d.bgen").write_bytes(content[:size])
        with pytest.raises(sbr.InputError, match="truncated"):
            sbr.read("d.bgen")


@pytest.mark.parametrize("rows", [np.arange(23), np.array([7, 2, 2, 20, 11])])
def test_the_compiled_passes_equal_the_plain_ones(monkeypatch, rows):
    rng, count = np.random.default_rng(0), 5000
    values = rng.uniform(0, 2, (count, 23)).astype(np.float32)
    values[rng.random(values.shape) < 0.1] = np.nan
    values[0], values[1] = 0.1, np.nan
    ones = ["1"] * count
    source = DosageSource(
        values,
        range(23),
        range(count),
        chromosomes=ones,
        positions=range(count),
        alleles=ones,
        other_alleles=ones,
    )
    plain, quick = NumpyBackend(), NumpyBackend()
    quick.kernel_threshold, places = 0, np.delete(np.arange(count), 5)
    found, expected = (source.column_moments(rows, places, own) for own in (quick, plain))
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    columns = Columns(places, *rng.uniform(0.5, 1.5, (3, len(places))))
    design, dense = (
        source.make_design(rows, columns, quick),
        source.make_design(rows, columns, plain).dense(),
    )
    assert isinstance(design, dosages.DosageDesign)
    np.testing.assert_allclose(design.dense(), dense, rtol=1e-14)
    gram = dense @ dense.T
    np.testing.assert_allclose(design.gram(), gram, atol=1e-13 * gram.max())
    monkeypatch.setattr(dosages, "MANY_VARIANTS", 0)
    np.testing.assert_allclose(design.gram(), gram, atol=3e-7 * gram.max())


@pytest.mark.parametrize("many", [0, 1000])
@pytest.mark.parametrize("place", [-1, -9, -40])
def test_a_flipped_bit_in_a_bgen_is_refused(cli, plink2, monkeypatch, many, place):
    plink2("--dummy 300 2 acgt dosage-freq=0.4 --seed 1 --export bgen-1.2 bits=8 --out d")
    content = bytearray(Path("d.bgen").read_bytes())
    content[place] ^= 1
    Path("d.bgen").write_bytes(content)
    monkeypatch.setattr(bgen, "MANY_VARIANTS", many)
    with pytest.raises(sbr.InputError, match="damaged"):
        sbr.read("d.bgen")
