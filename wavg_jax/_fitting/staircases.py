"""The slope of ln(−ln E) against ln N, for each curve of a torus.

One curve is a staircase, so only the mean over many rotations has an exponent. Its slope is the
mean of the slopes that are found here. Like the fit, this sees N and the errors, and nothing else.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.arrays import blocks, padded
from .._numerics.constants import LN10
from .._numerics.elementary import log
from .._numerics.hardware import in_parallel, joined, light_kernel
from .batches import padded_length
from .cleaning import PADDING, trusted
from .least_squares.qr import TINY

# The slope is measured on this last share of ln N.
SHARE = 2 / 3
# It is measured again on this last share, to see whether it has settled.
LATE_SHARE = 1 / 3

# One call of the kernel takes about this many cells.
_BATCH_CELLS = 2**15
# A point that misses the start of a range by this much in ln N, from rounding, is still in it.
_START_ROUNDING = 1e-9
# A resonant rotation stays on one step: its depth changes by less than this share.
_FLAT = 1e-6
# A slope needs this many usable points.
_LEAST_POINTS = 3
# It also needs this share of the points of its range to be usable.
_LEAST_USABLE = 0.75


class Slopes(NamedTuple):
    """What is measured of each staircase. Arrays have the shape (curves,)."""

    slope: Array  # the slope in the range, or NaN if there are too few points
    change: Array  # the slope in the later part of the range, less that in the whole
    log_depth: Array  # the mean of ln(−ln E) in the range
    flat: Array  # whether the curve is flat in the range
    left_out: Array  # the number of cells that are not trusted


class _StaircaseLine(NamedTuple):
    """The least-squares line through a part of each staircase."""

    slope: Array
    mean: Array
    greatest_deviation: Array  # how far the values lie from their mean at most


def _fit_line(t: Array, y: Array, usable: Array, present: Array, share: float) -> _StaircaseLine:
    """The line through the usable points in the last `share` of t."""
    start = t[-1] - share * (t[-1] - t[0]) - _START_ROUNDING
    in_range = present & (t >= start)
    weight = jnp.where(in_range & usable, 1.0, 0.0)
    count = weight.sum(axis=0)

    centred = t - (weight * t).sum(axis=0) / (count + TINY)
    mean = (weight * y).sum(axis=0) / (count + TINY)
    slope = (weight * centred * y).sum(axis=0) / (weight * centred**2).sum(axis=0)

    enough = (count >= _LEAST_POINTS) & (count >= _LEAST_USABLE * in_range.sum(axis=0))
    greatest_deviation = (weight * abs(y - mean)).max(axis=0)
    return _StaircaseLine(jnp.where(enough, slope, jnp.nan), mean, greatest_deviation)


@light_kernel
def slope_kernel(t: Array, log10_error: Array, uncertainty: Array) -> Slopes:
    """Measures cells of shape (points, curves) at t = ln N."""
    present = uncertainty != PADDING
    is_trusted = trusted(log10_error, uncertainty)
    usable = is_trusted & (log10_error < 0) & jnp.isfinite(log10_error)
    depth = jnp.where(usable, -log10_error * LN10, 1)
    log_depth = log(depth)

    whole = _fit_line(t[:, None], log_depth, usable, present, SHARE)
    late = _fit_line(t[:, None], log_depth, usable, present, LATE_SHARE)
    return Slopes(
        slope=whole.slope,
        change=late.slope - whole.slope,
        log_depth=whole.mean,
        flat=whole.greatest_deviation < _FLAT,
        left_out=(present & ~is_trusted).sum(axis=0),
    )


def slopes(N: np.ndarray, log10_error: np.ndarray, uncertainty: np.ndarray) -> Slopes:
    """Measures curves of shape (len(N), curves), with N ascending, in batches of one shape."""
    points = padded_length(len(N))
    width = max(1, _BATCH_CELLS // points)
    t = padded(np.log(N), points)

    def as_batch(cells: np.ndarray, fill: float) -> np.ndarray:
        widened = padded(cells.T, width, fill).T
        return padded(widened, points, fill)

    def measure_batch(part: slice) -> Slopes:
        batch_errors = as_batch(log10_error[:, part], np.nan)
        batch_uncertainty = as_batch(uncertainty[:, part], PADDING)
        return slope_kernel(t, batch_errors, batch_uncertainty)

    count = log10_error.shape[1]
    batches = in_parallel(measure_batch, blocks(count, width))
    return joined(batches, count)
