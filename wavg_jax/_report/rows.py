"""The table of exponents, for people and for programs."""

import math
from itertools import product

import numpy as np
import xarray as xr

from .._numerics.arrays import spread
from .._validation.joining import NO_SIGNALS

# A longer table is shown in part.
_MOST_ROWS = 64
# Such a table shows the verdicts in this order.
_WORST_FIRST = ("refuted", "inconclusive", "untested", "confirmed")
# The labels that tell the kind of signal, and their values in a result that lacks them.
_KIND_LABELS = {"dimension": 0, "damped": False}


def flat(validation: xr.Dataset) -> xr.Dataset:
    """A result of `validate` as a table along `pair`, with a row for each pair and kind.

    The rows of the least dimension come first, and damped signals follow the other finite sums.
    """
    dims = [dim for dim in _KIND_LABELS if dim in validation.dims]
    places = product(*(range(validation.sizes[dim]) for dim in dims))
    parts = [
        _rows_of_one_kind(validation.isel(dict(zip(dims, place, strict=True)))) for place in places
    ]
    # A selection that holds only places without signals keeps them.
    parts = [part for part in parts if (part.status != NO_SIGNALS).any()] or parts
    if len(parts) == 1:
        return parts[0]
    return xr.concat(parts, "pair")


def _rows_of_one_kind(part: xr.Dataset) -> xr.Dataset:
    """Restores what a user's selection has dropped, and gives every row its kind of signal."""
    if "pair" not in part.dims:
        part = part.expand_dims("pair")
    for name, default in _KIND_LABELS.items():
        values = part[name].values if name in part.coords else default
        part = part.assign_coords({name: ("pair", np.full(part.sizes["pair"], values))})
    return part


def is_weighted(table: xr.Dataset) -> np.ndarray:
    """The rows that the theory speaks of: neither the plain average nor a rival window."""
    return table.p.values > 0


def is_plain(table: xr.Dataset) -> np.ndarray:
    return table.p.values == 0


def is_rival(table: xr.Dataset) -> np.ndarray:
    return np.isnan(table.p.values)


def has_tori(table: xr.Dataset) -> bool:
    return bool(table.dimension.values.any())


def has_damped(table: xr.Dataset) -> bool:
    return bool(table.damped.values.any())


def deciding_exponent(table: xr.Dataset) -> np.ndarray:
    """For each row, the r on which its law depends: min(p, q), or p for damped signals."""
    p = table.p.values
    return np.where(table.damped.values, p, np.minimum(p, table.q.values))


def deciding_name(table: xr.Dataset) -> str:
    """What an axis calls `deciding_exponent`."""
    if table.damped.values.all():
        return "p"
    if has_damped(table):
        return "r = min(p, q), or p for damped signals"
    return "r = min(p, q)"


def label(p: float, q: float, name: str, dimension: int = 0, damped: bool = False) -> str:
    """A window in a legend or a sentence. A rival, whose p is NaN, goes by its name."""
    window = name if math.isnan(p) else f"({p:.3g}, {q:.3g})"
    if dimension:
        return f"{window} on {dimension}-tori"
    if damped:
        return f"{window} damped"
    return window


def labels(table: xr.Dataset) -> list[str]:
    columns = [table[name].values for name in ("p", "q", "pair", *_KIND_LABELS)]
    return [label(*row) for row in zip(*columns, strict=True)]


def label_of_row(table: xr.Dataset, row: int) -> str:
    return labels(table.isel(pair=[row]))[0]


def records(table: xr.Dataset) -> list[dict[str, object]]:
    """One plain dictionary for each row, as verdicts.csv and the JSON document hold them."""
    variables = [str(name) for name, variable in table.items() if variable.dims == ("pair",)]
    names = ["p", "q", *variables, "pair", *_KIND_LABELS]
    columns = [table[name].values.tolist() for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def number(value: float, form: str = ".5f") -> str:
    """A number in a table, where a dash stands for NaN."""
    if math.isnan(value):
        return "-"
    return format(value, form)


def interval(low: float, high: float, places: int = 5) -> str:
    """An interval rounded outwards, so that it never looks narrower than it is."""
    if not math.isfinite(low + high):
        return "-"
    scale = 10**places
    rounded_down = math.floor(low * scale) / scale
    rounded_up = math.ceil(high * scale) / scale
    return f"{rounded_down:.{places}f} to {rounded_up:.{places}f}"


def headers(table: xr.Dataset) -> list[str]:
    """The headers of `display_rows`. The advice is the last column."""
    kind = []
    if has_tori(table):
        kind.append("d")
    if has_damped(table):
        kind.append("damped")
    law = "law" if kind else "ζ"
    estimate = ["exponent", "95% interval", law]
    return ["p", "q", *kind, *estimate, "fit", "verdict", "what would settle it"]


def _shown_rows(table: xr.Dataset) -> np.ndarray:
    """Every row of a small sweep. Of a large one, some of each verdict, the worst first."""
    if table.sizes["pair"] <= _MOST_ROWS:
        return np.arange(table.sizes["pair"])
    most_of_each = _MOST_ROWS // len(_WORST_FIRST)
    shown = []
    for verdict in _WORST_FIRST:
        rows = np.flatnonzero(table.verdict == verdict)
        shown.append(rows[spread(len(rows), most_of_each)])
    return np.concatenate(shown)


def _display_row(table: xr.Dataset, row: int) -> list[str]:
    if is_rival(table)[row]:
        cells = [str(table.pair.values[row]), ""]
    else:
        cells = [f"{table.p.values[row]:g}", f"{table.q.values[row]:g}"]
    if has_tori(table):
        cells.append(str(table.dimension.values[row]))
    if has_damped(table):
        cells.append("yes" if table.damped.values[row] else "no")
    return [
        *cells,
        number(table.exponent.values[row]),
        interval(table.low.values[row], table.high.values[row]),
        number(table.predicted.values[row]),
        str(table.status.values[row]),
        str(table.verdict.values[row]),
        str(table.advice.values[row]),
    ]


def display_rows(table: xr.Dataset) -> list[list[str]]:
    """The rows that people see, in the terminal and in the report."""
    return [_display_row(table, row) for row in _shown_rows(table)]
