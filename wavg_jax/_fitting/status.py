"""The status of each fit: which law the curve follows, and whether its exponent has settled."""

from typing import NamedTuple

import numpy as np

from .batches import Measures
from .intervals import ExponentWidths, quantile
from .least_squares.model import DecayModel
from .least_squares.regression import LEADING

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

    status: np.ndarray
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
    return (model.z > _SECOND_TERM_GROWS) & (second > _GREATEST_SECOND_TERM * first)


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
        "too-few-points": too_few_points,
        "exponential": bends & is_exponential & spans_enough,
        "preasymptotic": law_is_open | (bends & too_early),
        "ok": bends,
        "algebraic": falls,
    }
    status = np.select(list(conditions.values()), list(conditions), "no-decay")

    scatters_widely = quantile(model.freedom) * model.error > _GREATEST_HALF_WIDTH
    undetermined = (law_is_open | scatters_widely) & (status != "ok")
    return CurveDiagnosis(status, undetermined)
