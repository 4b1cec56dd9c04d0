"""The checked arguments of an average: a series with time first, and how it is weighted."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext
from decimal import Decimal
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from .._numerics.arrays import Array, Tree, constant, is_traced, namespace, real_dtype
from .._numerics.checks import (
    GREATEST_N,
    check_choice,
    check_numbers,
    warn_at_users_call,
)
from .._numerics.hardware import Item, Result, in_parallel, on_cpu
from .._windows.grids import GRIDS
from .._windows.pair import Pair
from .._windows.window import Window
from .labels import check_axis, sample_times, time_axis

# Times are made even only if that moves none of them by more than this share of a step. Where
# rounding is as coarse as a step, they are used as given.
_GREATEST_CORRECTION = 0.1

_ADVICE = "give precision=, a number of digits, to `average`, `estimate` or `running_average`"

# With times, the first sample sits at 0 and the last at 1, as on this grid.
_GRID_OF_TIMES = "closed"


def _check_times(times: ArrayLike | None, count: int, grid: str) -> Array | None:
    """`times` as an increasing array of `count` entries. Integers and dates stay exact."""
    if times is None:
        return None
    if check_choice("grid", grid, GRIDS) == "interior":
        raise ValueError(
            "with times, the first and the last sample sit at the ends of the window, so "
            "grid='interior' cannot be used; leave it out"
        )
    if not isinstance(times, jax.Array):
        times = np.asanyarray(times)
        if times.dtype.kind in "mM":
            if np.isnat(times).any():
                raise ValueError("times must not hold NaT, which is a missing date")
            times = times.astype(np.int64)
    if times.shape != (count,):
        raise ValueError(
            f"times must have one entry for each of {count} samples, got {times.shape}"
        )
    if is_traced(times):
        return times
    given = np.asanyarray(times)
    floats = check_numbers("times", given)
    steps_back = np.flatnonzero(given[1:] <= given[:-1])
    if steps_back.size:
        i = steps_back[0] + 1
        raise ValueError(f"times must increase, got {given[i]} after {given[i - 1]} at index {i}")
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
    rounding = 2 * eps * xp.abs(times).max() / span
    is_even = abs(x - even).max() <= xp.minimum(rounding, _GREATEST_CORRECTION / len(times))
    # The derivative with respect to the times is kept.
    return xp.where(is_even, x + constant(even - x), x)


def _is_rounded(value: object) -> bool:
    """Whether float64 cannot hold a number, or any number in an array or a nested list."""
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind in "iu":
            return _is_rounded(array[(array > GREATEST_N) | (array < -GREATEST_N)].tolist())
        return array.dtype == object and _is_rounded(array.ravel().tolist())
    if isinstance(value, Sequence):
        # A long list of plain numbers is passed over quickly.
        types = set(map(type, value))
        if types <= {float, complex, np.float64}:
            return False
        if types <= {float, int} and max(map(abs, value)) <= GREATEST_N:
            return False
        return any(map(_is_rounded, value))
    if isinstance(value, Decimal):
        return Decimal.from_float(float(value)) != value
    parts = [getattr(value, name, 0) for name in ("real", "imag")]
    return any(float(part) != part for part in parts)


def _holds_text(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_text, value))
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        return any(isinstance(entry, str) for entry in value.flat)
    return isinstance(value, str)


class Weighting(NamedTuple):
    """A window, and where the samples sit in it: at their `times`, or else evenly on `grid`."""

    window: Window
    grid: str = "left"
    times: ArrayLike | None = None

    @property
    def least_samples(self) -> int:
        """The fewest samples of which one has a weight."""
        return self.window.least_samples(self.grid if self.times is None else _GRID_OF_TIMES)


class WeightedSeries(NamedTuple):
    """A checked series, and its checked `Weighting`."""

    xp: ModuleType  # the namespace of the result
    values: Array  # floats, with time along axis 0
    window: Window
    grid: str
    times: Array | None  # (samples,)
    axis: int  # the axis of time in the series as it was given

    @property
    def weighting(self) -> Weighting:
        return Weighting(self.window, self.grid, self.times)

    def weights(self) -> Array:
        """The weights of the samples, which sum to 1 along the last axis."""
        N = len(self.values)
        if self.times is None:
            return self.window.weights(N, self.grid, self.xp)
        self.window.check_samples(N, _GRID_OF_TIMES)
        if N < 2:
            raise ValueError(f"an average over given times needs at least 2 samples, got {N}")
        return self.window.uneven_weights(positions(self.times))

    def part(self, start: int, stop: int) -> "WeightedSeries":
        """Those samples as a series of their own, which then span the whole window."""
        times = None if self.times is None else self.times[start:stop]
        return self._replace(values=self.values[start:stop], times=times)


def time_first(xp: ModuleType, series: ArrayLike, axis: int) -> Array:
    """`series` as floats with time along axis 0. NumPy data must be finite."""
    values: Array
    if isinstance(series, jax.Array):
        values = series.astype(jnp.result_type(series, float))
    else:
        try:
            values = check_numbers("series", series, allow_complex=True)
        except TypeError:
            if isinstance(series, str) or not _holds_text(series):
                raise
            raise TypeError(f"series must hold numbers, got text; to read it, {_ADVICE}") from None
        if _is_rounded(series):
            warn_at_users_call(f"series is rounded to float64; to keep its digits, {_ADVICE}")
        if xp is jnp:
            # A sample that is too large for JAX's type becomes inf, which a weight of 0 cancels.
            with np.errstate(over="ignore"):
                values = jnp.asarray(values, jnp.result_type(values))
    if values.ndim == 0:
        raise ValueError("series must have a time axis, got a single number")
    return xp.moveaxis(values, check_axis(axis, values.ndim), 0)


def check_series(
    series: ArrayLike, weighting: Weighting, axis: int = 0, dim: Hashable | None = None
) -> WeightedSeries:
    """Checks a user's series and times. Without times, the labels of the series may give them."""
    axis = time_axis(series, axis, dim)
    # The argument, if any, with which samples cannot be weighted by their times.
    obstacle = "grid='interior'" if weighting.grid == "interior" else None
    if not weighting.window.is_function_of_x:
        obstacle = weighting.window.title
    times = sample_times(series, axis, weighting.times, obstacle)
    xp = namespace(series, times, *weighting.window.arrays)
    values = time_first(xp, series, axis)
    times = _check_times(times, len(values), weighting.grid)
    return WeightedSeries(xp, values, weighting.window, weighting.grid, times, axis)


def check_even_series(
    series: ArrayLike,
    purpose: str,
    least: int,
    *,
    axis: int,
    dim: Hashable | None,
    grid: str = "left",
    times: ArrayLike | None = None,
) -> WeightedSeries:
    """At least `least` evenly spaced samples, with the ordinary weight.

    `purpose` names, for a message, what needs them.
    """
    checked = check_series(series, Weighting(Pair(1, 1), grid, times), axis, dim)
    count = len(checked.values)
    if count < least:
        raise ValueError(f"{purpose} needs at least {least} samples, got {count}")
    is_even = checked.times is None
    if checked.times is not None and not is_traced(checked.times):
        x = positions(np.asarray(checked.times))
        is_even = np.abs(x - np.linspace(0, 1, count)).max() <= 4 * np.finfo(x.dtype).eps
    if not is_even:
        raise ValueError(
            f"{purpose} needs evenly spaced samples, but the times of this series are not known "
            "to be even; sample it again at even steps"
        )
    return checked._replace(times=None)


def for_each_series(method: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The matrices of one series are small, so the cores are better spent on different series."""
    with threadpool_limits(1) if len(items) > 1 and on_cpu() else nullcontext():
        return in_parallel(method, items)


def on_host(method: Callable[[np.ndarray], list[Tree]], values: Array, results: Tree) -> Tree:
    """Runs a method with NumPy, because its steps depend on the data. JAX values give JAX arrays.

    The method takes (samples, columns) in float64 or complex128, and gives a pytree for each
    column. `results` has a `jax.ShapeDtypeStruct` for each leaf, with the axes of the batch last.
    """

    def call(given: Array) -> Tree:
        array = np.asarray(given, np.promote_types(given.dtype, float))
        each = method(array.reshape(len(array), array[0].size))
        return jax.tree.map(
            lambda form, *found: np.array(found, form.dtype).T.reshape(form.shape), results, *each
        )

    if is_traced(values):
        return jax.pure_callback(call, results, values, vmap_method="sequential")
    if isinstance(values, np.ndarray):
        return call(values)
    return jax.tree.map(jnp.asarray, call(values))
