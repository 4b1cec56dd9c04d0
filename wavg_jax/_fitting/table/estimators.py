"""`fit_curves`: gives each curve to the estimator for its kind of signal, on plain arrays."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics.constants import LN10
from ..batches import measure
from ..cleaning import trusted
from ..fit import interpret
from ..intervals import other_bias, quantile
from ..staircases import slopes
from .record import CurveFits, CurveStatus


class _CurveColumns(NamedTuple):
    """Cells of shape (lengths, curves), with N ascending, and the held exponent of each curve."""

    N: np.ndarray
    log10_error: np.ndarray
    uncertainty: np.ndarray
    held: np.ndarray
    sweep_curves: int | None  # as in `fit_curves`


_Estimator = Callable[[_CurveColumns], CurveFits]


def _fit_stretched_exponentials(curves: _CurveColumns) -> CurveFits:
    """The free fit of each curve, and afterwards its rate at the held exponent."""
    measures = measure(
        curves.N, curves.log10_error, curves.uncertainty, curves.held, curves.sweep_curves
    )
    # These curves are no staircases. A kink in one is a crossover, which its law judges.
    smooth = measures.shape._replace(step=np.zeros_like(measures.shape.step))
    fit = interpret(curves.N, measures._replace(shape=smooth))
    rate = measures.rate
    assert rate is not None
    numbers = {status.label: status.value for status in CurveStatus}
    return CurveFits.empty(len(curves.held))._replace(
        exponent=fit.exponent,
        low=fit.low,
        high=fit.high,
        status=np.select([fit.status == label for label in numbers], list(numbers.values())),
        scatter=fit.scatter,
        change=measures.model.change,
        bias=other_bias(measures),
        start=fit.start,
        stop=fit.stop,
        power=fit.power,
        log_rate=rate.log_rate,
        log_rate_scatter=quantile(rate.freedom) * rate.error,
        log_rate_change=rate.change,
        cells_left_out=measures.left_out,
    )


def _fit_transients(curves: _CurveColumns) -> CurveFits:
    """The same fit, and how far each curve has fallen early in its range.

    The fall is counted from an error of 1, or from the top of a curve that lies higher.
    """
    fits = _fit_stretched_exponentials(curves)
    is_trusted = trusted(curves.log10_error, curves.uncertainty)
    top = curves.log10_error.max(axis=0, where=is_trusted, initial=0)
    # The highest cell from there on is neither in a dip nor missing.
    is_later = curves.N[:, None] >= fits.early_length
    level = curves.log10_error.max(axis=0, where=is_trusted & is_later, initial=-np.inf)
    # A curve that has not fallen gives −inf, and one without a fit may give anything.
    with np.errstate(all="ignore"):
        log_depth = np.log(LN10 * (top - level))
    return fits._replace(log_depth=np.where(np.isfinite(fits.exponent), log_depth, np.nan))


def _fit_staircases(curves: _CurveColumns) -> CurveFits:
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
        cells_left_out=found.left_out,
    )


def _estimators(
    dimension: np.ndarray, has_transient: np.ndarray
) -> list[tuple[_Estimator, np.ndarray]]:
    """Each estimator that is needed, with a mask of the signals that it takes."""
    is_finite_sum = dimension == 0
    choices: list[tuple[_Estimator, np.ndarray]] = [
        (_fit_stretched_exponentials, is_finite_sum & ~has_transient),
        (_fit_transients, is_finite_sum & has_transient),
        (_fit_staircases, ~is_finite_sum),
    ]
    return [(estimator, chosen) for estimator, chosen in choices if chosen.any()]


def _as_columns(cells: np.ndarray, order: np.ndarray) -> np.ndarray:
    """From (pairs, lengths, signals) to (lengths, curves), with the lengths in `order`."""
    by_length = cells.transpose(1, 0, 2)
    if not np.array_equal(order, np.arange(len(by_length))):
        by_length = by_length[order]
    return by_length.reshape(len(order), -1)


def fit_curves(
    lengths: np.ndarray,
    log10_error: np.ndarray,
    uncertainty: np.ndarray,
    dimension: np.ndarray,
    held: np.ndarray,
    has_transient: np.ndarray | bool = False,
    sweep_curves: int | None = None,
) -> CurveFits:
    """Fits every curve of a block of cells, on the current device.

    No fit depends on the other curves of the block.

    Parameters
    ----------
    lengths
        N or T, of shape (lengths,), in any order. Of equal lengths only the first is used.
    log10_error, uncertainty
        The cells, of shape (pairs, lengths, signals).
    dimension
        For each signal, 0 if it is a finite sum, and otherwise the dimension of its torus.
    held
        The exponent at which the second fit measures each rate. It broadcasts to (pairs, signals),
        and reaches only the fields `log_rate`, `log_rate_scatter` and `log_rate_change`.
    has_transient
        For each signal, whether some mode decays. Such a curve gets the same fit, and `log_depth`.
    sweep_curves
        If the block is part of a sweep, the number of curves in that sweep. A small sweep gets
        kernels that compile sooner, which changes a fit only by rounding.

    Returns
    -------
    CurveFits
        Arrays of shape (pairs, signals).
    """
    pairs, _, signals = log10_error.shape
    N, order = np.unique(lengths, return_index=True)
    fits = CurveFits.empty(pairs, signals)
    for estimator, chosen in _estimators(dimension, np.asarray(has_transient)):
        # A slice spares a copy of the cells.
        own = slice(None) if chosen.all() else chosen
        curves = _CurveColumns(
            N=N.astype(float),
            log10_error=_as_columns(log10_error[:, :, own], order),
            uncertainty=_as_columns(uncertainty[:, :, own], order),
            held=np.broadcast_to(held, (pairs, signals))[:, own].ravel(),
            sweep_curves=sweep_curves,
        )
        found = estimator(curves)
        by_pair = CurveFits(*(field.reshape(pairs, -1) for field in found))
        fits.fill((slice(None), own), by_pair)
    return fits
