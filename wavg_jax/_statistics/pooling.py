"""Pools the fits of one pair's signals into one exponent, by a bootstrap over frequency sets."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .fit import GREATEST_DRIFT, drift_allowance, quantile

_RESAMPLES = 400
# With more signals, a resample takes this many and its spread is scaled (m out of n).
_GREATEST_RESAMPLE = 512


class Pooled(NamedTuple):
    """One pair's exponent ± (scatter + drift), its window, and which signals are behind it."""

    exponent: float
    scatter: float
    drift: float
    status: str
    start: float
    stop: float
    used: np.ndarray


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


def pooled_drift(
    change: np.ndarray, width: np.ndarray, shift: np.ndarray, used: np.ndarray, seed: int
) -> float:
    """The drift of the mean of many curves, which may hide in the scatter of each.

    Axis 0 runs over the earlier windows; `width` is the 95% half-width of each change.
    """
    earlier = np.zeros((3, len(shift)))
    for i in range(len(shift)):
        if (known := used & (shift[i] > 0)).any():
            mean = pooled_mean(change[i, known], width[i, known], seed)
            earlier[:, i] = *mean, shift[i, known].mean()
    return float(drift_allowance(*earlier))


def pool(curves: Mapping[str, np.ndarray], counted: np.ndarray, seed: int) -> Pooled:
    """Pools the curves marked in `counted`, given the fields of their `Fit` and `Measures`."""
    statuses = curves["status"]
    fitted = counted & np.isfinite(curves["exponent"])
    if 2 * fitted.sum() <= counted.sum():
        names, counts = np.unique(statuses[counted & ~fitted], return_counts=True)
        status = str(names[counts.argmax()]) if len(names) else "too-few-points"
        return Pooled(np.nan, np.nan, np.nan, status, np.nan, np.nan, np.zeros_like(counted))

    settled = fitted & (statuses == "ok")
    early = 2 * settled.sum() <= counted.sum()
    used = fitted if early else settled
    exponent, scatter = pooled_mean(curves["exponent"][used], curves["scatter"][used], seed)
    drift = pooled_drift(curves["change"], 2 * curves["change_error"], curves["shift"], used, seed)
    if early:
        # Fits that are poor alone share a bias, which more of them do not average away.
        scatter = max(scatter, float(np.median(curves["scatter"][used])))
    status = "preasymptotic" if early or drift > GREATEST_DRIFT else "ok"
    start, stop = (float(np.median(curves[name][used])) for name in ("start", "stop"))
    return Pooled(exponent, scatter, drift, status, start, stop, used)
