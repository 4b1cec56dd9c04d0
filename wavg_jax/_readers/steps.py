"""The time between two samples of an even clock, with its unit and how well the file fixes it."""

from typing import NamedTuple

import numpy as np

from .._numerics.spacing import elapsed

# Dates that count in these units of NumPy's have no fixed length in seconds.
_CALENDAR_UNITS = {"Y": "year", "M": "month"}
# Other dates are measured in the first of these units that fits into a step, or else in the last.
_FIXED_UNITS = {
    "day": np.timedelta64(1, "D"),
    "hour": np.timedelta64(1, "h"),
    "second": np.timedelta64(1, "s"),
}


class TimeStep(NamedTuple):
    """The time between two samples."""

    size: float
    # What the rounding of the times leaves open, as a share of the size.
    relative_uncertainty: float
    # The words that follow "cycles per", such as "day" or "unit of t".
    unit: str


def _in_unit_of_dates(ticks: float, dtype: np.dtype) -> tuple[float, str]:
    """A step of so many ticks of some dates, as a size and a unit."""
    code, _ = np.datetime_data(dtype)
    if code in _CALENDAR_UNITS:
        return ticks, _CALENDAR_UNITS[code]
    tick = np.array(1, f"timedelta64[{code}]")
    sizes = {unit: ticks / float(length / tick) for unit, length in _FIXED_UNITS.items()}
    unit = next((unit for unit, size in sizes.items() if size >= 1), "second")
    return sizes[unit], unit


def time_step(times: np.ndarray, clock_name: str) -> TimeStep | None:
    """The step of times that rise evenly but for their rounding. A single time has none."""
    since = elapsed(times)
    span = float(since[-1])
    if span <= 0:
        return None
    # The first and the last time may each be rounded by as much as the others are seen to be.
    rounding = abs(since - np.linspace(0, span, len(since))).max()
    relative_uncertainty = float(2 * rounding / span)
    size = span / (len(since) - 1)
    unit = f"unit of {clock_name}"
    if times.dtype.kind == "M":
        size, unit = _in_unit_of_dates(size, times.dtype)
    return TimeStep(size, relative_uncertainty, unit)
