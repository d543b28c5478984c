"""The general sparse solution as the paper's augmented lasso."""

from collections.abc import Callable

from ..plugin import Array, Backend, InputError, SparseProblem
from .newton import ResidualNewton
from .penalised import Penalised

# X, M, the SVD's workspace and V₁.
_COPIES = 6


class _TopBlock:
    """D̃^½ V₁ᵀ Λ^½: the dense rows of the augmented design. The other p rows are Λ^½."""

    def __init__(self, problem: SparseProblem) -> None:
        backend, xp = problem.backend, problem.backend.xp
        self.backend, self.roots = backend, xp.sqrt(problem.shrinkage)
        whitened = problem.whiten(problem.design.dense() / self.roots)
        _, singular, right = xp.linalg.svd(whitened, full_matrices=False)
        stretch = singular / xp.sqrt(xp.maximum((1 - singular) * (1 + singular), 1e-16))
        self.matrix = stretch[:, None] * right * self.roots

    def matvec(self, coef: Array) -> Array:
        return self.matrix @ coef

    def rmatvec(self, vector: Array) -> Array:
        return vector @ self.matrix

    def active_gram(self, active: Array) -> Array:
        return self.backend.gram(self.matrix[:, active] / self.roots[active])


class AugmentedLasso(Penalised):
    """The same solution as `kl`, from the SVD of the whole of X."""

    name = "svd"

    def check_size(self, n_subjects: int, n_features: int, backend: Backend) -> None:
        n, p = n_subjects, n_features
        needed, free = _COPIES * 8 * n * p, backend.free_memory()
        if needed > free or n * p >= 2**31:
            raise InputError(
                f"--sparsify svd holds all {n:,} × {p:,} features in memory, which needs "
                f"{needed / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB is free. Use --sparsify kl, "
                "which gives the same solution at any size."
            )

    def solver(self, problem: SparseProblem) -> Callable[[Array], Array]:
        backend, top = problem.backend, _TopBlock(problem)
        # The response is the augmented design times β̂: these are its top and its bottom.
        target = top.matvec(problem.coef)
        newton = ResidualNewton(
            self.name,
            top,
            target=target,
            shrinkage=problem.shrinkage,
            offset=problem.shrinkage * problem.coef,
            residual=backend.xp.zeros(len(target)),
            backend=backend,
        )
        return lambda penalties: newton.solve(penalties / problem.noise_precision)
