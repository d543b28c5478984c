"""The model by its p × p definitions, with none of the product's n × n shortcuts."""

import numpy as np


def standardised(raw, rows=slice(None)):
    mean = np.nanmean(raw[rows], axis=0)
    filled = np.where(np.isnan(raw), mean, raw) - mean
    spread = filled[rows].std(axis=0, ddof=1)
    return filled[:, spread > 1e-12] / spread[spread > 1e-12]


def hwe_scaled(counts, rows=slice(None), max_missing=0.1):
    training = counts[rows]
    keep = np.isnan(training).sum(axis=0) <= max_missing * len(training) + 1e-9
    keep &= np.fmax.reduce(training, axis=0) > np.fmin.reduce(training, axis=0)
    mean = np.nanmean(training[:, keep], axis=0)
    return np.nan_to_num(counts[:, keep] - mean) / np.sqrt(mean * (1 - mean / 2))


class Direct:
    def __init__(self, blocks, levels, y, z):
        self.x, self.y, self.z = np.hstack(blocks), y, z
        widths = [block.shape[1] for block in blocks]
        self.levels = np.repeat(levels, widths)
        self.powers = self.levels / np.sum(levels)
        self.dof = len(y) - z.shape[1]
        self.c = np.eye(len(y)) - z @ np.linalg.pinv(z) if z.shape[1] else np.eye(len(y))
        self.precision = self.x.T @ self.c @ self.x + np.diag(self.levels)
        self.covariance = np.linalg.inv(self.precision)
        self.coef = np.linalg.solve(self.precision, self.x.T @ self.c @ y)
        self.q = ((self.c @ (y - self.x @ self.coef)) ** 2).sum() + self.levels @ self.coef**2
        self.scale = np.sqrt(y @ self.c @ y / self.dof) if z.shape[1] else 1.0

    @property
    def minus_log_marginal(self):
        logs = np.linalg.slogdet(self.precision)[1] - np.log(self.levels).sum()
        return (logs + np.linalg.slogdet(self.z.T @ self.z)[1] + self.dof * np.log(self.q)) / 2

    def joint(self, rows=slice(None)):
        """The precision and mode of the unpenalised effects and β together."""
        design = np.hstack([self.z, self.x])[rows]
        precision = design.T @ design + np.diag(np.r_[np.zeros(self.z.shape[1]), self.levels])
        return precision, np.linalg.solve(precision, design.T @ self.y[rows])

    def refitted_loo(self):
        design, everyone = np.hstack([self.z, self.x]), np.arange(len(self.y))
        return np.array([design[i] @ self.joint(everyone != i)[1] for i in everyone])

    def predictive(self, x, z):
        precision, mode = self.joint()
        new = np.hstack([z, x])
        leverage = (new * np.linalg.solve(precision, new.T).T).sum(axis=1)
        return new @ mode, np.sqrt(self.q / self.dof * (1 + leverage))

    def thresholds(self, factor=1.0, alpha=None):
        """α_j/c, in the outcome's units."""
        adaptive = factor * np.maximum(np.abs(self.coef / self.scale), 1e-300) ** -self.powers
        return (
            (adaptive if alpha is None else np.full(len(adaptive), alpha))
            * self.q
            / self.dof
            / self.scale
        )

    def lasso(self, thresholds):
        """min ½(β̂ − γ)ᵀΣ⁻¹(β̂ − γ) + Σ τ|γ|, through its dual: least squares in a box."""
        from scipy.optimize import lsq_linear

        root = np.linalg.cholesky(self.covariance).T
        bound = np.minimum(thresholds, 1e30)
        target = np.linalg.solve(root.T, self.coef)
        dual = lsq_linear(root, target, (-bound, bound), method="bvls", tol=1e-15, max_iter=5000)
        active = dual.active_mask != 0
        gamma = np.zeros(len(bound))
        pull = (self.precision @ self.coef - dual.x)[active]
        gamma[active] = np.linalg.solve(self.precision[np.ix_(active, active)], pull)
        return gamma


def flat(per_source):
    return np.concatenate(list(per_source.values()))


def assert_close(actual, expected, tolerance=1e-7):
    """To within a share of the largest expected value."""
    size = np.abs(expected).max() if np.size(expected) else 0
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * size + 1e-300)
