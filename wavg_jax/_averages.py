"""Weighted averages of sampled data: Σ w(xₙ) gₙ / Σ w(xₙ)."""

from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np

from ._arrays import Array, constant, namespace, real_dtype
from ._checks import check_integer, check_numbers
from ._tiles import product
from ._weights import weights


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


def average(series: Any, p: Any = 1, q: Any = 1, *, axis: int = 0, grid: str = "left") -> Array:
    """The weighted average of `series` along `axis`. Arrays of p and q add leading axes.

    >>> round(float(average(3 + np.cos(np.arange(2000)))), 14)
    3.0
    """
    xp = namespace(series, p, q)
    series = time_first(xp, series, axis)
    w = weights(len(series), p, q, grid)
    return _weighted_sum(xp, w, series)


def _weighted_sum(xp: ModuleType, w: Array, series: Array) -> Array:
    columns = series.reshape(len(series), series[0].size)
    columns = columns.astype(xp.promote_types(series.dtype, "float32"), copy=False)
    w = xp.asarray(w, real_dtype(columns))
    # Summing differences from the sample at the peak keeps a large offset out of the rounding.
    centre = constant(columns[xp.argmax(w.reshape(-1, len(series))[0])])
    total = (np.matmul if xp is np else product)(w, columns - centre) + centre
    return total.astype(series.dtype).reshape(w.shape[:-1] + series.shape[1:])[()]
