"""The prepared sources and their Grams, which every outcome, fold and split shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._errors import InputError
from ..backends.base import Backend
from ..backends.design import Design
from ..cohort.assembly import Cohort
from ..cohort.prepare import Prepared, straightened
from ..core.nonlinear import bandwidth_of, gaussian_kernel
from ..core.regression import Kernel
from .grams import Stopwatch, kernel_of, prepare_sources
from .plan import Plan


@dataclass(eq=False)
class Term:
    """What gets a λ: a source, as it is or straightened, or a Gaussian kernel of one."""

    source: str
    prepared: Prepared
    #: Over the workbench's rows.
    kernel: Kernel
    design: Design
    bandwidth: float | None = None
    #: For a Gaussian kernel, each subject's squared norm.
    norms: np.ndarray | None = None
    _curved: "Term | None" = None
    _latest: tuple[np.ndarray, Kernel] | None = None

    @property
    def is_linear(self) -> bool:
        return self.bandwidth is None

    @property
    def name(self) -> str:
        return self.source if self.is_linear else f"{self.source} (non-linear)"

    def among(self, rows: np.ndarray) -> Kernel:
        """The kernel of some rows. Fits of the same rows in turn share its factorisation."""
        if len(rows) == self.design.shape[0]:
            return self.kernel
        if self._latest is None or not np.array_equal(self._latest[0], rows):
            self._latest = None
            self._latest = rows, self.kernel.subjects(self.kernel.backend.asarray(rows, np.int64))
        return self._latest[1]

    def curved(self) -> "Term":
        if self._curved is None:
            backend, gram = self.kernel.backend, self.kernel.gram
            norms, bandwidth = gram.diagonal().copy(), bandwidth_of(gram)
            kernel = Kernel(backend, gaussian_kernel(gram, norms, norms, bandwidth, backend.xp))
            self._curved = Term(
                self.source, self.prepared, kernel, self.design, bandwidth, backend.to_host(norms)
            )
        return self._curved


@dataclass(frozen=True)
class Workbench:
    backend: Backend
    #: The cohort's subjects that the Grams cover, and that the features are scaled on.
    rows: np.ndarray
    plain: Mapping[str, Term]
    straight: Mapping[str, Term]
    timing: Stopwatch = field(default_factory=Stopwatch)

    @property
    def prepared(self) -> dict[str, Prepared]:
        return {name: term.prepared for name, term in self.plain.items()}

    def terms(self, names: Sequence[str] | None = None) -> list[Term]:
        return [self.plain[name] for name in names or self.plain]


def set_up(cohort: Cohort, plan: Plan, backend: Backend) -> Workbench:
    rows, timing, rules = cohort.train, Stopwatch(), plan.preparation
    if not rules.center and any((p.rows < 0).any() for own in cohort.sources.values() for p in own):
        raise InputError("An outer join needs centred features. Leave intercept or standardize on.")
    given = [
        name for name, own in cohort.sources.items() if not own[0].source.feature_kind.has_features
    ]
    if given and plan.sparsifiers:
        raise InputError(
            f"The relationship matrix '{given[0]}' has no coefficients, so it does not go with "
            "--sparsify or --max-features. Leave one out."
        )
    prepared = prepare_sources(cohort, rows, rules, backend, timing)
    for chosen in plan.sparsifiers:
        chosen.part.check_size(
            len(rows), sum(len(own.features) for own in prepared.values()), backend
        )

    def term(name: str, source: Prepared) -> Term:
        return Term(name, source, kernel_of(name, source, rows), source.design.subjects(rows))

    with timing("gram"):
        plain = {name: term(name, source) for name, source in prepared.items()}
        straight = {
            name: term(name, other)
            for name, source in prepared.items()
            if "skew" in plan.adapt and (other := straightened(name, source, rows, rules))
        }
    return Workbench(backend, rows, plain, straight, timing)
