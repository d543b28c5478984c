"""A damaged file gives a result or a clear error, and never a traceback."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.files import write_cohort, write_image, write_scans

RUN = "run --no-report --lambda snps=50,clinical=5 --snps cohort.bed --clinical cl.csv"
IMAGES = "run --no-report --lambda mri=5 --mri scans --pheno y.csv"


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("cohort.bed", RUN),
        ("cohort.bim", RUN),
        ("cohort.fam", RUN),
        ("cl.csv", RUN),
        ("scans/sub-03_T1w.nii.gz", IMAGES),
        ("scans/sub-00_T1w.nii", IMAGES),
        ("good/model.sbr", "predict good/model.sbr --snps cohort.bed --clinical cl.csv"),
    ],
)
def test_damage(cli, name, command):
    write_cohort(Path(), 20, 12)
    write_image("scans/sub-00_T1w.nii", write_scans().volumes[0])
    Path("scans/sub-00_T1w.nii.gz").unlink()
    cli(f"{RUN} --out good")
    path = Path(name)
    whole, intact = path.read_bytes(), cli(command).predicted

    @given(
        st.integers(0, min(len(whole), 360 if name.endswith("nii") else len(whole)) - 1),
        st.binary(max_size=6),
        st.integers(0, 6) | st.none(),
    )
    def damaged(place, noise, overwritten):
        path.write_bytes(
            whole[:place] + noise + (b"" if overwritten is None else whole[place + overwritten :])
        )
        status = cli.call(command)
        assert status in (0, 2), cli.stderr
        if status:
            assert cli.stderr.splitlines()[-1].startswith("error: ")
        elif name.endswith((".gz", ".sbr")):  # these have checksums, so no damage may get through
            assert cli.predicted == pytest.approx(intact)

    damaged()
