"""`fit_exponent`: the exponent of ln E ≈ −rate·N^exponent, from N and the errors alone."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Array
from .._numerics.checks import check_numbers, has_masked, shown
from .._numerics.constants import LN10
from .batches import Measures, measure
from .intervals import STATUS_LABELS, CurveStatus, diagnose, exponent_widths
from .least_squares.regression import LEADING, LINEAR_COLUMNS, TERMS, powers

# The kernel gives the ends of a range as ln N, to within this rounding.
_LOG_ROUNDING = 1e-12
# The prefactor is matched to the fitted curve at this many lengths, evenly spread in ln N.
_PREFACTOR_POINTS = 12


class _FittedFormula(NamedTuple):
    """ln E = a + b·s − Σ_k c_k e^{powers(z)_k·s} for each curve, where s = ln N − end."""

    z: Array  # (curves,)
    end: Array  # (curves,)
    linear: np.ndarray  # (curves, LINEAR_COLUMNS): a, b and each −c_k

    def log_error(self, N: np.ndarray) -> np.ndarray:
        """ln E, of shape (curves, points), for N of that shape or of the shape (points,)."""
        s = np.log(N) - self.end[:, None]
        power = powers(self.z)
        total = self.linear[:, 0, None] + self.linear[:, 1, None] * s
        # Far from the range, a term that the model does not use may overflow.
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(TERMS):
                coefficient = self.linear[:, LEADING + k, None]
                term = coefficient * np.exp(power[:, k, None] * s)
                total += np.where(coefficient == 0, 0, term)
        return total


class _HoldsFormula:
    """Keeps the formula in a slot, so that the fields of a `Fit` are all arrays of one shape."""

    __slots__ = ("_formula",)
    _formula: _FittedFormula

    def __setstate__(self, state: dict[str, object] | tuple[dict[str, object], ...]) -> None:
        """Restores a copy. The default would assign to the slot, which a frozen class refuses."""
        parts = state if isinstance(state, tuple) else (state,)
        for part in parts:
            for name, value in part.items():
                object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Fit(_HoldsFormula):
    """The law ln E ≈ −rate·N^exponent of each curve, as `fit_exponent` returns it.

    Every field is an array over the leading axes of the errors, or a scalar for one curve.

    Attributes
    ----------
    exponent
        The exponent of N. It is NaN unless the status is "ok", "preasymptotic" or "exponential",
        as are `low`, `high`, `rate`, `scatter` and `drift`.
    low, high
        The ends of a 95% interval for the exponent, whose half-width is `scatter` + `drift`.
    rate
        The coefficient of N^exponent in −ln E, with the natural logarithm.
    status
        "ok" for an exponent that has settled; "preasymptotic" where the numbers describe this
        range only, as for a staircase; "exponential" for the exponent 1; "algebraic" for a power
        law; "no-decay"; or "too-few-points".
    scatter
        The part of the half-width that comes from the noise, by Student's t.
    drift
        The part that allows for an exponent which is still moving.
    start, stop
        The first and the last N of the range that was fitted.
    points
        The number of points that were fitted.
    floor
        Whether a flat tail, such as a rounding floor, was cut off.
    power
        The b of E ∝ N^b for an algebraic curve, and NaN for any other.
    log10_prefactor, prefactor_power
        The prefactor in E ≈ 10^log10_prefactor · N^prefactor_power · exp(−rate·N^exponent), which
        holds from `start` to `stop`. If `exponent` is NaN, leave out the last factor. They also
        stand in for the further terms of the model, so they describe this range alone.

    Examples
    --------
    >>> N = np.geomspace(1e2, 1e8, 40)
    >>> fit = fit_exponent(N, [-0.3 * N**0.6, -2 * np.log10(N)])
    >>> fit.status.tolist()
    ['ok', 'algebraic']
    >>> fit.exponent.round(3).tolist(), fit.power.round(3).tolist()
    ([0.6, nan], [nan, -2.0])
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
    log10_prefactor: np.ndarray = field(default_factory=lambda: np.array(np.nan))
    prefactor_power: np.ndarray = field(default_factory=lambda: np.array(np.nan))

    def log10_error(self, N: ArrayLike) -> np.ndarray:
        """The fitted curve, which runs through the oscillation and holds from `start` to `stop`.

        Parameters
        ----------
        N
            A positive length, or an array of them, in the units of the N that was fitted.

        Returns
        -------
        numpy.ndarray
            log10 of the error, with the axes of N after those of the curves. It is a straight line
            in log N for a curve that is algebraic or does not decay, and NaN for one with too few
            points.

        Examples
        --------
        >>> N = np.geomspace(1e2, 1e8, 40)
        >>> fit = fit_exponent(N, -0.3 * N**0.5)
        >>> fit.log10_error([1e4, 1e6]).round(3).tolist()
        [-30.0, -300.0]
        """
        lengths = check_numbers("N", N)
        if (lengths <= 0).any():
            raise ValueError(f"N must be positive, got {shown(lengths)}")
        if not hasattr(self, "_formula"):
            raise ValueError("only a Fit as `fit_exponent` returns it knows its curve")
        values = self._formula.log_error(lengths.ravel()) / LN10
        return _shaped(values, np.shape(self.status) + lengths.shape)


def _shaped(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The values in that shape, or a scalar for the shape ()."""
    return values.reshape(shape)[()]


def _length_at(N: np.ndarray, log_N: Array) -> np.ndarray:
    """The entries of the ascending N that have these logarithms."""
    index = np.searchsorted(np.log(N), log_N - _LOG_ROUNDING)
    return N[np.minimum(index, len(N) - 1)]


def _exponent_and_rate(
    measures: Measures, undetermined: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Those of the model. Where it is undetermined, the line through ln(−ln E) says more."""
    model = measures.model
    shape = measures.shape
    use_loglog = undetermined & (shape.loglog_z > 0)
    exponent = np.asarray(np.where(use_loglog, shape.loglog_z, model.z), float)
    with np.errstate(all="ignore"):
        model_log_rate = np.log(-model.linear[:, LEADING]) - model.z * shape.stop
        rate = np.exp(np.where(use_loglog, shape.loglog_log_rate, model_log_rate))
    return exponent, rate


def interpret(N: np.ndarray, m: Measures) -> Fit:
    """Turns the measures of curves at the ascending N into intervals, and a numbered status."""
    start = _length_at(N, m.shape.start)
    stop = _length_at(N, m.shape.stop)
    widths = exponent_widths(m)
    status, undetermined = diagnose(m, widths, N[0], start, stop)
    exponent, rate = _exponent_and_rate(m, undetermined)
    # Where the exponent is not the model's, the interval still covers that of the model.
    scatter = widths.scatter + abs(exponent - m.model.z)

    has_exponent = (status <= CurveStatus.PREASYMPTOTIC) | (status == CurveStatus.EXPONENTIAL)
    exponent = np.where(has_exponent, exponent, np.nan)
    scatter = np.where(has_exponent, scatter, np.nan)
    drift = np.where(has_exponent, widths.drift, np.nan)
    has_points = m.model.points > 0
    return Fit(
        exponent=exponent,
        low=np.maximum(exponent - scatter - drift, 0),
        high=exponent + scatter + drift,
        rate=np.where(has_exponent, rate, np.nan),
        status=status,
        scatter=scatter,
        drift=drift,
        start=np.where(has_points, start, np.nan),
        stop=np.where(has_points, stop, np.nan),
        points=np.asarray(m.model.points, int),
        floor=np.asarray(m.floor),
        power=np.where(status == CurveStatus.ALGEBRAIC, m.shape.slope, np.nan),
    )


def _formula(measures: Measures, status: np.ndarray) -> _FittedFormula:
    """The model of each curve, or its line if it is no stretched exponential."""
    line = np.zeros((len(status), LINEAR_COLUMNS))
    line[:, 0] = measures.shape.level
    line[:, 1] = measures.shape.slope
    is_straight = np.isin(status, ("algebraic", "no-decay"))
    linear = np.where(is_straight[:, None], line, measures.model.linear)
    linear[status == "too-few-points"] = np.nan
    return _FittedFormula(measures.model.linear_z, measures.shape.stop, linear)


@np.errstate(all="ignore")
def _with_prefactor(fit: Fit, formula: _FittedFormula) -> Fit:
    """The prefactor is the line in ln N that is nearest to what the leading term leaves of a curve.

    Each point counts relative to its depth. Else the deep end would decide alone, and the line
    could miss the start of the range by more than the curve's whole depth there.
    """
    shares = np.linspace(0, 1, _PREFACTOR_POINTS)
    log_N = np.log(fit.start)[:, None] + np.log(fit.stop / fit.start)[:, None] * shares
    depth = fit.rate[:, None] * np.exp(fit.exponent[:, None] * log_N)
    depth[np.isnan(fit.exponent)] = 0
    left = formula.log_error(np.exp(log_N)) + depth
    weights = (1 + abs(depth)) ** -2.0
    weights /= weights.sum(axis=1, keepdims=True)

    centre = (weights * log_N).sum(axis=1)
    level = (weights * left).sum(axis=1)
    offsets = log_N - centre[:, None]
    covariance = (weights * offsets * (left - level[:, None])).sum(axis=1)
    slope = covariance / (weights * offsets**2).sum(axis=1)
    return replace(fit, log10_prefactor=(level - slope * centre) / LN10, prefactor_power=slope)


def _unmasked(values: object) -> object:
    """The values with NaN for what is masked, at any depth of nesting."""
    if not isinstance(values, Iterable) or not has_masked(values):
        return values
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    return [_unmasked(part) for part in values]


def _check_lengths(N: ArrayLike) -> np.ndarray:
    lengths = check_numbers("N", N)
    if lengths.ndim != 1 or not lengths.size or lengths.min() <= 0:
        raise ValueError(
            f"N must be a non-empty sequence of positive numbers, got {shown(lengths)}"
        )
    return lengths


def _check_curves(log10_error: ArrayLike, length: int) -> np.ndarray:
    curves = np.asarray(_unmasked(log10_error))
    if curves.dtype.kind not in "iuf":
        raise TypeError(f"log10_error must hold real numbers, got {shown(log10_error)}")
    if curves.shape[-1:] != (length,) or not curves.size:
        raise ValueError(
            f"log10_error must hold curves whose last axis has the length of N, {length}, got "
            f"shape {curves.shape}; for a result of `errors`, use .transpose(..., 'N')"
        )
    return curves.astype(float, copy=False)


def _ascending(N: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """N and the rows of the cells, in the order of N. Cells that are in order are not copied."""
    if (np.diff(N) >= 0).all():
        return N, cells
    order = np.argsort(N, kind="stable")
    return N[order], cells[order]


def fit_exponent(N: ArrayLike, log10_error: ArrayLike) -> Fit:
    """Fits ln E = a + b·ln N − rate·N^exponent + … to each curve of errors.

    With z for the exponent, the further terms go like N^(z − k(1−z)), and the data choose how many
    there are. Deep dips, a rounding floor and an early transient are left out. The interval assumes
    that the exponent settles. A curve that is still bending can only be described, and is marked
    "preasymptotic" where that shows.

    Parameters
    ----------
    N
        The lengths of the averages, as numbers of samples or as durations in any one unit. They are
        positive, and may be in any order.
    log10_error
        log10 of the absolute error, with N along the last axis. Any axes before it hold separate
        curves. Values that are NaN, infinite or masked are left out. A fit needs six points.

    Returns
    -------
    Fit
        The `exponent` of each curve, its 95% interval from `low` to `high`, its `rate` and its
        `status`.

    Examples
    --------
    >>> N = np.geomspace(1e2, 1e8, 40)
    >>> fit = fit_exponent(N, np.log10(abs(np.cos(N))) - 0.3 * N**0.6)
    >>> round(float(fit.exponent), 3), str(fit.status)
    (0.6, 'ok')
    """
    lengths = _check_lengths(N)
    curves = _check_curves(log10_error, len(lengths))
    return fit_checked(lengths, curves)


def fit_checked(lengths: np.ndarray, curves: np.ndarray, sweep_curves: int | None = None) -> Fit:
    """`fit_exponent` for arrays of floats that need no check. `sweep_curves` is as in `measure`."""
    cells = curves.reshape(-1, len(lengths)).T
    lengths, cells = _ascending(lengths, cells)

    measures = measure(lengths, cells, sweep_curves=sweep_curves)
    flat = interpret(lengths, measures)
    flat = replace(flat, status=STATUS_LABELS[flat.status])
    formula = _formula(measures, flat.status)
    flat = _with_prefactor(flat, formula)

    fields = {name: _shaped(values, curves.shape[:-1]) for name, values in vars(flat).items()}
    fit = Fit(**fields)
    object.__setattr__(fit, "_formula", formula)
    return fit
