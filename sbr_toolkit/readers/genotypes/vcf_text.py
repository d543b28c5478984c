"""The usual lines of a large VCF, by a compiled loop: htslib takes twice as long as all of PLINK.

It reads GT and DS of diploid and haploid calls, and gives up on anything else.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from ...backends.packed.compiling import announcing_compilation, compiled
from ...backends.resources import usable_cores
from ...backends.threads import in_threads
from ...sources.store import GenotypeStore
from ..streams import chunks_of_lines, opened
from .decoding import VARIANTS, Block, Unusual

_TAB, _NEWLINE, _COLON, _COMMA, _POINT, _SLASH, _BAR, _ZERO = b"\t\n:,./|0"
_G, _T, _D, _S = b"GTDS"


@compiled
def _calls(text: np.ndarray, at: int, dosage_field: int, has_calls: bool, out: np.ndarray) -> int:
    """Read a line's samples from `at`. Returns where they end, or −1."""
    for subject in range(len(out)):
        if text[np.uint64(at - 1)] != _TAB:
            return -1
        value, factor, field = np.float32(np.nan), 1, 0
        if has_calls:
            first, second = text[np.uint64(at)] - _ZERO, text[np.uint64(at)] - _ZERO
            if text[np.uint64(at + 1)] == _SLASH or text[np.uint64(at + 1)] == _BAR:
                second, at = text[np.uint64(at + 2)] - _ZERO, at + 2
            else:
                factor = 2
            if 0 <= first <= 1 and 0 <= second <= 1:
                value = np.float32(first + second)
            elif max(first, second) > 1 or min(first, second) != _POINT - _ZERO:
                return -1
            at += 1
            if text[np.uint64(at)] > _NEWLINE and text[np.uint64(at)] != _COLON:
                return -1
        while text[np.uint64(at)] > _NEWLINE:
            if text[np.uint64(at)] == _COLON:
                field, at = field + 1, at + 1
            if field != dosage_field:
                at += text[np.uint64(at)] > _NEWLINE
                continue
            digits, scale, count = 0, 0, 0
            while text[np.uint64(at)] > _NEWLINE and text[np.uint64(at)] != _COLON:
                digit = text[np.uint64(at)] - _ZERO
                if 0 <= digit <= 9 and count < 15:
                    digits, scale, count = 10 * digits + digit, 10 * scale, count + 1
                elif digit == _POINT - _ZERO and not scale:
                    scale = 1
                else:
                    return -1
                at += 1
            if count:
                dosage = digits / max(scale, 1)
                if dosage > 2:
                    return -1
                if dosage <= 1:
                    dosage *= factor
                value = np.float32(dosage)
        out[subject], at = value, at + 1
    return at if text[np.uint64(at - 1)] == _NEWLINE else -1


@compiled
def _lines(text: np.ndarray, use_dosages: bool, heads: np.ndarray, out: np.ndarray) -> int:
    """Fill `out`, and copy each line's first five fields to `heads`. Returns their size, or −1."""
    at = size = 0
    for line in range(len(out)):
        tabs, several = 0, False
        while tabs < 8:
            if text[at] == _NEWLINE:
                return -1
            several |= tabs == 4 and text[at] == _COMMA
            if tabs < 5:
                heads[size], size = text[at], size + 1
            tabs, at = tabs + (text[at] == _TAB), at + 1
        heads[size - 1] = _NEWLINE
        has_calls, field, dosage_field = text[at] == _G and text[at + 1] == _T, 0, -1
        while text[at] > _NEWLINE:
            starts = text[at - 1] == _COLON or text[at - 1] == _TAB
            if (
                use_dosages
                and starts
                and text[at] == _D
                and text[at + 1] == _S
                and text[at + 2] <= _COLON
            ):
                dosage_field = field
            field, at = field + (text[at] == _COLON), at + 1
        if several:
            while text[at] != _NEWLINE:
                at += 1
            out[line], at = 0, at + 1
        elif has_calls or dosage_field >= 0:
            at = _calls(text, at + 1, dosage_field, has_calls, out[line])
            if at < 0:
                return -1
        else:
            return -1
    return size


def text_blocks(path: Path, n: int, field: str) -> Iterator[Block]:
    def work(chunk: bytes) -> Block:
        if not chunk.endswith(b"\n"):
            raise Unusual
        lines = np.count_nonzero(np.frombuffer(chunk, np.uint8) == _NEWLINE)
        out, heads = np.empty((lines, n), np.float32), np.empty(len(chunk), np.uint8)
        # The padding lets the loop look a few bytes past a line that is cut short.
        size = _lines(np.frombuffer(chunk + b"\n" * 8, np.uint8), field != "GT", heads, out)
        if size < 0:
            raise Unusual
        schema = {
            name: VARIANTS[name]
            for name in ("chromosomes", "positions", "variants", "other_alleles", "alleles")
        }
        try:
            table = pl.read_csv(
                heads[:size].tobytes(),
                separator="\t",
                has_header=False,
                schema=schema,
                quote_char=None,
            )
        except pl.exceptions.PolarsError as error:
            raise Unusual from error
        if sum(table.null_count().row(0)):
            raise Unusual
        return table.select(list(VARIANTS)), GenotypeStore.encoded(out)

    with opened(path) as file, announcing_compilation():
        while not (line := file.readline()).startswith(b"#CHROM"):
            if not line:
                raise Unusual
        yield from in_threads(work, chunks_of_lines(file, 1 << 22), usable_cores())
