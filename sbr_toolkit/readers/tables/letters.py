"""Genotypes that are written as letters: AG, A/G, or one letter in IUPAC's code."""

from collections.abc import Callable
from itertools import product

import numpy as np
import polars as pl

from ..._errors import InputError, listing

_ALLELES = "ACGTBDI"
_IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
_MISSING = 255
#: Each spelling's two alleles, as a number in base 8. A call with a missing half is missing.
PAIRS = {
    f"{one}{between}{other}": 8 * _ALLELES.index(one) + _ALLELES.index(other)
    if {one, other} <= {*_ALLELES}
    else _MISSING
    for one, other, between in product(_ALLELES + "N0-.?", _ALLELES + "N0-.?", ["", *"/|: _"])
} | dict.fromkeys(
    ["", "N", "NA", "N/A", "NAN", "NULL", "0", "-", ".", "?", "---", "NC", "NOCALL"], _MISSING
)
SINGLES = {letter: PAIRS[pair] for letter, pair in {**{a: a + a for a in "ACGT"}, **_IUPAC}.items()}


_SPELLINGS = PAIRS | SINGLES


def pair_codes(cells: pl.Series, width: int, place: Callable[[int, int], str]) -> np.ndarray:
    """Of shape (variants, subjects), from cells in that order. `place` names a variant's cell."""
    spellings = cells.fill_null("")
    known = {text: _SPELLINGS.get(text.strip().upper()) for text in spellings.unique()[:2000]}
    codes = spellings.replace_strict(known, default=None, return_dtype=pl.UInt8)
    if codes.null_count():
        at = codes.is_null().arg_true()[0]
        raise InputError(
            f"{place(*divmod(at, width))}: '{listing([spellings[at]])}' is not a genotype such as "
            "AG, A/G or NN. Correct it, or write NN if it is missing."
        )
    return codes.to_numpy().reshape(-1, width)


def counts_of(codes: np.ndarray) -> tuple[np.ndarray, list[str], list[str]]:
    """Copies of each variant's rarer allele, with −1 missing; that allele; and the other.

    A third allele is listed after a comma. One that is never seen is 0.
    """
    first, second = codes >> 3, codes & 7
    seen = codes != _MISSING
    tallies = np.array(
        [
            ((first == k) & seen).sum(axis=1) + ((second == k) & seen).sum(axis=1)
            for k in range(len(_ALLELES))
        ]
    ).T
    order = np.argsort(-tallies, axis=1, kind="stable")
    counts = (first == order[:, 1:2]).view(np.int8) + (second == order[:, 1:2])
    counts[~seen] = -1
    letters = [
        [_ALLELES[k] for k in own if tally[k]]
        for own, tally in zip(order.tolist(), tallies.tolist(), strict=True)
    ]
    return (
        counts,
        [",".join(own[1:]) or "0" for own in letters],
        ["".join(own[:1]) or "0" for own in letters],
    )
