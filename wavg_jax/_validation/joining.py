"""Joins the results for each kind of signal along the dims `dimension` and `damped`."""

import numpy as np
import xarray as xr

from .verdicts import UNTESTED

# The status at a place of the result for which there are no signals, such as damped tori.
NO_SIGNALS = "no-signals"
# The variables whose text is no verdict, and what they hold at such a place.
_EMPTY_TEXTS = {"status": NO_SIGNALS, "advice": "", "partner": ""}


def _empty_value(name: str, dtype: np.dtype) -> str | float:
    if dtype.kind == "f":
        return np.nan
    if dtype.kind == "i":
        return 0
    return _EMPTY_TEXTS.get(name, UNTESTED)


def _without_signals(like: xr.Dataset, dimension: int, damped: bool) -> xr.Dataset:
    variables = {
        name: ("pair", np.full(values.shape, _empty_value(str(name), values.dtype)))
        for name, values in like.items()
    }
    return like.assign(variables).assign_coords(dimension=dimension, damped=damped)


def _along(dim: str, tables: list[xr.Dataset]) -> xr.Dataset:
    if len(tables) == 1:
        return tables[0]
    # The tables have the same labels, so nothing needs to be aligned or compared.
    return xr.concat(
        tables, dim, data_vars="all", coords="minimal", compat="override", join="override"
    )


def joined(tables: list[xr.Dataset]) -> xr.Dataset:
    """Each table has scalar coords `dimension` and `damped`. One that varies becomes a dim."""
    by_kind = {(table.dimension.item(), table.damped.item()): table for table in tables}
    dimensions = sorted({dimension for dimension, _ in by_kind})
    marks = sorted({damped for _, damped in by_kind})

    def table_for(dimension: int, damped: bool) -> xr.Dataset:
        if (dimension, damped) in by_kind:
            return by_kind[dimension, damped]
        return _without_signals(tables[0], dimension, damped)

    rows = [
        _along("damped", [table_for(dimension, damped) for damped in marks])
        for dimension in dimensions
    ]
    return _along("dimension", rows).transpose("pair", ...)
