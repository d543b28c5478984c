"""What the readers of streamed genotypes share."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..._errors import InputError, counted, listing
from ..._notices import warn
from ...sources.genotypes import GenotypeSource
from ...sources.keys import Key, Standing
from ...sources.store import GenotypeStore

#: GenotypeSource's arguments that describe the variants.
VARIANTS = pl.Schema(
    {
        "variants": pl.String(),
        "chromosomes": pl.String(),
        "positions": pl.Int64(),
        "alleles": pl.String(),
        "other_alleles": pl.String(),
    }
)
Block = tuple[pl.DataFrame, np.ndarray]
_CALLS_PER_BLOCK = 1 << 21


class Unusual(Exception):
    """A file that the quick way through its format leaves to the library."""


def blocks_of(variants: Iterable[tuple[tuple[Any, ...], np.ndarray]], n: int) -> Iterator[Block]:
    """Encoded blocks, from each variant's description and dosages."""
    rows: list[tuple[Any, ...]] = []
    values = np.empty((max(_CALLS_PER_BLOCK // n, 1), n), np.float32)
    for description, dosages in variants:
        values[len(rows)] = dosages
        rows.append(description)
        if len(rows) == len(values):
            yield pl.DataFrame(rows, VARIANTS, orient="row"), GenotypeStore.encoded(values)
            rows, values = [], np.empty_like(values)
    yield pl.DataFrame(rows, VARIANTS, orient="row"), GenotypeStore.encoded(values[: len(rows)])


def stored(path: Path, ids: list[str], blocks: Iterable[Block], **subjects: Any) -> GenotypeSource:
    """A variant with a comma among its alleles has more than two, and is left out."""
    if not ids:
        raise InputError(f"{path} holds no subjects. Give a file with their genotypes.")
    store, tables, several = GenotypeStore(len(ids)), [], []
    for table, block in blocks:
        if (many := table["alleles"].str.contains(",", literal=True)).any():
            several += table["variants"].filter(many).to_list()
            table, block = table.filter(~many), block[~many.to_numpy()]
        store.add_encoded(block)
        tables.append(
            table.with_columns(
                pl.col("chromosomes", "alleles", "other_alleles").cast(pl.Categorical)
            )
        )
    if several:
        warn(
            f"{path}: left out {counted(len(several), 'variant')} with more than two alleles "
            f"({listing(several)}). To use them, split them with bcftools norm -m-."
        )
    if not store.n_variants:
        raise InputError(
            f"{path} holds no variant with two alleles. Check that it was written completely."
        )
    source = store.source(ids, **pl.concat(tables, rechunk=True).to_dict(), **subjects)
    source.described_as, source.input_files = str(path), (path,)
    return source


def with_joined_ids(source: GenotypeSource) -> GenotypeSource:
    """PLINK exports a subject as FID_IID. The whole name wins wherever it matches."""
    ids, keys = source.ids or [], []
    if not all("_" in text for text in ids):
        return source
    halves = [(text[: len(text) // 2], text[len(text) // 2 + 1 :]) for text in ids]
    splits = {
        "first": [text.split("_", 1) for text in ids],
        "last": [text.rsplit("_", 1) for text in ids],
    }
    if all(family == own for family, own in halves):
        keys.append(Key("the samples' whole names", ids))
        source.ids = source.family_ids = [own for _, own in halves]
    else:
        for place, pairs in list(splits.items())[: 1 + (splits["first"] != splits["last"])]:
            families, own = map(list, zip(*pairs, strict=True))
            keys.append(
                Key(f"the samples' names after the {place} _", own, families, Standing.NAMED, "iid")
            )
    source.other_keys = keys
    return source


def dosages_of(cells: pl.Series, place: Callable[[int], str]) -> np.ndarray:
    """As PLINK writes them: from 0 to 2, or NA."""
    values = cells.cast(pl.Float32, strict=False)
    if (odd := ~values.is_between(0, 2).fill_null(False) & ~cells.is_in(["NA", "nan", "."])).any():
        at = odd.arg_true()[0]
        raise InputError(
            f"{place(at)}: '{listing([cells[at]])}' is not a dosage from 0 to 2. Correct it, or "
            "write NA if it is missing."
        )
    return values.to_numpy()


def cut_short(path: Path) -> InputError:
    return InputError(f"{path} is truncated: it ends in the middle of its data. Copy it again.")


def unplaced(names: Iterable[str], alleles: Any, other_alleles: Any) -> pl.DataFrame:
    table = pl.DataFrame(
        {
            "variants": names
            if isinstance(names, pl.Series)
            else pl.Series(list(names), dtype=pl.String)
        }
    )
    return table.with_columns(
        chromosomes=pl.lit("0"), positions=0, alleles=alleles, other_alleles=other_alleles
    ).cast(VARIANTS)
