"""The estimator for tori: the mean slope of ln(−ln E) against ln N, with nothing added.

The allowance for its bias, `drift`, widens the interval on both sides and sees only the curves.
p and q enter only the first correction, by which `verdicts` withholds a verdict.
"""

from typing import NamedTuple

import numpy as np

from ..._fitting.intervals import quantile
from ..._fitting.staircases import LATE_SHARE, SHARE
from ..._fitting.table.record import CurveFits, CurveStatus
from ..._numerics.constants import LN10
from ..._windows.theory import decay_constant, zeta
from ..evidence import Evidence, SweepExtent, first_correction
from ..pooling import CurveEstimates, pool
from ..windows import SortedWindows

# The bootstrap needs this many rotations.
LEAST_TORI = 8
# The range of the slope must span this many decades of N.
_LEAST_DECADES = 3.0
# In that range, the typical depth −ln E must be at least this.
_LEAST_DEPTH = 5.0
# The power of N that is allowed for as a prefactor of E. It is the usual one of a saddle point.
_PREFACTOR_POWER = 0.5
# The least power of N by which a bias is taken to fade. It keeps the allowance of a flat curve
# finite.
_SLOWEST_FADING = 0.05
# A length that misses the start of the range by this share, through rounding, still belongs to it.
_ROUNDING = 1e-9


class _MeanSlope(NamedTuple):
    """Means over the usable tori, and the number of those `tori`, each of shape (pairs,).

    `scatter` is the 95% half-width of the slope. `change` is how the slope differs in the later
    part of the range, with the standard error `change_error`. `depth` is the typical −ln E.
    """

    slope: np.ndarray
    scatter: np.ndarray
    change: np.ndarray
    change_error: np.ndarray
    depth: np.ndarray
    tori: np.ndarray


def _mean_slope(fits: CurveFits, usable: np.ndarray) -> _MeanSlope:
    """Pools with equal weights, since one staircase has no error bar of its own."""
    usable_tori = usable.sum(axis=1)
    slope, change, log_depth = (
        pool(CurveEstimates(np.where(usable, values, np.nan)))
        for values in (fits.exponent, fits.change, fits.log_depth)
    )
    return _MeanSlope(
        slope=slope.value,
        scatter=slope.scatter,
        change=change.value,
        change_error=change.scatter / quantile(np.maximum(usable_tori - 1, 1)),
        depth=np.exp(log_depth.value),
        tori=usable_tori,
    )


def _prefactor_allowance(mean: _MeanSlope, N: np.ndarray) -> np.ndarray:
    """What a prefactor N^b of E may do to the slope z.

    It adds b·ln N / depth to ln(−ln E). Since the depth grows like N^z, that term has a slope of
    about b·z·ln N / depth, which is taken in the middle of the range.
    """
    middle = np.log(N[-1]) - SHARE / 2 * np.log(N[-1] / N[0])
    return _PREFACTOR_POWER * abs(mean.slope) * middle / mean.depth


def _settling_allowance(mean: _MeanSlope, N: np.ndarray) -> np.ndarray:
    """How far a slope that still changes may have to go.

    A bias that fades like 1/depth, or N^−z, loses the share 1 − e^(−z·lag) of itself between the
    middle of the range and the middle of its later part. That loss is the change that is seen.
    """
    lag = (SHARE - LATE_SHARE) / 2 * np.log(N[-1] / N[0])
    share_seen = -np.expm1(-np.maximum(mean.slope, _SLOWEST_FADING) * lag)
    # On average, chance adds its variance to the square of the change.
    change = np.sqrt(np.maximum(mean.change**2 - mean.change_error**2, 0))
    return change / share_seen


def _leading_mode_correction(windows: SortedWindows, depth: np.ndarray) -> np.ndarray:
    """The first correction of the leading mode, which owes about half its depth to the weight."""
    p = windows.p
    q = windows.q
    xi = (depth / 2 / decay_constant(p, q)) ** (1 / zeta(p, q))
    return first_correction(p, q, xi)


def _range_start(N: np.ndarray) -> float:
    """The first length of the range on which every slope was measured."""
    boundary = N[-1] * (N[0] / N[-1]) ** SHARE
    return N[np.searchsorted(N, boundary * (1 - _ROUNDING))]


def _pooled_status(mean: _MeanSlope, windows: SortedWindows, N: np.ndarray) -> np.ndarray:
    long_enough = np.log(N[-1] / _range_start(N)) >= _LEAST_DECADES * LN10
    deep_enough = mean.depth >= _LEAST_DEPTH
    # The first condition that holds gives the status.
    conditions = {
        "unfitted": windows.is_rival,
        "algebraic": windows.is_plain,
        "too-few-points": mean.tori == 0,
        "staircase": mean.tori < LEAST_TORI,
        "ok": long_enough & deep_enough,
    }
    return np.select(list(conditions.values()), list(conditions), "preasymptotic")


def pool_slopes(fits: CurveFits, windows: SortedWindows, sweep: SweepExtent) -> Evidence:
    """The evidence of each window, from the fits of tori of one dimension.

    Too few tori for a bootstrap give their mean slope, with no interval.
    """
    N = sweep.lengths
    pairs, tori = fits.status.shape
    mean = _mean_slope(fits, (fits.status == CurveStatus.STAIRCASE) & ~sweep.resonant)
    resonant = ((fits.status == CurveStatus.FLAT) | sweep.resonant).sum(axis=1)
    # A window that is no pair, or has no usable curve, gets NaN here and a status that says why.
    with np.errstate(all="ignore"):
        drift = _prefactor_allowance(mean, N) + _settling_allowance(mean, N)
        correction = _leading_mode_correction(windows, mean.depth)

    has_exponent = windows.is_pair & (mean.tori > 0)
    has_interval = windows.is_pair & (mean.tori >= LEAST_TORI)
    return Evidence.unknown(pairs)._replace(
        exponent=np.where(has_exponent, mean.slope, np.nan),
        scatter=np.where(has_interval, mean.scatter, np.nan),
        drift=np.where(has_interval, drift, np.nan),
        status=_pooled_status(mean, windows, N),
        start=np.where(has_exponent, _range_start(N), np.nan),
        stop=np.where(has_exponent, N[-1], np.nan),
        correction=correction,
        signals=mean.tori,
        signals_unused=tori - mean.tori - resonant,
        signals_resonant=resonant,
        cells_left_out=fits.cells_left_out.sum(axis=1),
        delta_decades=np.zeros(pairs),
        crossover_bias=np.zeros(pairs),
    )
