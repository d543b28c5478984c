"""Checks that a plugin keeps its contract. Each raises AssertionError, saying what is wrong."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from .._settings import settings_for
from ..backends.base import Backend
from ..backends.design import Columns
from ..backends.numpy_backend import NumpyBackend
from ..backends.packed.calls import PackedCalls, pack
from ..core.posterior import Posterior
from ..core.regression import Kernel, Regression
from ..core.sparsifying import SparseProblem, Sparsifier
from ..core.tuning import TuningProblem
from ..sources.arrays import ArraySource
from ..sources.base import Source
from ..sources.genotypes import GenotypeSource
from .registry import checked_part

__all__ = ["check_backend", "check_reader", "check_sparsifier", "check_tuner"]

Options = Mapping[str, Any] | None


def _require(holds: Any, message: str) -> None:
    if not holds:
        raise AssertionError(message)


def _require_close(actual: Any, expected: Any, message: str, tolerance: float = 1e-8) -> None:
    same = np.shape(actual) == np.shape(expected)
    _require(same and np.allclose(actual, expected, tolerance, tolerance, equal_nan=True), message)


def check_reader(
    reader: Any, path: str | Path, *, expected: Any = None, settings: Options = None
) -> None:
    """Read a sample file. `expected` is its raw matrix of subjects × features, NaN for missing."""
    reader, path = checked_part(reader, "reader"), Path(path)
    _require(not reader.accepts(path.with_name("no-such-file.unheard-of")), "it accepts any path")
    source = reader.read(path, settings_for(reader, settings or {}, "source"))
    _require(isinstance(source, Source), "read must return a Source")
    n, p = source.shape
    if not source.feature_kind.has_features:
        design = source.make_design(
            np.arange(n), Columns(*np.zeros((4, 0), np.int64)), NumpyBackend()
        )
        _require(len(source.ids or ()) == n, "the matrix needs an id for each row")
        if expected is not None:
            _require_close(design.gram(), expected, "the matrix is not the expected one", 1e-6)
        return
    _require(
        n and p and len(source.ids or ()) == n, "the source needs features, and an id for each row"
    )
    _require(len(source.features) == p, "the source needs a name for each column")
    whole = np.array(source.read_block(np.arange(n), np.arange(p)), float)
    _require(
        whole.shape == (n, p),
        f"read_block gave shape {whole.shape}, not subjects × features {(n, p)}",
    )
    _require(not np.isinf(whole).any(), "values must be finite, or NaN for missing")
    if isinstance(source, GenotypeSource):
        _require(
            not ((whole < 0) | (whole > 2)).any(), "dosages must be from 0 to 2, or NaN for missing"
        )
    else:
        _require(len(set(source.features)) == p, "feature names must differ")
    if expected is not None:
        _require_close(whole, expected, "the values are not the expected ones", 1e-6)
    generator = np.random.default_rng(0)
    for share in (0, 0.3, 0.7, 1):
        rows = generator.permutation(n)[: max(int(share * n), 1)]
        columns = np.sort(generator.permutation(p)[: max(int(share * p), 1)])
        message = "read_block must honour rows in any order, and columns with gaps"
        _require_close(source.read_block(rows, columns), whole[np.ix_(rows, columns)], message)


def _example(
    backend: Backend, unit: float = 1.0, **fixed: float
) -> tuple[TuningProblem, list[np.ndarray]]:
    """A source with signal and one without."""
    generator = np.random.default_rng(1)
    blocks = [generator.normal(size=(120, width)) for width in (6, 60)]
    outcome = unit * (blocks[0] @ np.linspace(-1, 1, 6) + generator.normal(size=120))
    kernels = {
        name: Kernel(backend, backend.gram(backend.asarray(block)))
        for name, block in zip(("signal", "noise"), blocks, strict=True)
    }
    return TuningProblem(Regression(outcome, np.ones((120, 1)), kernels, backend), fixed), blocks


def _posterior(backend: Backend) -> tuple[Posterior, np.ndarray]:
    problem, blocks = _example(backend)
    designs = []
    for block in blocks:
        zeros = np.zeros(block.shape[1])
        columns = Columns(np.arange(len(zeros)), zeros, zeros, zeros + 1)
        designs.append(ArraySource(block).make_design(np.arange(len(block)), columns, backend))
    norms = [(block**2).sum(axis=0) for block in blocks]
    return Posterior(problem, np.array([2.0, 300.0]), designs, norms), np.hstack(blocks)


def check_tuner(tuner: Any, *, settings: Options = None, backend: Backend | None = None) -> None:
    """Tune a source with signal beside one without, in two units and with one λ fixed."""
    tuner, backend = checked_part(tuner, "tuner"), backend or NumpyBackend()

    def tune(**changes: float) -> np.ndarray:
        levels = tuner.tune(
            _example(backend, **changes)[0], settings_for(tuner, settings or {}, "tuner")
        )
        _require(np.shape(levels) == (2,), "tune must return a λ for each source")
        _require(
            np.all(np.isfinite(levels)) and np.min(levels) > 0, "each λ must be positive and finite"
        )
        return np.asarray(levels)

    levels = tune()
    _require_close(tune(), levels, "the same data must give the same λ")
    _require(
        levels[1] > levels[0], "a source of pure noise must be shrunk more than one with signal"
    )
    _require_close(
        np.log(tune(unit=1000.0)[0]),
        np.log(levels[0]),
        "λ must not depend on the outcome's unit",
        0.01,
    )
    tune(noise=50.0)


def check_sparsifier(
    sparsifier: Any, *, settings: Options = None, backend: Backend | None = None
) -> None:
    """The example has 6 features with signal and 60 without; choose settings that drop some."""
    sparsifier, backend = checked_part(sparsifier, "sparsifier"), backend or NumpyBackend()
    chosen = settings_for(sparsifier, settings or {}, "sparsifier")
    sparsifier.check(chosen)
    posterior, features = _posterior(backend)
    problem = SparseProblem(posterior)
    dense = backend.to_host(problem.coef).copy()
    sparse = backend.to_host(backend.asarray(sparsifier.sparsify(problem, chosen))).copy()
    _require(
        sparse.shape == dense.shape and np.isfinite(sparse).all(),
        "give a finite value for each feature",
    )
    _require_close(backend.to_host(problem.coef), dense, "problem.coef must not be changed")
    again = backend.to_host(backend.asarray(sparsifier.sparsify(SparseProblem(posterior), chosen)))
    _require_close(again, sparse, "the same data must give the same coefficients")
    _require((sparse == 0).any(), "no coefficient is zero")
    _require(
        (features @ (dense - sparse)).var() < (features @ dense).var(),
        "the fit is no nearer than all zeros",
    )
    if type(sparsifier).path is not Sparsifier.path:
        _check_path(list(sparsifier.path(SparseProblem(posterior), chosen)), len(dense), backend)


def _check_path(steps: list[Any], width: int, backend: Backend) -> None:
    form = "path must yield (the setting's name, its value, the coefficients)"
    _require(steps and all(isinstance(step, tuple) and len(step) == 3 for step in steps), form)
    _require(
        all(isinstance(name, str) and isinstance(value, Real) for name, value, _ in steps), form
    )
    coefs = [backend.to_host(backend.asarray(coef)) for _, _, coef in steps]
    _require(
        all(coef.shape == (width,) and np.isfinite(coef).all() for coef in coefs),
        "each step of the path needs a finite value for each feature",
    )
    _require(
        np.count_nonzero(coefs[0]) <= np.count_nonzero(coefs[-1]),
        "the path must run from sparse to dense",
    )


def check_backend(backend: Any) -> None:
    """Compare a backend, or a backend class, with plain NumPy."""
    backend = checked_part(backend, "backend")
    backend = backend() if isinstance(backend, type) else backend
    generator, up, down = np.random.default_rng(2), backend.asarray, backend.to_host
    block = generator.normal(size=(9, 14))
    gram = block @ block.T
    with backend.active():
        _require(isinstance(down(up(block)), np.ndarray), "to_host must give a NumPy array")
        _require_close(down(backend.gram(up(block))), gram, "gram is wrong")
        lower = backend.cholesky(up(gram))
        _require_close(down(lower), np.linalg.cholesky(gram), "cholesky must give the lower factor")
        _require_close(
            down(backend.solve(lower, up(block))),
            np.linalg.solve(gram, block),
            "solve_triangular is wrong",
        )
        _require_close(
            down(backend.triangular_inverse(lower)),
            np.linalg.inv(down(lower)),
            "triangular_inverse is wrong",
        )
        _require_close(
            down(backend.triangular_product(lower, up(block.copy()))),
            down(lower) @ block,
            "triangular_product is wrong",
        )
        _require_close(
            down(backend.eigh(up(gram.copy()))[0]), np.linalg.eigvalsh(gram), "eigh is wrong"
        )
        try:
            backend.cholesky(up(-gram))
        except np.linalg.LinAlgError:
            pass
        else:
            raise AssertionError(
                "cholesky must raise LinAlgError unless the matrix is positive definite"
            )

        counts, ones = generator.integers(0, 4, (300, 9)), np.ones(300)
        columns = Columns(np.arange(300), ones / 2, ones / 2, ones)
        design = backend.packed_design(PackedCalls(pack(counts), 9, 300), np.arange(9), columns)
        plain = np.where(counts == 3, 0, counts - 0.5).T
        _require_close(
            down(design.gram()), plain @ plain.T, "the Gram of packed genotypes is wrong"
        )

        posterior, features = _posterior(backend)
        centred = features - features.mean(axis=0)
        covariance = np.linalg.inv(centred.T @ centred + np.diag([2.0] * 6 + [300.0] * 60))
        _require_close(
            down(posterior.coef),
            covariance @ centred.T @ posterior.regression.outcome,
            "the coefficients are wrong",
        )
        _require_close(
            down(posterior.variances()), covariance.diagonal(), "the variances are wrong"
        )
