"""Whether the steps between times are even but for rounding, and where they have a gap.

The columns of a file and the labels of a series are judged by these same rules.
"""

import re

import numpy as np

# A name, in lower case, that says that numbers are times. A unit or a qualifier may follow it.
TIME_NAME = re.compile(
    r"(t|tau|time|times|timestamp|date|datetime|zeit|temps|tiempo|tempo)([\s_(\[/].*)?"
)
# A name, in lower case, that says that numbers count the samples.
COUNTER_NAME = re.compile(
    r"n|i|k|#|no\.?|id|idx|index|step|steps|iter|iteration|sample|frame|row|count|turn|turns"
)
# With this share of equal steps, a longer one is a gap.
_MOSTLY = 0.8
# A gap is longer than this many usual steps. One lost sample makes it two.
_GAP = 1.9
# Rounding moves a step by one unit of the last place at most. The rest is a margin.
_LAST_PLACES = 1.2
# Steps that differ by less than this share of a step are equal, however they were written.
_SAME_STEP = 1e-9
# Enough times to tell the usual step, and how many digits they were printed with.
_GLANCE = 1000


def elapsed(times: np.ndarray) -> np.ndarray:
    """The time since the first, as floats. Integers and dates are subtracted exactly."""
    exact = times.astype(float if times.dtype.kind == "f" else np.int64, copy=False)
    return (exact - exact[0]).astype(float, copy=False)


def _end_sizes(times: np.ndarray) -> np.ndarray:
    """The sizes of the first and the last times, without zeros."""
    ends = abs(np.r_[times[:_GLANCE], times[-_GLANCE:]]).astype(float)
    return ends[ends > 0] if ends.any() else np.ones(1)


def _binary_resolution(times: np.ndarray) -> float:
    """What the type in which the times were computed resolves at the largest of them."""
    if times.dtype.kind != "f":
        return 0.0
    ends = _end_sizes(times)
    rounding = 4 * float(np.finfo(times.dtype).eps)
    if ends.max() < 1e38 and all(float(str(np.float32(x))) == x for x in ends[-100:]):
        # These may be single precision, printed in full.
        rounding = max(rounding, float(np.finfo(np.float32).eps))
    return rounding * ends.max()


def _decimal_resolution(times: np.ndarray) -> float:
    """The last decimal place that the largest of some floats were written to."""
    ends = _end_sizes(times)
    decades = 10 ** np.floor(np.log10(ends))
    rounding = 4 * float(np.finfo(times.dtype).eps)
    for place in 10.0 ** -np.arange(17):
        unit = decades * place
        if (abs(ends - unit * np.round(ends / unit)) <= rounding * ends).all():
            break
    return place * decades.max()


def _date_resolution(times: np.ndarray) -> float:
    """The ticks that dates were rounded to, which may be a second though they are held in ns."""
    unit, _ = np.datetime_data(times.dtype)
    ticks_in_a_second = {"ms": 10**3, "us": 10**6, "ns": 10**9}.get(unit, 1)
    steps = np.diff(times[:_GLANCE].astype(np.int64))
    return float(np.gcd.reduce(np.r_[steps, ticks_in_a_second]))


def _resolution(times: np.ndarray) -> float:
    """The last place that the largest times were written to, or that their type resolves."""
    if times.dtype.kind == "f":
        return max(_decimal_resolution(times), _binary_resolution(times))
    return _date_resolution(times) if times.dtype.kind in "mM" else 1.0


def regular(times: np.ndarray) -> np.ndarray:
    """Which steps are the usual one, but for the rounding of the times."""
    steps = np.diff(elapsed(times))
    usual = np.quantile(steps[:_GLANCE], 0.5, method="lower")
    rounding = _LAST_PLACES * _resolution(times) + _SAME_STEP * abs(usual)
    # Where rounding is nearly as coarse as a step, the times are taken at their word.
    return abs(steps - usual) < min(rounding, 0.4 * abs(usual))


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
    steps *= np.sign(np.median(steps))
    ratio = steps / np.quantile(steps, 0.5, method="lower")
    usual = regular(times) | (abs(ratio - 1) < 0.01)
    # In a very short series, all steps but one are enough.
    enough = min(_MOSTLY, 1 - 1.5 / len(steps))
    gaps = np.flatnonzero(ratio > _GAP)
    return int(gaps[0]) + 1 if gaps.size and usual.mean() >= enough else None
