"""The exponent of tori. One curve is a staircase, so only the pool of many rotations has one.

It is the slope of the mean of ln(−ln E) against ln N, which is the mean of the curves' slopes. Like
the fit, this sees N and the errors, and nothing else.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, blocks, capacity, padded
from .._numerics.elementary import log
from .._numerics.hardware import in_parallel, joined, light_kernel
from .cleaning import trusted
from .regression import TINY

# The range is this share of ln N, and the slope is checked on the second share.
SHARE, _LATE_SHARE = 2 / 3, 1 / 3
_POINTS, _BATCH = 128, 2**15
# A resonant rotation stays on one step: its depth changes by less than this share.
_FLAT = 1e-6


class Slopes(NamedTuple):
    """The slope in the range, what it changes by in the later part, the mean of ln(−ln E) in the
    range, whether the curve is flat there, and its untrusted cells.
    """

    slope: Array
    change: Array
    log_depth: Array
    flat: Array
    left_out: Array


@light_kernel
def slope_kernel(t: Array, log10_error: Array, uncertainty: Array) -> Slopes:
    """For arrays of (points, curves). A slope is NaN unless most points of its range are usable."""
    good = trusted(log10_error, uncertainty)
    usable = good & (log10_error < 0) & jnp.isfinite(log10_error)
    y, t = jnp.where(usable, log(jnp.where(usable, -log10_error, 1) * np.log(10)), 0), t[:, None]

    def line(share: float) -> tuple[Array, Array, Array]:
        wanted = (t >= t[-1] - share * (t[-1] - t[0]) - 1e-9) & ~(uncertainty < 0)
        weight = 1.0 * (wanted & usable)
        count = weight.sum(axis=0)
        s = t - (weight * t).sum(axis=0) / (count + TINY)
        mean = (weight * y).sum(axis=0) / (count + TINY)
        slope = (weight * s * y).sum(axis=0) / (weight * s * s).sum(axis=0)
        enough = (count >= 3) & (4 * count >= 3 * wanted.sum(axis=0))
        return jnp.where(enough, slope, jnp.nan), mean, (weight * abs(y - mean)).max(axis=0)

    (slope, mean, swing), late = line(SHARE), line(_LATE_SHARE)[0]
    return Slopes(
        slope, late - slope, mean, swing < _FLAT, (~good & ~(uncertainty < 0)).sum(axis=0)
    )


def slopes(N: np.ndarray, log10_error: np.ndarray, uncertainty: np.ndarray) -> Slopes:
    """For curves of shape (len(N), curves), with N ascending."""
    size = capacity(len(N), _POINTS, 4)
    width, t = max(1, _BATCH // size), padded(np.log(N), size)

    def run(part: slice) -> Slopes:
        given = ((log10_error, np.nan), (uncertainty, -1.0))
        return slope_kernel(
            t, *(padded(padded(x[:, part].T, width, fill).T, size, fill) for x, fill in given)
        )

    count = log10_error.shape[1]
    return joined(in_parallel(run, blocks(count, width)), count)
