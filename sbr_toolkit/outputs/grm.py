"""GCTA's binary relationship matrix."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np


def write_grm(
    folder: Path, name: str, gram: np.ndarray, n_features: int, pedigree: Sequence[tuple[str, str]]
) -> None:
    """G/p and the count p, as float32 lower triangles row by row, and the ids."""
    with (
        (folder / f"{name}.grm.bin").open("wb") as values,
        (folder / f"{name}.grm.N.bin").open("wb") as counts,
    ):
        for index, row in enumerate(gram):
            values.write((row[: index + 1] / n_features).astype("<f4").tobytes())
            counts.write(np.full(index + 1, n_features, "<f4").tobytes())
    # GCTA splits on spaces.
    lines = ("\t".join("_".join(part.split()) for part in pair) + "\n" for pair in pedigree)
    (folder / f"{name}.grm.id").write_text("".join(lines), encoding="utf-8")
