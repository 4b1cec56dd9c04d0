"""The weights of samples at given times: w(x) times the trapezoid rule's share of the window."""

from typing import Any

import numpy as np

from .._numerics.arrays import Array, constant, exponents, is_traced, namespace, real_dtype
from .._numerics.checks import check_choice, check_numbers
from .._windows.choice import normalised, window_values
from .._windows.family import GRIDS, check_samples, log_rise, relative_weight


def check_times(times: Any, count: int, grid: str) -> Array | None:
    """`times` as an increasing array. Integers and dates stay exact."""
    if times is None:
        return None
    if check_choice("grid", grid, GRIDS) == "interior":
        raise ValueError("with times the samples span the window; leave out grid='interior'")
    if namespace(times) is np:
        times = np.asanyarray(times)
        if times.dtype.kind in "mM":
            if np.isnat(times).any():
                raise ValueError("times must not hold NaT")
            times = times.astype(np.int64)
    if times.shape != (count,):
        raise ValueError(
            f"times must have one entry for each of {count} samples, got {times.shape}"
        )
    if not is_traced(times):
        given = np.asanyarray(times)
        checked = check_numbers("times", given)
        if (back := np.flatnonzero(given[1:] <= given[:-1])).size:
            i = back[0] + 1
            raise ValueError(
                f"times must increase, got {given[i]} after {given[i - 1]} at index {i}"
            )
        times = checked if given.dtype.kind in "Ob" else times
    return times


def positions(times: Array) -> Array:
    """The times on [0, 1]. Steps that are even but for the rounding of the times are made even."""
    xp, dtype = namespace(times), np.promote_types(real_dtype(times), "float32")
    if times.dtype.kind != "f":
        # The difference may pass the sign bit, but not the width of the type.
        elapsed = (times - times[0]).astype(f"u{times.dtype.itemsize}").astype(dtype)
        return elapsed / elapsed[-1]
    eps, times = float(xp.finfo(times.dtype).eps), times.astype(dtype)
    span = times[-1] - times[0]
    x, even = (times - times[0]) / span, xp.linspace(0, 1, len(times), dtype=dtype)
    blur = 2 * eps * abs(times).max() / span
    # Where rounding is as coarse as a step, the times are taken at their word.
    snap = abs(x - even).max() <= xp.minimum(blur, 0.1 / len(times))
    return xp.where(snap, x + constant(even - x), x)


def _shares(x: Array) -> Array:
    xp = namespace(x)
    return xp.concatenate([x[1:], x[-1:]]) - xp.concatenate([x[:1], x[:-1]])


def time_weights(times: Array, p: Any, q: Any, window: Any = None) -> Array:
    """Weights that sum to 1, along the last axis."""
    check_samples(len(times), "closed", p, q)
    if len(times) < 2:
        raise ValueError("times must span a window; give at least 2 samples")
    xp = namespace(times, p, q)
    if window is not None:
        x = positions(times)
        return normalised(_shares(x) * window_values(window, x, xp))
    p, q, plain = (x[..., None] for x in exponents(xp, real_dtype(times, p, q), p, q))
    x = xp.asarray(positions(times), p.dtype)
    inner = xp.where((x > 0) & (x < 1), x, 0.5)
    rise = xp.where(inner == x, log_rise(xp, p, q, inner, p / (p + q), 1)[0], xp.inf)
    peak = constant(inner[xp.argmin(rise, axis=-1)])[..., None]
    raw = _shares(x) * xp.where(plain, 1, relative_weight(xp, p, q, x, peak, 1))
    return raw / raw.sum(axis=-1, keepdims=True)
