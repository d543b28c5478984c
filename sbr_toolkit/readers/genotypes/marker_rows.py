"""Text with a line for each variant: PLINK's .traw, and HapMap."""

from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

import numpy as np
import polars as pl

from ..._errors import InputError
from ..._settings import Settings
from ...sources.base import Source
from ...sources.store import GenotypeStore
from ..base import Reader
from ..streams import chunks_of_lines, first_bytes, opened_text
from ..tables.letters import counts_of, pair_codes
from .decoding import VARIANTS, Block, dosages_of, stored, with_joined_ids

_LAYOUT = {"transpose": "has no effect: the format says that subjects are in columns"}


def _cells(path: Path, width: int) -> Iterator[tuple[int, pl.Series]]:
    """The cells of a few lines at a time, in their order, with the number of the first line."""
    with opened_text(path) as file:
        separator, line = _separator(file.readline()), 2
        for chunk in chunks_of_lines(file):
            lines = pl.Series(
                chunk.decode(errors="replace").replace('"', "").splitlines(), dtype=pl.String
            )
            lines = lines.filter(lines.str.strip_chars() != "").str.strip_chars(" ")
            fields = lines.str.split(separator) if separator else lines.str.extract_all(r"\S+")
            if separator and (spare := fields.list.len() == width + 1).any():
                # A separator after the last call.
                spare &= lines.str.ends_with(separator)
                fields = (
                    lines.str.strip_suffix(separator).zip_with(spare, lines).str.split(separator)
                )
            if (odd := fields.list.len() != width).any():
                at = odd.arg_true()[0]
                raise InputError(
                    f"{path}, line {line + at}: {len(fields[at]):,} fields, where the header has "
                    f"{width:,}. It is truncated or damaged: mend that line, or copy it again."
                )
            if len(lines):
                yield line, fields.explode()
            line += len(lines)


def _separator(header: bytes) -> str | None:
    return next((mark for mark in "\t," if mark.encode() in header), None)


def _header(path: Path) -> list[str]:
    with opened_text(path) as file:
        line = file.readline()
    names = line.decode("utf-8-sig", "replace").replace('"', "").strip().removesuffix(",")
    return [name.strip() for name in names.split(_separator(line))]


def _positions(path: Path, line: int, cells: pl.Series) -> pl.Series:
    positions = cells.replace("NA", "0").cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)
    if positions.null_count():
        at = positions.is_null().arg_true()[0]
        raise InputError(
            f"{path}, line {line + at}: the position '{cells[at][:40]}' is not a number. Correct "
            "it."
        )
    return positions


def _calls(cells: pl.Series, width: int, leading: int) -> pl.Series:
    return cells.filter(pl.Series(np.tile(np.arange(width) >= leading, len(cells) // width)))


class TrawReader(Reader):
    """PLINK's --export A-transpose."""

    name = "traw"
    options: ClassVar = _LAYOUT

    def accepts(self, path: Path) -> bool:
        return first_bytes(path, 64).split()[:5] == [b"CHR", b"SNP", b"(C)M", b"POS", b"COUNTED"]

    def read(self, path: Path, settings: Settings) -> Source:
        header = _header(path)
        width, ids = len(header), header[6:]

        def block(line: int, cells: pl.Series) -> Block:
            chromosome, name, _, position, counted, other = (
                cells.gather_every(width, k) for k in range(6)
            )
            # With several other alleles, the variant is left out.
            counted = (counted + "," + other).zip_with(other.str.contains(","), counted)
            table = pl.DataFrame(
                dict(
                    zip(
                        VARIANTS,
                        (name, chromosome, _positions(path, line, position), counted, other),
                        strict=True,
                    )
                )
            )
            values = dosages_of(
                _calls(cells, width, 6),
                lambda at: f"{path}, line {line + at // len(ids)}, subject {ids[at % len(ids)]}",
            )
            return table, GenotypeStore.encoded(values.reshape(-1, len(ids)))

        return with_joined_ids(stored(path, ids, (block(*lines) for lines in _cells(path, width))))


class HapMapReader(Reader):
    """HapMap, with one or two letters for a call."""

    name = "hapmap"
    options: ClassVar = _LAYOUT

    def accepts(self, path: Path) -> bool:
        words = first_bytes(path, 80).lower().replace(b'"', b"").replace(b",", b" ").split()
        return (
            words[:1] in ([b"rs#"], [b"rs"], [b"rs."])
            and words[1:2] == [b"alleles"]
            and words[4:5] == [b"strand"]
        )

    def read(self, path: Path, settings: Settings) -> Source:
        header = _header(path)
        width, ids = len(header), header[11:]

        def block(line: int, cells: pl.Series) -> Block:
            name, _, chromosome, position = (cells.gather_every(width, k) for k in range(4))
            # TASSEL writes an insertion as +, a deletion as - and their heterozygote as 0.
            calls = _calls(cells, width, 11).replace(
                {"+": "II", "++": "II", "+-": "ID", "-+": "ID"}
            )
            indels = np.repeat(
                cells.gather_every(width, 1).str.contains("+", literal=True).to_numpy(), len(ids)
            )
            calls = calls.replace({"-": "DD", "--": "DD", "0": "ID"}).zip_with(
                pl.Series(indels), calls
            )
            counts, *alleles = counts_of(
                pair_codes(
                    calls, len(ids), lambda j, k: f"{path}, line {line + j}, subject {ids[k]}"
                )
            )
            return pl.DataFrame(
                dict(
                    zip(
                        VARIANTS,
                        (name, chromosome, _positions(path, line, position), *alleles),
                        strict=True,
                    )
                )
            ), GenotypeStore.encoded(counts)

        source = stored(path, ids, (block(*lines) for lines in _cells(path, width)))
        source.keeps_gappy_variants = True
        return source
