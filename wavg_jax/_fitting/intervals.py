"""The 95% interval of a fitted exponent: scatter from the noise, and drift from the model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from .batches import Measures
from .least_squares.model import FAINT, OSCILLATION, SHALLOW, DecayModel
from .least_squares.regression import LEADING

# Where the second term is faint, only this share of the doubt about it is counted.
_FAINT_SHARE = 0.1
# The two-sided level at which the local exponent is found to have a trend.
_TREND_LEVEL = 2e-3
# A trend in the local exponent is taken to fade at least like N^−0.08, so what is still to come
# is at most the trend over this. For a pair it fades like N^(−1/(r+1)).
_SLOWEST_FADE = 0.08
# Residuals below this share of the leading term are what the model leaves of a smooth curve.
_NEGLIGIBLE_NOISE = 1e-4
# A staircase widens the scatter by at most this, which single tori have been seen to need.
_GREATEST_ROUGHNESS = 4
# Keeps a divisor from 0 where z is exactly 1 and has converged.
_LEAST_SCALE = 1e-300


class ExponentWidths(NamedTuple):
    """The parts of the half-width of each exponent."""

    scatter: np.ndarray  # the 95% half-width from Student's t
    unsettled: np.ndarray  # how far z may still move, if the curve follows the model
    drift: np.ndarray  # the same, with room for a curve that follows another expansion


def quantile(freedom: ArrayLike, level: float = 0.05) -> np.ndarray:
    """Student's two-sided quantile, computed once for each distinct number of degrees."""
    distinct, inverse = np.unique(np.maximum(freedom, 1), return_inverse=True)
    quantiles = stdtrit(distinct, 1 - level / 2)
    return quantiles[inverse].reshape(np.shape(freedom))


def _scatter_and_change(model: DecayModel) -> tuple[np.ndarray, np.ndarray]:
    """The 95% scatter of z, and the change of z with one more term.

    Where one more term is to be expected, both are those of the model with that term, which errs
    on the wide side. Where it would be faint, only a share of the extra scatter counts, and only
    that share of a change which chance could explain.
    """
    t = quantile(model.freedom)
    share = np.interp(model.z, (FAINT, SHALLOW), (_FAINT_SHARE, 1))
    error_with_more = np.maximum(model.change_error, model.error)
    scatter = t * (model.error + share * (error_with_more - model.error))

    # The variance of the difference of two nested estimates is the difference of their variances.
    by_chance = t * np.sqrt(error_with_more**2 - model.error**2)
    significant = np.sign(model.change) * np.maximum(abs(model.change) - by_chance, 0)
    change = significant + share * (model.change - significant)
    return scatter, change


def _roughness(model: DecayModel) -> np.ndarray:
    """The factor by which residuals that are no oscillation widen the scatter.

    They come from steps in the curve. Each step spans several points, which are not independent.
    """
    is_felt = model.noise > _NEGLIGIBLE_NOISE * abs(model.linear[:, LEADING])
    return np.where(is_felt, np.clip(model.noise / OSCILLATION, 1, _GREATEST_ROUGHNESS), 1)


def _trend_bias(model: DecayModel) -> np.ndarray:
    """How far a significant trend in the local exponent may still take z."""
    by_chance = quantile(model.freedom - 1, _TREND_LEVEL) * model.trend_error
    # Too few points leave both infinite.
    with np.errstate(invalid="ignore"):
        significant = np.maximum(abs(model.trend) - by_chance, 0)
    return np.nan_to_num(significant) / _SLOWEST_FADE


def _convergence_bias(model: DecayModel) -> np.ndarray:
    """What the Gauss–Newton iteration has left, which is of the order of its last step squared.

    The scale is z times the spacing 1 − z of the powers. The result never exceeds the step itself.
    """
    step = model.z - model.origin.z
    scale = np.maximum(model.z * abs(1 - model.z), abs(step) + _LEAST_SCALE)
    return step**2 / scale


def other_bias(m: Measures) -> np.ndarray:
    """The bias of z that one more term does not show: from a trend, and from the iteration."""
    return _trend_bias(m.model) + _convergence_bias(m.model)


def exponent_widths(measures: Measures) -> ExponentWidths:
    """The scatter and the drift of each curve's z."""
    model = measures.model
    scatter, change = _scatter_and_change(model)
    scatter = scatter * _roughness(model)
    unsettled = abs(change) + other_bias(measures)
    # A curve that follows another expansion is approached like 1/K, not geometrically.
    drift = unsettled + 2 * model.terms * abs(model.last_change)
    return ExponentWidths(scatter, unsettled, drift)
