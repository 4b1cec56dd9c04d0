"""Angles: the rotation number, as the weighted mean step, and the centre of a libration."""

import math
from typing import NamedTuple

import numpy as np

from .._windows.learned import LearnedWindow, is_learned
from .learned import LEAST_SAMPLES
from .summaries import ColumnSummary, summarise
from .weighting import Weighting

# The periods that a column may have been wrapped by: radians, degrees and turns.
_USUAL_PERIODS = (math.tau, 360.0, 1.0)
# Steps that leave less than this share of the circle free cannot be unwrapped with certainty.
_LEAST_GAP = 0.05
# An angle that spans more turns than this was not wrapped. The excess over 1 allows for rounding.
_GREATEST_WRAPPED_SPAN = 1.001
# A column looks wrapped only if its values, and its steps, span this share of a period.
_WRAPPED_SPAN = 0.8
# Its steps must also leave this share of the circle free, which those of noise do not.
_WRAPPED_GAP = 0.3
# A wrapped column may pass the ends of its range by this share of a period, from rounding.
_RANGE_SLACK = 1e-4
# Only this many samples are looked at, to see whether a column is wrapped.
_INSPECTED_SAMPLES = 10_000
# A column with fewer distinct values than this is a flag or a counter.
_LEAST_DISTINCT_VALUES = 8
# A centre that lies this share of a period below the file's range is left there.
_EDGE_SLACK = 1e-6


class Rotation(NamedTuple):
    """The mean step of an angle, in turns per sample."""

    number: float
    uncertainty: float
    is_ambiguous: bool  # whether the steps fill the circle, so that whole turns are a guess
    filtered: bool | None = None  # as in a `ColumnSummary`


def _widest_free_arc(steps: np.ndarray) -> tuple[float, float]:
    """The middle and the width of the widest arc of the circle that holds no step, in turns."""
    around = np.sort(steps % 1)
    widths = np.diff(around, append=around[0] + 1)
    widest = widths.argmax()
    return float(around[widest] + widths[widest] / 2), float(widths[widest])


def _whole_turns(turns: np.ndarray) -> tuple[np.ndarray, float]:
    """The whole turns to take from each step, and the share of the circle that no step is in.

    The circle is cut where no step falls, so steps on both sides of half a turn stay together.
    """
    steps = np.diff(turns)
    # An angle that was never wrapped may advance by any number of turns at a step.
    advance = abs(turns[-1] - turns[0])
    if advance > _GREATEST_WRAPPED_SPAN and np.ptp(steps) < 1:
        return np.zeros_like(steps), 1.0
    middle, width = _widest_free_arc(steps)
    whole = np.floor(steps - middle)
    # This leaves a mean step between −1/2 and 1/2.
    whole += np.round((steps - whole).mean())
    return whole, width


def wrapping_period(values: np.ndarray) -> float | None:
    """The period that a column looks wrapped by, if there is one."""
    values = values[:_INSPECTED_SAMPLES]
    if values.dtype.kind not in "iuf" or len(np.unique(values)) < _LEAST_DISTINCT_VALUES:
        return None
    low = float(values.min())
    high = float(values.max())
    for period in _USUAL_PERIODS:
        slack = _RANGE_SLACK * period
        starts_at_zero = low >= -slack and high <= period + slack
        is_centred = max(-low, high) <= period / 2 + slack
        if not (starts_at_zero or is_centred) or high - low <= _WRAPPED_SPAN * period:
            continue
        steps = np.diff(values / period)
        _, free_share = _widest_free_arc(steps)
        if np.ptp(steps) > _WRAPPED_SPAN and free_share > _WRAPPED_GAP:
            return period
    return None


def summarise_angle(
    values: np.ndarray, period: float, weighting: Weighting
) -> tuple[ColumnSummary, Rotation]:
    """The summary of an angle, and its rotation.

    An angle that circulates has no average, and its digits are those of the rotation.
    """
    if values.dtype.kind == "c" or len(values) < 3:
        raise ValueError("an angle needs at least 3 real samples")
    if is_learned(weighting.window) and len(values) <= LEAST_SAMPLES:
        raise ValueError(
            f"{LearnedWindow.title} needs at least {LEAST_SAMPLES + 1} samples of an angle, "
            f"got {len(values)}"
        )
    turns = values / period
    whole, free_share = _whole_turns(turns)
    (step,) = summarise([np.diff(turns) - whole], weighting._replace(times=None))
    is_ambiguous = free_share < _LEAST_GAP
    rotation = Rotation(step.average.real, step.uncertainty, is_ambiguous, step.filtered)

    unwrapped = values - period * np.r_[0, np.cumsum(whole)]
    span = np.ptp(unwrapped) / period
    drift = abs(step.average) * len(values)
    librates = span < 1 and drift <= span / 2
    if not librates:
        nan = math.nan
        return step._replace(average=nan, mean=nan, uncertainty=nan, samples=len(values)), rotation
    (summary,) = summarise([unwrapped], weighting)
    if whole.any():
        # The unwrapped angle is moved back, by whole periods, into the range of the values.
        lowest = 0 if values.min() >= 0 else -period / 2
        shift = period * np.floor((summary.average.real - lowest) / period + _EDGE_SLACK)
        summary = summary._replace(average=summary.average - shift, mean=summary.mean - shift)
    return summary, rotation
