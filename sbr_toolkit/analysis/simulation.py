"""Cohorts of the paper's simulation design, and a small one for the demo."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from .._errors import InputError
from .._notices import progress
from ..backends.packed.calls import HEADER, pack
from ..backends.threads import spans

BLOCK_SIZES = {"low": 100, "high": 1000}
SNP_SHARES = {"sparse": 0.01, "medium": 0.1, "dense": 0.5}
_EFFECT_SCALE, _EFFECT_SHAPE = 0.1, 1.5
# The paper calibrates its design so that least squares on the clinical source alone, with no other
# signal and n = 100, has a held-out correlation of 0.6. This spread does that for our factor model.
_CLINICAL_SD = 2.6


@dataclass(frozen=True)
class Design:
    subjects: int = 500
    test_subjects: int = 0
    snps: int = 100_000
    correlation: str = "low"
    sparsity: str = "medium"
    seed: int = 0

    def __post_init__(self) -> None:
        for option, value, allowed in (
            ("correlation", self.correlation, BLOCK_SIZES),
            ("sparsity", self.sparsity, SNP_SHARES),
        ):
            if value not in allowed:
                raise InputError(f"--{option} is '{value}'. Give one of {', '.join(allowed)}.")


def _effects(generator: np.random.Generator, count: int, share: float, scale: float) -> np.ndarray:
    """A share of the effects are generalised normal, between the normal and the Laplace."""
    effects, chosen = np.zeros(count), generator.choice(count, round(share * count), replace=False)
    sizes = (_EFFECT_SHAPE * generator.gamma(1 / _EFFECT_SHAPE, size=len(chosen))) ** (
        1 / _EFFECT_SHAPE
    )
    effects[chosen] = scale * sizes * generator.choice([-1, 1], len(chosen))
    return effects


def _factor_model(generator: np.random.Generator, n: int, width: int, factors: int) -> np.ndarray:
    """Unit variances, half of each from shared factors with random loadings."""
    loadings = generator.normal(size=(factors, width))
    shared = generator.normal(size=(n, factors)) @ (loadings / np.linalg.norm(loadings, axis=0))
    return (shared + generator.normal(size=(n, width))) / np.sqrt(2)


def _wishart_blocks(
    generator: np.random.Generator, n: int, count: int, size: int
) -> Iterator[np.ndarray]:
    """Counts of shape (variants, subjects), cut from normals with an inverse-Wishart covariance."""
    for span in spans(count, size):
        width = span.stop - span.start
        # With Bartlett's factor A of the Wishart matrix, A⁻ᵀz has its inverse as covariance.
        factor = np.tril(generator.normal(size=(width, width)), -1)
        factor += np.diag(np.sqrt(generator.chisquare(width - np.arange(width))))
        mixing = np.linalg.inv(factor.T).astype(np.float32)
        latent = np.abs(mixing @ generator.standard_normal((width, n), np.float32))
        yield (latent >= 1.5).view(np.uint8) + (latent >= 2.5)


def _write_variants(folder: Path, count: int) -> pl.Series:
    number = pl.int_range(1, count + 1)
    table = pl.select(
        chromosome=(number - 1) * 22 // count + 1,
        id="snp" + number.cast(pl.String),
        distance=0,
        position=number * 100,
        allele=pl.lit("A"),
        other=pl.lit("G"),
    )
    (folder / "cohort.bim").write_bytes(
        table.write_csv(separator="\t", include_header=False).encode()
    )
    return table["id"]


def _write_subjects(folder: Path, outcome: np.ndarray, training: int) -> list[str]:
    ids = [f"s{k + 1:05}" for k in range(len(outcome))]
    (folder / "cohort.fam").write_text(
        "".join(f"{i} {i} 0 0 0 {y!r}\n" for i, y in zip(ids, outcome.tolist(), strict=True))
    )
    if training < len(ids):
        (folder / "train.txt").write_text("\n".join(ids[:training]) + "\n")
    return ids


def _table(ids: list[str], values: np.ndarray, prefix: str) -> pl.DataFrame:
    names = [f"{prefix}{k + 1}" for k in range(values.shape[1])]
    return pl.from_numpy(values, names, orient="row").insert_column(0, pl.Series("id", ids))


def simulate(design: Design, folder: Path) -> None:
    """Write cohort.bed/.bim/.fam, clinical.csv, rna.csv and truth.tsv. The .fam holds the outcome.

    The features depend on the seed, the sizes and the correlation, and not on the sparsity.
    """
    n = design.subjects + design.test_subjects
    tables, genotypes, truth, noise = map(
        np.random.default_rng, np.random.SeedSequence(design.seed).spawn(4)
    )
    values = {
        "clinical": np.round(_CLINICAL_SD * _factor_model(tables, n, 26, 3), 5),
        "rna": np.round(_factor_model(tables, n, 2000, 20), 5),
    }
    effects = {
        "clinical": _effects(truth, 26, 0.5, _EFFECT_SCALE),
        "rna": _effects(truth, 2000, 0.05, _EFFECT_SCALE),
        "snps": _effects(truth, design.snps, SNP_SHARES[design.sparsity], _EFFECT_SCALE * 2 / 3),
    }
    outcome, done = noise.normal(size=n) + sum(values[name] @ effects[name] for name in values), 0
    with (
        (folder / "cohort.bed").open("wb") as bed,
        progress("Simulating genotypes", design.snps) as advance,
    ):
        bed.write(HEADER)
        for counts in _wishart_blocks(genotypes, n, design.snps, BLOCK_SIZES[design.correlation]):
            own = effects["snps"][done : (done := done + len(counts))]
            outcome += own[own != 0] @ counts[own != 0]
            bed.write(pack(counts).tobytes())
            advance(len(counts))
    ids, names = (
        _write_subjects(folder, outcome, design.subjects),
        {"snps": _write_variants(folder, design.snps).to_list()},
    )
    for name, own in values.items():
        table = _table(ids, own, name)
        (folder / f"{name}.csv").write_bytes(table.write_csv().encode())
        names[name] = table.columns[1:]
    rows = [
        pl.DataFrame({"source": name, "feature": names[name], "beta": own})
        for name, own in effects.items()
    ]
    (folder / "truth.tsv").write_bytes(pl.concat(rows).write_csv(separator="\t").encode())


def write_demo(folder: Path, seed: int = 0) -> None:
    """800 subjects in families of eight, with real signal in each of three sources."""
    generator, n, count = np.random.default_rng(seed), 800, 3000
    parents = generator.random((count, n // 8, 4)) < generator.uniform(0.05, 0.5, (count, 1, 1))
    family, variant = np.arange(n) // 8, np.arange(count)[:, None]
    counts = sum(
        parents[variant, family, side + generator.integers(0, 2, (count, n))].astype(np.uint8)
        for side in (0, 2)
    )
    regions, age = _factor_model(generator, n, 68, 4), generator.integers(55, 90, n)
    sex, education = generator.choice(["F", "M"], n), generator.integers(8, 21, n)
    signals = (
        generator.normal(size=count) @ counts,
        regions @ generator.normal(size=68),
        -0.1 * age + 0.2 * education + 0.5 * (sex == "F"),
        generator.normal(size=n),
    )
    outcome = 25 + 4 * sum(
        share**0.5 * (s - s.mean()) / s.std()
        for share, s in zip((0.3, 0.25, 0.2, 0.25), signals, strict=True)
    )
    observed = np.where(generator.random((count, n)) < 0.01, 3, counts)
    (folder / "cohort.bed").write_bytes(HEADER + pack(observed).tobytes())
    _write_variants(folder, count)
    ids = _write_subjects(folder, np.round(outcome, 3), n)
    (folder / "train.txt").write_text(
        "\n".join(sorted(generator.choice(ids, 600, replace=False))) + "\n"
    )
    (folder / "mri.csv").write_bytes(
        _table(ids, np.round(2.5 + 0.2 * regions, 3), "region").write_csv().encode()
    )
    unrelated = {
        "bmi": np.round(generator.normal(26, 4, n), 1),
        "smoker": generator.choice(["no", "yes"], n),
        "site": generator.choice(["north", "south", "east", "west"], n),
    }
    risk = (outcome - np.mean(outcome)) / np.std(outcome)
    failure, end = generator.exponential(40 * np.exp(risk)), generator.uniform(12, 72, n)
    followup = {
        "id": ids,
        "diagnosis": np.where(generator.logistic(size=n) > 1 + 2 * risk, "case", "control"),
        "months": np.round(np.minimum(failure, end), 1),
        "status": np.where(failure <= end, "dead", "alive"),
    }
    (folder / "followup.csv").write_bytes(pl.DataFrame(followup).write_csv().encode())
    clinical = {"id": ids, "age": age, "sex": sex, "education": education, **unrelated}
    (folder / "cl.csv").write_bytes(pl.DataFrame(clinical).write_csv().encode())
