"""What a weak, slow mode may do to a fitted exponent.

The slowest mode decides the error in the end. If it is weak, stronger modes lead at first, and a
curve that is crossing from one to the other can show any exponent, so cleanly that no fit can tell.
The other modes lift the curve by at most the logarithm of the ratio of the amplitudes. That moves
the exponent by about its share of the depth. This allowance only withholds verdicts.
"""

import numpy as np

from ..._fitting.estimators import CurveFits
from ..._numerics.constants import LN10
from ..evidence import DECADES, SweepExtent, WindowEnds
from ..pooling import CurveEstimates, pool

# Misses of up to this many times the share have been seen, on signals whose exponent is known.
_SHARES = 2
# A fit leaves out the first e-folds of a curve. After a crossover, those of the weak mode remain.
_ONSET = 6


def _allowance(
    windows: WindowEnds,
    delta: np.ndarray,
    sweep: SweepExtent,
    start: np.ndarray,
    stop: np.ndarray,
) -> np.ndarray:
    """For each curve that was fitted from `start` to `stop`, of shape (pairs, signals)."""

    def depth(distance: np.ndarray, length: np.ndarray) -> np.ndarray:
        return windows.column().rough_depth(2 * np.pi * distance * length)

    lift = LN10 * sweep.weakness
    at_start = depth(delta, start)
    is_over = (at_start > _ONSET) & (depth(sweep.strong_distance, start) > at_start + lift)
    allowance = np.minimum(_SHARES * lift / depth(delta, stop), 1)
    return np.where(is_over | (lift == 0), 0, allowance)


def weak_mode_bias(
    fits: CurveFits, used: np.ndarray, windows: WindowEnds, delta: np.ndarray, sweep: SweepExtent
) -> tuple[np.ndarray, np.ndarray]:
    """The allowance of each pair, and what it would be if the sweep ended at each decade.

    `delta` is the distance of each signal's slowest mode.
    """
    by_decade = np.zeros((len(used), DECADES))
    if not sweep.weakness.any():
        return np.zeros(len(used)), by_decade
    # A window that is no pair, and a curve without a fit, give NaN or inf here.
    with np.errstate(all="ignore"):
        each = _allowance(windows, delta, sweep, fits.start, fits.stop)
        for decade in range(DECADES):
            # A longer sweep may be fitted whole.
            later = _allowance(windows, delta, sweep, sweep.lengths[0], np.array(10.0**decade))
            by_decade[:, decade] = np.nan_to_num(later).mean(axis=1)
    # The curves have the weights with which their exponents are pooled.
    pooled = pool(CurveEstimates(np.where(used, each, np.nan), fits.scatter, bias=fits.bias))
    return np.nan_to_num(pooled.value), by_decade
