"""What the curves of each pair say on tori of one dimension, in the columns of `evidence`."""

import jax
import numpy as np
import xarray as xr

from .._weights.theory import decay_constant, zeta
from .curves import lengths_of, pair_blocks
from .evidence import Columns, correction
from .fit import LN10
from .pooling import Estimates, pool
from .staircases import SHARE, slopes

# The bootstrap needs this many rotations, and the range this many decades and e-folds of depth.
LEAST_TORI, _LEAST_DECADES, _LEAST_DEPTH = 8, 3.0, 5.0
# The slope is biased by the prefactor, a power of N, by about this over the depth in e-folds.
_PREFACTOR = 0.5
# With a first correction this large in the middle of the range, the law has not set in.
_GREATEST_CORRECTION = 0.68


def gather_tori(errors: xr.Dataset) -> Columns:
    N, p, q, found = (
        lengths_of(errors),
        np.nan_to_num(errors.p.values),
        np.nan_to_num(errors.q.values),
        [],
    )
    for pairs, parts in pair_blocks(errors):
        each = [slopes(N, *(x.reshape(len(N), -1) for x in block)) for block in parts]
        count = pairs.stop - pairs.start
        curves = jax.tree.map(lambda *x, n=count: np.hstack([y.reshape(n, -1) for y in x]), *each)
        used = np.isfinite(curves.slope + curves.change) & ~curves.flat
        zero = np.zeros(used.shape)
        # Only the bootstrap knows the scatter. The change is judged apart, since it is noisier.
        slope, later, mean = (
            pool(Estimates(np.where(used, x, np.nan), zero, zero, zero, zero)) for x in curves[:3]
        )
        counts = (
            used.sum(axis=1),
            (curves.flat & np.isfinite(curves.slope)).sum(axis=1),
            curves.left_out.sum(axis=1),
        )
        found.append((slope.value, slope.scatter, later.value, later.scatter, mean.value, *counts))
    exponent, scatter, change, chance, level, used, resonant, left_out = map(
        np.concatenate, zip(*found, strict=True)
    )

    depth, start = (
        np.exp(level),
        N[np.searchsorted(N, N[-1] * (N[0] / N[-1]) ** SHARE * (1 - 1e-9))],
    )
    # As far as the slope clearly changes, the later one is the nearer to the law.
    clear = np.sign(change) * np.maximum(abs(change) - chance, 0)
    exponent, drift = exponent + clear, abs(clear) + _PREFACTOR / depth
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
        "exponent": exponent * fitted,
        "scatter": scatter * fitted,
        "drift": drift * fitted,
        "status": status,
        "start": start * fitted,
        "stop": N[-1] * fitted,
        "longest": np.full(len(p), N[-1]),
        "correction": rho,
        "signals": used,
        "signals_unused": errors.sizes["signal"] - used - resonant,
        "signals_resonant": resonant,
        "cells_left_out": left_out,
        "delta_decades": np.zeros(len(p)),
    }
