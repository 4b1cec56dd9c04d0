"""What the curves of each pair say on tori of one dimension, in the columns of `evidence`.

The exponent is the pooled slope of ln(−ln E) against ln N, with nothing added. The allowance for
its bias, `drift`, widens the interval on both sides and sees only the curves. p and q enter only
the first correction, by which `verdicts` withholds a verdict.
"""

from collections.abc import Iterable
from typing import NamedTuple

import jax
import numpy as np
import xarray as xr

from .._fitting.curves import Block, lengths_of, pair_blocks
from .._fitting.fit import LN10, quantile
from .._fitting.staircases import LATE_SHARE, SHARE, Slopes, slopes
from .._windows.theory import decay_constant, zeta
from .evidence import Columns, correction
from .pooling import Estimates, Pooled, pool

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
# The columns of `evidence` that only a finite sum has.
_UNTESTED = (
    "power",
    "rate",
    "typical_delta",
    "log_constant",
    "log_constant_width",
    "delta_exponent",
    "delta_width",
)


class _PooledSlopes(NamedTuple):
    """The means of `Slopes` over the tori, and counts of curves and cells, each of shape (pairs,).

    `scatter` is the 95% half-width of the slope, and `change_error` the standard error of `change`.
    """

    slope: np.ndarray
    scatter: np.ndarray
    change: np.ndarray
    change_error: np.ndarray
    depth: np.ndarray
    used: np.ndarray
    resonant: np.ndarray
    left_out: np.ndarray


def _block_slopes(N: np.ndarray, parts: Iterable[Block]) -> Slopes:
    """The slopes of one block of pairs, of shape (pairs, tori)."""

    def of_part(block: Block) -> Slopes:
        values = block.log10_error.reshape(len(N), -1)
        uncertainty = block.uncertainty.reshape(len(N), -1)
        found = slopes(N, values, uncertainty)
        return Slopes(*(field.reshape(block.log10_error.shape[1:]) for field in found))

    return jax.tree.map(lambda *fields: np.hstack(fields), *map(of_part, parts))


def _pool_slopes(curves: Slopes) -> _PooledSlopes:
    """Pools slopes of shape (pairs, tori) over the tori, with equal weights."""
    used = np.isfinite(curves.slope) & np.isfinite(curves.change) & ~curves.flat
    count = used.sum(axis=1)
    # One staircase has no error bar of its own, so only the bootstrap knows the scatter.
    zero = np.zeros(used.shape)

    def mean(values: np.ndarray) -> Pooled:
        kept = np.where(used, values, np.nan)
        return pool(Estimates(value=kept, scatter=zero, change=zero, bias=zero, x=zero))

    slope = mean(curves.slope)
    change = mean(curves.change)
    return _PooledSlopes(
        slope=slope.value,
        scatter=slope.scatter,
        change=change.value,
        change_error=change.scatter / quantile(np.maximum(count - 1, 1)),
        depth=np.exp(mean(curves.log_depth).value),
        used=count,
        resonant=(curves.flat & np.isfinite(curves.slope)).sum(axis=1),
        left_out=curves.left_out.sum(axis=1),
    )


def _prefactor_allowance(pooled: _PooledSlopes, N: np.ndarray) -> np.ndarray:
    """What a prefactor N^b of E may do to the slope z.

    It adds b·ln N / depth to ln(−ln E). Since the depth grows like N^z, that term has a slope of
    about b·z·ln N / depth, which is taken in the middle of the range.
    """
    middle = np.log(N[-1]) - SHARE / 2 * np.log(N[-1] / N[0])
    return _PREFACTOR_POWER * abs(pooled.slope) * middle / pooled.depth


def _settling_allowance(pooled: _PooledSlopes, N: np.ndarray) -> np.ndarray:
    """How far a slope that still changes may have to go.

    A bias that fades like 1/depth, or N^−z, loses the share 1 − e^(−z·lag) of itself between the
    middle of the range and the middle of its later part. That loss is the change that is seen.
    """
    lag = (SHARE - LATE_SHARE) / 2 * np.log(N[-1] / N[0])
    share_seen = -np.expm1(-np.maximum(pooled.slope, _SLOWEST_FADING) * lag)
    # On average, chance adds its variance to the square of the change.
    change = np.sqrt(np.maximum(pooled.change**2 - pooled.change_error**2, 0))
    return change / share_seen


def _first_correction(p: np.ndarray, q: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """The first correction of the leading mode, which owes about half its depth to the weight."""
    xi = (depth / 2 / decay_constant(p, q)) ** (1 / zeta(p, q))
    return correction(p, q, xi)


def gather_tori(errors: xr.Dataset) -> Columns:
    """One row for each pair, from the errors of tori of one dimension."""
    N = lengths_of(errors)
    rival = np.isnan(errors.p.values)
    p = np.nan_to_num(errors.p.values)
    q = np.nan_to_num(errors.q.values)
    blocks = [_pool_slopes(_block_slopes(N, parts)) for _, parts in pair_blocks(errors)]
    pooled = jax.tree.map(lambda *fields: np.concatenate(fields), *blocks)

    # A window that is no pair, or has no usable curve, gets NaN here and a status that says why.
    with np.errstate(all="ignore"):
        drift = _prefactor_allowance(pooled, N) + _settling_allowance(pooled, N)
        first_correction = _first_correction(p, q, pooled.depth)

    start = N[np.searchsorted(N, N[-1] * (N[0] / N[-1]) ** SHARE * (1 - 1e-9))]
    long_enough = np.log(N[-1] / start) >= _LEAST_DECADES * LN10
    deep_enough = pooled.depth >= _LEAST_DEPTH
    status = np.select(
        [rival, p == 0, pooled.used < LEAST_TORI, long_enough & deep_enough],
        ["unfitted", "algebraic", "too-few-points", "ok"],
        "preasymptotic",
    )
    fitted = (p > 0) & (pooled.used >= LEAST_TORI)
    return dict.fromkeys(_UNTESTED, np.full(len(p), np.nan)) | {
        "exponent": np.where(fitted, pooled.slope, np.nan),
        "scatter": np.where(fitted, pooled.scatter, np.nan),
        "drift": np.where(fitted, drift, np.nan),
        "status": status,
        "start": np.where(fitted, start, np.nan),
        "stop": np.where(fitted, N[-1], np.nan),
        "longest": np.full(len(p), N[-1]),
        "correction": first_correction,
        "signals": pooled.used,
        "signals_unused": errors.sizes["signal"] - pooled.used - pooled.resonant,
        "signals_resonant": pooled.resonant,
        "cells_left_out": pooled.left_out,
        "delta_decades": np.zeros(len(p)),
    }
