"""Angles: the rotation number, as the weighted mean step, and the centre of a libration."""

import math
from typing import Any

import numpy as np

from .sampled import Weighting
from .summaries import summarise

# Periods that a column may have been wrapped by, with how each is written for --period.
_PERIODS = {math.tau: "", 360.0: " --period 360", 1.0: " --period 1"}
# Steps that leave less than this share of the circle free cannot be unwrapped with certainty.
LEAST_GAP = 0.05
# A column looks wrapped if it spans this share of a period, and its steps leave the second free.
_WRAPPED_SPAN, _WRAPPED_GAP = 0.8, 0.3
_GLANCE, _LEAST_VALUES = 10_000, 8


def _widest_gap(steps: np.ndarray) -> tuple[float, float]:
    """The middle and the width of the widest arc that holds no step, in turns."""
    around = np.sort(steps % 1)
    gaps = np.diff(around, append=around[0] + 1)
    return float(around[gaps.argmax()] + gaps.max() / 2), float(gaps.max())


def whole_turns(turns: np.ndarray) -> tuple[np.ndarray, float]:
    """The whole turns to take from each step, and the share of the circle that no step is in.

    The circle is cut where no step falls, so steps on both sides of half a turn stay together.
    """
    steps = np.diff(turns)
    # An angle that was never wrapped may advance by any number of turns at a step.
    if np.ptp(turns) > 1.001 and np.ptp(steps) < 1 and abs(turns[-1] - turns[0]) > 1.001:
        return np.zeros_like(steps), 1.0
    cut, gap = _widest_gap(steps)
    whole = np.floor(steps - cut)
    return whole + np.round((steps - whole).mean()), gap


def wrapped_by(values: np.ndarray) -> str | None:
    """The option for the period that a column looks wrapped by, which is "" for 2π; else None."""
    values = values[:_GLANCE]
    if values.dtype.kind not in "iuf" or len(np.unique(values)) < _LEAST_VALUES:
        return None
    low, high = float(values.min()), float(values.max())
    for period, option in _PERIODS.items():
        slack = 1e-4 * period
        within = (low >= -slack and high <= period + slack) or max(-low, high) <= period / 2 + slack
        if within and high - low > _WRAPPED_SPAN * period:
            steps = np.diff(values / period)
            if np.ptp(steps) > _WRAPPED_SPAN and _widest_gap(steps)[1] > _WRAPPED_GAP:
                return option
    return None


def summarise_angle(
    values: np.ndarray, period: float, how: Weighting
) -> tuple[dict[str, Any], float]:
    """As `summarise`, with `rotation` in turns per sample; and the free share of the circle.

    An angle that circulates has no average, and its `digits` are those of the rotation.
    """
    if values.dtype.kind == "c" or len(values) < 3:
        raise ValueError("an angle needs at least 3 real samples")
    whole, gap = whole_turns(values / period)
    (step,) = summarise([np.diff(values / period) - whole], how._replace(times=None))
    unwrapped = values - period * np.r_[0, np.cumsum(whole)]
    span = np.ptp(unwrapped) / period
    row = step | {"average": np.nan, "mean": np.nan, "uncertainty": np.nan, "samples": len(values)}
    if span < 1 and abs(step["average"]) * len(values) <= span / 2:
        (row,) = summarise([unwrapped], how)
        # Back into the range that the file uses, unless it is at the edge of that.
        lowest = 0 if values.min() >= 0 else -period / 2
        shift = period * np.floor((row["average"] - lowest) / period + 1e-6) * whole.any()
        row |= {"average": row["average"] - shift, "mean": row["mean"] - shift}
    return row | {"rotation": step["average"], "rotation_uncertainty": step["uncertainty"]}, gap
