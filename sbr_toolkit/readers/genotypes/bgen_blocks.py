"""The usual variants of a large BGEN, in batches and in threads: the library takes them one by one.

Of layout 2 under zlib, it reads two alleles, unphased diploid calls and 8 or 16 bits, and gives
up on anything else.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import deflate
import numpy as np
import polars as pl

from ...backends.packed.compiling import announcing_compilation, compiled
from ...backends.resources import usable_cores
from ...backends.threads import in_threads
from ...sources.store import GenotypeStore
from .decoding import VARIANTS, Block, Unusual

_CALLS_PER_BATCH, _BYTES_PER_READ = 1 << 20, 1 << 22
_ID, _RSID, _CHROMOSOME, _FIRST, _SECOND, _PROBABILITIES = range(6)
#: Some bytes, where each field of each variant in them starts and ends, and the positions.
Batch = tuple[bytes, np.ndarray, np.ndarray]


@compiled
def _scan(data: np.ndarray, at: int, fields: np.ndarray, positions: np.ndarray) -> int:
    """Returns how many whole variants it has found, or −1 if one has not two alleles."""
    for variant in range(len(fields)):
        for field in range(6):
            width = 2 if field < _FIRST else 4
            if at + width + 6 * (field == _FIRST) > len(data):
                return variant
            if field == _FIRST:
                if data[at + 4] != 2 or data[at + 5]:
                    return -1
                positions[variant] = 0
                for k in range(4):
                    positions[variant] += np.int64(data[at + k]) << 8 * k
                at += 6
            size = 0
            for k in range(width):
                size += int(np.int64(data[at + k])) << 8 * k
            fields[variant, field, 0], at = at + width, at + width + size
            fields[variant, field, 1] = at
        if at > len(data):
            return variant
    return len(fields)


def _batches(file: IO[bytes], n: int, count: int) -> Iterator[Batch]:
    data, at, width = b"", 0, max(_CALLS_PER_BATCH // n, 1)
    while count:
        fields, positions = np.empty((min(width, count), 6, 2), np.int64), np.empty(width, np.int64)
        found = _scan(np.frombuffer(data, np.uint8), at, fields, positions)
        if found > 0:
            yield data, fields[:found], positions[:found]
            at, count = int(fields[found - 1, _PROBABILITIES, 1]), count - found
        elif (
            found
            or len(data) - at > 6 * n + _BYTES_PER_READ
            or not (more := file.read(_BYTES_PER_READ))
        ):
            raise Unusual
        else:
            data, at = data[at:] + more, 0
    if at < len(data) or file.read(1):
        raise Unusual


def _pieces(data: bytes, places: np.ndarray) -> list[bytes]:
    return [data[start:stop] for start, stop in zip(*places.T.tolist(), strict=True)]


def _dosages(packed: list[bytes], n: int) -> np.ndarray:
    stated = packed[0][:4]
    size = int.from_bytes(stated, "little")
    if size not in (10 + 3 * n, 10 + 5 * n) or not all(own.startswith(stated) for own in packed):
        raise Unusual
    blocks = [deflate.zlib_decompress(own[4:], size) for own in packed]
    if sum(map(len, blocks)) != size * len(blocks):
        raise Unusual
    content, bits = (
        np.frombuffer(b"".join(blocks), np.uint8).reshape(-1, size),
        4 * (size - 10 - n) // n,
    )
    ploidy = content[:, 8 : 8 + n]
    if (
        (content[:, :8] != np.frombuffer(struct.pack("<IHBB", n, 2, 2, 2), np.uint8)).any()
        or (content[:, 8 + n : 10 + n] != (0, bits)).any()
        or (ploidy & 127 != 2).any()
    ):
        raise Unusual
    # Of two copies of the first allele, and of one.
    chances, certain = content[:, 10 + n :].view(f"<u{bits // 8}"), np.float32(2**bits - 1)
    none, one = chances[:, ::2].astype(np.float32), chances[:, 1::2].astype(np.float32)
    two = certain - none - one
    if two.min() < 0:
        raise Unusual
    dosages = (2 * two + one) / certain
    dosages[ploidy > 127] = np.nan
    return dosages


def usual_blocks(path: Path, n: int, count: int) -> Iterator[Block]:
    def work(batch: Batch) -> Block:
        data, fields, positions = batch

        def texts(field: int) -> pl.Series:
            return pl.Series(_pieces(data, fields[:, field]), dtype=pl.Binary).cast(pl.String)

        names, chromosomes = texts(_RSID), texts(_CHROMOSOME)
        if (names == "").any():
            names = names.zip_with(names != "", texts(_ID).replace("", "."))
        if (chromosomes == "").any():
            chromosomes = chromosomes.replace("", "0")
        columns = names, chromosomes, positions, texts(_SECOND), texts(_FIRST)
        dosages = _dosages(_pieces(data, fields[:, _PROBABILITIES]), n)
        return pl.DataFrame(dict(zip(VARIANTS, columns, strict=True))), GenotypeStore.encoded(
            dosages
        )

    with path.open("rb") as file, announcing_compilation():
        file.seek(int.from_bytes(file.read(4), "little"), 1)
        try:
            yield from in_threads(work, _batches(file, n, count), usable_cores())
        except (deflate.DeflateError, pl.exceptions.PolarsError) as error:
            raise Unusual from error
