"""Pools the fits of one pair's signals into one exponent, by a bootstrap over frequency sets."""

from typing import NamedTuple

import numpy as np

from .fit import GREATEST_DRIFT, Fit, drift_allowance, quantile
from .windows import Measures

_RESAMPLES = 400
# With more signals, a resample takes this many and its spread is scaled (m out of n).
_GREATEST_RESAMPLE = 512


class Pooled(NamedTuple):
    """One pair's exponent ± (scatter + drift), its window, and the signals behind it."""

    exponent: float
    scatter: float
    drift: float
    status: str
    start: float
    stop: float
    signals: int


def pooled_mean(values: np.ndarray, widths: np.ndarray, seed: int) -> tuple[float, float]:
    """A weighted mean of values with 95% half-widths `widths`, and its own half-width.

    That is the larger of what the widths imply and what the bootstrap finds, since a bootstrap of
    a few signals says little. No value weighs more than twice a typical one.
    """
    weights = 1 / (1 + (widths / (np.median(widths) + 1e-300)) ** 2)
    weights /= weights.sum()
    count = len(values)
    width = float(np.linalg.norm(weights * widths))
    if count > 2:
        size = min(count, _GREATEST_RESAMPLE)
        drawn = np.random.default_rng(seed).integers(count, size=(_RESAMPLES, size))
        means = (weights * values)[drawn].sum(axis=1) / weights[drawn].sum(axis=1)
        width = max(width, float(quantile(count - 1) * means.std() * np.sqrt(size / (count - 1))))
    return float(weights @ values), width


def is_fitted(fit: Fit) -> np.ndarray:
    return np.isfinite(fit.exponent)


def pool(fit: Fit, measures: Measures, counted: np.ndarray, seed: int) -> Pooled:
    """Pools the curves marked in `counted`."""
    fitted = counted & is_fitted(fit)
    if 2 * fitted.sum() <= counted.sum():
        names, counts = np.unique(fit.status[counted & ~fitted], return_counts=True)
        status = str(names[counts.argmax()]) if len(names) else "too-few-points"
        return Pooled(np.nan, np.nan, np.nan, status, np.nan, np.nan, int(counted.sum()))

    settled = fitted & (fit.status == "ok")
    early = 2 * settled.sum() <= counted.sum()
    used = fitted if early else settled
    exponent, scatter = pooled_mean(fit.exponent[used], fit.scatter[used], seed)
    # Drift that hides in the scatter of one curve shows in the mean of many.
    earlier = np.zeros((3, len(measures.shift)))
    for i, shift in enumerate(measures.shift):
        if (known := used & (shift > 0)).any():
            change = pooled_mean(
                measures.change[i, known], 2 * measures.change_error[i, known], seed
            )
            earlier[:, i] = *change, shift[known].mean()
    drift = float(drift_allowance(*earlier))
    if early:
        # Fits that are poor alone share a bias, which more of them do not average away.
        scatter = max(scatter, float(np.median(fit.scatter[used])))
    status = "preasymptotic" if early or drift > GREATEST_DRIFT else "ok"
    start, stop = float(np.median(fit.start[used])), float(np.median(fit.stop[used]))
    return Pooled(exponent, scatter, drift, status, start, stop, int(used.sum()))
