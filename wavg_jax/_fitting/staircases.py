"""The slope of ln(−ln E) against ln N, for each curve of a torus.

One curve is a staircase, so only the mean over many rotations has an exponent. Its slope is the
mean of the slopes that are found here. Like the fit, this sees N and the errors, and nothing else.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, blocks, capacity, padded
from .._numerics.elementary import log
from .._numerics.hardware import in_parallel, joined, light_kernel
from .cleaning import trusted
from .regression import TINY

# The slope is measured on this last share of ln N.
SHARE = 2 / 3
# It is measured again on this last share, to see whether it has settled.
LATE_SHARE = 1 / 3
# Curves are padded to at least this many points, so that few shapes are compiled.
_POINTS = 128
# One call of the kernel takes about this many cells.
_BATCH = 2**15
# The uncertainty that marks a cell as padding.
_PADDING = -1.0
# A resonant rotation stays on one step: its depth changes by less than this share.
_FLAT = 1e-6
# A slope needs this many usable points.
_LEAST_POINTS = 3
# It also needs this share of the points of its range to be usable.
_LEAST_USABLE = 0.75


class Slopes(NamedTuple):
    """For each curve: the slope in the range, what it changes by in the later part, the mean of
    ln(−ln E) in the range, whether the curve is flat there, and the number of untrusted cells.
    """

    slope: Array
    change: Array
    log_depth: Array
    flat: Array
    left_out: Array


class _Line(NamedTuple):
    """A least-squares line, and how far the values lie from their mean at most."""

    slope: Array
    mean: Array
    swing: Array


def _fit_line(t: Array, y: Array, usable: Array, present: Array, share: float) -> _Line:
    """The line through the usable points in the last `share` of t."""
    wanted = present & (t >= t[-1] - share * (t[-1] - t[0]) - 1e-9)
    weight = jnp.where(wanted & usable, 1.0, 0.0)
    count = weight.sum(axis=0)
    centred = t - (weight * t).sum(axis=0) / (count + TINY)
    mean = (weight * y).sum(axis=0) / (count + TINY)
    slope = (weight * centred * y).sum(axis=0) / (weight * centred**2).sum(axis=0)
    enough = (count >= _LEAST_POINTS) & (count >= _LEAST_USABLE * wanted.sum(axis=0))
    swing = (weight * abs(y - mean)).max(axis=0)
    return _Line(jnp.where(enough, slope, jnp.nan), mean, swing)


@light_kernel
def slope_kernel(t: Array, log10_error: Array, uncertainty: Array) -> Slopes:
    """For t = ln N, and cells of shape (points, curves). A slope with too few points is NaN."""
    present = uncertainty != _PADDING
    good = trusted(log10_error, uncertainty)
    usable = good & (log10_error < 0) & jnp.isfinite(log10_error)
    depth = jnp.where(usable, -log10_error * np.log(10), 1)
    log_depth = log(depth)
    whole = _fit_line(t[:, None], log_depth, usable, present, SHARE)
    late = _fit_line(t[:, None], log_depth, usable, present, LATE_SHARE)
    return Slopes(
        slope=whole.slope,
        change=late.slope - whole.slope,
        log_depth=whole.mean,
        flat=whole.swing < _FLAT,
        left_out=(present & ~good).sum(axis=0),
    )


def slopes(N: np.ndarray, log10_error: np.ndarray, uncertainty: np.ndarray) -> Slopes:
    """For curves of shape (len(N), curves), with N ascending."""
    points = capacity(len(N), _POINTS, 4)
    width = max(1, _BATCH // points)
    t = padded(np.log(N), points)

    def batch(cells: np.ndarray, fill: float) -> np.ndarray:
        widened = padded(cells.T, width, fill).T
        return padded(widened, points, fill)

    def run(part: slice) -> Slopes:
        values = batch(log10_error[:, part], np.nan)
        return slope_kernel(t, values, batch(uncertainty[:, part], _PADDING))

    count = log10_error.shape[1]
    return joined(in_parallel(run, blocks(count, width)), count)
