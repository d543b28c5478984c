"""The benchmarks' own data. A cohort is made once, and kept for later runs."""

import struct
import zlib
from pathlib import Path

import nibabel
import numpy as np
import polars as pl

from sbr_toolkit.backends.packed.calls import HEADER, pack

# Past this many, variants repeat with their subjects shuffled, which is far quicker to make.
_FRESH_VARIANTS = 1_000_000
#: The variants that have a large effect on the trait `planted`.
PLANTED = range(1500, 40_000, 4000)


def write_table(path: Path, values: np.ndarray, ids: list[str] | None = None) -> Path:
    ids = ids or [f"s{k}" for k in range(len(values))]
    with path.open("w") as file:
        file.write(",".join(["id", *(f"{path.stem}{k}" for k in range(values.shape[1]))]) + "\n")
        file.writelines(
            ",".join([i, *map(str, row.round(4).tolist())]) + "\n"
            for i, row in zip(ids, values, strict=True)
        )
    return path


def cohort(root: Path, n: int, p: int, missing: float = 0.0) -> Path:
    """A folder with cohort.bed, mri.csv (929 columns) and clinical.csv (12).

    Allele frequencies are log-uniform from 1% to 50%. Each source has a part in the outcome.
    """
    folder = root / f"cohort-{n}-{p}-{missing:g}"
    if (folder / "cohort.fam").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    generator, width, blocks = np.random.default_rng(0), max(min(10_000_000 // n, 10_000), 1), []
    signals = []
    with (folder / "cohort.bed").open("wb") as bed:
        bed.write(HEADER)
        for start in range(0, p, width):
            if start < _FRESH_VARIANTS:
                frequency = np.exp(generator.uniform(np.log(0.01), np.log(0.5), (width, 1)))
                draws = generator.integers(0, 65536, (width, n), np.uint16)
                cuts = (65536 * np.array([1 - (1 - frequency) ** 2, frequency**2])).astype(
                    np.uint16
                )
                counts = (draws < cuts).sum(axis=0, dtype=np.uint8)
                signals = signals or [generator.normal(size=min(width, 1000)) @ counts[:1000]]
                counts.ravel()[
                    generator.integers(0, counts.size, round(-np.log1p(-missing) * counts.size))
                ] = 3
                blocks.append(block := pack(counts))
            else:
                block = blocks[start // width % len(blocks)].copy()
                block[:, : n // 4] = block[:, generator.permutation(n // 4)]
            bed.write(block[: p - start].tobytes())
    number = pl.int_range(1, p + 1)
    variants = pl.select(
        c=(number - 1) * 22 // p + 1,
        i="rs" + number.cast(pl.String),
        d=0,
        p=number,
        a=pl.lit("A"),
        b=pl.lit("G"),
    )
    variants.write_csv(folder / "cohort.bim", separator="\t", include_header=False)
    for name, columns in (("mri", 929), ("clinical", 12)):
        values = generator.normal(size=(n, columns))
        signals.append(values @ generator.normal(size=columns))
        write_table(folder / f"{name}.csv", values)
    y = sum((signal - signal.mean()) / signal.std() for signal in signals) + generator.normal(
        size=n
    )
    (folder / "cohort.fam").write_text(
        "".join(f"s{k} s{k} 0 0 0 {value:.4f}\n" for k, value in enumerate(y))
    )
    return folder


def traits(folder: Path) -> Path:
    """Outcomes for a cohort: 20 numbers, a diagnosis, a survival time, and ten large effects."""
    y = np.loadtxt(folder / "cohort.fam", usecols=5)
    generator, n = np.random.default_rng(1), len(y)
    packed = np.memmap(folder / "cohort.bed", np.uint8, "r", len(HEADER)).reshape(-1, -(-n // 4))
    codes = (packed[PLANTED][:, :, None] >> np.arange(0, 8, 2) & 3).reshape(len(PLANTED), -1)
    counts = np.array([2.0, 0, 1, 0])[codes[:, :n]]
    death, leaving = generator.exponential(np.exp(-y / 2)), generator.exponential(2, n)
    columns = {
        "id": [f"s{k}" for k in range(n)],
        "case": (y > np.median(y)).astype(int),
        "time": np.minimum(death, leaving),
        "event": (death < leaving).astype(int),
        "planted": y / 2 + (counts / counts.std(axis=1, keepdims=True)).sum(axis=0),
    }
    columns |= {f"y{k}": y + generator.normal(size=n) * k / 10 for k in range(20)}
    pl.DataFrame(columns).write_csv(folder / "traits.csv")
    return folder / "traits.csv"


def imputed(root: Path, n: int, p: int) -> Path:
    """A folder with y.csv and an 8-bit cohort.bgen, in which three calls in ten are uncertain.

    After 50,000 variants the dosages repeat.
    """
    folder = root / f"imputed-{n}-{p}"
    if (folder / "y.csv").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    generator, blocks, y = np.random.default_rng(0), [], np.zeros(n)
    start = struct.pack("<IHBB", n, 2, 2, 2) + b"\2" * n + b"\0\x08"
    for k in range(min(p, 50_000)):
        counts = generator.binomial(2, np.exp(generator.uniform(np.log(0.01), np.log(0.5))), n)
        doubt = np.minimum(generator.geometric(0.1, n), 127) * (generator.random(n) < 0.3)
        none = np.choose(counts, [255 - doubt, doubt, 0])
        one = np.where(counts == 1, 255 - doubt, doubt)
        block = start + np.column_stack([none, one]).astype(np.uint8).tobytes()
        packed = zlib.compress(block)
        blocks.append(struct.pack("<II", len(packed) + 4, len(block)) + packed)
        y += counts * (k < 100)

    def text(value: object, size: str = "<H") -> bytes:
        return struct.pack(size, len(str(value))) + str(value).encode()

    ids = b"".join(text(f"s{k}") for k in range(n))
    alleles = struct.pack("<H", 2) + text("G", "<I") + text("A", "<I")
    with (folder / "cohort.bgen").open("wb") as file:
        file.write(struct.pack("<4I4sI", 28 + len(ids), 20, p, n, b"bgen", 1 << 31 | 0b1001))
        file.write(struct.pack("<II", 8 + len(ids), n) + ids)
        for k in range(p):
            place = text("") + text(f"rs{k}") + text(k * 22 // p + 1) + struct.pack("<I", k + 1)
            file.write(place + alleles + blocks[k % len(blocks)])
    write_table(folder / "y.csv", (y / y.std() + generator.normal(size=n))[:, None])
    return folder


def methylation(root: Path, n: int, p: int) -> Path:
    """A folder with y.csv, and one table in both ways: probes.csv and subjects.csv name its rows.

    Values lie between 0 and 1, with four decimals, and one in a thousand is NA.
    """
    folder = root / f"methylation-{n}-{p}"
    if (folder / "y.csv").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    generator = np.random.default_rng(0)
    values = generator.integers(0, 3000, (p, n), np.int16)
    values += generator.integers(0, 7000, (p, 1), np.int16)
    y = values[:200].sum(axis=0) / 1e4 + generator.normal(size=n)
    values.ravel()[generator.integers(0, values.size, values.size // 1000)] = 10_000
    texts = np.array([*(f",0.{k:04}" for k in range(10_000)), ",NA"], "S7")
    probes, subjects = [f"cg{k:08}" for k in range(p)], [f"s{k}" for k in range(n)]
    for name, header, labels, rows in (
        ("probes", ["probe", *subjects], probes, values),
        ("subjects", ["id", *probes], subjects, values.T),
    ):
        with (folder / f"{name}.csv").open("wb") as file:
            file.write(",".join(header).encode() + b"\n")
            for label, row in zip(labels, rows, strict=True):
                file.write(label.encode() + texts[row].tobytes().replace(b"\0", b"") + b"\n")
    write_table(folder / "y.csv", y[:, None])
    return folder


def images(root: Path, n: int, shape: tuple[int, int, int], dense: bool) -> Path:
    """A folder with scans/, atlas.nii.gz and participants.csv: lesion masks, or dense maps."""
    folder = root / f"images-{n}-{shape[0]}-{'dense' if dense else 'lesions'}"
    if (folder / "participants.csv").exists():
        return folder
    (folder / "scans").mkdir(parents=True, exist_ok=True)
    generator, grid = np.random.default_rng(0), np.indices(shape, sparse=True)
    atlas = 1 + sum(
        axis * 3 // length * 3**k for k, (axis, length) in enumerate(zip(grid, shape, strict=True))
    )
    nibabel.save(nibabel.Nifti1Image(atlas.astype(np.int16), np.eye(4)), folder / "atlas.nii.gz")
    for k in range(n):
        distance = sum(
            (axis / length - generator.random()) ** 2
            for axis, length in zip(grid, shape, strict=True)
        )
        volume = (1000 * distance).astype(np.int16) if dense else (distance < 0.02).astype(np.uint8)
        nibabel.save(nibabel.Nifti1Image(volume, np.eye(4)), folder / f"scans/sub-{k}.nii.gz")
    table = pl.DataFrame({"id": [f"sub-{k}" for k in range(n)], "y": generator.normal(size=n)})
    table.write_csv(folder / "participants.csv")
    return folder
