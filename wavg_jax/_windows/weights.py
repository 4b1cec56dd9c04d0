"""`weights`: the N weights of a discrete average."""

import numpy as np

from .._numerics.arrays import Array
from .._numerics.hardware import usual_promotion
from .arguments import WindowLike, choose_window
from .precise import precise_weights


@usual_promotion()
def weights(
    N: int,
    p: float | Array | None = None,
    q: float | Array | None = None,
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
    if window is None and (p is None or q is None):
        raise TypeError("give the exponents p and q, or a window")
    chosen = choose_window(p, q, window)
    if precision is not None:
        return precise_weights(chosen, N, grid, precision)
    return chosen.weights(N, grid, np)
