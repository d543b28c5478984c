"""A Gaussian kernel from a source's own Gram."""

from typing import Any

from ..backends.base import Array


def bandwidth_of(gram: Array) -> float:
    """Half of the mean squared distance between two subjects."""
    n = len(gram)
    return max(float(gram.diagonal().sum()) / n - float(gram.sum()) / n**2, 1e-300)


def gaussian_kernel(
    cross: Array, row_norms: Array, column_norms: Array, bandwidth: float, xp: Any
) -> Array:
    """exp(−‖a − b‖²/bandwidth), from the products a·b and the squared norms."""
    exponent = 2 * cross
    exponent -= row_norms[:, None]
    exponent -= column_norms
    exponent /= bandwidth
    return xp.exp(xp.minimum(exponent, 0))
