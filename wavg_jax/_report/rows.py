"""The table of exponents, for people and for programs."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .._numerics.arrays import spread

_HEADERS = ("p", "q", "exponent", "95% interval", "ζ", "fit", "verdict", "what would settle it")
_MOST_ROWS = 64


def flat(table: xr.Dataset) -> xr.Dataset:
    """A validation with one row for each dimension and pair, along `pair`."""
    parts = (
        [table.sel(dimension=d) for d in table.dimension.values]
        if "dimension" in table.dims
        else [table]
    )
    parts = [x if "pair" in x.dims else x.expand_dims("pair") for x in parts]
    parts = [x if "dimension" in x.coords else x.assign_coords(dimension=0) for x in parts]
    rows = [
        part.assign_coords(dimension=part.dimension.broadcast_like(part.exponent)) for part in parts
    ]
    return xr.concat(rows, "pair") if len(rows) > 1 else rows[0]


def label(p: float, q: float, name: str, dimension: int = 0) -> str:
    return (name if math.isnan(p) else f"({p:.3g}, {q:.3g})") + f" on {dimension}-tori" * bool(
        dimension
    )


def labels(table: xr.Dataset) -> list[str]:
    return list(map(label, *(table[name].values for name in ("p", "q", "pair", "dimension"))))


def headers(table: xr.Dataset) -> list[str]:
    law = ["d", *_HEADERS[2:4], "law"] if table.dimension.values.any() else _HEADERS[2:5]
    return [*_HEADERS[:2], *law, *_HEADERS[5:]]


def records(table: xr.Dataset) -> list[dict[str, Any]]:
    """One plain dictionary for each pair."""
    names = [
        "p",
        "q",
        *(str(name) for name, x in table.items() if x.dims == ("pair",)),
        "pair",
        "dimension",
    ]
    columns = [table[name].values.tolist() for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def number(value: float, form: str = ".5f") -> str:
    return "-" if math.isnan(value) else format(value, form)


def interval(low: float, high: float, places: int = 5) -> str:
    """An interval rounded outwards, so that it never looks narrower than it is."""
    if not math.isfinite(low + high):
        return "-"
    unit = 10**places
    return (
        f"{math.floor(low * unit) / unit:.{places}f} to {math.ceil(high * unit) / unit:.{places}f}"
    )


def _shown(table: xr.Dataset) -> np.ndarray:
    """Every pair of a small sweep. Of a large one, some of each verdict, the worst first."""
    if table.sizes["pair"] <= _MOST_ROWS:
        return np.arange(table.sizes["pair"])
    kinds = [
        np.flatnonzero(table.verdict == x)
        for x in ("refuted", "inconclusive", "untested", "confirmed")
    ]
    return np.concatenate([x[spread(len(x), _MOST_ROWS // 4)] for x in kinds])


def display_rows(table: xr.Dataset) -> list[list[str]]:
    return [
        [
            *((row["pair"], "") if math.isnan(row["p"]) else (f"{row['p']:g}", f"{row['q']:g}")),
            *[str(row["dimension"])] * int(table.dimension.values.any()),
            number(row["exponent"]),
            interval(row["low"], row["high"]),
            number(row["predicted"]),
            row["status"],
            row["verdict"],
            row["advice"],
        ]
        for row in records(table.isel(pair=_shown(table)))
    ]
