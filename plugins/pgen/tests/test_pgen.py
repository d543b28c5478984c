import os
import pickle

import numpy as np
import pytest

import sbr_toolkit as sbr
from sbr_toolkit.plugin.testing import check_reader

sbr_pgen = pytest.importorskip("sbr_pgen", reason="pip install ./plugins/pgen")
pgenlib = pytest.importorskip("pgenlib")


def write_pgen(prefix, dosages, alleles="G\tA"):
    n, p = dosages.shape
    with pgenlib.PgenWriter(
        os.fsencode(f"{prefix}.pgen"), n, p, False, dosage_present=True
    ) as file:
        file.append_dosages_batch(np.ascontiguousarray(np.nan_to_num(dosages.T, nan=-9)))
    variants = "".join(f"1\t{j + 1}\trs{j}\t{alleles}\n" for j in range(p))
    prefix.with_suffix(".pvar").write_text("##source=test\n#CHROM\tPOS\tID\tREF\tALT\n" + variants)
    prefix.with_suffix(".psam").write_text("#IID\tSEX\n" + "".join(f"s{i}\tNA\n" for i in range(n)))
    return prefix.with_suffix(".pgen")


@pytest.fixture
def dosages():
    rng = np.random.default_rng(0)
    values = rng.integers(0, 33, (40, 25)) / 16
    values[rng.random(values.shape) < 0.02] = np.nan
    return values


def test_reads_dosages(tmp_path, dosages):
    check_reader(sbr_pgen.PgenReader(), write_pgen(tmp_path / "c", dosages), expected=dosages)


def test_predict_aligns_swapped_alleles(tmp_path, dosages):
    y = np.nansum(dosages[:, :5], axis=1)
    model = sbr.fit({"snps": sbr.read(write_pgen(tmp_path / "c", dosages))}, y, lambdas={"snps": 9})
    swapped = sbr.read(write_pgen(tmp_path / "new", 2 - dosages, "A\tG"))
    np.testing.assert_allclose(model.predict({"snps": swapped}), model.predictions["predicted"])


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".pgen", lambda data: data[:-40], "damaged"),
        (".psam", lambda data: data + b"extra\tNA\n", "does not go with"),
        (".pvar", lambda data: data[:-3], "line 27"),
        (".pvar", lambda data: data[:-1] + b",T\n", "several ALT"),
    ],
)
def test_damage_is_explained(tmp_path, dosages, suffix, damage, message):
    path = write_pgen(tmp_path / "c", dosages).with_suffix(suffix)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(sbr.InputError, match=message):
        sbr.fit({"snps": sbr.read(path)}, np.arange(40.0))


def test_what_plink_2_accepts(tmp_path, dosages):
    path = write_pgen(tmp_path / "c", dosages)
    path.with_suffix(".pvar").write_text("".join(f"1 rs{j} {j + 1} A G\n" for j in range(25)))
    lines = "".join(f"s{i // 2}\t{i % 2}\t{40 + i}\textra\n" for i in range(40))
    path.with_suffix(".psam").write_text("#IID\tSID\tAGE\n" + lines)
    source = sbr.read(path)
    assert source.ids[:3] == ["s0_0", "s0_1", "s1_0"]
    with pytest.raises(sbr.InputError, match=r"No outcome was found.*AGE"):
        sbr.fit({"snps": source})
    model = pickle.loads(pickle.dumps(sbr.fit({"snps": source}, "AGE")))
    assert model.predictions["observed"][1] == 41 and model.coefficients["allele"][0] == "A"


def test_none_is_a_missing_category(tmp_path, dosages):
    path, words = write_pgen(tmp_path / "c", dosages), ["ill", "ill", "well", "NONE"]
    lines = "".join(f"s{i}\t{words[i % 4]}\n" for i in range(40))
    path.with_suffix(".psam").write_text("#IID\tPHENO1\n" + lines)
    assert sbr.fit({"snps": sbr.read(path)}).n_train == 30
