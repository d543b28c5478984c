"""Random regression problems for the property tests."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

import sbr_toolkit as sbr
from tests.support.direct import Direct, standardised


@dataclass
class Problem:
    raw: dict
    y: np.ndarray
    lambdas: dict
    covariates: np.ndarray | None
    literal: bool

    def fit(self, **changes):
        settings = {"lambdas": self.lambdas, "covariates": self.covariates, "threads": 1}
        settings |= {"intercept": not self.literal, "standardize": not self.literal}
        return sbr.fit(
            changes.pop("sources", self.raw), changes.pop("y", self.y), **settings | changes
        )

    def prepared(self, new=None):
        """X's blocks and Z: of the training subjects, or of `new` ones prepared like them."""
        n, other = len(self.y), new or self
        blocks = [np.vstack([self.raw[name], other.raw[name]]) for name in self.raw]
        blocks = [
            (block if self.literal else standardised(block, slice(n)))[n:] for block in blocks
        ]
        z = np.ones((len(other.y), int(not self.literal)))
        return blocks, z if other.covariates is None else np.hstack([z, other.covariates])

    @property
    def direct(self):
        blocks, z = self.prepared()
        return Direct(blocks, list(self.lambdas.values()), self.y, z)

    def newcomers(self):
        rng = np.random.default_rng(1)
        raw = {name: rng.normal(size=(4, block.shape[1])) for name, block in self.raw.items()}
        covariates = (
            None if self.covariates is None else rng.normal(size=(4, self.covariates.shape[1]))
        )
        return Problem(raw, np.zeros(4), self.lambdas, covariates, self.literal)


@st.composite
def problems(draw):
    """p below, at and above n; one to four sources; λ over eight orders of magnitude."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    n, literal = int(rng.integers(12, 32)), rng.random() < 0.25
    raw = {}
    for name in "abcd"[: rng.integers(1, 5)]:
        block = rng.normal(1, 1, (n, rng.choice([1, 2, 3, n - 1, n, 2 * n])))
        if block.shape[1] > 2 and rng.random() < 0.4:
            block[:, 1], block[:, 2] = block[:, 0], 3.0
        if not literal and rng.random() < 0.4:
            block[3:][rng.random((n - 3, block.shape[1])) < 0.1] = np.nan
        raw[name] = block
    y = sum(np.nan_to_num(block[:, 0]) for block in raw.values()) + rng.normal(size=n)
    lambdas = {name: 10 ** rng.uniform(-2, 6 if rng.random() < 0.3 else 2.5) for name in raw}
    return Problem(
        raw, y, lambdas, rng.normal(size=(n, 2)) if rng.random() < 0.4 else None, literal
    )
