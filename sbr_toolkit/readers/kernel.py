"""Relationship matrices: GCTA's, PLINK's, and square tables."""

import re
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .._errors import InputError, listing
from .._settings import Settings
from ..backends.resources import available_memory, format_size
from ..sources.base import Source
from ..sources.kernel import KernelSource
from .base import Reader, require_file
from .tables.kinds import require_numbers
from .tables.lists import read_id_list
from .tables.loading import read_table
from .tables.reader import TABLE_OPTIONS
from .tables.table import Table
from .tables.text import read_lines

_KINDS = {
    ".grm.bin": ".grm.id",
    ".grm.gz": ".grm.id",
    ".rel.bin": ".rel.id",
    ".rel.gz": ".rel.id",
    ".rel": ".rel.id",
}


def _files(path: Path) -> tuple[Path, Path] | None:
    """The matrix and its ids, from either, or from their prefix."""
    for ending, ids in _KINDS.items():
        stems = [
            str(path).removesuffix(own)
            for own in (ending, ids, ".grm.N.bin")
            if str(path).endswith(own)
        ]
        for stem in stems or ([] if path.exists() else [str(path), str(path).removesuffix(".grm")]):
            if Path(stem + ending).is_file():
                return Path(stem + ending), Path(stem + ids)
    return None


class KernelReader(Reader):
    """GCTA's .grm.bin and .grm.gz, PLINK's .rel, or by --kernel a square table with ids."""

    name = "kernel"
    options: ClassVar = {
        key: TABLE_OPTIONS[key] for key in ("separator", "decimal", "encoding", "sheet")
    }

    def accepts(self, path: Path) -> bool:
        return path.is_file() and _files(path) is not None

    def read(self, path: Path, settings: Settings) -> Source:
        if (files := _files(path)) is None:
            return kernel_of_table(
                read_table(path, Settings({**settings, "header": True}, settings.owner))
            )
        subjects = read_id_list(require_file(files[1], f"It names the rows of {files[0]}."))
        n = len(subjects.ids)
        if 40 * n * n > available_memory():
            raise InputError(
                f"{files[0]} has {n:,} subjects, which need {format_size(40 * n * n)} of memory. "
                "Make it for fewer."
            )
        source = KernelSource(
            str(files[0]), _matrix(require_file(files[0]), n), subjects.ids, subjects.family_ids
        )
        source.input_files = files
        return source


def _matrix(path: Path, n: int) -> np.ndarray:
    sizes = (n * (n + 1) // 2, n * n)
    if path.suffix == ".bin":
        # GCTA's is always a triangle of floats. PLINK's may also be square, and of doubles.
        forms = [(size, width) for size in sizes for width in (4, 8)][
            : 1 if ".grm" in path.suffixes else 4
        ]
        width = next((width for size, width in forms if size * width == path.stat().st_size), None)
        values = np.fromfile(path, f"<f{width}") if width else np.zeros(0)
    else:
        rows = (
            line.split()[-1:] if ".grm" in path.suffixes else line.split()
            for line in read_lines(path)
        )
        try:
            values = np.concatenate([np.zeros(0), *(np.array(row, float) for row in rows)])
        except ValueError as error:
            raise InputError(
                f"{path} holds something that is not a number ({error}). Write it again."
            ) from error
    if len(values) not in sizes:
        raise InputError(
            f"{path} does not hold a matrix of the {n:,} subjects in its .id file. It is "
            "truncated, or they do not belong together: copy both again."
        )
    if len(values) == n * n and np.triu(values.reshape(n, n), 1).any():
        return values.reshape(n, n)
    lower = np.zeros((n, n))
    if len(values) == n * n:
        lower[:] = values.reshape(n, n)
    else:
        lower[np.tri(n, dtype=bool)] = values
    return lower + np.tril(lower, -1).T


def kernel_of_table(table: Table, ids: list[str] | None = None) -> Source:
    """Columns are matched to rows by name. Without a column of ids, the header names both."""
    spare = len(table.names) - len(table)
    if spare not in (0, 1):
        raise InputError(
            f"{table.label} has {len(table):,} rows and {len(table.names):,} columns. A "
            "relationship matrix is square, with its ids in the header and the first column: "
            "check that it is whole."
        )
    names = table.names[spare:]
    ids = table.cells(0).to_list() if spare else ids or names

    def as_r_writes(text: str) -> str:
        return re.sub(r"^X(?=\d)", "", re.sub(r"[^\w.]", ".", text))

    spell: Any = str if set(ids) == set(names) else as_r_writes
    places = {spell(name): spare + k for k, name in enumerate(names)}
    if strangers := [own for own in ids if spell(own) not in places]:
        raise InputError(
            f"{table.label} has rows for {listing(strangers)}, and no such columns. Name the rows "
            "and the columns alike."
        )
    columns = np.array([places[spell(own)] for own in ids])
    require_numbers(table, columns, np.arange(len(table)), "NAME")
    return KernelSource(table.label, table.numbers[:, columns], ids)
