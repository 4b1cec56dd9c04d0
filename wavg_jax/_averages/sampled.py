"""Weighted averages of sampled data: Σ w(xₙ) gₙ / Σ w(xₙ)."""

from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, blocks, constant, namespace, product, real_dtype
from .._numerics.checks import check_integer, check_numbers
from .._weights.family import is_plain, least_samples, weights
from .times import check_times, time_weights

# NumPy sums this many values at a time, which stay in the cache, but never too few rows.
_BLOCK, _LEAST_ROWS = 2**15, 1024


def time_first(xp: ModuleType, series: Any, axis: int) -> Array:
    """`series` as floats with time along axis 0. NumPy data must be finite."""
    if namespace(series) is np:
        series = check_numbers("series", series, allow_complex=True)
        series = series if xp is np else jnp.asarray(series, jnp.result_type(series))
    else:
        series = series.astype(jnp.result_type(series, float))
    if series.ndim == 0:
        raise ValueError("series must have a time axis, got a single number")
    return xp.moveaxis(series, check_integer("axis", axis, -series.ndim, series.ndim - 1), 0)


def _weights_for(count: int, p: Any, q: Any, grid: str, times: Array | None) -> Array:
    return weights(count, p, q, grid) if times is None else time_weights(times, p, q)


def _parts(xp: ModuleType, series: Array, w: Array) -> tuple[Array, Array]:
    """The average as a sample near the peak, and the rest, so that an offset is not rounded."""
    columns = series.reshape(len(series), series[0].size)
    columns = columns.astype(xp.promote_types(series.dtype, "float32"), copy=False)
    w = xp.asarray(w, real_dtype(columns))
    centre = constant(columns[xp.argmax(w.reshape(-1, len(series))[0])])
    if xp is np:
        pieces = blocks(len(series), max(_LEAST_ROWS, _BLOCK // max(1, len(centre))))
        rest = np.sum([w[..., part] @ (columns[part] - centre) for part in pieces], axis=0)
    else:
        rest = product(w, columns - centre)
    return centre.reshape(series.shape[1:]), rest.reshape(w.shape[:-1] + series.shape[1:])


def average(
    series: Any, p: Any = 1, q: Any = 1, *, axis: int = 0, grid: str = "left", times: Any = None
) -> Array:
    """The weighted average of `series` along `axis`. Arrays of p and q add leading axes.

    With `times`, the samples span the window, and each counts for the time around it. Steps that
    are even, or change smoothly, keep the fast convergence; erratic ones add the error of the
    trapezoid rule.

    >>> round(float(average(3 + np.cos(np.arange(2000)))), 14)
    3.0
    """
    xp = namespace(series, p, q, times)
    series = time_first(xp, series, axis)
    w = _weights_for(len(series), p, q, grid, check_times(times, len(series), grid))
    centre, rest = _parts(xp, series, w)
    return (centre + rest).astype(series.dtype)[()]


def halves(
    xp: ModuleType, series: Array, p: Any, q: Any, grid: str, times: Array | None
) -> tuple[Array, Array]:
    """The average of the first half of a checked series, and what that of the second adds to it."""
    least = least_samples(grid if times is None else "closed", is_plain(p, q))
    if (half := len(series) // 2) < least:
        raise ValueError(f"digits needs at least {2 * least} samples, got {len(series)}")
    early = late = _weights_for(half, p, q, grid, None if times is None else times[:half])
    if times is not None or len(series) % 2:
        late = _weights_for(len(series) - half, p, q, grid, None if times is None else times[half:])
    first, second = _parts(xp, series[:half], early), _parts(xp, series[half:], late)
    return first[0] + first[1], (second[0] - first[0]) + (second[1] - first[1])


def digits(
    series: Any, p: Any = 1, q: Any = 1, *, axis: int = 0, grid: str = "left", times: Any = None
) -> Array:
    """−log10 of the difference between the averages of the two halves of `series`.

    Regular motion soon reaches the rounding of the data, and chaotic motion stays at a few digits.
    Halves that agree exactly give inf. The arguments are those of `average`.

    >>> bool(digits(np.cos(np.arange(2000))) > 13)
    True
    """
    xp = namespace(series, p, q, times)
    series = time_first(xp, series, axis)
    _, change = halves(xp, series, p, q, grid, check_times(times, len(series), grid))
    with np.errstate(divide="ignore"):
        return (-xp.log10(abs(change))).astype(real_dtype(series))[()]
