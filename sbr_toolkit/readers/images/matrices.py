"""A connectivity matrix for each subject, as its upper triangle."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np
import polars as pl

from ..._errors import InputError, counted, listing
from ..._notices import note, warn
from ..._settings import Settings
from ...backends.resources import available_memory
from ...sources.base import Source
from ...sources.features import Layout
from ...sources.kinds import NUMBERS
from ..base import Reader
from ..tables.cells import WORD, parse, tidy
from ..tables.rows import find_separator, split_rows
from ..tables.text import decode, read_bytes, split_lines
from . import per_subject as common
from .finding import is_image, walk
from .voxels import VoxelStore

_NAME = re.compile(r"\.(npy|(csv|tsv|txt)(\.gz)?)$", re.I)
_LARGEST = 1 << 26


def read_matrix(path: Path) -> tuple[np.ndarray, list[str] | None]:
    """The values, and the regions' names if it has a header."""
    content, names = read_bytes(path), None
    if content.startswith(b"\x93NUMPY"):
        try:
            values = np.load(io.BytesIO(content), allow_pickle=False).astype(
                float, casting="same_kind"
            )
        except (ValueError, TypeError, EOFError, OSError) as error:
            raise InputError(
                f"{path} is truncated, or holds no numbers ({error}). Save it again."
            ) from error
    else:
        lines = [
            line for line in split_lines(decode(content, str(path))) if not line.startswith("#")
        ]
        rows = [row.cells for row in split_rows(lines, find_separator(lines), str(path))]
        counts = pl.Series(rows[0] if rows else [], dtype=pl.String)
        numbered = [cell.strip() for cell in counts[1:]] == [
            row[0].strip() for row in rows[1:]
        ] and not counts[:1].str.contains(r"\d").any()
        if rows and (
            numbered
            or len(rows) == len(rows[-1]) + 1
            or (parse(tidy(counts), 1).states == WORD).mean() > 0.5
        ):
            names = tidy(counts[-(len(rows) - 1) :]).to_list()
            labelled = len(rows[-1]) == len(rows)
            if labelled and [row[0].strip() for row in rows[1:]] != names:
                raise InputError(
                    f"{path} is not a square matrix whose rows and columns are named alike. Check "
                    "that it is whole."
                )
            rows = [row[labelled:] for row in rows[1:]]
        if not rows or any(len(row) != len(rows) for row in rows):
            raise InputError(
                f"{path} is not a square matrix: it has {counted(len(rows), 'row')}, not all of "
                "that length. Check that it is whole."
            )
        cells = tidy(pl.Series([cell for row in rows for cell in row], dtype=pl.String))
        values, states = parse(cells, len(rows))
        if (words := np.flatnonzero(states == WORD)).size:
            raise InputError(
                f"{path}, row {words[0] // len(rows) + 1}: '{listing([cells[int(words[0])]])}' is "
                "not a number. Correct it."
            )
    if values.ndim != 2 or values.shape[0] != values.shape[1] or len(values) < 2:
        raise InputError(
            f"{path} has the shape {values.shape}, where a square matrix is needed. Give subjects "
            "× features as a table with ids."
        )
    return values, names


def _is_matrix(path: Path) -> bool:
    if not _NAME.search(path.name) or not path.is_file() or path.stat().st_size > _LARGEST:
        return False
    try:
        return len(read_matrix(path)[0]) > 2
    except InputError:
        return False


class MatrixReader(Reader):
    """A square .csv, .tsv or .npy for each subject: a folder or a glob."""

    name = "connectome"
    options: ClassVar = {"id_pattern": "a regular expression whose group becomes the id"}

    def accepts(self, path: Path) -> bool:
        files = walk(path) if path.is_dir() else []
        named = [file for file in files if _NAME.search(file.name)]
        return not any(map(is_image, files)) and any(map(_is_matrix, named[-3:]))

    def claims(self, paths: Sequence[Path], settings: Settings) -> bool:
        return (
            len(paths) > 2
            and sum(map(_is_matrix, (paths[0], paths[len(paths) // 2], paths[-1]))) > 1
        )

    def read(self, path: Path, settings: Settings) -> Source:
        return self.read_parts([path], settings)[0]

    def read_parts(self, paths: Sequence[Path], settings: Settings) -> list[Source]:
        files = common.files_in(
            paths,
            lambda file: (
                bool(_NAME.search(file.name)) and not file.name.startswith("participants.")
            ),
        )
        first, names = read_matrix(files[0])
        upper, directed = np.triu_indices(len(first), 1), []
        store = VoxelStore(len(files), len(upper[0]), available_memory())
        for row, (matrix, own) in enumerate(common.each_subject(read_matrix, files)):
            if matrix.shape != first.shape or sorted(own or ()) != sorted(names or ()):
                raise InputError(
                    f"{files[row]} has {len(matrix):,} regions, which are not the {len(first):,} "
                    f"of {files[0]}. Use one atlas for all, or leave the file out."
                )
            if own and names and own != names:
                order = [own.index(name) for name in names]
                matrix = matrix[np.ix_(order, order)]
            values, mirrored = (
                np.where(np.isinf(half[upper]), np.nan, half[upper]) for half in (matrix, matrix.T)
            )
            if not np.nan_to_num(values).any():
                values = mirrored  # only the lower triangle was written
            elif np.nan_to_num(mirrored).any() and not np.allclose(
                values, mirrored, 1e-3, 1e-6, equal_nan=True
            ):
                directed.append(files[row])
            store.add(row, values, np.flatnonzero(values != 0))
        if directed:
            warn(
                f"{listing(directed)}: the matrix is not symmetric, and only its upper triangle "
                "is used."
            )
        regions = pl.Series(names or [str(k + 1) for k in range(len(first))])
        description = {
            "format": "matrix",
            "regions": len(first),
            "names": names,
            "suffix": _NAME.findall(files[0].name)[0][0].lower().removesuffix(".gz"),
        }
        source = common.LaidOut(
            store.source(),
            regions.gather(upper[0]) + "~" + regions.gather(upper[1]),
            np.ravel_multi_index(upper, first.shape),
            Layout(first.size, description),
            NUMBERS,
        )
        common.name_subjects(source, files, settings)
        source.described_as, source.input_files, source.only_numbered = (
            common.label_of(paths),
            tuple(files),
            names is None,
        )
        note(
            f"{source.described_as}: a matrix of {len(first):,} regions for each of "
            f"{counted(len(files), 'subject')}."
        )
        return [source]
