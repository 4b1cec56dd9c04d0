"""`weights`: the N weights of a discrete average."""

import math

import gmpy2
import numpy as np

from .._numerics.arrays import Array, Numeric
from .._numerics.checks import GREATEST_LENGTH, check_integer, refuse_tracers
from .._numerics.hardware import usual_promotion
from .._numerics.multiprecision import (
    check_precision,
    check_total_digits,
    to_mpmath,
    working_precision,
)
from .arguments import WindowLike, choose_window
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


@usual_promotion()
def weights(
    N: int,
    p: Numeric | None = None,
    q: Numeric | None = None,
    grid: str = "left",
    *,
    window: WindowLike | None = None,
    precision: int | None = None,
) -> Array:
    """The N weights of a discrete average, which sum to 1.

    Parameters
    ----------
    N
        The number of samples.
    p, q
        The exponents of the weight, between 0.01 and 20, or both 0 for the plain average. Arrays
        of them add leading axes to the result.
    grid
        Where sample n sits in the window: at n/N for "left" (the default), at (n + 1)/(N + 1) for
        "interior", or at n/(N − 1) for "closed". Dolph's window is the same on every grid.
    window
        In place of p and q, one of `wj.windows`, its name, or any function of x in [0, 1].
    precision
        Decimal digits, up to 10,000. The weights are then an array of mpmath's `mpf`.

    Returns
    -------
    array
        The weights, along the last axis.

    Examples
    --------
    >>> weights(3, 1, 1).tolist()
    [0.0, 0.5, 0.5]
    """
    chosen = choose_window(p, q, window)
    if precision is None:
        return chosen.weights(N, grid, np)
    precision = check_precision(precision)
    refuse_tracers("p or q", chosen.arrays)
    N = check_integer("N", N, 1, GREATEST_LENGTH)
    check_total_digits(N * math.prod(chosen.batch_shape), precision)
    with working_precision(precision):
        rows = [working_weights(one, N, grid) for one in chosen.unbatched(np)]
        return to_mpmath(np.array(rows, object).reshape(*chosen.batch_shape, N), precision)
