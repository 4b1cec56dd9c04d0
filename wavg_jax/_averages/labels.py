"""Which axis of a series is time, and the labels of what is left."""

import re
import sys
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, TypeGuard

from .._numerics.arrays import Array
from .._numerics.checks import check_integer, shown, suggestion, warn_at_users_call

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# The names of a dim along which a user most likely means to average.
_TIME_DIM = re.compile(r"t|times?|steps?|turns?|samples?|dates?|datetime|frames?", re.IGNORECASE)
# A list of up to this many long arrays more likely holds several series than the samples of one.
_FEW_ARRAYS = 50
# An array counts as long if it has this many times as many entries as the list.
_LONG_OVER_FEW = 8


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


def _axis_named(series: "xr.DataArray", dim: Hashable) -> int:
    if dim not in series.dims:
        advice = suggestion(str(dim), map(str, series.dims))
        raise ValueError(f"series has no dim {shown(dim)}; {advice}")
    return series.dims.index(dim)


def _warn_if_time_is_elsewhere(series: "xr.DataArray", axis: int) -> None:
    time_dims = [name for name in series.dims if _TIME_DIM.fullmatch(str(name))]
    if not time_dims:
        return
    chosen = series.dims[check_integer("axis", axis, -series.ndim, series.ndim - 1)]
    if chosen not in time_dims:
        warn_at_users_call(
            f"series is averaged along {chosen!r}; to average over time, give dim={time_dims[0]!r}"
        )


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
    if dim is None:
        _warn_if_time_is_elsewhere(series, axis)
        return axis
    if axis != 0:
        raise ValueError("give either axis or dim, not both")
    return _axis_named(series, dim)


def _as_data_array(
    series: "xr.DataArray", axis: int, result: Array, leading: Sequence[str]
) -> "xr.DataArray":
    time_dim = series.dims[axis]
    kept_dims = [dim for dim in series.dims if dim != time_dim]
    # Other leading axes come from arrays of p and q.
    pair_dims = [f"pair_{i}" for i in range(result.ndim - len(kept_dims) - len(leading))]
    coords = {name: coord for name, coord in series.coords.items() if time_dim not in coord.dims}
    return type(series)(result, coords, [*leading, *pair_dims, *kept_dims], series.name)


def labelled(series: object, axis: int, result: Array, leading: Sequence[str] = ()) -> Array:
    """A result with the labels of the axes that it shares with the series, if that has any.

    `leading` names the axes that the result has in front of those.
    """
    if is_data_array(series):
        return _as_data_array(series, axis, result, leading)
    if is_data_frame(series) and result.ndim == 1 + len(leading):
        import pandas as pd

        other_axis = 1 - axis % 2
        if leading:
            return pd.DataFrame(result, columns=series.axes[other_axis]).rename_axis(leading[0])
        return pd.Series(result, series.axes[other_axis])
    return result
