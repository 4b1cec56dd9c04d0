"""The estimator for finite sums: a weighted mean of the exponents that the curves were fitted with.

If the error is a function of δN, the rate of a curve is c·(2πδ)^z. So the rates give the constant c
and the power of δ as well. The window enters only where it can withhold a verdict.
"""

from typing import NamedTuple

import numpy as np

from ..._fitting.estimators import CurveFits
from ..._fitting.intervals import GREATEST_DRIFT, CurveStatus
from ..._numerics.constants import LN10
from ..evidence import Evidence, FitBlock, SweepExtent, WindowEnds
from ..pooling import CurveEstimates, PooledEstimate, pool
from .weak_modes import weak_mode_bias

# The reasons why a curve has no exponent. Of two that are equally common, a pair gets the first.
_WITHOUT_EXPONENT = (CurveStatus.TOO_FEW_POINTS, CurveStatus.ALGEBRAIC, CurveStatus.NO_DECAY)
# The power of δ is given from this many signals on.
_LEAST_SIGNALS = 3
# Their δ must also span this many decades.
_LEAST_DECADES = 0.1


class CurveChoice(NamedTuple):
    """`used` marks the curves that are pooled. The other two are masks over the pairs."""

    used: np.ndarray
    mostly_fitted: np.ndarray
    settled: np.ndarray


class PooledSignals(NamedTuple):
    """Each signal's δ, whether its error falls, and whether it is free of transients."""

    delta: np.ndarray
    decaying: np.ndarray
    lasting: np.ndarray


class _PooledRates(NamedTuple):
    """The fields of `Evidence` that come from the rates."""

    rate: np.ndarray
    log_constant: np.ndarray
    log_constant_width: np.ndarray
    delta_exponent: np.ndarray
    delta_width: np.ndarray
    delta_decades: np.ndarray


def _median(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The median of each pair's used values; NaN if it has none."""
    # NaN sorts last, so the used values come first.
    ordered = np.sort(np.where(used, values, np.nan), axis=1)
    count = used.sum(axis=1)
    middle_two = np.stack([(count - 1) // 2, count // 2], axis=1)
    return np.take_along_axis(ordered, middle_two, axis=1).mean(axis=1)


def can_decay(delta: np.ndarray) -> np.ndarray:
    """The error of a resonant signal (δ = 0) stays, and a constant signal (δ = inf) has none."""
    return (delta > 0) & np.isfinite(delta)


def choose_curves(fits: CurveFits, decaying: np.ndarray) -> CurveChoice:
    """A pair uses its settled curves if most are settled, or else its fitted ones if most are."""
    fitted = decaying & np.isfinite(fits.exponent)
    settled = fitted & (fits.status == CurveStatus.OK)
    half = decaying.sum(axis=-1) / 2
    mostly_fitted = fitted.sum(axis=1) > half
    mostly_settled = settled.sum(axis=1) > half
    used = np.where(mostly_settled[:, None], settled, fitted) & mostly_fitted[:, None]
    return CurveChoice(used, mostly_fitted, mostly_settled)


def _pooled_status(
    fits: CurveFits, decaying: np.ndarray, choice: CurveChoice, drift: np.ndarray
) -> np.ndarray:
    """A pair without an exponent gets the reason that is commonest among its curves."""
    too_early = ~choice.settled | (drift > GREATEST_DRIFT)
    with_exponent = np.where(too_early, "preasymptotic", "ok")
    counts = [(decaying & (fits.status == reason)).sum(axis=1) for reason in _WITHOUT_EXPONENT]
    reasons = np.array([reason.label for reason in _WITHOUT_EXPONENT])
    commonest_reason = reasons[np.argmax(counts, axis=0)]
    return np.where(choice.mostly_fitted, with_exponent, commonest_reason)


def _mean_correction(
    fits: CurveFits, used: np.ndarray, windows: WindowEnds, delta: np.ndarray
) -> np.ndarray:
    """The first correction at the end of each used curve's range, as a mean over the curves."""
    # Unused curves, and windows that are no pair, give NaN or inf here.
    with np.errstate(all="ignore"):
        xi = 2 * np.pi * delta * fits.stop
        each = windows.column().first_correction(xi)
        mean = np.where(used, each, 0).sum(axis=1) / used.sum(axis=1)
    return np.where(windows.is_tested, mean, np.nan)


def _pool_rates(block: FitBlock, used: np.ndarray, signals: PooledSignals) -> _PooledRates:
    """Each curve gives ln c = ln(rate) − held·x, where x = ln 2πδ. What slope is left in x adds to
    the power of δ. The rate of a signal with a transient need not follow δ, and gives neither.
    """
    fits = block.fits
    # A resonant signal has x = −inf, and is not used.
    with np.errstate(all="ignore"):
        x = np.log(2 * np.pi * signals.delta)
        log_constants = fits.log_rate - block.held[:, None] * x
    log_constants = np.where(used & signals.lasting, log_constants, np.nan)
    pooled = pool(CurveEstimates(log_constants, fits.log_rate_scatter, fits.log_rate_change, x=x))

    has_rate = np.isfinite(log_constants)
    greatest_x = np.where(has_rate, x, -np.inf).max(axis=1)
    least_x = np.where(has_rate, x, np.inf).min(axis=1)
    decades = np.maximum(greatest_x - least_x, 0) / LN10
    has_slope = (has_rate.sum(axis=1) >= _LEAST_SIGNALS) & (decades >= _LEAST_DECADES)
    return _PooledRates(
        rate=np.exp(_median(fits.log_rate, used & np.isfinite(fits.log_rate))),
        log_constant=pooled.value,
        log_constant_width=pooled.scatter + pooled.drift,
        delta_exponent=np.where(has_slope, block.held + pooled.slope, np.nan),
        delta_width=np.where(has_slope, pooled.slope_width, np.nan),
        delta_decades=decades,
    )


def pool_exponents(fits: CurveFits, used: np.ndarray) -> PooledEstimate:
    exponents = np.where(used, fits.exponent, np.nan)
    return pool(CurveEstimates(exponents, fits.scatter, fits.change, fits.bias))


def pool_chosen(
    block: FitBlock,
    windows: WindowEnds,
    sweep: SweepExtent,
    signals: PooledSignals,
    choice: CurveChoice,
) -> Evidence:
    """The evidence of each window, from the curves that were chosen for it."""
    fits = block.fits
    pairs = len(windows.left)
    delta = signals.delta
    decaying = signals.decaying
    used = choice.used

    pooled = pool_exponents(fits, used)
    # Fits that are poor alone share a bias, which more of them do not average away.
    unsettled_scatter = np.maximum(pooled.scatter, _median(fits.scatter, used))
    crossover_bias, bias_by_decade = weak_mode_bias(fits, used, windows, delta, sweep)
    status = _pooled_status(fits, decaying, choice, np.maximum(pooled.drift, crossover_bias))

    algebraic = decaying & (fits.status == CurveStatus.ALGEBRAIC) & (status == "algebraic")[:, None]
    typical_delta = np.median(delta[decaying]) if decaying.any() else np.nan
    return Evidence(
        exponent=pooled.value,
        scatter=np.where(choice.settled, pooled.scatter, unsettled_scatter),
        drift=pooled.drift,
        status=status,
        start=_median(fits.start, used),
        stop=_median(fits.stop, used),
        correction=_mean_correction(fits, used, windows, delta),
        power=_median(fits.power, algebraic),
        signals=used.sum(axis=1),
        signals_unused=(decaying & ~used).sum(axis=1),
        signals_resonant=np.full(pairs, (~decaying).sum()),
        cells_left_out=fits.cells_left_out.sum(axis=1),
        held=block.held,
        typical_delta=np.full(pairs, typical_delta),
        crossover_bias=crossover_bias,
        weak_mode_bias=bias_by_decade,
        log10_crossover=np.full(pairs, np.nan),
        **_pool_rates(block, used, signals)._asdict(),
    )
