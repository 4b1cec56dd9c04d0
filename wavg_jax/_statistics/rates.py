"""The rate in ln E = a + b·ln N − rate·N^z, with z held fixed, and what it says about δ.

If the error is a function of δN, then rate = c·(2πδ)^z. So each signal measures the constant c,
and signals with different δ together measure the power of δ.
"""

from collections.abc import Mapping

import numpy as np

from .fit import LN10, quantile
from .pooling import pooled_drift, pooled_mean
from .ranges import LEAST_POINTS, Measures
from .regression import make_line


def _log_rate(
    t: np.ndarray, y: np.ndarray, window: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """ln(rate) and its 95% half-width, for arrays of (points, curves); NaN if there is none."""
    line = make_line(t, window.astype(float))
    end = np.where(window, t, t[0]).max(axis=0)
    basis, flat = line.remove(np.exp(z * np.minimum(t - end, 0))), line.remove(y)
    norm = line.dot(basis, basis)
    size = -line.dot(basis, flat) / norm
    residuals = flat + size * basis
    error = np.sqrt(line.dot(residuals, residuals) / (line.count - 3) / norm) / size
    known = (line.count > LEAST_POINTS - 1.5) & (size > 0)
    width = quantile(line.count.round() - 3) * error + 1e-13
    return np.where(known, np.log(size) - z * end, np.nan), width


def held_rates(
    N: np.ndarray, log10_error: np.ndarray, m: Measures, z: np.ndarray
) -> dict[str, np.ndarray]:
    """The rates of curves of shape (curves, len(N)), in the windows that the free fit chose."""
    t, kept = np.log(N)[:, None], m.kept[: len(N)]
    y = np.where(kept, LN10 * log10_error.T, 0)
    first, last = (t[np.minimum(index, len(N) - 1), 0] for index in (m.first, m.last))
    back = m.shift[-1]
    with np.errstate(all="ignore"):
        rate, width = _log_rate(t, y, kept & (t >= first), z)
        earlier, vague = _log_rate(t, y, kept & (t >= first - back) & (t <= last - back + 1e-9), z)
    return {
        "log_rate": rate,
        "log_rate_width": width,
        "rate_change": (rate - earlier)[None],
        "rate_change_width": np.hypot(width, vague)[None],
        "rate_shift": np.where(np.isfinite(rate - earlier), back, 0)[None],
    }


def constant(
    curves: Mapping[str, np.ndarray], used: np.ndarray, delta: np.ndarray, z: float, seed: int
) -> tuple[float, float]:
    """ln c and its half-width, scatter and drift together."""
    used = used & np.isfinite(curves["log_rate"])
    if not used.any():
        return np.nan, np.nan
    each = curves["log_rate"][used] - z * np.log(2 * np.pi * delta[used])
    mean, scatter = pooled_mean(each, curves["log_rate_width"][used], seed)
    changes = curves["rate_change"], curves["rate_change_width"], curves["rate_shift"]
    return mean, scatter + pooled_drift(*changes, used, seed)


def delta_power(
    curves: Mapping[str, np.ndarray], used: np.ndarray, delta: np.ndarray
) -> tuple[float, float, float]:
    """The slope of ln(rate) against ln δ, its 95% half-width, and the decades that δ spans."""
    used = used & np.isfinite(curves["log_rate"])
    x, y, widths = np.log(delta[used]), curves["log_rate"][used], curves["log_rate_width"][used]
    decades = float(np.ptp(x)) / LN10 if len(x) else 0.0
    if len(x) < 3 or decades < 0.1:
        return np.nan, np.nan, decades
    line = make_line(x, 1 / (1 + (widths / np.median(widths)) ** 2))
    pull = line.weights * line.t / line.spread
    observed = quantile(len(x) - 2) * np.linalg.norm(pull * line.remove(y))
    width = max(observed * np.sqrt(len(x) / (len(x) - 2)), np.linalg.norm(pull * widths))
    return float(line.slope(y)), float(width), decades
