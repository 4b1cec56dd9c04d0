"""The estimators, each of which measures an exponent from a curve alone, and what they keep."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import for_kernel
from .._numerics.constants import LN10
from .batches import Measures, measure, measure_resident
from .cleaning import trusted
from .fit import interpret
from .intervals import CurveStatus, other_bias, quantile
from .resident import ResidentCurves
from .staircases import slopes

# How a store explains the numbers of the statuses.
STATUS_ATTRIBUTES = {
    "flag_values": [status.value for status in CurveStatus],
    "flag_meanings": " ".join(status.label for status in CurveStatus),
}


class CurveFits(NamedTuple):
    """The fits of many curves, as arrays of one shape. They take 109 bytes for each curve.

    A float that the estimator of a curve does not measure is NaN.

    Attributes
    ----------
    exponent
        The z of ln E ≈ −rate·N^z. For a torus it is the slope of ln(−ln E) against ln N.
    low, high
        The 95% interval of the exponent. One torus alone has none.
    status
        The number of a `CurveStatus`, as int8.
    scatter
        The part of the interval's half-width that is due to chance.
    change
        How the exponent moves with one more term, or for a torus in the later part of the range.
    bias
        A bound on what else may be amiss with the exponent.
    start, stop
        The lengths at the ends of the fitted range. All tori share one range, so they have NaN.
    power
        The b of E ∝ N^b, for an algebraic curve.
    log_rate
        ln(rate), from a second fit in which the exponent is held.
    log_rate_scatter, log_rate_change
        Its 95% half-width, and how it moves with one more term.
    log_depth
        For a torus, the mean of ln(−ln E) over the range. With a transient, it is the value at
        `early_length`.
    cells_left_out
        The number of cells that were too uncertain to use, as int32.
    """

    exponent: np.ndarray
    low: np.ndarray
    high: np.ndarray
    status: np.ndarray
    scatter: np.ndarray
    change: np.ndarray
    bias: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    power: np.ndarray
    log_rate: np.ndarray
    log_rate_scatter: np.ndarray
    log_rate_change: np.ndarray
    log_depth: np.ndarray
    cells_left_out: np.ndarray

    @classmethod
    def empty(cls, *shape: int) -> "CurveFits":
        """The fits of curves of which nothing has been measured."""
        fields = {name: np.full(shape, np.nan) for name in cls._fields}
        fields["status"] = np.full(shape, CurveStatus.TOO_FEW_POINTS, np.int8)
        fields["cells_left_out"] = np.zeros(shape, np.int32)
        return cls(**fields)

    @property
    def early_length(self) -> np.ndarray:
        """The length a quarter of the way through the decades of the fitted range."""
        return self.start**0.75 * self.stop**0.25

    def fill(self, where: slice | tuple[slice, slice | np.ndarray], part: "CurveFits") -> None:
        """Writes `part` into these arrays, at the index `where`."""
        for whole, values in zip(self, part, strict=True):
            whole[where] = values


class ErrorCurves(NamedTuple):
    """Cells of shape (pairs, lengths, signals). The lengths are in the order of the result."""

    log10_error: np.ndarray
    uncertainty: np.ndarray

    def where_trusted(self, otherwise: float) -> np.ndarray:
        """`log10_error`, with `otherwise` in place of each cell that is too uncertain."""
        return np.where(trusted(self.log10_error, self.uncertainty), self.log10_error, otherwise)

    def worst(self, signals: np.ndarray | bool = True) -> np.ndarray:
        """The greatest trusted `log10_error` among the marked signals: (pairs, lengths)."""
        return self.where_trusted(-np.inf).max(axis=2, where=signals, initial=-np.inf)


class CurveColumns(NamedTuple):
    """Cells of shape (lengths, curves), with N ascending, and the held exponent of each curve."""

    N: np.ndarray
    log10_error: np.ndarray
    uncertainty: np.ndarray
    held: np.ndarray
    sweep_curves: int | None  # as in `fit_curves`


Estimator = Callable[[CurveColumns], CurveFits]


def fit_stretched_exponentials(curves: CurveColumns) -> CurveFits:
    """The free fit of each curve, and afterwards its rate at the held exponent."""
    measures = measure(
        curves.N, curves.log10_error, curves.uncertainty, curves.held, curves.sweep_curves
    )
    return _fits_from(curves.N, measures)


def fit_resident(
    lengths: np.ndarray, cells: ResidentCurves, signals: np.ndarray, held: np.ndarray
) -> CurveFits:
    """`fit_curves` with `fit_stretched_exponentials`, for the marked signals on a device."""
    unique, order = np.unique(lengths, return_index=True)
    N = unique.astype(float)
    columns = cells.as_columns(order, signals)
    fits = _fits_from(N, measure_resident(N, columns, np.repeat(held, signals.sum())))
    return CurveFits(*(field.reshape(len(held), -1) for field in fits))


def _fits_from(N: np.ndarray, measures: Measures) -> CurveFits:
    # These curves are no staircases. A kink in one is a crossover, which its law judges.
    smooth = measures.shape._replace(step=for_kernel(np.zeros_like(measures.shape.step)))
    fit = interpret(N, measures._replace(shape=smooth))
    rate = measures.rate
    assert rate is not None
    return CurveFits.empty(len(fit.exponent))._replace(
        exponent=fit.exponent,
        low=fit.low,
        high=fit.high,
        status=fit.status,
        scatter=fit.scatter,
        change=np.asarray(measures.model.change),
        bias=other_bias(measures),
        start=fit.start,
        stop=fit.stop,
        power=fit.power,
        log_rate=np.asarray(rate.log_rate),
        log_rate_scatter=quantile(rate.freedom) * rate.error,
        log_rate_change=np.asarray(rate.change),
        cells_left_out=np.asarray(measures.left_out),
    )


def fit_transients(curves: CurveColumns) -> CurveFits:
    """The same fit, and how far each curve has fallen early in its range.

    The fall is counted from an error of 1, or from the top of a curve that lies higher.
    """
    fits = fit_stretched_exponentials(curves)
    is_trusted = trusted(curves.log10_error, curves.uncertainty)
    top = curves.log10_error.max(axis=0, where=is_trusted, initial=0)
    # The highest cell from there on is neither in a dip nor missing.
    is_later = curves.N[:, None] >= fits.early_length
    level = curves.log10_error.max(axis=0, where=is_trusted & is_later, initial=-np.inf)
    # A curve that has not fallen gives −inf, and one without a fit may give anything.
    with np.errstate(all="ignore"):
        log_depth = np.log(LN10 * (top - level))
    return fits._replace(log_depth=np.where(np.isfinite(fits.exponent), log_depth, np.nan))


def fit_staircases(curves: CurveColumns) -> CurveFits:
    """The slope of ln(−ln E) against ln N. There is no second fit, so nothing is held."""
    found = slopes(curves.N, curves.log10_error, curves.uncertainty)
    has_slope = np.isfinite(found.slope)
    flat = has_slope & found.flat
    usable = has_slope & ~found.flat & np.isfinite(found.change)
    status = np.select(
        [usable, flat], [CurveStatus.STAIRCASE, CurveStatus.FLAT], CurveStatus.TOO_FEW_POINTS
    )
    return CurveFits.empty(len(curves.held))._replace(
        exponent=np.where(usable, found.slope, np.nan),
        status=status,
        change=np.where(usable, found.change, np.nan),
        log_depth=np.where(usable, found.log_depth, np.nan),
        cells_left_out=np.asarray(found.left_out),
    )


def _as_columns(cells: np.ndarray, order: np.ndarray) -> np.ndarray:
    """From (pairs, lengths, signals) to (lengths, curves), with the lengths in `order`."""
    by_length = cells.transpose(1, 0, 2)
    if not np.array_equal(order, np.arange(len(by_length))):
        by_length = by_length[order]
    return by_length.reshape(len(order), -1)


def fit_curves(
    estimator: Estimator,
    lengths: np.ndarray,
    cells: ErrorCurves,
    held: np.ndarray,
    sweep_curves: int | None = None,
) -> CurveFits:
    """Fits a block of curves on the current device, into arrays of shape (pairs, signals).

    No fit depends on the other curves of the block. The lengths may be in any order, and of equal
    ones only the first is used. `held` is the exponent at which a second fit measures the rate, one
    for each pair. It reaches only `log_rate`, `log_rate_scatter` and `log_rate_change`.

    If the block is part of a sweep, `sweep_curves` is the number of curves in that sweep. A small
    sweep gets kernels that compile sooner, which changes a fit only by rounding.
    """
    pairs, _, signals = cells.log10_error.shape
    N, order = np.unique(lengths, return_index=True)
    curves = CurveColumns(
        N=N.astype(float),
        log10_error=_as_columns(cells.log10_error, order),
        uncertainty=_as_columns(cells.uncertainty, order),
        held=np.repeat(held, signals),
        sweep_curves=sweep_curves,
    )
    fits = CurveFits.empty(pairs, signals)
    fits.fill(slice(None), CurveFits(*(field.reshape(pairs, -1) for field in estimator(curves))))
    return fits
