"""Phases νt modulo 1 without loss of digits, for NumPy and JAX arrays of float64.

A float is cut into two halves of 26 bits, whose products are exact. The cut is made on the bit
pattern, so a compiler that fuses or reorders arithmetic cannot undo it.
"""

import numpy as np

from .arrays import Array


def _halves(x: Array) -> tuple[Array, Array]:
    upper = ((x.view("int64") + 2**26) & -(2**27)).view("float64")
    return upper, x - upper


def _wrapped(x: Array) -> Array:
    return x - x.round()


def turns(high: Array, low: Array, t: Array) -> Array:
    """(high + low)·t modulo 1, in [−1/2, 1/2]. The error is 2^−52 + 2^−53·|low·t| at most."""
    (a, b), (c, d) = _halves(high), _halves(t)
    small = _wrapped(_wrapped(b * d) + _wrapped(low * t))
    return _wrapped(_wrapped(_wrapped(a * d) + _wrapped(b * c)) + _wrapped(a * c) + small)


def two_product(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rounded product and its rounding error (Dekker)."""
    (a, b), (c, d) = _halves(x), _halves(y)
    product = x * y
    return product, ((a * c - product) + a * d + b * c) + b * d


def two_sum(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rounded sum and its rounding error (Knuth)."""
    total = x + y
    part = total - x
    return total, (x - (total - part)) + (y - part)
