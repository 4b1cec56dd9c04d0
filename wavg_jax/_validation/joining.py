"""Joins the verdicts of each law into the result of `validate`, and lays that out as rows again."""

from itertools import product

import numpy as np
import xarray as xr

from .curves import FIRST_KINDS, signal_labels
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
    return like.assign(variables).assign_coords(kind="", dimension=dimension, damped=damped)


def _along(dim: str, tables: list[xr.Dataset], varying: list[str]) -> xr.Dataset:
    if len(tables) == 1:
        return tables[0]
    # The tables have the same windows, so nothing needs to be aligned or compared.
    return xr.concat(
        tables, dim, data_vars="all", coords=varying, compat="override", join="override"
    )


def joined(tables: list[xr.Dataset]) -> xr.Dataset:
    """Each table has its law's labels as scalar coords.

    The kinds of release 0.3 lie along `dimension` and `damped`, as far as those vary. With any
    newer kind, all lie along `kind`.
    """
    if any(table.kind.item() not in FIRST_KINDS for table in tables):
        labels = {
            str(name): "" if label.dtype.kind in "UO" else np.nan
            for table in tables
            for name, label in table.coords.items()
            if label.ndim == 0
        }
        filled = [
            table.assign_coords(
                {name: labels[name] for name in labels.keys() - table.coords.keys()}
            )
            for table in tables
        ]
        return _along("kind", filled, list(labels.keys() - {"kind"})).transpose("pair", ...)

    by_kind = {(table.dimension.item(), table.damped.item()): table for table in tables}
    dimensions = sorted({dimension for dimension, _ in by_kind})
    marks = sorted({damped for _, damped in by_kind})

    def table_for(dimension: int, damped: bool) -> xr.Dataset:
        if (dimension, damped) in by_kind:
            return by_kind[dimension, damped]
        return _without_signals(tables[0], dimension, damped)

    rows = [
        _along("damped", [table_for(dimension, damped) for damped in marks], ["kind"])
        for dimension in dimensions
    ]
    return _along("dimension", rows, ["kind"]).transpose("pair", ...)


def flat(validation: xr.Dataset) -> xr.Dataset:
    """A result of `validate` as a table along `pair`, with a row for each window and law."""
    dims = [dim for dim in ("kind", "dimension", "damped") if dim in validation.dims]
    parts = []
    for place in product(*(range(validation.sizes[dim]) for dim in dims)):
        part = validation.isel(dict(zip(dims, place, strict=True)))
        # This restores what a user's selection has dropped, and gives every row its law's labels.
        if "pair" not in part.dims:
            part = part.expand_dims("pair")
        labels = signal_labels(part, "pair")
        labels["kind"][labels["kind"] == ""] = "finite sum"
        names = {*part.coords, "kind", "dimension", "damped"} - {"pair"}
        parts.append(part.assign_coords({name: ("pair", labels[str(name)]) for name in names}))
    # A selection that holds only places without signals keeps them.
    parts = [part for part in parts if (part.status != NO_SIGNALS).any()] or parts
    return parts[0] if len(parts) == 1 else xr.concat(parts, "pair")
