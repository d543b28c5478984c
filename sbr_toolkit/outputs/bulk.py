"""coefficients.tsv and model.sbr, which are long, written while the next step goes on."""

import io
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..fitted.model import FittedModel
from ..sources.features import FeatureSet
from . import model_file, tables
from .archive import feature_lines


class BulkWriter:
    """One fit's two files at a time. An error is raised by the next call, or on leaving."""

    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(2) if threads > 1 else None
        self._pending: list[Future[None]] = []
        self._spelled: dict[Any, tuple[FeatureSet, Any]] = {}

    def __enter__(self) -> "BulkWriter":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._pool:
            self._pool.shutdown()
        if failure is None:
            self.wait()

    def wait(self) -> None:
        while self._pending:
            self._pending.pop(0).result()

    def write(
        self,
        folder: Path,
        model: FittedModel,
        deviations: dict[str, np.ndarray] | None,
        save: bool,
        several: bool,
    ) -> None:
        """`several` outcomes have the same features, whose text is then kept."""

        def coefficients(path: Path) -> None:
            if several:
                self._write_coefficients(path, model, deviations)
            else:
                tables.write_table(path, tables.coefficient_chunks(model, deviations))

        def archive(path: Path) -> None:
            model_file.write_model(model, path, self._feature_lines(model) if several else None)

        self.wait()
        for name, write in (("coefficients.tsv", coefficients), ("model.sbr", archive))[: 1 + save]:
            # Subjects are read through the backend, which belongs to this thread.
            if self._pool and not model.holds_subjects:
                self._pending.append(self._pool.submit(_write_and_sync, write, folder / name))
            else:
                _write_and_sync(write, folder / name)

    def _once(self, key: object, features: FeatureSet, spell: Callable[[], Any]) -> Any:
        if key not in self._spelled or self._spelled[key][0] is not features:
            self._spelled[key] = features, spell()
        return self._spelled[key][1]

    def _feature_lines(self, model: FittedModel) -> dict[str, list[bytes]]:
        return {
            name: self._once(name, fit.features, partial(list, feature_lines(fit.features)))
            for name, fit in model.sources.items()
        }

    def _write_coefficients(
        self, path: Path, model: FittedModel, deviations: dict[str, np.ndarray] | None
    ) -> None:
        with path.open("wb") as file:
            for index, chunk in enumerate(tables.coefficient_chunks(model, deviations)):
                if index == 0:
                    file.write(tables.spelled(chunk.clear(), header=True))
                own = chunk.columns.index("beta")
                features = model.sources[chunk["source"][0]].features
                heads = self._once(index, features, partial(_lines, chunk[:, :own]))
                # A name may hold a line break.
                if len(heads) != len(chunk):
                    file.write(tables.spelled(chunk, header=False))
                    continue
                buffer = io.BytesIO()
                pl.DataFrame([heads, *chunk[:, own:]]).write_csv(
                    buffer,
                    separator="\t",
                    null_value="NA",
                    include_header=False,
                    quote_style="never",
                )
                file.write(buffer.getbuffer())


def _write_and_sync(write: Callable[[Path], None], path: Path) -> None:
    """The files are synced before they count. Begun now, that wait is hidden too."""
    write(path)
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _lines(table: pl.DataFrame) -> pl.Series:
    text = str(tables.spelled(table, header=False)[:-1], "utf-8")
    return pl.Series([text]).str.split("\n").explode()
