"""Weighted averages of sampled data: Σ w(xₙ) gₙ / Σ w(xₙ)."""

from collections.abc import Hashable
from functools import partial
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Array, blocks, constant, real_dtype
from .._numerics.hardware import usual_promotion
from .._windows.arguments import ONE, WindowLike, choose_window, wants_learning
from .labels import FIRST_AXIS, labelled
from .learned import check_for_learning, learned_estimate
from .precise.averages import precise_average
from .products import weighted_sums
from .weighting import WeightedSeries, Weighting, check_series

# NumPy sums this many values at a time, which stay in the cache.
_BLOCK_VALUES = 2**15
# A block has at least this many samples, however many columns there are, or its overhead shows.
_LEAST_BLOCK_SAMPLES = 1024


class CentredAverage(NamedTuple):
    """An average in two parts, so that a large offset in the data rounds away no digit."""

    centre: Array  # a sample at the peak of the weights
    rest: Array  # the average of the samples less the centre

    def total(self) -> Array:
        return self.centre + self.rest


def _centre(xp: ModuleType, columns: Array, w: Array) -> Array:
    """For each column, a sample at the peak of the weights. `w` may have several rows."""
    rows = w.reshape(-1, len(columns))
    peaks = xp.argmax(rows, axis=1)
    # Flat weights peak everywhere, and the middle is the least likely to hold a transient.
    middle = len(columns) // 2
    peaks_in_middle = rows[:, middle] == rows[xp.arange(len(rows)), peaks]
    peaks = xp.where(peaks_in_middle, middle, peaks)
    candidates = constant(columns[peaks])
    # The peak of one row may have no weight in another. The smallest candidate rounds away no
    # digit of any row's sum.
    sizes = xp.where(xp.isfinite(candidates), abs(candidates), xp.inf)
    smallest = xp.argmin(sizes, axis=0)
    centre = xp.take_along_axis(candidates, smallest[None], axis=0)[0]
    return xp.where(xp.isfinite(centre), centre, 0)


_compiled_centre = jax.jit(partial(_centre, jnp))


def _centred_sums_in_blocks(w: np.ndarray, columns: np.ndarray, centre: np.ndarray) -> np.ndarray:
    block_samples = max(_LEAST_BLOCK_SAMPLES, _BLOCK_VALUES // max(1, len(centre)))
    sums = [w[..., part] @ (columns[part] - centre) for part in blocks(len(columns), block_samples)]
    return np.sum(sums, axis=0)


def centred_average(series: WeightedSeries, w: Array) -> CentredAverage:
    """The average of a series whose weights are `w`. Leading axes of `w` stay leading axes."""
    xp = series.xp
    values = series.values
    columns = values.reshape(len(values), values[0].size)
    columns = columns.astype(xp.promote_types(values.dtype, "float32"), copy=False)
    w = xp.asarray(w, real_dtype(columns))
    if xp is np:
        centre = _centre(np, columns, w)
        rest = _centred_sums_in_blocks(w, columns, centre)
    else:
        centre = _compiled_centre(columns, w)
        rest = weighted_sums(w, columns - centre)
    sample_shape = values.shape[1:]
    return CentredAverage(centre.reshape(sample_shape), rest.reshape(w.shape[:-1] + sample_shape))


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
        result = learned_estimate(checked).average
    else:
        weighting = Weighting(choose_window(p, q, window), grid, times)
        if precision is not None:
            return precise_average(series, weighting, axis, dim, precision)
        checked = check_series(series, weighting, axis, dim)
        found = centred_average(checked, checked.weights())
        result = found.total().astype(checked.values.dtype)[()]
    return result if dim is None else labelled(series, checked.axis, result)


def digits_of_halves(series: WeightedSeries) -> Array:
    """−log10 of the difference between the averages of the two halves of a series."""
    N = len(series.values)
    least = 2 * series.weighting.least_samples
    if least > N:
        raise ValueError(f"digits needs at least {least} samples, got {N}")
    first_half = series.part(0, N // 2)
    second_half = series.part(N // 2, N)
    first_weights = first_half.weights()
    halves_are_alike = series.weighting.times is None and N % 2 == 0
    second_weights = first_weights if halves_are_alike else second_half.weights()
    first = centred_average(first_half, first_weights)
    second = centred_average(second_half, second_weights)
    change = (second.centre - first.centre) + (second.rest - first.rest)
    with np.errstate(divide="ignore"):
        return -series.xp.log10(abs(change))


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
