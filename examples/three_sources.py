"""A run on SNPs, brain images and a clinical table, all generated here."""

import argparse
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import polars as pl


def sbr_toolkit(*words: object) -> None:
    print("\n$ sbr-toolkit", *words, flush=True)
    subprocess.run([sys.executable, "-m", "sbr_toolkit", *map(str, words)], check=True)


def add_images(folder: Path) -> None:
    """An image for each simulated subject, an atlas, and an outcome that two regions add to."""
    generator, affine = np.random.default_rng(0), np.diag([8.0, 8.0, 8.0, 1.0])
    x, y, z = np.indices((18, 22, 16)) - np.array([8.5, 10.5, 7.5])[:, None, None, None]
    in_brain = (x / 9) ** 2 + (y / 11) ** 2 + (z / 8) ** 2 < 1
    atlas = (in_brain * (1 + (x > 0) + 2 * (y > 0) + 4 * (z > 0))).astype(np.int16)
    nibabel.save(nibabel.Nifti1Image(atlas, affine), folder / "atlas.nii.gz")
    names = [
        f"{c}_{b}_{a}"
        for a in ("lower", "upper")
        for b in ("back", "front")
        for c in ("left", "right")
    ]
    (folder / "atlas.txt").write_text("".join(f"{k} {name}\n" for k, name in enumerate(names, 1)))

    subjects = [line.split() for line in (folder / "cohort.fam").read_text().splitlines()]
    (folder / "scans").mkdir(exist_ok=True)
    scores = []
    for _, subject, *_, phenotype in subjects:
        density = generator.normal(size=9)
        volume = in_brain * (10 + density[atlas] + generator.normal(size=atlas.shape))
        nibabel.save(
            nibabel.Nifti1Image(volume.astype(np.float32), affine),
            folder / f"scans/{subject}_gm.nii.gz",
        )
        scores.append(float(phenotype) + density[3] - density[6])
    pl.DataFrame({"id": [row[1] for row in subjects], "score": scores}).write_csv(
        folder / "scores.csv"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("sbr-out"))
    out = parser.parse_args().out
    data = out / "example-data"
    sbr_toolkit("simulate", "--subjects", 400, "--variants", 3000, "--out", data)
    add_images(data)
    sbr_toolkit(
        *("run", "--snps", data / "cohort.bed", "--clinical", data / "clinical.csv"),
        *("--mri", data / "scans", "--atlas", data / "atlas.nii.gz"),
        *("--pheno", data / "scores.csv", "--out", out),
    )
    sbr_toolkit("export", out / "model.sbr", "--format", "nifti", "--out", out)


if __name__ == "__main__":
    main()
