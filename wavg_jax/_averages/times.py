"""The times of unevenly spaced samples: their check, and their positions in the window."""

import numpy as np

from .._numerics.arrays import Array, constant, is_traced, namespace, real_dtype
from .._numerics.checks import check_choice, check_numbers
from .._windows.grids import GRIDS

# Times are made even only if that moves none of them by more than this share of a step. Where
# rounding is as coarse as a step, they are used as given.
_GREATEST_CORRECTION = 0.1


def _dates_as_integers(times: np.ndarray) -> np.ndarray:
    if times.dtype.kind not in "mM":
        return times
    if np.isnat(times).any():
        raise ValueError("times must not hold NaT, which is a missing date")
    return times.astype(np.int64)


def _check_increasing(times: np.ndarray) -> None:
    steps_back = np.flatnonzero(times[1:] <= times[:-1])
    if steps_back.size:
        i = steps_back[0] + 1
        raise ValueError(f"times must increase, got {times[i]} after {times[i - 1]} at index {i}")


def check_times(times: Array | None, count: int, grid: str) -> Array | None:
    """`times` as an increasing array of `count` entries. Integers and dates stay exact."""
    if times is None:
        return None
    if check_choice("grid", grid, GRIDS) == "interior":
        raise ValueError(
            "with times, the first and the last sample sit at the ends of the window, so "
            "grid='interior' cannot be used; leave it out"
        )
    if namespace(times) is np:
        times = _dates_as_integers(np.asanyarray(times))
    if times.shape != (count,):
        raise ValueError(
            f"times must have one entry for each of {count} samples, got {times.shape}"
        )
    if is_traced(times):
        return times
    given = np.asanyarray(times)
    floats = check_numbers("times", given)
    _check_increasing(given)
    holds_objects_or_flags = given.dtype.kind in "Ob"
    return floats if holds_objects_or_flags else times


def positions(times: Array) -> Array:
    """The times on [0, 1]. Steps that are even but for the rounding of the times are made even."""
    xp = namespace(times)
    dtype = np.promote_types(real_dtype(times), "float32")
    if times.dtype.kind != "f":
        # The difference may pass the sign bit, but not the width of the type.
        unsigned = f"u{times.dtype.itemsize}"
        elapsed = (times - times[0]).astype(unsigned).astype(dtype)
        return elapsed / elapsed[-1]
    eps = float(xp.finfo(times.dtype).eps)
    times = times.astype(dtype)
    span = times[-1] - times[0]
    x = (times - times[0]) / span
    even = xp.linspace(0, 1, len(times), dtype=dtype)
    rounding = 2 * eps * abs(times).max() / span
    is_even = abs(x - even).max() <= xp.minimum(rounding, _GREATEST_CORRECTION / len(times))
    # The derivative with respect to the times is kept.
    return xp.where(is_even, x + constant(even - x), x)
