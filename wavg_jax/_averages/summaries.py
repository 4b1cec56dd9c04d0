"""All that is reported of a column of samples, and how its digits grow with N.

Of an angle, that is the rotation number, as the weighted mean step, or the centre of a libration.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.hardware import usual_promotion
from .._windows.learned import LearnedWindow, is_learned
from .._windows.pair import Pair
from .learned import LEAST_SAMPLES, check_for_learning, learned_estimate
from .sums import centred_average, digits_of_halves, estimate_of, estimate_with_sums
from .uncertainty import Estimate, ProbeSums, probe_powers
from .weighting import WeightedSeries, Weighting, check_series

# The plain mean, with which the weighted average is compared.
_PLAIN = Pair(0, 0)
# The signs of a trend are known for this weight. Noise shows both of them in fewer than one series
# in a thousand.
_TREND_WINDOW = Pair(1, 1)
# The first sign: the first probe has this many times the power of the last two.
_TREND_OVER_NEAR = 4
# The second sign: the first probe has this many times the power of the far probes.
_TREND_OVER_FAR = 60
# The far probes lie this many times further out, at 8 to 32 cycles.
_FAR_STRETCH = 8
# With this many digits, the probes see rounding and no trend.
_TRENDLESS_DIGITS = 12
# An average with this many digits is limited by rounding, and not by a lost sample.
_ROUNDING_DIGITS = 13
# An uncertainty this many times the difference between the halves points to the middle sample.
_SUSPECT_RATIO = 1000
# An uncertainty below this is never suspect.
_LEAST_SUSPECT_UNCERTAINTY = 1e-14
# The growth of the digits is measured at this many lengths, at most.
_LENGTHS = 48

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


class ColumnSummary(NamedTuple):
    """What is reported of one column. The names are those of the fields of `wavg average`."""

    average: complex
    mean: complex  # the plain one
    digits: float  # as `wj.digits` gives them
    uncertainty: float
    samples: int
    relative_digits: float  # as an `Estimate` has them
    trend: bool
    filtered: bool | None = None  # whether the learned window used its filter; None for any other

    @property
    def middle_is_suspect(self) -> bool:
        """Whether the halves, which give the middle no weight, agree far better than the whole."""
        rounding = 10.0**-_ROUNDING_DIGITS * abs(self.average)
        expected = max(10.0**-self.digits, rounding)
        limit = max(_SUSPECT_RATIO * expected, _LEAST_SUSPECT_UNCERTAINTY)
        return self.relative_digits < _ROUNDING_DIGITS and self.uncertainty > limit


def _has_trend(series: WeightedSeries, found: Estimate, sums: ProbeSums) -> np.ndarray:
    """For each column, whether its power falls as steeply from frequency 0 as a trend's does."""
    usual = series._replace(window=_TREND_WINDOW, grid="left")
    has_other_window = series.window != _TREND_WINDOW
    if has_other_window and len(series.values) >= usual.weighting.least_samples:
        _, sums = estimate_with_sums(usual)
    near = probe_powers(np, sums)
    trend = near[0] > _TREND_OVER_NEAR * near[-2:].mean(axis=0)
    trend &= found.digits < _TRENDLESS_DIGITS
    if trend.any():
        suspects = usual._replace(values=series.values[:, trend])
        _, far_sums = estimate_with_sums(suspects, _FAR_STRETCH)
        far = np.median(probe_powers(np, far_sums), axis=0)
        trend[trend] = near[0, trend] > _TREND_OVER_FAR * far
    return trend


def _summarise_together(series: WeightedSeries) -> list[ColumnSummary]:
    """The summaries of NumPy values of shape (samples, columns)."""
    samples, columns = series.values.shape
    found, sums = estimate_with_sums(series)
    trend = _has_trend(series, found, sums)
    if series.times is None:
        mean = np.asarray(series.values.mean(axis=0))
    else:
        plain = series._replace(window=_PLAIN)
        mean = np.add(*centred_average(plain, plain.weights()))
    has_halves = samples >= 2 * series.weighting.least_samples
    digits = np.asarray(digits_of_halves(series)) if has_halves else np.full(columns, math.nan)
    return [
        ColumnSummary(
            average=found.average[i],
            mean=mean[i],
            digits=digits[i],
            uncertainty=found.uncertainty[i],
            samples=samples,
            relative_digits=found.digits[i],
            trend=trend[i],
        )
        for i in range(columns)
    ]


def _with_filters(series: WeightedSeries) -> list[ColumnSummary]:
    """The summaries under the learned window, of a series from `check_for_learning`."""
    found, is_filtered = learned_estimate(series)
    summaries = []
    for i, ordinary in enumerate(_summarise_together(series)):
        if not is_filtered[i]:
            summaries.append(ordinary._replace(filtered=False))
            continue
        filtered = ordinary._replace(
            average=found.average[i],
            # The halves were compared under the ordinary weight, and say nothing of the filter.
            digits=math.nan,
            uncertainty=found.uncertainty[i],
            relative_digits=found.digits[i],
            trend=ordinary.trend and found.digits[i] < _TRENDLESS_DIGITS,
            filtered=True,
        )
        summaries.append(filtered)
    return summaries


def summarise(columns: Sequence[np.ndarray], weighting: Weighting) -> list[ColumnSummary]:
    """A summary of each column. Columns of one length and type share their weights."""
    alike: dict[tuple[int, bool], list[int]] = defaultdict(list)
    for i, column in enumerate(columns):
        alike[len(column), np.iscomplexobj(column)].append(i)
    summaries: dict[int, ColumnSummary] = {}
    for (_, is_complex), members in sorted(alike.items()):
        values = np.array([columns[i] for i in members], complex if is_complex else float).T
        if is_learned(weighting.window):
            series = check_for_learning(values, 0, None, weighting.grid, weighting.times)
            found = _with_filters(series)
        else:
            found = _summarise_together(check_series(values, weighting))
        summaries.update(zip(members, found, strict=True))
    return [summaries[i] for i in range(len(columns))]


class Growth(NamedTuple):
    """The digits of the first N samples, with the weight and without."""

    N: np.ndarray
    weighted: np.ndarray
    plain: np.ndarray


@usual_promotion()
def growth(values: np.ndarray, weighting: Weighting) -> Growth:
    """The digits of one column, at lengths that are evenly spaced on a logarithmic axis."""
    learns = is_learned(weighting.window)
    if learns:
        series = check_for_learning(values, 0, None, weighting.grid, weighting.times)
    else:
        series = check_series(values, weighting)
    least = LEAST_SAMPLES if learns else 2 * weighting.least_samples
    count = len(series.values)
    spaced = np.geomspace(least, max(least, count), _LENGTHS)
    lengths = np.unique(spaced.round().astype(int))
    lengths = lengths[lengths <= count]
    beginnings = [series.part(0, N) for N in lengths]
    found = [learned_estimate(part)[0] if learns else estimate_of(part) for part in beginnings]
    plain = [estimate_of(part._replace(window=_PLAIN)).digits for part in beginnings]
    return Growth(lengths, np.array([each.digits for each in found]), np.array(plain))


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
