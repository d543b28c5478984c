"""A compiled loop for the commonest cell of a very large table: a decimal of up to 15 digits.

Its digits and its power of ten are both exact doubles, so their quotient is correctly rounded.
"""

import numpy as np

from ...backends.packed.compiling import compiled

_NEWLINE, _MINUS, _POINT, _ZERO = b"\n-.0"
_POWERS = np.array([float(10**k) for k in range(16)])


@compiled
def short_decimals(letters: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    """A cell to a line. Fills in where each ends, and its value, or NaN if it is anything else."""
    at = np.uint64(0)
    one = np.uint64(1)
    for cell in range(len(out)):
        negative = letters[at] == _MINUS
        at += np.uint64(negative)
        start, digits, decimals = at, 0, 0
        while 0 <= letters[at] - _ZERO <= 9:
            digits, at = 10 * digits + (letters[at] - _ZERO), at + one
        count = np.int64(at - start)
        if letters[at] == _POINT:
            at += one
            while 0 <= letters[at] - _ZERO <= 9:
                digits, decimals, at = 10 * digits + (letters[at] - _ZERO), decimals + 1, at + one
        if letters[at] == _NEWLINE and 0 < count + decimals <= 15:
            out[cell] = (1 - 2 * negative) * (digits / _POWERS[decimals])
        else:
            out[cell] = np.nan
            while letters[at] != _NEWLINE:
                at += one
        ends[cell], at = at, at + one
