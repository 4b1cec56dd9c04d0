"""`fit_exponent`: the exponent of ln E ≈ −rate·N^exponent, from N and the errors alone."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._numerics.checks import check_numbers, has_masked, shown
from .batches import Measures, measure
from .ranges import FAINT, SHALLOW
from .regression import TERMS, powers

LN10 = float(np.log(10))
# The model has four parameters, and the scatter needs a few points more.
LEAST_POINTS = 6
# A trend in the local exponent is taken to fade at least like N^−0.08, so what is still to come
# is at most the trend over this. For a pair it fades like N^(−1/(r+1)).
_SLOWEST_FADE = 0.08
# A range is too early if the drift alone leaves the exponent this uncertain, or drift and scatter
# together the second figure, or if the curve spans less than a decade.
GREATEST_DRIFT = 0.02
_GREATEST_HALF_WIDTH = 0.1
# A second term that grows with N, and ends at this share of the first, is no correction yet.
_SECOND_GROWS, _GREATEST_SECOND = 0.6, 0.6
# Where the second term is faint, only this share of the doubt about it is counted.
_FAINT_SHARE = 0.1
# No weight of compact support keeps an exponent of 1.
_EXPONENTIAL = 0.995
# Below this exponent a stretched exponential cannot be told from a power; below this slope, a
# power from no decay.
_ALGEBRAIC = 0.02
# Two-sided levels at which a curve is found to bend, to fall, and to have a trend in its exponent.
_BEND_LEVEL, _FALL_LEVEL, _TREND_LEVEL = 5e-4, 5e-3, 2e-3
# A curve steeper than 1/N^1.5 is algebraic only if it is known to bend by less than this share of
# its slope. The slowest stretched exponentials of interest bend by about as much.
_STEEP, _LEAST_BEND = -1.5, 0.15


class _Drawable:
    """Keeps the fitted curves apart from the fields, which are all arrays of one shape."""

    __slots__ = ("_series",)
    _series: "_Series"

    def __setstate__(self, state: Any) -> None:
        for part in state if isinstance(state, tuple) else (state,):
            for name, value in part.items():
                object.__setattr__(self, name, value)


class _Series(NamedTuple):
    """ln E = linear·(1, s, e^{powers(z)·s}), where s = ln N − end."""

    z: np.ndarray
    end: np.ndarray
    linear: np.ndarray


@dataclass(frozen=True)
class Fit(_Drawable):
    """ln E ≈ −rate·N^exponent, for each curve. Every field is an array over the leading axes.

    `low` and `high` bound a 95% interval, whose half-width is `scatter` + `drift`. `status` is
    "ok"; "preasymptotic", where the numbers describe this range only; or "algebraic", "no-decay"
    or "too-few-points", where they are NaN. The range runs from N = `start` to `stop` and holds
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

    def log10_error(self, N: Any) -> np.ndarray:
        """The fitted curve at any N, after the leading axes; NaN if the curve has no fit.

        It runs through the oscillation, and holds from `start` to `stop`.
        """
        N = check_numbers("N", N)
        if (N <= 0).any():
            raise ValueError(f"N must be positive, got {shown(N)}")
        if not hasattr(self, "_series"):
            raise ValueError("only a Fit as `fit_exponent` returns it knows its curve")
        z, end, linear = self._series
        s = np.log(N).ravel() - end[:, None]
        total = linear[:, :1] + linear[:, 1:2] * s
        with np.errstate(over="ignore", invalid="ignore"):
            for c, power in zip(linear[:, 2:].T, powers(z).T, strict=True):
                total += np.where(c[:, None] == 0, 0, c[:, None] * np.exp(power[:, None] * s))
        return (total / LN10).reshape(np.shape(self.status) + N.shape)[()]


def quantile(freedom: Any, level: float = 0.05) -> np.ndarray:
    """Student's two-sided quantile, computed once for each distinct number of degrees."""
    distinct, inverse = np.unique(np.maximum(freedom, 1), return_inverse=True)
    return stdtrit(distinct, 1 - level / 2)[inverse].reshape(np.shape(freedom))


def checked(m: Measures) -> tuple[np.ndarray, np.ndarray]:
    """The 95% scatter of z and its change, each as far as one more term is to be expected."""
    model, t = m.model, quantile(m.model.freedom)
    expected = np.interp(model.z, (FAINT, SHALLOW), (_FAINT_SHARE, 1))
    later = np.maximum(model.change_error, model.error)
    chance = t * np.sqrt(later**2 - model.error**2)
    clear = np.sign(model.change) * np.maximum(abs(model.change) - chance, 0)
    scatter = t * (model.error + expected * (later - model.error))
    return scatter, clear + expected * (model.change - clear)


def other_bias(m: Measures) -> np.ndarray:
    """What a clear trend in the local exponent leaves room for, and the square of the last step,
    on the scale of z and of the spacing of the powers.
    """
    z, step = m.model.z, m.model.z - m.model.origin.z
    unfinished = step**2 / np.maximum(z * abs(1 - z), abs(step) + 1e-300)
    chance = quantile(m.model.freedom - 1, _TREND_LEVEL) * m.model.trend_error
    return np.nan_to_num(np.maximum(abs(m.model.trend) - chance, 0)) / _SLOWEST_FADE + unfinished


def interpret(N: np.ndarray, m: Measures) -> Fit:
    """Turns the kernels' measures into intervals and a status."""
    model, shape = m.model, m.shape
    ends = np.minimum(
        np.searchsorted(np.log(N), np.stack([shape.start, shape.stop]) - 1e-12), len(N) - 1
    )
    start, stop = N[ends]
    scatter, change = checked(m)
    unsettled = abs(change) + other_bias(m)
    # A curve that follows another expansion is approached like 1/K, not geometrically.
    drift = unsettled + 2 * model.terms * abs(model.last_change)

    bends = shape.bend < -quantile(model.points - 4, _BEND_LEVEL) * shape.bend_error
    bends &= (model.z > _ALGEBRAIC) & (shape.slope < 0) & (model.linear[:, 2] < 0)
    falls = shape.slope < -quantile(model.points - 2, _FALL_LEVEL) * shape.slope_error
    falls &= shape.slope < -_ALGEBRAIC
    most_bend = shape.bend - quantile(model.points - 3, 0.1) * shape.bend_error
    undecided = ~bends & falls & (shape.slope < _STEEP) & (most_bend < _LEAST_BEND * shape.slope)
    early = (model.z >= _EXPONENTIAL) | ~(unsettled <= GREATEST_DRIFT) | undecided
    early |= ~(scatter + unsettled <= _GREATEST_HALF_WIDTH) | (stop < 10 * N[0])
    early |= ~(model.change_error <= _GREATEST_HALF_WIDTH)
    second = abs(model.linear[:, 3]) > _GREATEST_SECOND * abs(model.linear[:, 2])
    early |= second & (model.z > _SECOND_GROWS)
    status = np.select(
        [
            (model.points < LEAST_POINTS) | (stop <= start),
            (bends | undecided) & early,
            bends,
            falls,
        ],
        ["too-few-points", "preasymptotic", "ok", "algebraic"],
        "no-decay",
    )

    # Where four parameters are too many for the data, the slope of ln(−ln E) says more.
    vague: Any = (
        (undecided | (quantile(model.freedom) * model.error > _GREATEST_HALF_WIDTH))
        & (status != "ok")
        & (shape.loglog_z > 0)
    )
    exponent = np.asarray(np.where(vague, shape.loglog_z, model.z), float)
    scatter = scatter + abs(exponent - model.z)
    fitted = (status == "ok") | (status == "preasymptotic")
    with np.errstate(all="ignore"):
        log_rate = np.log(-model.linear[:, 2]) - model.z * shape.stop
        rate = np.exp(np.where(vague, shape.loglog_log_rate, log_rate))
    exponent, scatter, drift, rate = (
        np.where(fitted, x, np.nan) for x in (exponent, scatter, drift, rate)
    )
    start, stop = (np.where(model.points > 0, x, np.nan) for x in (start, stop))
    low, high = np.maximum(exponent - scatter - drift, 0), exponent + scatter + drift
    power, points = np.where(status == "algebraic", shape.slope, np.nan), model.points.astype(int)
    return Fit(
        exponent, low, high, rate, status, scatter, drift, start, stop, points, m.floor, power
    )


def _series(m: Measures, status: np.ndarray) -> _Series:
    line = np.zeros((len(status), 2 + TERMS))
    line[:, 0], line[:, 1] = m.shape.level, m.shape.slope
    linear = np.where(np.isin(status, ("algebraic", "no-decay"))[:, None], line, m.model.linear)
    linear[status == "too-few-points"] = np.nan
    return _Series(m.model.linear_z, m.shape.stop, linear)


def _unmasked(values: Any) -> Any:
    """With NaN for what is masked."""
    if not has_masked(values):
        return values
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    return list(map(_unmasked, values))


def fit_exponent(N: Any, log10_error: Any) -> Fit:
    """Fits ln E = a + b·ln N − rate·N^exponent + … to each curve; the last axis of the errors is N.

    With z the exponent, the further terms go like N^(z − k(1−z)), and the data choose how many.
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
    y = np.asarray(_unmasked(log10_error))
    if y.dtype.kind not in "iuf":
        raise TypeError(f"log10_error must hold real numbers, got {shown(log10_error)}")
    if y.shape[-1:] != N.shape or not y.size:
        raise ValueError(
            f"log10_error must hold curves whose last axis has the length of N, {len(N)}, got "
            f"shape {y.shape}; for a result of `errors`, use .transpose(..., 'N')"
        )
    order = np.argsort(N, kind="stable")
    curves = y.astype(float, copy=False).reshape(-1, len(N)).T
    measures = measure(N[order], curves if (np.diff(N) >= 0).all() else curves[order])
    flat = interpret(N[order], measures)
    fit = Fit(**{name: x.reshape(y.shape[:-1])[()] for name, x in vars(flat).items()})
    object.__setattr__(fit, "_series", _series(measures, flat.status))
    return fit
