"""Whether the steps between times are even but for rounding, and where they have a gap.

The columns of a file and the labels of a series are held to these same rules.
"""

import numpy as np

# With this share of equal steps, a longer one is a gap.
_EVEN_SHARE = 0.8
# A gap is longer than this many usual steps. One lost sample makes it two.
_GAP = 1.9
# Rounding moves a step by one unit of the last place at most. The rest is a margin.
_LAST_PLACES = 1.2
# Steps that differ by less than this share of a step are equal, however they were written.
_SAME_STEP = 1e-9
# This many times are enough to tell the usual step, and how many digits they were printed with.
_ENOUGH_TIMES = 1000
# Rounding explains no more than this share of a step. Coarser times are taken as they are written.
_COARSEST_ROUNDING = 0.4
# In the search for a gap, a step within this share of the usual one counts as usual.
_JITTER = 0.01
# Computing a time may have rounded it by this many ulps of its type.
_ROUNDING_ULPS = 4
# If this many times can all be written in single precision, they may have been computed in it.
_SINGLE_PRECISION_WITNESSES = 100
# Single precision holds sizes up to about this.
_GREATEST_SINGLE = 1e38
# A float64 is written with at most this many significant digits.
_MOST_DIGITS = 17
# The ticks in a second, for each unit of dates that is finer than a second.
_TICKS_IN_A_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}


def elapsed(times: np.ndarray) -> np.ndarray:
    """The time since the first, as floats. Integers and dates are subtracted exactly."""
    exact = times.astype(float if times.dtype.kind == "f" else np.int64, copy=False)
    return (exact - exact[0]).astype(float, copy=False)


def _end_sizes(times: np.ndarray) -> np.ndarray:
    """The sizes of the first and the last times, without zeros."""
    ends = abs(np.r_[times[:_ENOUGH_TIMES], times[-_ENOUGH_TIMES:]]).astype(float)
    return ends[ends > 0] if ends.any() else np.ones(1)


def _relative_rounding(times: np.ndarray) -> float:
    """The share of itself by which computing a float time may have moved it."""
    return _ROUNDING_ULPS * float(np.finfo(times.dtype).eps)


def _binary_resolution(times: np.ndarray) -> float:
    """What the type in which the times were computed resolves at the largest of them."""
    if times.dtype.kind != "f":
        return 0.0
    ends = _end_sizes(times)
    rounding = _relative_rounding(times)
    # Numbers that single precision would print in just this way may have been computed in it.
    witnesses = ends[-_SINGLE_PRECISION_WITNESSES:]
    if ends.max() < _GREATEST_SINGLE and all(float(str(np.float32(x))) == x for x in witnesses):
        rounding = max(rounding, float(np.finfo(np.float32).eps))
    return rounding * ends.max()


def _decimal_resolution(times: np.ndarray) -> float:
    """The last decimal place that the largest of some floats were written to."""
    ends = _end_sizes(times)
    decades = 10 ** np.floor(np.log10(ends))
    rounding = _relative_rounding(times)
    for place in 10.0 ** -np.arange(_MOST_DIGITS):
        unit = decades * place
        rounded = unit * np.round(ends / unit)
        if (abs(ends - rounded) <= rounding * ends).all():
            break
    return place * decades.max()


def _resolution(times: np.ndarray) -> float:
    """The last place that the largest times were written to, or that their type resolves."""
    if times.dtype.kind == "f":
        return max(_decimal_resolution(times), _binary_resolution(times))
    # These kinds are NumPy's durations and dates.
    if times.dtype.kind in "mM":
        # Dates may be rounded to a second, though they are held in ns.
        unit, _ = np.datetime_data(times.dtype)
        steps = np.diff(times[:_ENOUGH_TIMES].astype(np.int64))
        return float(np.gcd.reduce(np.r_[steps, _TICKS_IN_A_SECOND.get(unit, 1)]))
    return 1.0


def _usual_step(steps: np.ndarray) -> float:
    """The median, taken so that it is one of the steps."""
    return np.quantile(steps, 0.5, method="lower")


def regular(times: np.ndarray) -> np.ndarray:
    """Which steps are the usual one, but for the rounding of the times."""
    steps = np.diff(elapsed(times))
    usual = _usual_step(steps[:_ENOUGH_TIMES])
    rounding = _LAST_PLACES * _resolution(times) + _SAME_STEP * abs(usual)
    return abs(steps - usual) < min(rounding, _COARSEST_ROUNDING * abs(usual))


def is_even(times: np.ndarray) -> bool:
    """Whether finite times rise or fall in equal steps, but for their rounding."""
    if len(times) < 2:
        return True
    since = elapsed(times)
    steps = np.diff(since)
    if steps[0] != 0 and (steps == steps[0]).all():
        return True
    if not regular(times).all():
        return False
    # Steps of 0.10 and then of 0.11 each pass for rounding, but they leave the straight line.
    drift = abs(since - np.linspace(0, since[-1], len(since))).max()
    written = _LAST_PLACES * _resolution(times) + _SAME_STEP * abs(since[-1])
    # A clock that adds up its steps is rounded anew at each of them.
    accumulated = len(times) * _binary_resolution(times) / 2
    return bool(drift <= written + accumulated)


def first_gap(times: np.ndarray) -> int | None:
    """The index of the time after the first gap in otherwise even steps, if there is one.

    The times must run one way.
    """
    steps = np.diff(elapsed(times))
    # Falling times are treated as rising ones.
    steps *= np.sign(np.median(steps))
    ratio = steps / _usual_step(steps)
    is_usual = regular(times) | (abs(ratio - 1) < _JITTER)
    if times.dtype.kind == "M":
        # A step that is as long as some month is usual too.
        days = abs(np.diff(times.astype("datetime64[D]")).astype(np.int64))
        is_usual |= (days >= 28) & (days <= 31)
    # In a very short series, all steps but one are enough.
    enough = min(_EVEN_SHARE, 1 - 1.5 / len(steps))
    gaps = np.flatnonzero(ratio > _GAP)
    if gaps.size and is_usual.mean() >= enough:
        return int(gaps[0]) + 1
    return None
