"""Series with labels: which axis of a DataArray is time, and the labels of what is left."""

import re
import sys
import warnings
from typing import Any

from .._numerics.checks import check_integer, shown, suggestion

_TIME = re.compile(r"t|times?|steps?|turns?|samples?|dates?|datetime|frames?", re.IGNORECASE)


def is_a(series: Any, module: str, name: str) -> bool:
    """Without importing a library that the user has not."""
    return module in sys.modules and isinstance(series, getattr(sys.modules[module], name))


def time_axis(series: Any, axis: int, dim: Any) -> int:
    if not is_a(series, "xarray", "DataArray"):
        if dim is not None:
            raise TypeError(
                f"dim names a dimension of a DataArray; for {type(series).__name__}, give axis"
            )
        return axis
    if dim is not None:
        if axis != 0:
            raise ValueError("give either axis or dim, not both")
        if dim not in series.dims:
            raise ValueError(
                f"series has no dim {shown(dim)}; {suggestion(str(dim), map(str, series.dims))}"
            )
        return series.dims.index(dim)
    timely = [name for name in series.dims if _TIME.fullmatch(str(name))]
    if (
        timely
        and (own := series.dims[check_integer("axis", axis, -series.ndim, series.ndim - 1)])
        not in timely
    ):
        warnings.warn(
            f"series is averaged along {own!r}; for its time, give dim={timely[0]!r}", stacklevel=4
        )
    return axis


def labelled(series: Any, axis: int, result: Any) -> Any:
    """A result with the labels of the axes that it shares with the series, if that has any."""
    extra = [f"pair_{i}" for i in range(result.ndim - getattr(series, "ndim", 0) + 1)]
    if is_a(series, "xarray", "DataArray"):
        dim = series.dims[axis]
        coords = {name: x for name, x in series.coords.items() if dim not in x.dims}
        return type(series)(
            result, coords, [*extra, *(x for x in series.dims if x != dim)], series.name
        )
    if is_a(series, "pandas", "DataFrame") and not extra:
        return sys.modules["pandas"].Series(result, series.axes[1 - axis % 2])
    return result
