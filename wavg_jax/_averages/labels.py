"""The labels of xarray and pandas: the axis of time, its times, and a result's labels."""

import datetime
import re
import sys
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Array, Tree
from .._numerics.checks import check_integer, shown, suggestion, warn_at_users_call
from .._numerics.clock_names import ClockName, clock_name
from .._numerics.spacing import elapsed, first_gap, is_even

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# The names of a dim along which a user most likely means to average.
_TIME_DIM = re.compile(r"t|times?|steps?|turns?|samples?|dates?|datetime|frames?", re.IGNORECASE)
# A list of up to this many long arrays more likely holds several series than the samples of one.
_FEW_ARRAYS = 50
# An array counts as long if it has this many times as many entries as the list.
_LONG_OVER_FEW = 8


# The kinds of name under which numbers are surely times.
_NAMES_OF_TIME = (
    ClockName.SIMULATED_TIME,
    ClockName.TIME,
    ClockName.TIME_SYMBOL,
    ClockName.QUALIFIED_TIME,
)
# The start of a date that was left as text, as `read_csv` leaves it.
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class _DefaultAxis(int):
    """A 0 that the user did not write."""


# The default of `axis`. A user who writes axis=0 needs no warning that time may lie elsewhere.
FIRST_AXIS = _DefaultAxis(0)


def is_a(series: object, module: str, name: str) -> bool:
    """`isinstance`, without importing a library that the user has not."""
    return module in sys.modules and isinstance(series, getattr(sys.modules[module], name))


def is_data_array(series: object) -> TypeGuard["xr.DataArray"]:
    return is_a(series, "xarray", "DataArray")


def is_data_frame(series: object) -> TypeGuard["pd.DataFrame"]:
    return is_a(series, "pandas", "DataFrame")


def warn_if_list_of_series(
    series: object, remedy: str = "give axis=1; if not, give axis=0"
) -> None:
    """Warns of a list of a few long arrays, whose first axis is unlikely to be time."""
    if not isinstance(series, list | tuple) or not 0 < len(series) <= _FEW_ARRAYS:
        return
    first = series[0]
    shape = (
        (len(first),) if isinstance(first, list | tuple | range) else getattr(first, "shape", ())
    )
    if shape and shape[0] >= _LONG_OVER_FEW * len(series):
        warn_at_users_call(
            f"series is a list of arrays of length {shape[0]:,}, and time is taken to run along "
            f"the list, whose length is only {len(series)}. If the arrays are series, {remedy}"
        )


def check_axis(axis: int, ndim: int) -> int:
    return check_integer("axis", axis, -ndim, ndim - 1)


def time_axis(series: object, axis: int, dim: Hashable | None) -> int:
    """The axis to average along, which the user gave either by number or by name."""
    if not is_data_array(series):
        if dim is not None:
            raise TypeError(
                f"dim names a dimension of a DataArray; for {type(series).__name__}, give axis"
            )
        if axis is FIRST_AXIS:
            warn_if_list_of_series(series)
        return axis
    if dim is not None:
        if axis != 0:
            raise ValueError("give either axis or dim, not both")
        if dim not in series.dims:
            advice = suggestion(str(dim), map(str, series.dims))
            raise ValueError(f"series has no dim {shown(dim)}; {advice}")
        return series.dims.index(dim)
    time_dims = [name for name in series.dims if _TIME_DIM.fullmatch(str(name))]
    if time_dims and (chosen := series.dims[check_axis(axis, series.ndim)]) not in time_dims:
        warn_at_users_call(
            f"series is averaged along {chosen!r}; to average over time, give dim={time_dims[0]!r}"
        )
    return axis


def labelled(series: object, axis: int, result: Array, leading: Sequence[str] = ()) -> Tree:
    """A result with the labels of the axes that it shares with the series, if that has any.

    `leading` names the axes that the result has in front of those.
    """
    if is_data_array(series):
        time = series.dims[axis]
        kept_dims = [dim for dim in series.dims if dim != time]
        # Other leading axes come from arrays of p and q.
        pair_dims = [f"pair_{i}" for i in range(result.ndim - len(kept_dims) - len(leading))]
        coords = {name: coord for name, coord in series.coords.items() if time not in coord.dims}
        return type(series)(result, coords, [*leading, *pair_dims, *kept_dims], series.name)
    if is_data_frame(series) and result.ndim == 1 + len(leading):
        import pandas as pd

        other_axis = 1 - axis % 2
        if leading:
            return pd.DataFrame(result, columns=series.axes[other_axis]).rename_axis(leading[0])
        return pd.Series(result, series.axes[other_axis])
    return result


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
        in_utc = pd.to_datetime(labels, errors="coerce", utc=True, format="ISO8601")
        return in_utc.tz_convert(None).values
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
    # xarray calls a dimension that has no name dim_0, and so on.
    if kind not in (ClockName.OTHER, ClockName.STEP_SIZE) or re.fullmatch(r"|dim_\d+", name):
        return TimeLabels(labels, numbers, certain=False)
    return None


def _labels_along(series: object, axis: int) -> list["pd.Index"]:
    """Each set of labels along an axis, with the index first."""
    if not (is_data_array(series) or is_data_frame(series) or is_a(series, "pandas", "Series")):
        return []
    import pandas as pd
    import xarray as xr

    if isinstance(series, xr.DataArray) and series.ndim:
        dim = series.dims[check_axis(axis, series.ndim)]
        names = [name for name, coord in series.coords.items() if coord.dims == (dim,)]
        names.sort(key=lambda name: name != dim)
        found = [series.coords[name].to_index() for name in names]
        return [
            labels.rename(name)
            for name, labels in zip(names, found, strict=True)
            if labels.nlevels == 1
        ]
    if isinstance(series, pd.Series | pd.DataFrame):
        index = series.axes[check_axis(axis, series.ndim)]
        return [index.get_level_values(level) for level in range(index.nlevels)]
    return []


def _warn(finding: str, remedy: str) -> None:
    warn_at_users_call(
        f"{finding}, so the samples are taken as evenly spaced. To weight them by time, {remedy}; "
        "to ignore the labels, pass series.values"
    )


def _as_numpy(times: ArrayLike) -> ArrayLike:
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


def sample_times(
    series: object,
    axis: int,
    times: ArrayLike | None,
    obstacle: str | None,
    count: int | None = None,
) -> ArrayLike | None:
    """The user's `times`, or else the labels of the first `count` samples if they are uneven times.

    None means even steps. Uneven labels that cannot be used, as with an `obstacle`, give a warning.
    """
    if times is not None:
        return _as_numpy(times)
    found = [_clock(labels[:count]) for labels in _labels_along(series, axis)]
    # The first labels that surely are times are taken, or else the first that may be.
    clock = max(filter(None, found), key=lambda clock: clock.certain, default=None)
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
    is_monotonic = (steps > 0).all() or (steps < 0).all()
    if is_monotonic and (after := first_gap(clock.times)) is not None:
        raise ValueError(
            f"{clock} have a gap between {clock.labels[after - 1]} and {clock.labels[after]}; "
            "fill it, cut the series short, or give the labels to `average` or `estimate` as "
            "times= to average across the gap with less accuracy. If no sample is missing, as "
            "over a weekend, pass series.values"
        )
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
