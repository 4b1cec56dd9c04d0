"""The estimator for a curve that stands alone, and whose further terms have unknown powers.

No mean over signals hides the bias of such a curve, so its interval must hold every reading that
the data allow. Like any estimator, it sees the lengths and the errors, and nothing else.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from .._numerics.constants import LN10
from .cleaning import trusted
from .estimators import CurveColumns, CurveFits
from .intervals import CurveStatus, quantile

# A curve needs this many points, so that a third of it can still be fitted.
_LEAST_POINTS = 12
# A stretched exponential is fitted on these last shares of its range in ln N.
_SHARES = (0.4, 0.65)
# Its second term is tried with these shares of the exponent.
_SECOND_POWERS = (0.25, 0.5, 0.75)
# A curve whose slope in ln N grows by more than this factor from one third to the next is no power.
_STRAIGHT = 1.2
# An exponent or a power has settled if its interval is at most this wide on either side.
_SETTLED = 0.03


class _Measured(NamedTuple):
    value: float
    half_width: float


def _last_coefficient(design: np.ndarray, y: np.ndarray) -> _Measured:
    """With a 95% half-width, which allows for residuals that neighbours share."""
    q, r = np.linalg.qr(design)
    residuals = y - q @ (q.T @ y)
    freedom = max(len(y) - design.shape[1], 1)
    squares = residuals @ residuals + 1e-300
    correlation = np.clip(residuals[1:] @ residuals[:-1] / squares, 0, 0.8)
    variance = squares / freedom * (1 + correlation) / (1 - correlation)
    return _Measured(
        q[:, -1] @ y / r[-1, -1], float(quantile(freedom)) * np.sqrt(variance) / abs(r[-1, -1])
    )


def _slope(s: np.ndarray, y: np.ndarray) -> _Measured:
    return _last_coefficient(np.c_[np.ones(len(s)), s], y)


def _exponent(s: np.ndarray, y: np.ndarray, guess: float, second: float) -> _Measured:
    """The z of y = a + b·s − c·e^{zs} − c′·e^{second·z·s}."""

    def design(z: float) -> np.ndarray:
        return np.c_[np.ones(len(s)), s, np.exp(second * z * s), np.exp(z * s)]

    def misfit(z: float) -> float:
        q, _ = np.linalg.qr(design(z))
        return float(np.sum((y - q @ (q.T @ y)) ** 2))

    # Far from the guess, the second term could pass for the first.
    z = minimize_scalar(
        misfit, bounds=(0.8 * guess, 1.15 * guess), method="bounded", options={"xatol": 1e-10}
    ).x
    columns = design(z)
    *_, of_second, of_first = np.linalg.lstsq(columns, y)[0]
    tangent = s * (second * of_second * columns[:, 2] + of_first * columns[:, 3])
    step = _last_coefficient(np.c_[columns, tangent], y)
    return _Measured(z, step.half_width + abs(step.value))


def _fit_curve(N: np.ndarray, y: np.ndarray, uncertainty: np.ndarray) -> dict[str, float]:
    """The fields of `CurveFits` for one curve, of which y is ln E."""
    s = np.log(N / N[-1])
    late = s >= s[0] / 3
    middle = (s >= 2 * s[0] / 3) & (s <= s[0] / 3)
    if min(late.sum(), middle.sum()) < _LEAST_POINTS // 3:
        return {}
    slope, earlier = _slope(s[late], y[late]), _slope(s[middle], y[middle])
    if slope.value > -max(slope.half_width, 0.02):
        return {"status": CurveStatus.NO_DECAY}
    if (
        slope.value + slope.half_width > _STRAIGHT * (earlier.value - earlier.half_width)
        or y[late].max() > -1
    ):
        # What the start of the curve still adds is taken to be less than it has lost in one third.
        bias = abs(slope.value - earlier.value)
        if late.sum() >= _LEAST_POINTS // 2:
            # The middle third may still hold the onset. The halves of the last then say more.
            halves = np.array_split(np.flatnonzero(late), 2)
            first, second = (_slope(s[half], y[half]) for half in halves)
            bias = min(bias, 4 * abs(second.value - first.value) + second.half_width)
        left_out = 2 * LN10 * uncertainty[late].max() / -s[late][0]
        return {
            "status": CurveStatus.ALGEBRAIC,
            "power": slope.value,
            "scatter": slope.half_width,
            "bias": bias + left_out,
            "start": N[late][0],
            "stop": N[-1],
        }

    guess = _slope(s[late], np.log(-y[late])).value
    readings = []
    for share in _SHARES:
        inside = s >= min(share * s[0], s[-_LEAST_POINTS])
        readings.append(
            [_exponent(s[inside], y[inside], guess, second) for second in _SECOND_POWERS]
        )
    # The range whose readings lie closest together gives the exponent, and their hull its interval.
    hulls = [(min(z - w for z, w in row), max(z + w for z, w in row)) for row in readings]
    best = int(np.argmin([high - low for low, high in hulls]))
    exponent, scatter = readings[best][1]
    half_width = max(exponent - hulls[best][0], hulls[best][1] - exponent)
    is_settled = half_width <= _SETTLED and exponent < 1 and N[-1] >= 1000 * N[0]
    return {
        "status": CurveStatus.OK if is_settled else CurveStatus.PREASYMPTOTIC,
        "exponent": exponent,
        "low": max(exponent - half_width, 0),
        "high": exponent + half_width,
        "scatter": scatter,
        "bias": half_width - scatter,
        "start": N[s >= min(_SHARES[best] * s[0], s[-_LEAST_POINTS])][0],
        "stop": N[-1],
        "log_depth": np.log(-y[-1]),
    }


def fit_single_curves(curves: CurveColumns) -> CurveFits:
    """An exponent, or the `power` of an algebraic curve. `scatter` and `bias` belong to either."""
    fits = CurveFits.empty(len(curves.held))
    is_trusted = trusted(curves.log10_error, curves.uncertainty)
    fits.cells_left_out[:] = (~is_trusted).sum(axis=0)
    for column, usable in enumerate((is_trusted & np.isfinite(curves.log10_error)).T):
        if usable.sum() >= _LEAST_POINTS:
            y = LN10 * curves.log10_error[usable, column]
            found = _fit_curve(curves.N[usable], y, curves.uncertainty[usable, column])
            for name, value in found.items():
                getattr(fits, name)[column] = value
    return fits
