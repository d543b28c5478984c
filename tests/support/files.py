"""Writers of small input files. They share no code with the product."""

from pathlib import Path
from types import SimpleNamespace

import nibabel
import numpy as np

AFFINE = np.array([[2.0, 0, 0, -6], [0, 2, 0, -7], [0, 0, 3, -5], [0, 0, 0, 1]])


def subject_ids(n):
    return [f"s{i:02}" for i in range(n)]


def bed_bytes(counts, padding=0):
    """Counts of shape (subjects, variants), NaN for missing."""
    codes = np.select([counts == 2, counts == 1, counts == 0], [0, 2, 3], 1).T
    codes = np.pad(codes, [(0, 0), (0, -len(counts) % 4)], constant_values=padding)
    return (
        (codes.reshape(len(codes), -1, 4) * 4 ** np.arange(4))
        .sum(axis=2)
        .astype(np.uint8)
        .tobytes()
    )


def write_bed(prefix, counts, y=None, ids=None, families=None, variants=None):
    """`variants` are (chromosome, id, position, allele, other allele)."""
    n, p = counts.shape
    ids = ids or subject_ids(n)
    y = [-9] * n if y is None else y
    variants = variants or default_variants(p)
    Path(f"{prefix}.bed").write_bytes(b"\x6c\x1b\x01" + bed_bytes(counts))
    Path(f"{prefix}.bim").write_text(
        "".join(f"{c}\t{v}\t0\t{x}\t{a}\t{b}\n" for c, v, x, a, b in variants)
    )
    rows = zip(families or ids, ids, y, strict=True)
    Path(f"{prefix}.fam").write_text("".join(f"{f} {i} 0 0 1 {value}\n" for f, i, value in rows))
    return Path(f"{prefix}.bed")


def default_variants(p):
    return [(1 + 2 * j // p, f"rs{j}", 100 + j, "A", "G") for j in range(p)]


def random_counts(rng, n, p, missing=0.02):
    counts = rng.binomial(2, rng.uniform(0.15, 0.85, p), (n, p)).astype(float)
    counts[rng.random((n, p)) < missing] = np.nan
    return counts


def rows_of(columns):
    return [
        list(columns),
        *([str(cell) for cell in row] for row in zip(*columns.values(), strict=True)),
    ]


def write_csv(path, columns, separator=","):
    rows = rows_of(columns) if isinstance(columns, dict) else columns
    Path(path).write_text("".join(separator.join(row) + "\n" for row in rows), encoding="utf-8")


def write_cohort(folder, n=60, p=90, seed=0):
    rng = np.random.default_rng(seed)
    ids, counts, regions = (
        subject_ids(n),
        random_counts(rng, n, p),
        rng.normal(size=(n, 4)).round(3),
    )
    age, sex = rng.integers(20, 80, n), rng.choice(["F", "M"], n)
    y = np.nan_to_num(counts - 1) @ rng.normal(size=p) / 4 + regions[:, 0] + age / 20 + (sex == "M")
    y = (y + rng.normal(size=n) / 2).round(4)
    write_bed(folder / "cohort", counts, y)
    mri = {"id": ids, **{f"r{k}": regions[:, k] for k in range(4)}}
    clinical = {"id": ids, "age": age, "sex": sex, "site": rng.choice(["a", "b", "c"], n)}
    write_csv(folder / "mri.csv", mri)
    write_csv(folder / "cl.csv", clinical)
    (folder / "train.txt").write_text("\n".join(ids[: 3 * n // 4]))
    flags = "--snps cohort.bed --mri mri.csv --clinical cl.csv"
    return SimpleNamespace(ids=ids, counts=counts, y=y, mri=mri, clinical=clinical, flags=flags)


def write_image(path, volume, affine=AFFINE, kind=nibabel.Nifti1Image):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    nibabel.save(kind(volume, affine), path)


def write_scans(n=16):
    """scans/sub-NN_T1w.nii.gz, atlas.nii.gz and y.csv in the working folder."""
    rng = np.random.default_rng(0)
    volumes = rng.integers(0, 200, (n, 5, 6, 4)).astype(np.float32) / 4
    atlas = rng.integers(0, 4, (5, 6, 4)).astype(np.int16)
    ids = [f"sub-{i:02}" for i in range(n)]
    for subject, volume in zip(ids, volumes, strict=True):
        write_image(f"scans/{subject}_T1w.nii.gz", volume)
    write_image("atlas.nii.gz", atlas)
    y = volumes[:, atlas == 1].mean(axis=1) + rng.normal(size=n)
    write_csv("y.csv", {"id": ids, "y": y})
    return SimpleNamespace(ids=ids, volumes=volumes, atlas=atlas, y=y)
