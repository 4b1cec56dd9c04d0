"""The times that the labels of a DataArray or a pandas object give to its samples."""

import datetime
import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._numerics.checks import check_integer, warn_at_users_call
from .._numerics.clock_names import ClockName, clock_name
from .._numerics.spacing import elapsed, first_gap, is_even
from .._windows.window import Window
from .labels import is_a, is_data_array, is_data_frame

if TYPE_CHECKING:
    import pandas as pd

# The kinds of name under which numbers are surely times.
_NAMES_OF_TIME = (
    ClockName.SIMULATED_TIME,
    ClockName.TIME,
    ClockName.TIME_SYMBOL,
    ClockName.QUALIFIED_TIME,
)
# No name, or the one that xarray gives to a dimension that has none.
_NO_NAME = re.compile(r"|dim_\d+")
# The start of a date that was left as text, as `read_csv` leaves it.
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class TimeLabels(NamedTuple):
    """Labels that may be times. `times` has them as NumPy's numbers or dates."""

    labels: "pd.Index"
    times: np.ndarray
    certain: bool

    def __str__(self) -> str:
        name = "" if self.labels.name is None else f" {self.labels.name!r}"
        return f"the labels{name} of series"


def _dates(labels: "pd.Index") -> np.ndarray | None:
    """Dates, durations or periods in a form that NumPy subtracts exactly; else None."""
    import pandas as pd

    if isinstance(labels, pd.PeriodIndex):
        # Periods are counted in their own unit, so that months are even.
        return np.where(labels.isna(), np.nan, labels.asi8) if labels.hasnans else labels.asi8
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        # In UTC, a change of the clocks is no step.
        return labels.tz_convert(None).values
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        return labels.values
    if labels.dtype.kind in "biufc" or labels.isna().all():
        return None
    first = labels.dropna()[0]
    if isinstance(first, datetime.timedelta):
        return pd.to_timedelta(labels, errors="coerce").values
    if isinstance(first, datetime.date) or (isinstance(first, str) and _ISO_DATE.match(first)):
        return (
            pd.to_datetime(labels, errors="coerce", utc=True, format="ISO8601")
            .tz_convert(None)
            .values
        )
    if type(first).__module__.startswith("cftime"):
        return np.array([date - first for date in labels.values], "timedelta64[us]")
    return None


def _clock(labels: "pd.Index") -> TimeLabels | None:
    """None for labels that nothing suggests to be times."""
    dates = _dates(labels)
    if dates is not None:
        return TimeLabels(labels, dates, certain=True)
    numbers = np.asarray(labels.infer_objects())
    if numbers.dtype.kind not in "iuf":
        return None
    name = "" if labels.name is None else str(labels.name)
    kind = clock_name(name)
    if kind in _NAMES_OF_TIME:
        # A capital T is as often a temperature.
        return TimeLabels(labels, numbers, certain=name != "T")
    if kind not in (ClockName.OTHER, ClockName.STEP_SIZE) or _NO_NAME.fullmatch(name):
        return TimeLabels(labels, numbers, certain=False)
    return None


def _labels_along(series: object, axis: int) -> list["pd.Index"]:
    """Each set of labels along an axis, with the index first."""
    if not (is_data_array(series) or is_data_frame(series) or is_a(series, "pandas", "Series")):
        return []
    import pandas as pd
    import xarray as xr

    if isinstance(series, xr.DataArray) and series.ndim:
        dim = series.dims[check_integer("axis", axis, -series.ndim, series.ndim - 1)]
        names = [name for name, coord in series.coords.items() if coord.dims == (dim,)]
        names.sort(key=lambda name: name != dim)
        found = [series.coords[name].to_index() for name in names]
        return [
            labels.rename(name)
            for name, labels in zip(names, found, strict=True)
            if labels.nlevels == 1
        ]
    if isinstance(series, pd.Series | pd.DataFrame):
        index = series.axes[check_integer("axis", axis, -series.ndim, series.ndim - 1)]
        return [index.get_level_values(level) for level in range(index.nlevels)]
    return []


def _find_clock(series: object, axis: int, count: int | None) -> TimeLabels | None:
    """The first labels that surely are times, or else the first that may be."""
    found = [_clock(labels[:count]) for labels in _labels_along(series, axis)]
    clocks = [clock for clock in found if clock is not None]
    return max(clocks, key=lambda clock: clock.certain, default=None)


def _refuse_gap(clock: TimeLabels) -> None:
    after = first_gap(clock.times)
    if after is not None:
        raise ValueError(
            f"{clock} have a gap between {clock.labels[after - 1]} and {clock.labels[after]}; "
            "fill it, cut the series short, or give the labels to `average` or `estimate` as "
            "times= to average across the gap with less accuracy. If no sample is missing, as "
            "over a weekend, pass series.values"
        )


def _warn(finding: str, remedy: str) -> None:
    warn_at_users_call(
        f"{finding}, so the samples are taken as evenly spaced. To weight them by time, {remedy}; "
        "to ignore the labels, pass series.values"
    )


def _as_numpy(times: object) -> object:
    """Labels that were given as `times`, whose zones or periods NumPy would not understand."""
    if is_data_array(times) and times.ndim == 1:
        times = times.data
    is_objects = isinstance(times, np.ndarray) and times.dtype == object and times.ndim == 1
    kinds = ("Index", "Series")
    if not (is_objects or any(is_a(times, "pandas", kind) for kind in kinds)):
        return times
    import pandas as pd

    dates = _dates(pd.Index(times))
    return times if dates is None else dates


def obstacle_to_times(grid: str, window: Window) -> str | None:
    """The argument, if any, with which samples cannot be weighted by their times."""
    if not window.is_function_of_x:
        return window.title
    return "grid='interior'" if grid == "interior" else None


def sample_times(
    series: object, axis: int, times: object, obstacle: str | None, count: int | None = None
) -> object:
    """The user's `times`, or else the labels of the first `count` samples if they are uneven times.

    None means even steps. Uneven labels that cannot be used, as with an `obstacle`, give a warning.
    """
    if times is not None:
        return _as_numpy(times)
    clock = _find_clock(series, axis, count)
    if clock is None:
        return None
    if not np.isfinite(clock.times).all():
        _warn(f"some of {clock} are missing", "give times= with a time for each sample")
        return None
    if is_even(clock.times):
        return None
    if not clock.certain:
        _warn(f"{clock} are uneven, but may not be times", "give times= to `average` or `estimate`")
        return None
    steps = np.diff(elapsed(clock.times))
    if (steps > 0).all() or (steps < 0).all():
        _refuse_gap(clock)
    if not (steps > 0).all():
        _warn(f"{clock} are uneven and do not increase", "sort them, or give times= that increase")
        return None
    if obstacle is not None:
        _warn(
            f"{clock} are uneven times, which {obstacle} cannot use",
            f"give times= to `average` or `estimate`, without {obstacle}",
        )
        return None
    return clock.times
