"""The weights of evenly spaced samples in multiprecision."""

import math

import gmpy2
import numpy as np

from .._numerics.checks import GREATEST_LENGTH, check_integer, refuse_tracers
from .._numerics.multiprecision import (
    check_precision,
    check_total_digits,
    to_mpmath,
    working_precision,
)
from .grids import grid_named
from .window import Window


def working_weights(window: Window, N: int, grid: str) -> np.ndarray:
    """In the working precision, the N weights of one window, which sum to 1."""
    window.check_samples(N, grid)
    offset, extra = grid_named(grid)
    intervals = max(1, N + extra)
    points = [gmpy2.mpq(n + offset, intervals) for n in range(N)]
    raw = window.precise_values(points)
    return np.array(raw, object) / gmpy2.fsum(raw)


def precise_weights(window: Window, N: int, grid: str, precision: int) -> np.ndarray:
    """`weights` with `precision`."""
    precision = check_precision(precision)
    refuse_tracers("p or q", window.arrays)
    N = check_integer("N", N, 1, GREATEST_LENGTH)
    check_total_digits(N * math.prod(window.batch_shape), precision)
    with working_precision(precision):
        rows = [working_weights(one, N, grid) for one in window.unbatched(np)]
        return to_mpmath(np.array(rows, object).reshape(*window.batch_shape, N), precision)
