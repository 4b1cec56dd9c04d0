"""Phases νt modulo 1 without loss of digits, for NumPy and JAX arrays of float64.

A float is cut into two halves of 26 bits, whose products are exact. The cut is made on the bit
pattern, so a compiler that fuses or reorders arithmetic cannot undo it.
"""

import numpy as np

from .arrays import Array

# This mask clears the last 27 bits of a float's pattern, which leaves 26 significant bits.
_UPPER_BITS = -(2**27)
# Adding this first rounds to the nearest, so that the rest fits into 26 bits and a sign.
_HALF_OF_LAST_PLACE = 2**26


def _halves(x: Array) -> tuple[Array, Array]:
    """The upper and the lower half of x, whose sum is exactly x."""
    pattern = (x.view("int64") + _HALF_OF_LAST_PLACE) & _UPPER_BITS
    upper = pattern.view("float64")
    return upper, x - upper


def _wrapped(x: Array) -> Array:
    """x less its nearest integer, which is exact."""
    return x - x.round()


def turns(high: Array, low: Array, t: Array) -> Array:
    """(high + low)·t modulo 1, in [−1/2, 1/2]. The error is 2^−52 + 2^−53·|low·t| at most."""
    high_upper, high_lower = _halves(high)
    t_upper, t_lower = _halves(t)
    # Each product loses its whole turns before it is added, so that no sum rounds by much.
    small = _wrapped(_wrapped(high_lower * t_lower) + _wrapped(low * t))
    middle = _wrapped(_wrapped(high_upper * t_lower) + _wrapped(high_lower * t_upper))
    large = _wrapped(high_upper * t_upper)
    return _wrapped(middle + large + small)


def two_product(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rounded product and its rounding error, by Dekker's method."""
    x_upper, x_lower = _halves(x)
    y_upper, y_lower = _halves(y)
    product = x * y
    # In this order, every step is exact.
    error = x_upper * y_upper - product
    error = error + x_upper * y_lower
    error = error + x_lower * y_upper
    error = error + x_lower * y_lower
    return product, error


def two_sum(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rounded sum and its rounding error, by Knuth's method."""
    total = x + y
    y_as_added = total - x
    x_as_added = total - y_as_added
    error = (x - x_as_added) + (y - y_as_added)
    return total, error
