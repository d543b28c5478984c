"""From a cohort to prepared sources and their Gram matrices, if they will fit in memory."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import polars as pl

from .._errors import InputError
from .._notices import progress, warn
from ..backends.base import Backend
from ..backends.resources import available_memory, format_size, tightest_limit
from ..cohort.account import account
from ..cohort.assembly import Cohort
from ..cohort.filters import Preparation
from ..cohort.prepare import Prepared, load, prepare
from ..core.regression import LARGE, Kernel, is_narrow
from .plan import Plan

# A mean, a scale, a norm, a coefficient and their temporaries, beside the variant table.
_BYTES_PER_VARIANT = 120


def matrices_needed(cohort: Cohort, plan: Plan, splits: bool = False) -> int:
    """Each Gram and its copies, and the workspace of a factorisation."""
    n, sources = len(cohort.train), len(cohort.sources)
    forms = 1 + ("skew" in plan.adapt) + ("nonlinear" in plan.adapt)
    copies = 1 + 3 * (splits or bool(plan.adapt)) + 3 * (plan.family.latent_noise is not None)
    if n <= LARGE:
        return (copies + 1) * forms * sources + 8
    # An image's width is not known yet, and a column of text may become several.
    widths = [sum(part.source.shape[1] for part in own) for own in cohort.sources.values()]
    narrow = sum(width > 0 and is_narrow(4 * width, n) for width in widths)
    return copies * max(forms * sources - narrow, 1) + 5


def require_memory(n: int, matrices: int, backend: Backend) -> None:
    free = backend.free_memory()
    if 8 * matrices * n * n > free:
        limit = f" under {tightest_limit(backend.memory)[1]}" * backend.takes_scipy_sparse
        raise InputError(
            f"{n:,} subjects need about {format_size(8 * matrices * n * n)} of memory for their n "
            f"× n matrices, and {format_size(free)} is available{limit}. The largest n that fits "
            f"is {int((free / 8 / matrices) ** 0.5):,}. Fit on fewer with --train or --keep, or "
            "allow more memory."
        )


class Stopwatch:
    def __init__(self, so_far: Mapping[str, float] | None = None) -> None:
        self.seconds = dict(so_far or {})

    @contextmanager
    def __call__(self, step: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[step] = self.seconds.get(step, 0.0) + time.perf_counter() - start


def _require_room_for_variants(cohort: Cohort, backend: Backend) -> None:
    sources = (part.source for parts in cohort.sources.values() for part in parts)
    count = sum(source.shape[1] for source in sources if source.feature_kind.has_alleles)
    free = available_memory(backend.memory)
    if count * _BYTES_PER_VARIANT > free:
        raise InputError(
            f"{count:,} variants need about {format_size(count * _BYTES_PER_VARIANT)} more memory, "
            f"and {format_size(free)} is available. Allow more, or thin the fileset with PLINK."
        )


def prepare_sources(
    cohort: Cohort, rows: np.ndarray, rules: Preparation, backend: Backend, timing: Stopwatch
) -> dict[str, Prepared]:
    """Prepare every source from the subjects in `rows`."""
    _require_room_for_variants(cohort, backend)
    loaded, prepared = {}, {}
    with timing("read"):
        # Tables first, so that a bad cell is reported before the images are read.
        for name in sorted(
            cohort.sources, key=lambda name: cohort.sources[name][0].source.slow_to_load
        ):
            loaded[name] = load(cohort.sources[name], rows, backend)
    with timing("kernel_loading"):
        for parts in loaded.values():
            for part in parts:
                part.source.load_kernels(backend)
    # The options for variants reach a table if it is called snps, or if nothing else can be meant.
    meant = "snps" in loaded or any(
        own[0].source.feature_kind.has_alleles for own in loaded.values()
    )
    for name in cohort.sources:
        with timing("gram"), progress(f"Preparing {name}"):
            markers = name == "snps" or (not meant and name not in ("clinical", "mri"))
            prepared[name] = prepare(name, loaded[name], rows, rules, backend, markers)
    if not any(source.is_markers for source in prepared.values()):
        given = {
            "--extract": rules.extract is not None,
            "--exclude": rules.exclude is not None,
            "--maf": rules.maf,
        }
        for flag in [
            *filter(given.get, given),
            *(f"--{key.replace('_', '-')}" for key in sorted(rules.given)),
        ]:
            warn(f"{flag} has no effect, since no source holds genotypes.")
    if rules.chromosomes != "autosomes" and not any(
        own.features.kind.has_alleles for own in prepared.values()
    ):
        warn("--chromosomes has no effect, since no source has variants with a place.")
    return prepared


def kernel_of(name: str, prepared: Prepared, rows: np.ndarray) -> Kernel:
    design = prepared.design.subjects(rows)
    if design.shape[1] and is_narrow(design.shape[1], len(rows)):
        return Kernel(design.backend, columns=design.dense())
    with progress(f"Gram matrix of {name}", design.shape[1]) as advance:
        return Kernel(design.backend, design.gram(advance))


def account_of(cohort: Cohort, prepared: Mapping[str, Prepared]) -> pl.DataFrame:
    return account(
        cohort,
        {name: source.features for name, source in prepared.items()},
        {name: source.filled for name, source in prepared.items()},
        {name: source.dropped for name, source in prepared.items()},
    )
