"""`fit_exponent`: the exponent of ln E ≈ −rate·N^exponent, from N and the errors alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .._numerics.arrays import blocks, padded
from .._numerics.checks import check_numbers, shown
from .._numerics.hardware import in_parallel
from .ranges import LEAST_POINTS, Measures, fit_kernel

LN10 = float(np.log(10))
# The bias of a window is taken to fade at least like N^−0.08. What is left of it is then at most
# the change since an earlier window, over expm1(0.08·shift).
_SLOWEST_FADE = 0.08
# A window is too early if the drift alone leaves the exponent this uncertain, or drift and scatter
# together the second figure, or if it spans less than a decade.
GREATEST_DRIFT = 0.02
_GREATEST_HALF_WIDTH = 0.1
# No weight of compact support keeps an exponent of 1.
_EXPONENTIAL = 0.995
# Below this a stretched exponential cannot be told from a power.
_ALGEBRAIC = 0.02
# Points × curves in one call of the kernel. A handful of curves get a 32nd of it.
_BLOCK = 2**16


@dataclass(frozen=True)
class Fit:
    """ln E ≈ −rate·N^exponent, for each curve. Every field is an array over the leading axes.

    `low` and `high` bound a 95% interval, whose half-width is `scatter` + `drift`. `status` is
    "ok"; "preasymptotic", where the numbers describe this window only; or "algebraic", "no-decay"
    or "too-few-points", where they are NaN. The window runs from N = `start` to `stop` and holds
    `points` points; `floor` tells that a flat tail was cut off. `power` is the b of E ∝ N^b for an
    algebraic curve.
    """

    exponent: np.ndarray
    low: np.ndarray
    high: np.ndarray
    rate: np.ndarray
    status: np.ndarray
    scatter: np.ndarray
    drift: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    points: np.ndarray
    floor: np.ndarray
    power: np.ndarray


def quantile(freedom: Any, level: float = 0.05) -> np.ndarray:
    """Student's two-sided quantile, computed once for each distinct number of degrees."""
    distinct, inverse = np.unique(np.maximum(freedom, 1), return_inverse=True)
    return stdtrit(distinct, 1 - level / 2)[inverse].reshape(np.shape(freedom))


def drift_allowance(change: np.ndarray, chance: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The bias that the changes since earlier windows (axis 0) leave room for.

    `chance` is how large a change scatter alone could make; a shift of 0 marks a missing window.
    """
    excess = np.sqrt(np.maximum(change**2 - chance**2, 0))
    fade = np.expm1(_SLOWEST_FADE * np.where(shift > 0, shift, np.inf))
    return np.nan_to_num(excess / fade).max(axis=0)


def measure(N: np.ndarray, log10_error: np.ndarray) -> Measures:
    """Runs the kernel on curves of shape (curves, len(N)), with N ascending."""
    size = max(32, -(-len(N) // 32) * 32 if len(N) <= 128 else 1 << (len(N) - 1).bit_length())
    batch = max(1, _BLOCK // size // (32 if len(log10_error) * size <= _BLOCK // 32 else 1))
    t = padded(np.log(N), size)

    def run(part: slice) -> Measures:
        y = np.full((size, batch), np.nan)
        y[: len(N), : part.stop - part.start] = LN10 * log10_error[part].T
        return fit_kernel(t, y)

    columns = zip(*in_parallel(run, blocks(len(log10_error), batch)), strict=True)
    return Measures(*(np.concatenate(c, axis=-1)[..., : len(log10_error)] for c in columns))


def interpret(N: np.ndarray, m: Measures) -> Fit:
    """Turns the kernel's measures into intervals and a status."""
    start, stop = N[np.minimum(m.first, len(N) - 1)], N[np.minimum(m.last, len(N) - 1)]
    decades = np.log10(stop / start)
    t95 = quantile(m.points - 4)
    scatter = t95 * m.error
    drift = drift_allowance(m.change, 1.25 * t95 * m.change_error, m.shift)

    bends = (m.bend_score < -quantile(m.points - 4, 5e-4)) & (m.z > _ALGEBRAIC) & (m.slope < 0)
    falls = (m.slope_score < -quantile(m.points - 2, 5e-3)) & (m.slope < -0.02)
    # A steep, straight stretch that is also short may belong to any law.
    undecided = ~bends & falls & (decades < 1.5) & (m.slope < -3)
    early = (m.z >= _EXPONENTIAL) | (drift > GREATEST_DRIFT) | undecided
    early |= (scatter + drift > _GREATEST_HALF_WIDTH) | (np.log10(stop / N[0]) < 1)
    status = np.select(
        [(m.points < LEAST_POINTS) | (decades <= 0), (bends | undecided) & early, bends, falls],
        ["too-few-points", "preasymptotic", "ok", "algebraic"],
        "no-decay",
    )

    # Where four parameters are too many for the data, the slope of ln(−ln E) says more.
    vague: Any = (undecided | (scatter > _GREATEST_HALF_WIDTH)) & (m.loglog_z > 0)
    exponent = np.asarray(np.where(vague, m.loglog_z, m.z), float)
    scatter = scatter + abs(exponent - m.z)
    fitted = (status == "ok") | (status == "preasymptotic")
    exponent, scatter, drift = (np.where(fitted, x, np.nan) for x in (exponent, scatter, drift))
    rate = np.exp(np.where(fitted, np.where(vague, m.loglog_log_rate, m.log_rate), np.nan))
    start, stop = (np.where(m.points > 0, x, np.nan) for x in (start, stop))
    low, high = np.maximum(exponent - scatter - drift, 0), exponent + scatter + drift
    power = np.where(status == "algebraic", m.slope, np.nan)
    return Fit(
        exponent, low, high, rate, status, scatter, drift, start, stop, m.points, m.floor, power
    )


def fit_exponent(N: Any, log10_error: Any) -> Fit:
    """Fits ln E = a + b·ln N − rate·N^exponent to each curve; the last axis of the errors is N.

    N may be in any order. Points that are NaN or infinite, deep dips, a rounding floor and an early
    transient are left out. The interval assumes that the exponent settles; a curve that is still
    bending can only be described, and is marked "preasymptotic" where that shows.

    >>> N = np.geomspace(1e2, 1e8, 40)
    >>> fit = fit_exponent(N, np.log10(abs(np.cos(N))) - 0.3 * N**0.6)
    >>> round(float(fit.exponent), 3), str(fit.status)
    (0.6, 'ok')
    """
    N = check_numbers("N", N)
    if N.ndim != 1 or not N.size or N.min() <= 0:
        raise ValueError(f"N must be a non-empty sequence of positive numbers, got {shown(N)}")
    y = np.asanyarray(log10_error)
    if y.dtype.kind not in "iuf":
        raise TypeError(f"log10_error must hold real numbers, got {shown(log10_error)}")
    if y.shape[-1:] != N.shape or not y.size:
        raise ValueError(
            f"log10_error must hold curves whose last axis has the length of N, {len(N)}, got "
            f"shape {y.shape}; for a result of `errors`, use .transpose(..., 'N')"
        )
    order = np.argsort(N, kind="stable")
    curves = np.ma.filled(y.astype(float, copy=False), np.nan).reshape(-1, len(N)).take(order, 1)
    fit = interpret(N[order], measure(N[order], curves))
    return Fit(**{name: x.reshape(y.shape[:-1])[()] for name, x in vars(fit).items()})
