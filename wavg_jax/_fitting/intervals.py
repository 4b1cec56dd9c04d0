"""The 95% interval of a fitted exponent, and the status of its fit.

The interval is scatter from the noise plus drift from the model. The status says which law the
curve follows, and whether its exponent has settled.
"""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from .._numerics.arrays import capacity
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


class CurveStatus(IntEnum):
    """What became of a curve. A table holds the number, so a new status goes at the end."""

    # The first five and the last are the statuses of `fit_exponent`.
    OK = 0
    PREASYMPTOTIC = 1
    ALGEBRAIC = 2
    NO_DECAY = 3
    TOO_FEW_POINTS = 4
    # The curve of a torus has a slope, which means something only in a mean over many tori.
    STAIRCASE = 5
    # The curve of a torus stays on one step, as that of a resonant rotation does.
    FLAT = 6
    EXPONENTIAL = 7

    @property
    def label(self) -> str:
        """The status as users see it, such as "no-decay"."""
        return self.name.lower().replace("_", "-")


# The label of each status, by its number.
STATUS_LABELS = np.array([status.label for status in CurveStatus])


class ExponentWidths(NamedTuple):
    """The parts of the half-width of each exponent."""

    scatter: np.ndarray  # the 95% half-width from Student's t
    unsettled: np.ndarray  # how far z may still move, if the curve follows the model
    drift: np.ndarray  # the same, with room for a curve that follows another expansion


@cache
def _quantiles(level: float, count: int) -> np.ndarray:
    return stdtrit(np.maximum(np.arange(count), 1), 1 - level / 2)


def quantile(freedom: ArrayLike, level: float = 0.05) -> np.ndarray:
    """Student's two-sided quantile, for whole numbers of degrees. Fewer than 1 count as 1."""
    degrees = np.fmax(freedom, 1).astype(np.intp)
    if degrees.size < 64:
        return stdtrit(degrees, 1 - level / 2)
    return _quantiles(level, capacity(int(degrees.max()) + 1, 128, 4))[degrees]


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
    return np.divide(step**2, scale)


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


# An exponent that may still move by more than this has not settled.
GREATEST_DRIFT = 0.02

# Nor has one that drift and scatter together leave more uncertain than this.
_GREATEST_HALF_WIDTH = 0.1
# Nor has one whose curve spans less than this factor in N.
_LEAST_SPAN = 10
# No weight of compact support keeps an exponent of 1, so one above this has not settled,
# unless its whole interval is that near to 1.
_EXPONENTIAL = 0.995
# Above this z, the second term grows markedly with N.
_SECOND_TERM_GROWS = 0.6
# A growing second term that ends above this share of the first is not yet a mere correction.
_GREATEST_SECOND_TERM = 0.6

# A curve with a step of more than this share of its fall is a staircase, as that of a torus is.
_GREATEST_STEP = 1e-3

# The model has four parameters, and the scatter needs a few points more.
_LEAST_POINTS = 6
# Below this exponent, a stretched exponential cannot be told from a power.
_LEAST_EXPONENT = 0.02
# A power that falls more slowly than this cannot be told from no decay.
_LEAST_POWER = 0.02
# The two-sided level at which a curve is found to bend.
_BEND_LEVEL = 5e-4
# The two-sided level at which a curve is found to fall.
_FALL_LEVEL = 5e-3
# A curve with a slope below this is algebraic only if it is shown to be straight.
_STEEP = -1.5
# A straight curve bends by less than this share of its slope. The slowest stretched exponentials
# of interest bend by about as much.
_STRAIGHT_BEND = 0.15
# The two-sided level at which a curve is shown to be straight.
_STRAIGHT_LEVEL = 0.1


class CurveDiagnosis(NamedTuple):
    """What the tests find for each curve."""

    status: np.ndarray  # the numbers of `CurveStatus`
    undetermined: np.ndarray  # whether the model's four parameters are too many for the data


def _bends(measures: Measures) -> np.ndarray:
    """Whether the curve falls and bends downwards, as a stretched exponential does."""
    model = measures.model
    shape = measures.shape
    significant = shape.bend < -quantile(model.points - 4, _BEND_LEVEL) * shape.bend_error
    model_decays = (model.z > _LEAST_EXPONENT) & (model.linear[:, LEADING] < 0)
    return significant & model_decays & (shape.slope < 0)


def _falls(measures: Measures) -> np.ndarray:
    """Whether the line through the curve clearly falls."""
    shape = measures.shape
    by_chance = quantile(measures.model.points - 2, _FALL_LEVEL) * shape.slope_error
    return (shape.slope < -by_chance) & (shape.slope < -_LEAST_POWER)


def _is_steep_and_may_bend(measures: Measures) -> np.ndarray:
    """Whether the curve is steep, and has not been shown to be straight."""
    shape = measures.shape
    by_chance = quantile(measures.model.points - 3, _STRAIGHT_LEVEL) * shape.bend_error
    strongest_bend = shape.bend - by_chance
    return (shape.slope < _STEEP) & (strongest_bend < _STRAIGHT_BEND * shape.slope)


def _is_precise(model: DecayModel, widths: ExponentWidths) -> np.ndarray:
    """Whether z is known well enough to count as settled. A width that is NaN fails."""
    small_drift = widths.unsettled <= GREATEST_DRIFT
    narrow = widths.scatter + widths.unsettled <= _GREATEST_HALF_WIDTH
    narrow_with_more_terms = model.change_error <= _GREATEST_HALF_WIDTH
    return small_drift & narrow & narrow_with_more_terms


def _second_term_rivals_first(model: DecayModel) -> np.ndarray:
    first = abs(model.linear[:, LEADING])
    second = abs(model.linear[:, LEADING + 1])
    return np.logical_and(model.z > _SECOND_TERM_GROWS, second > _GREATEST_SECOND_TERM * first)


def diagnose(
    measures: Measures, widths: ExponentWidths, least_N: float, start: np.ndarray, stop: np.ndarray
) -> CurveDiagnosis:
    """Tests curves that begin at `least_N`, and were fitted from N = `start` to `stop`."""
    model = measures.model
    too_few_points = (model.points < _LEAST_POINTS) | (stop <= start)
    bends = _bends(measures)
    falls = _falls(measures)
    law_is_open = falls & ~bends & _is_steep_and_may_bend(measures)
    spans_enough = stop >= _LEAST_SPAN * least_N
    is_exponential = abs(model.z - 1) + widths.scatter + widths.drift <= 1 - _EXPONENTIAL
    too_early = (
        ~_is_precise(model, widths)
        | ~spans_enough
        | (model.z >= _EXPONENTIAL)
        | _second_term_rivals_first(model)
        | (measures.shape.step > _GREATEST_STEP)
    )

    # The first condition that holds gives the status.
    conditions = {
        CurveStatus.TOO_FEW_POINTS: too_few_points,
        CurveStatus.EXPONENTIAL: bends & is_exponential & spans_enough,
        CurveStatus.PREASYMPTOTIC: law_is_open | (bends & too_early),
        CurveStatus.OK: bends,
        CurveStatus.ALGEBRAIC: falls,
    }
    status = np.select(list(conditions.values()), list(conditions), CurveStatus.NO_DECAY)

    scatters_widely = quantile(model.freedom) * model.error > _GREATEST_HALF_WIDTH
    undetermined = (law_is_open | scatters_widely) & (status != CurveStatus.OK)
    return CurveDiagnosis(status, undetermined)
