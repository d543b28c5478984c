"""A table whose every column is a marker in letters."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from ...backends.threads import spans
from ...sources.base import Source
from ...sources.store import GenotypeStore
from ..genotypes.decoding import Block, stored, unplaced
from .letters import PAIRS, SINGLES, counts_of, pair_codes
from .table import Table

#: In a source that is not called snps, fewer columns of such letters may be ordinary levels.
_FEWEST, _LOOKED_AT = 10, 40


def holds_letters(table: Table, columns: Sequence[int], owner: str) -> bool:
    if len(columns) < (1 if owner == "snps" else _FEWEST):
        return False
    spellings = [
        text
        for text in (PAIRS | SINGLES if owner == "snps" or len(columns) > _LOOKED_AT else PAIRS)
        if text.strip("0")
    ]
    sample = columns[:: 1 + len(columns) // _LOOKED_AT]
    worded = [j for j in sample if table.has_words(j)]
    if len(worded) < 0.9 * sum(table.filled((slice(None), j)).any() for j in sample) or not worded:
        return False
    shares = [
        table.cells(j)
        .filter(table.filled((slice(None), j)))
        .str.to_uppercase()
        .is_in([*spellings, "00", "0"])
        .mean()
        for j in worded
    ]
    return bool(np.mean(np.array(shares) > 0.8) >= 0.9)


def letter_genotypes(table: Table, columns: Sequence[int], ids: list[str] | None) -> Source:
    def blocks() -> Iterator[Block]:
        for span in spans(len(columns), max((1 << 21) // len(table), 1)):
            own = columns[span]
            cells = pl.concat([table.cells(j) for j in own], rechunk=True)
            cells = cells.zip_with(
                pl.Series(table.filled((slice(None), own)).T.ravel()), pl.Series([""])
            )

            def place(j: int, row: int, own: Sequence[int] = own) -> str:
                return table.place(row, own[j])

            counts, alleles, others = counts_of(pair_codes(cells, len(table), place))
            yield (
                unplaced([table.names[j] for j in own], pl.Series(alleles), pl.Series(others)),
                GenotypeStore.encoded(counts),
            )

    source = stored(Path(table.label), ids or [str(row) for row in range(len(table))], blocks())
    source.keeps_gappy_variants = True
    return source
