"""Weighted averages of sampled data: Σ w(xₙ) gₙ / Σ w(xₙ)."""

from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, blocks, constant, namespace, real_dtype
from .._numerics.checks import check_integer, check_numbers
from .._numerics.hardware import usual_promotion
from .._windows.choice import ONE, check_window, window_weights
from .._windows.family import is_plain, least_samples, pair_weights
from .labels import labelled, time_axis
from .products import weighted_sums
from .time_labels import obstacle_to_times, sample_times
from .times import check_times, time_weights

# NumPy sums this many values at a time, which stay in the cache, but never too few rows.
_BLOCK, _LEAST_ROWS = 2**15, 1024


def time_first(xp: ModuleType, series: Any, axis: int) -> Array:
    """`series` as floats with time along axis 0. NumPy data must be finite."""
    if namespace(series) is np:
        series = check_numbers("series", series, allow_complex=True)
        # A sample that is too large for JAX's type becomes inf, which a weight of 0 cancels.
        with np.errstate(over="ignore"):
            series = series if xp is np else jnp.asarray(series, jnp.result_type(series))
    else:
        series = series.astype(jnp.result_type(series, float))
    if series.ndim == 0:
        raise ValueError("series must have a time axis, got a single number")
    return xp.moveaxis(series, check_integer("axis", axis, -series.ndim, series.ndim - 1), 0)


class Weighting(NamedTuple):
    """How samples are weighted: by the pair, unless there is a window; on the grid, or by times."""

    p: Any
    q: Any
    grid: str
    times: Array | None
    window: Any

    def weights(self, xp: ModuleType, part: slice) -> Array:
        if self.times is not None:
            return time_weights(self.times[part], self.p, self.q, self.window)
        if self.window is not None:
            return window_weights(part.stop - part.start, self.window, self.grid, xp)
        return pair_weights(part.stop - part.start, self.p, self.q, self.grid)

    @property
    def least(self) -> int:
        """The fewest samples that have a weight."""
        return least_samples(
            self.grid if self.times is None else "closed", is_plain(self.p, self.q)
        )


def prepared(series: Any, axis: int, how: Weighting) -> tuple[ModuleType, Array, Weighting]:
    """The namespace, the series with time first, and the weighting, all checked."""
    xp, window = namespace(series, how.p, how.q, how.times), check_window(how.window, how.p, how.q)
    series = time_first(xp, series, axis)
    p, q = (int(x) if x is ONE else x for x in (how.p, how.q))
    return (
        xp,
        series,
        Weighting(p, q, how.grid, check_times(how.times, len(series), how.grid), window),
    )


def _centre(xp: ModuleType, columns: Array, w: Array) -> Array:
    """For each column, a sample at the peak of the weights."""
    rows = w.reshape(-1, len(columns))
    peaks = xp.argmax(rows, axis=1)
    # Flat weights peak everywhere, and the middle is the least likely to hold a transient.
    middle = len(columns) // 2
    peaks = xp.where(rows[:, middle] == rows[xp.arange(len(rows)), peaks], middle, peaks)
    candidates = constant(columns[peaks])
    # The peak of one row may have no weight in another. The smallest candidate rounds away no
    # digit of any row's sum.
    sizes = xp.where(xp.isfinite(candidates), abs(candidates), xp.inf)
    centre = xp.take_along_axis(candidates, xp.argmin(sizes, axis=0)[None], axis=0)[0]
    return xp.where(xp.isfinite(centre), centre, 0)


_compiled_centre = jax.jit(partial(_centre, jnp))


def parts(xp: ModuleType, series: Array, w: Array) -> tuple[Array, Array]:
    """The average as a sample near the peak, and the rest, so that an offset is not rounded."""
    columns = series.reshape(len(series), series[0].size)
    columns = columns.astype(xp.promote_types(series.dtype, "float32"), copy=False)
    w = xp.asarray(w, real_dtype(columns))
    if xp is np:
        centre = _centre(np, columns, w)
        pieces = blocks(len(series), max(_LEAST_ROWS, _BLOCK // max(1, len(centre))))
        rest = np.sum([w[..., part] @ (columns[part] - centre) for part in pieces], axis=0)
    else:
        centre = _compiled_centre(columns, w)
        rest = weighted_sums(w, columns - centre)
    return centre.reshape(series.shape[1:]), rest.reshape(w.shape[:-1] + series.shape[1:])


@usual_promotion()
def average(
    series: Any,
    p: Any = ONE,
    q: Any = ONE,
    *,
    axis: int = 0,
    grid: str = "left",
    times: Any = None,
    window: Any = None,
    dim: Any = None,
) -> Array:
    """The weighted average of `series` along `axis`. Arrays of p and q add leading axes.

    With `times`, the samples span the window, and each counts for the time around it. Steps that
    are even, or change smoothly, keep the fast convergence; erratic ones add the error of the
    trapezoid rule. In place of p and q, `window` is one of `wj.windows` or any function of x.
    With `dim` in place of `axis`, a DataArray keeps its labels.

    If the labels of a DataArray or a pandas object are uneven times, they are the default `times`,
    and a gap in even ones is refused. A sample of weight 0 has no influence.

    >>> round(float(average(3 + np.cos(np.arange(2000)))), 14)
    3.0
    """
    axis = time_axis(series, axis, dim)
    times = sample_times(series, axis, times, obstacle_to_times(grid, window))
    xp, values, how = prepared(series, axis, Weighting(p, q, grid, times, window))
    centre, rest = parts(xp, values, how.weights(xp, slice(0, len(values))))
    result = (centre + rest).astype(values.dtype)[()]
    return result if dim is None else labelled(series, axis, result)


def halves(xp: ModuleType, series: Array, how: Weighting) -> tuple[Array, Array]:
    """The average of the first half of a checked series, and what that of the second adds to it."""
    if (half := len(series) // 2) < how.least:
        raise ValueError(f"digits needs at least {2 * how.least} samples, got {len(series)}")
    early = late = how.weights(xp, slice(0, half))
    if how.times is not None or len(series) % 2:
        late = how.weights(xp, slice(half, len(series)))
    first, second = parts(xp, series[:half], early), parts(xp, series[half:], late)
    return first[0] + first[1], (second[0] - first[0]) + (second[1] - first[1])


@usual_promotion()
def digits(
    series: Any,
    p: Any = ONE,
    q: Any = ONE,
    *,
    axis: int = 0,
    grid: str = "left",
    times: Any = None,
    window: Any = None,
) -> Array:
    """−log10 of the difference between the averages of the two halves of `series`.

    Regular motion soon reaches the rounding of the data, and chaotic motion stays at a few digits.
    It is absolute, so it moves with the data's units, and halves that agree exactly give inf;
    `Estimate.digits` does neither. The arguments are those of `average`.

    >>> bool(digits(np.cos(np.arange(2000))) > 13)
    True
    """
    axis = time_axis(series, axis, None)
    times = sample_times(series, axis, times, obstacle_to_times(grid, window))
    xp, series, how = prepared(series, axis, Weighting(p, q, grid, times, window))
    _, change = halves(xp, series, how)
    with np.errstate(divide="ignore"):
        return (-xp.log10(abs(change))).astype(real_dtype(series))[()]
