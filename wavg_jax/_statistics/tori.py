"""What the curves of each pair say on tori of one dimension, in the columns of `evidence`."""

from typing import NamedTuple

import jax
import numpy as np
import xarray as xr

from .._weights.theory import decay_constant, zeta
from .curves import lengths_of, pair_blocks
from .evidence import Columns, correction
from .fit import LN10
from .pooling import Estimates, pool
from .staircases import SHARE, Slopes, slopes

# The bootstrap needs this many rotations, and the range this many decades and e-folds of depth.
LEAST_TORI, _LEAST_DECADES, _LEAST_DEPTH = 8, 3.0, 5.0
# The constants of `_bias` come from pools of 512 to 1,024 tori, which show the bias above the
# scatter. `tests/statistics/tori.py` checks them on other rotations.
# The prefactor, a power of N, lowers the slope by up to the sum of these over √(depth in e-folds).
_PREFACTOR_SHIFT, _PREFACTOR_DOUBT = 0.02, 0.135
# A slope that is still settling has this multiple of its last change to go, give or take this one.
_STILL_TO_GO, _DOUBT = 1.5, 0.45
# Curves much deeper than this have settled, and a change in their slope is chance.
_SETTLED_DEPTH = 6000.0
# A change counts as far as it exceeds this share of its own 95% half-width.
_CHANCE_SHARE = 0.35
# With a first correction this large in the middle of the range, the law has not set in.
_GREATEST_CORRECTION = 0.68


def _bias(change: np.ndarray, chance: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, ...]:
    """What to add to the pooled slope, and the doubt about it. It sees only the curves."""
    with np.errstate(all="ignore"):
        clear = change * np.fmax(1 - (_CHANCE_SHARE * chance / change) ** 2, 0)
    clear, shallow = clear / (1 + depth / _SETTLED_DEPTH), depth**-0.5
    return (
        _STILL_TO_GO * clear + _PREFACTOR_SHIFT * shallow,
        _DOUBT * abs(clear) + _PREFACTOR_DOUBT * shallow,
    )


class _Pooled(NamedTuple):
    """Each of shape (pairs,): the pooled fields of `Slopes`, and counts of curves and cells."""

    exponent: np.ndarray
    scatter: np.ndarray
    change: np.ndarray
    change_scatter: np.ndarray
    log_depth: np.ndarray
    used: np.ndarray
    resonant: np.ndarray
    left_out: np.ndarray


def _pool_slopes(curves: Slopes) -> _Pooled:
    """Pools slopes of shape (pairs, tori) over the tori."""
    used = np.isfinite(curves.slope + curves.change) & ~curves.flat
    zero = np.zeros(used.shape)
    # Only the bootstrap knows the scatter. The change is judged apart, since it is noisier.
    slope, change, log_depth = (
        pool(Estimates(np.where(used, x, np.nan), zero, zero, zero, zero))
        for x in (curves.slope, curves.change, curves.log_depth)
    )
    return _Pooled(
        exponent=slope.value,
        scatter=slope.scatter,
        change=change.value,
        change_scatter=change.scatter,
        log_depth=log_depth.value,
        used=used.sum(axis=1),
        resonant=(curves.flat & np.isfinite(curves.slope)).sum(axis=1),
        left_out=curves.left_out.sum(axis=1),
    )


def gather_tori(errors: xr.Dataset) -> Columns:
    N, p, q = lengths_of(errors), np.nan_to_num(errors.p.values), np.nan_to_num(errors.q.values)
    blocks = []
    for pairs, parts in pair_blocks(errors):
        each = [slopes(N, *(x.reshape(len(N), -1) for x in block)) for block in parts]
        count = pairs.stop - pairs.start
        curves = jax.tree.map(lambda *x, n=count: np.hstack([y.reshape(n, -1) for y in x]), *each)
        blocks.append(_pool_slopes(curves))
    pooled = jax.tree.map(lambda *x: np.concatenate(x), *blocks)

    depth, used = np.exp(pooled.log_depth), pooled.used
    start = N[np.searchsorted(N, N[-1] * (N[0] / N[-1]) ** SHARE * (1 - 1e-9))]
    shift, drift = _bias(pooled.change, pooled.change_scatter, depth)
    with np.errstate(all="ignore"):
        # The leading mode owes about half of its depth to the weight.
        rho = correction(p, q, (depth / 2 / decay_constant(p, q)) ** (1 / zeta(p, q)))
    early = (
        (np.log(N[-1] / start) < _LEAST_DECADES * LN10)
        | (depth < _LEAST_DEPTH)
        | (rho > _GREATEST_CORRECTION)
    )
    status = np.select(
        [np.isnan(errors.p.values), p == 0, used < LEAST_TORI, early],
        ["unfitted", "algebraic", "too-few-points", "preasymptotic"],
        "ok",
    )
    fitted, nothing = np.where((p > 0) & (used >= LEAST_TORI), 1, np.nan), np.full(len(p), np.nan)
    untested = (
        "power",
        "rate",
        "typical_delta",
        "log_constant",
        "log_constant_width",
        "delta_exponent",
        "delta_width",
    )
    return dict.fromkeys(untested, nothing) | {
        "exponent": (pooled.exponent + shift) * fitted,
        "scatter": pooled.scatter * fitted,
        "drift": drift * fitted,
        "status": status,
        "start": start * fitted,
        "stop": N[-1] * fitted,
        "longest": np.full(len(p), N[-1]),
        "correction": rho,
        "signals": used,
        "signals_unused": errors.sizes["signal"] - used - pooled.resonant,
        "signals_resonant": pooled.resonant,
        "cells_left_out": pooled.left_out,
        "delta_decades": np.zeros(len(p)),
    }
