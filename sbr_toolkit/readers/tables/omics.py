"""GEO series matrices and GCT: expression with subjects in columns."""

import csv
import re
from collections import defaultdict
from pathlib import Path

import polars as pl

from ..._errors import InputError
from ..._settings import Settings
from ..streams import first_bytes
from .frames import table_of_frame
from .loading import read_table
from .reader import TableReader
from .table import Table
from .text import decode, read_bytes


class OmicsReader(TableReader):
    """GEO's series matrix, whose samples' characteristics serve as --pheno; and GCT 1.2 and 1.3."""

    name = "omics"

    def accepts(self, path: Path) -> bool:
        return bool(re.match(rb'"?!Series_|#1\.[23]\s*[\r\n]\d+\s+\d+', first_bytes(path, 2000)))

    def load(self, path: Path, settings: Settings) -> Table:
        content = read_bytes(path, settings.get("_memory"))
        if content.lstrip(b"\xef\xbb\xbf").startswith(b"#"):
            body = _gct_body(path, content)
        else:
            head, _, rest = content.partition(b"!series_matrix_table_begin")
            body, end, _ = rest.partition(b"!series_matrix_table_end")
            if not end:
                raise InputError(
                    f"{path} is truncated: it has no !series_matrix_table_end. Copy it again."
                )
            if settings.owner in ("pheno", "covar", "clinical"):
                return _characteristics(path, decode(head, str(path)))
            body = b"\n" * head.count(b"\n") + body  # so that lines keep their numbers
        return read_table(
            path,
            Settings({**settings, "transpose": True, "separator": "tab"}, settings.owner),
            body,
        )


def _gct_body(path: Path, content: bytes) -> bytes:
    _, sizes, header, *lines = [*content.splitlines(), b""]
    rows, subjects, *more = map(int, re.findall(rb"\d+", sizes))
    # Version 1.3 says how many columns and lines describe the rows and the subjects.
    annotations, descriptions = more if len(more) == 2 else (1, 0)
    names, lines = (
        header.rstrip().split(b"\t"),
        [line for line in lines[descriptions:] if line.strip()],
    )
    if len(lines) != rows or len(names) != 1 + annotations + subjects:
        raise InputError(
            f"{path} promises {rows:,} features of {subjects:,} subjects, and has {len(lines):,} "
            f"of {len(names) - 1 - annotations:,}. It is truncated or damaged: copy it again."
        )

    def kept(line: bytes, second: bytes | None = None) -> bytes:
        fields = line.split(b"\t", 1 + annotations)
        return b"\t".join([fields[0], second or b" ".join(fields[1:-1]), fields[-1]])

    return b"\n".join(
        [b"", b"", kept(header, b"Description"), *[b""] * descriptions, *map(kept, lines)]
    )


def _characteristics(path: Path, head: str) -> Table:
    rows = list(csv.reader(head.splitlines(), delimiter="\t"))
    ids = next((row[1:] for row in rows if row[:1] == ["!Sample_geo_accession"]), [])
    columns: dict[str, list[str | None]] = defaultdict(lambda: [None] * len(ids))
    for row in rows:
        for place, cell in enumerate(
            row[1 : len(ids) + 1] if "".join(row[:1]).startswith("!Sample_characteristics") else ()
        ):
            name, colon, value = cell.partition(":")
            if colon:
                columns[name.strip()][place] = value.strip()
    return table_of_frame(
        pl.DataFrame(
            {**columns, "sample_id": ids}, dict.fromkeys([*columns, "sample_id"], pl.String)
        ),
        str(path),
    )
