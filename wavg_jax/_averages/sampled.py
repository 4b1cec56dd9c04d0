"""`average`, `digits` and `estimate`: they check a series, choose the method, and add labels."""

from collections.abc import Hashable
from functools import partial

import jax
import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Array, is_traced, real_dtype
from .._numerics.hardware import usual_promotion
from .._windows.arguments import ONE, WindowLike, choose_window, wants_learning
from .labels import FIRST_AXIS, labelled
from .learned import check_for_learning, learned_estimate
from .precise import precise_average, precise_estimate
from .sums import centred_average, digits_of_halves, estimate_of
from .uncertainty import Estimate, name_of
from .weighting import Weighting, check_series


@usual_promotion()
def average(
    series: ArrayLike,
    p: float | Array = ONE,
    q: float | Array = ONE,
    *,
    axis: int = FIRST_AXIS,
    grid: str = "left",
    times: ArrayLike | None = None,
    window: WindowLike | None = None,
    dim: Hashable | None = None,
    precision: int | None = None,
) -> Array:
    """The weighted average of a series. A sample of weight 0 has no influence on it.

    Parameters
    ----------
    series
        Real or complex samples: an array, a list, a DataArray or a pandas object. NumPy data are
        averaged in float64, and JAX arrays keep their type.
    p, q
        The exponents of the weight, between 0.01 and 20; 1 and 1 by default. The pair (0, 0) is
        the plain average. Arrays of them add leading axes to the result.
    axis
        The axis of time; 0 by default.
    grid
        Where sample n sits in the window: at n/N for "left" (the default), at (n + 1)/(N + 1) for
        "interior", or at n/(N − 1) for "closed".
    times
        The increasing times of the samples, as numbers in any unit or as dates. The samples then
        span the window, and each counts for the time around it. Steps that are even, or change
        smoothly, keep the fast convergence; erratic ones add the error of the trapezoid rule.
        If the labels of a DataArray or a pandas object are uneven times, they are the default,
        and a gap in even ones is refused.
    window
        In place of p and q, one of `wj.windows`, its name, or any function of x in [0, 1].
    dim
        In place of `axis`, the name of a DataArray's time. The result then keeps its labels.
    precision
        Decimal digits, up to 10,000. The samples may then be `mpf`, `mpc`, `Fraction`, `Decimal` or
        strings, and the result is mpmath's `mpf` or `mpc`. They must be evenly spaced.

    Returns
    -------
    array
        The average, with the axes of p and q and then the other axes of the series.

    Examples
    --------
    >>> round(float(average(3 + np.cos(np.arange(2000)))), 14)
    3.0
    """
    if wants_learning(p, q, window, precision):
        checked = check_for_learning(series, axis, dim, grid, times)
        result = learned_estimate(checked)[0].average
    else:
        weighting = Weighting(choose_window(p, q, window), grid, times)
        if precision is not None:
            return precise_average(series, weighting, axis, dim, precision)
        checked = check_series(series, weighting, axis, dim)
        centre, rest = centred_average(checked, checked.weights())
        result = (centre + rest).astype(checked.values.dtype)[()]
    return result if dim is None else labelled(series, checked.axis, result)


@usual_promotion()
def digits(
    series: ArrayLike,
    p: float | Array = ONE,
    q: float | Array = ONE,
    *,
    axis: int = FIRST_AXIS,
    grid: str = "left",
    times: ArrayLike | None = None,
    window: WindowLike | None = None,
    dim: Hashable | None = None,
) -> Array:
    """−log10 of the difference between the averages of the two halves of a series.

    Regular motion soon reaches the rounding of the data, and chaotic motion stays at a few digits.
    It is absolute, so it moves with the data's units, and halves that agree exactly give inf;
    `Estimate.digits` does neither.

    Parameters
    ----------
    series
        Real or complex samples, as in `average`.
    p, q
        The exponents of the weight; 1 and 1 by default. Arrays of them add leading axes.
    axis
        The axis of time; 0 by default.
    grid
        Where the samples of each half sit in the window: "left" (the default), "interior" or
        "closed".
    times
        The increasing times of the samples, in any unit, as in `average`.
    window
        In place of p and q, one of `wj.windows`, its name, or any function of x in [0, 1].
    dim
        In place of `axis`, the name of a DataArray's time. The result then keeps its labels.

    Returns
    -------
    array
        Decimal digits, with the axes of p and q and then the other axes of the series.

    Examples
    --------
    >>> bool(digits(np.cos(np.arange(2000))) > 13)
    True
    """
    weighting = Weighting(choose_window(p, q, window), grid, times)
    checked = check_series(series, weighting, axis, dim)
    result = digits_of_halves(checked).astype(real_dtype(checked.values))[()]
    return result if dim is None else labelled(series, checked.axis, result)


@usual_promotion()
def estimate(
    series: ArrayLike,
    p: float | Array = ONE,
    q: float | Array = ONE,
    *,
    axis: int = FIRST_AXIS,
    dim: Hashable | None = None,
    grid: str = "left",
    times: ArrayLike | None = None,
    window: WindowLike | None = None,
    precision: int | None = None,
) -> Estimate:
    """The weighted average of a series, with its uncertainty and its digits.

    No estimate sees a mode with much less than one cycle in the series; a trend is its sign.

    Parameters
    ----------
    series
        Real or complex samples, as in `average`.
    p, q
        The exponents of the weight; 1 and 1 by default. Arrays of them add leading axes.
    axis
        The axis of time; 0 by default.
    dim
        In place of `axis`, the name of a DataArray's time.
    grid
        Where the samples sit in the window: "left" (the default), "interior" or "closed".
    times
        The increasing times of the samples, in any unit, as in `average`.
    window
        In place of p and q, one of `wj.windows`, its name, or any function of x in [0, 1].
    precision
        Decimal digits, as in `average`. The uncertainty is then an `mpf`, which includes the
        rounding of the samples to so many digits.

    Returns
    -------
    Estimate
        The `average`, its 95% `uncertainty` and its `digits`. Each has the axes of p and q and
        then the other axes of the series. A DataArray or a DataFrame keeps its labels. `window`
        names the weights that were used.

    Examples
    --------
    >>> found = estimate(3 + np.cos(np.arange(200)))
    >>> bool(abs(found.average - 3) < found.uncertainty < 1e-6)
    True
    """
    if wants_learning(p, q, window, precision):
        checked = check_for_learning(series, axis, dim, grid, times)
        found, is_filtered = learned_estimate(checked)
        name = None
        if not is_traced(is_filtered):
            names = np.where(is_filtered, "learned", str(name_of(checked.window)))
            name = labelled(series, checked.axis, names) if names.ndim else str(names)
    else:
        weighting = Weighting(choose_window(p, q, window), grid, times)
        if precision is not None:
            found = precise_estimate(series, weighting, axis, dim, precision)
            return found._under(name_of(weighting.window))
        checked = check_series(series, weighting, axis, dim)
        found = estimate_of(checked)
        name = name_of(weighting.window)
    return jax.tree.map(partial(labelled, series, checked.axis), found)._under(name)
