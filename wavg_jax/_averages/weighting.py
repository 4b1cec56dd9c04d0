"""The checked arguments of an average: a series with time first, and how it is weighted."""

from collections.abc import Hashable
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Array, namespace
from .._numerics.checks import check_integer, check_numbers
from .._windows.window import Window
from .labels import time_axis
from .precise.rounding import refuse_text, warn_if_rounded
from .time_labels import obstacle_to_times, sample_times
from .times import check_times, positions

# With times, the first sample sits at 0 and the last at 1, as on this grid.
_GRID_OF_TIMES = "closed"


class Weighting(NamedTuple):
    """A window, and where the samples sit in it: at their `times`, or else evenly on `grid`."""

    window: Window
    grid: str = "left"
    times: Array | None = None

    @property
    def least_samples(self) -> int:
        """The fewest samples of which one has a weight."""
        return self.window.least_samples(self.grid if self.times is None else _GRID_OF_TIMES)

    def part(self, start: int, stop: int) -> "Weighting":
        """The weighting of those samples alone, which then span the whole window."""
        if self.times is None:
            return self
        return self._replace(times=self.times[start:stop])

    def weights(self, N: int, xp: ModuleType) -> Array:
        """The weights of the N samples, which sum to 1 along the last axis."""
        if self.times is None:
            return self.window.weights(N, self.grid, xp)
        self.window.check_samples(N, _GRID_OF_TIMES)
        if N < 2:
            raise ValueError(f"an average over given times needs at least 2 samples, got {N}")
        return self.window.uneven_weights(positions(self.times))


class WeightedSeries(NamedTuple):
    """A checked series."""

    xp: ModuleType  # the namespace of the result
    values: Array  # floats, with time along axis 0
    weighting: Weighting
    axis: int  # the axis of time in the series as it was given

    def weights(self) -> Array:
        return self.weighting.weights(len(self.values), self.xp)

    def part(self, start: int, stop: int) -> "WeightedSeries":
        """Those samples as a series of their own."""
        weighting = self.weighting.part(start, stop)
        return self._replace(values=self.values[start:stop], weighting=weighting)

    def with_window(self, window: Window) -> "WeightedSeries":
        return self._replace(weighting=self.weighting._replace(window=window))


def _in_float64(series: object) -> np.ndarray:
    try:
        values = check_numbers("series", series, allow_complex=True)
    except TypeError:
        refuse_text(series)
        raise
    warn_if_rounded(series)
    return values


def time_first(xp: ModuleType, series: Array, axis: int) -> Array:
    """`series` as floats with time along axis 0. NumPy data must be finite."""
    if namespace(series) is jnp:
        values = series.astype(jnp.result_type(series, float))
    else:
        values = _in_float64(series)
        if xp is jnp:
            # A sample that is too large for JAX's type becomes inf, which a weight of 0 cancels.
            with np.errstate(over="ignore"):
                values = jnp.asarray(values, jnp.result_type(values))
    if values.ndim == 0:
        raise ValueError("series must have a time axis, got a single number")
    axis = check_integer("axis", axis, -values.ndim, values.ndim - 1)
    return xp.moveaxis(values, axis, 0)


def check_series(
    series: ArrayLike, weighting: Weighting, axis: int = 0, dim: Hashable | None = None
) -> WeightedSeries:
    """Checks a user's series and times. Without times, the labels of the series may give them."""
    axis = time_axis(series, axis, dim)
    obstacle = obstacle_to_times(weighting.grid, weighting.window)
    times = sample_times(series, axis, weighting.times, obstacle)
    xp = namespace(series, times, *weighting.window.arrays)
    values = time_first(xp, series, axis)
    times = check_times(times, len(values), weighting.grid)
    return WeightedSeries(xp, values, weighting._replace(times=times), axis)
