"""Text with a line for each subject: PLINK's .raw and .ped, and BLUPF90."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from ..._errors import InputError, listing
from ..._notices import note
from ..._settings import Settings
from ...backends.resources import available_memory, format_size
from ...backends.threads import spans
from ...sources.base import Source
from ...sources.store import GenotypeStore
from ..base import Reader
from ..streams import first_bytes, opened_text
from ..tables.text import read_lines
from .decoding import VARIANTS, Block, dosages_of, stored, unplaced
from .plink_text import read_bim

_PEDIGREE = [b"FID", b"IID", b"PAT", b"MAT", b"SEX", b"PHENOTYPE"]


def _rows(
    path: Path, skip: int, leading: int, decode: Callable[[int, bytes], np.ndarray]
) -> tuple[list[list[str]], list[np.ndarray]]:
    """Each line's leading fields, and the values of the rest."""
    heads, rows, room, held = [], [], available_memory() // 2, 0
    with opened_text(path) as file:
        for number, line in enumerate(file, start=1):
            if number > skip and (fields := line.split(None, leading)):
                heads.append([field.decode(errors="replace") for field in fields[:leading]])
                rows.append(decode(number, b"".join(fields[leading:]).strip()))
                if (held := held + rows[-1].nbytes) > room:
                    raise InputError(
                        f"{path} needs over {format_size(room)} of memory. Convert it to a .bed "
                        "with PLINK, which stays on disk."
                    )
    return heads, rows


def _require_count(path: Path, line: int, found: int, wanted: int) -> None:
    if found != wanted:
        raise InputError(
            f"{path}, line {line}: {found:,} genotype fields, where {wanted:,} are needed. It is "
            "truncated or damaged: mend that line, or copy it again."
        )


def _by_variant(rows: list[np.ndarray], count: int) -> Iterator[tuple[slice, np.ndarray]]:
    for span in spans(count, max((1 << 22) // max(len(rows), 1), 1024)):
        yield span, np.stack([row[span] for row in rows], axis=1)


def _of_pedigree(path: Path, heads: list[list[str]], blocks: Iterator[Block]) -> Source:
    families, ids, phenotype = ([head[k] for head in heads] for k in (0, 1, 5))
    return stored(path, ids, blocks, family_ids=families, phenotype=phenotype)


def _read_map(path: Path) -> pl.DataFrame:
    rows = [
        (number, line.split())
        for number, line in enumerate(read_lines(path), start=1)
        if line.strip()
    ]
    for number, fields in rows:
        if len(fields) not in (3, 4) or not re.fullmatch(r"-?\d{1,18}", fields[-1]):
            raise InputError(
                f"{path}, line {number}: a .map has a chromosome, an id, cM and a position. Mend "
                "that line."
            )
    return pl.DataFrame(
        [(own[1], own[0], int(own[-1]), "0", "0") for _, own in rows], VARIANTS, orient="row"
    )


class RawReader(Reader):
    """PLINK's --export A. A .bim or .map of its name and variants gives their places."""

    name = "raw"

    def accepts(self, path: Path) -> bool:
        words = first_bytes(path, 400).split()
        return words[:6] == _PEDIGREE and len(words) > 6 and b"_" in words[6]

    def read(self, path: Path, settings: Settings) -> Source:
        with opened_text(path) as file:
            header = pl.Series(
                file.readline().decode(errors="replace").split()[6:], dtype=pl.String
            )
        additive = ~header.str.ends_with("_HET")
        parts = (
            header.filter(additive)
            .str.extract_groups(r"^(.*)_([^_(]*)(?:\(/(.*)\))?$")
            .struct.unnest()
        )
        if parts["1"].null_count():
            raise InputError(
                f"{path}: the column '{header.filter(additive).filter(parts['1'].is_null())[0]}' "
                "is not VARIANT_ALLELE. Leave it out."
            )
        if not additive.all():
            note(
                f"{path}: the {(~additive).sum():,} _HET columns are left out, since the model is "
                "additive."
            )

        def decode(line: int, text: bytes) -> np.ndarray:
            cells = (
                pl.Series([text.decode(errors="replace").replace("\t", " ")])
                .str.split(" ")
                .explode()
            )
            cells = cells.filter(cells != "")
            _require_count(path, line, len(cells), len(header))
            values = dosages_of(cells, lambda at: f"{path}, line {line}, column '{header[at]}'")[
                additive.to_numpy()
            ]
            short = values.astype(np.float16)
            return short if np.array_equal(short, values, equal_nan=True) else values

        heads, rows = _rows(path, 1, 6, decode)
        table = _placed(path, unplaced(parts["1"], parts["2"], parts["3"].fill_null("0")))
        blocks = (
            (table[span], GenotypeStore.encoded(block.astype(np.float32)))
            for span, block in _by_variant(rows, len(table))
        )
        return _of_pedigree(path, heads, blocks)


def _placed(path: Path, table: pl.DataFrame) -> pl.DataFrame:
    stem = re.sub(r"(\.raw)?(\.gz)?$", "", str(path), count=1)
    for beside, read in ((Path(f"{stem}.bim"), read_bim), (Path(f"{stem}.map"), _read_map)):
        if beside.is_file() and (other := read(beside))["variants"].equals(table["variants"]):
            note(f"{path}: the variants' chromosomes and positions are from {beside}.")
            return table.with_columns(other["chromosomes"].cast(pl.String), other["positions"])
    note(f"{path} does not say where its variants lie, so any on X and Y are kept.")
    return table


class PedReader(Reader):
    """PLINK's .ped and .map. It counts the rarer allele."""

    name = "ped"

    def accepts(self, path: Path) -> bool:
        if path.suffix in (".ped", ".map"):
            return path.with_suffix(".map").is_file()
        return not path.exists() and Path(f"{path}.ped").is_file() and Path(f"{path}.map").is_file()

    def read(self, path: Path, settings: Settings) -> Source:
        stem = str(path)[:-4] if path.suffix in (".ped", ".map") else str(path)
        path, table = Path(f"{stem}.ped"), _read_map(Path(f"{stem}.map"))
        numbers: dict[str, int] = {"0": 0, ".": 0, "N": 0}

        def decode(line: int, text: bytes) -> np.ndarray:
            cells = (
                pl.Series([text.decode(errors="replace")])
                .str.extract_all(r"\S+")
                .explode()
                .drop_nulls()
            )
            if len(cells) == len(table) and (cells.str.len_chars() == 2).all():
                cells = cells.str.extract_all(".").explode()
            _require_count(path, line, len(cells), 2 * len(table))
            for allele in cells.unique():
                numbers.setdefault(allele, len(numbers))
            return (
                cells.replace_strict(
                    numbers, return_dtype=pl.UInt16 if len(numbers) < 1 << 16 else pl.UInt32
                )
                .to_numpy()
                .reshape(-1, 2)
            )

        def block(span: slice, pairs: np.ndarray) -> Block:
            missing, names = (pairs == 0).any(axis=2), np.array([*numbers, "0"])
            high = pairs.max(axis=(1, 2))[:, None, None]
            low = np.where(pairs == 0, high, pairs).min(axis=(1, 2))[:, None, None]
            third = ((pairs != 0) & (pairs != low) & (pairs != high)).any(axis=(1, 2))
            counts = (pairs == high).sum(axis=2, dtype=np.int8)
            common = np.where(missing, 1, counts).mean(axis=1) > 1
            counts = np.where(missing, -1, np.where(common[:, None], 2 - counts, counts)).astype(
                np.int8
            )
            one, other = names[high.ravel()], np.where(low == high, "0", names[low]).ravel()
            counted = pl.Series(np.where(third, ",", np.where(common, other, one)))
            return table[span].with_columns(
                alleles=counted, other_alleles=pl.Series(np.where(common, one, other))
            ), GenotypeStore.encoded(counts)

        heads, rows = _rows(path, 0, 6, decode)
        return _of_pedigree(path, heads, (block(*pair) for pair in _by_variant(rows, len(table))))


class Blupf90Reader(Reader):
    """An id and a string of 0, 1 and 2 on each line, in which 5 is missing."""

    name = "blupf90"

    def accepts(self, path: Path) -> bool:
        lines = first_bytes(path, 1 << 16).splitlines()[:20]
        fits = [
            re.fullmatch(rb"\s*\S+\s+(\d{8,})\s*", line) for line in lines[: max(len(lines) - 1, 1)]
        ]
        digits = b"".join(fit[1] for fit in fits if fit)
        return bool(fits) and all(fits) and len(digits.translate(None, b"0125")) < 0.1 * len(digits)

    def read(self, path: Path, settings: Settings) -> Source:
        widths: list[int] = []
        counts = np.full(256, -2, np.int8)
        counts[list(b"0125")] = 0, 1, 2, -1

        def decode(line: int, text: bytes) -> np.ndarray:
            widths.append(len(text))
            _require_count(path, line, len(text), widths[0])
            values = counts[np.frombuffer(text, np.uint8)]
            if (odd := np.flatnonzero(values == -2)).size:
                raise InputError(
                    f"{path}, line {line}, marker {odd[0] + 1}: '{listing([chr(text[odd[0]])])}' "
                    "is not 0, 1 or 2. Correct it, or write 5 if it is missing."
                )
            return values

        heads, rows = _rows(path, 0, 1, decode)
        table = unplaced((f"SNP{k + 1}" for k in range(widths[0])), pl.lit("B"), pl.lit("A"))
        blocks = (
            (table[span], GenotypeStore.encoded(block))
            for span, block in _by_variant(rows, len(table))
        )
        source = stored(path, [head[0] for head in heads], blocks)
        source.only_numbered = True
        return source
