"""The table of exponents, for people and for programs."""

import math
from decimal import ROUND_CEILING, Context
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._numerics.arrays import spread
from .._validation.joining import NO_SIGNALS
from .kinds import kind_of_row, kinds_in

# A longer table is shown in part.
MOST_ROWS = 64
# Such a table shows the verdicts in this order.
_WORST_FIRST = ("refuted", "inconclusive", "confirmed")
# What a table shows in place of NaN.
_NO_NUMBER = "-"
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
    if math.isnan(p):
        window = name
    elif p == 0:
        window = "plain average"
    else:
        window = f"({p:.3g}, {q:.3g})"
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


def window_of_row(table: xr.Dataset, row: int) -> str:
    """The label without the kind of signal, for a figure that shows only one kind."""
    return label(table.p.values[row], table.q.values[row], table.pair.values[row])


def records(table: xr.Dataset) -> list[dict[str, object]]:
    """One plain dictionary for each row, as verdicts.csv and the JSON document hold them."""
    variables = [str(name) for name, variable in table.items() if variable.dims == ("pair",)]
    names = ["p", "q", *variables, "pair", *_KIND_LABELS]
    columns = [table[name].values.tolist() for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def number(value: float, form: str = ".5f") -> str:
    """A number in a table, where a dash stands for NaN."""
    if math.isnan(value):
        return _NO_NUMBER
    return format(value, form)


def interval(low: float, high: float, places: int = 5) -> str:
    """An interval rounded outwards, so that it never looks narrower than it is."""
    if not math.isfinite(low + high):
        return _NO_NUMBER
    scale = 10**places
    rounded_down = math.floor(low * scale) / scale
    rounded_up = math.ceil(high * scale) / scale
    return f"{rounded_down:.{places}f} to {rounded_up:.{places}f}"


def _half_width(value: float) -> str:
    """A half-width rounded up to two digits, so that it never looks narrower than it is."""
    if not math.isfinite(value):
        return _NO_NUMBER
    rounded_up = Context(prec=2, rounding=ROUND_CEILING).create_decimal(value)
    return f"±{float(rounded_up):.1e}"


class ShownTable(NamedTuple):
    """The table that people see, and the number of rows that it would have if it were whole."""

    headers: list[str]
    rows: list[list[str]]
    whole_length: int


def _shown_rows(table: xr.Dataset) -> np.ndarray:
    """Every pair of a small sweep. Of a large one, some of each verdict, the worst first."""
    weighted = is_weighted(table)
    if weighted.sum() <= MOST_ROWS:
        return np.flatnonzero(weighted)
    most_of_each = MOST_ROWS // len(_WORST_FIRST)
    shown = []
    for verdict in _WORST_FIRST:
        rows = np.flatnonzero(weighted & (table.verdict.values == verdict))
        shown.append(rows[spread(len(rows), most_of_each)])
    return np.concatenate(shown)


def _columns(shown: xr.Dataset, with_kind: bool) -> dict[str, list[str]]:
    columns = {}
    if with_kind:
        columns["signals"] = [kind_of_row(shown, row).name for row in range(shown.sizes["pair"])]
    exponent = shown.exponent.values
    law = shown.predicted.values
    columns["p"] = [f"{p:g}" for p in shown.p.values]
    columns["q"] = [f"{q:g}" for q in shown.q.values]
    columns["exponent"] = [number(value) for value in exponent]
    columns["law"] = [number(value) for value in law]
    columns["exponent − law"] = [number(value, "+.1e") for value in exponent - law]
    columns["95% interval"] = [_half_width(value) for value in shown.high.values - exponent]
    if shown.signals_unused.values[np.isfinite(exponent)].any():
        usable = (shown.signals + shown.signals_unused).values
        counts = zip(shown.signals.values, usable, strict=True)
        columns["signals used"] = [f"{used:,} of {count:,}" for used, count in counts]
    columns["fit"] = shown.status.values.tolist()
    columns["verdict"] = shown.verdict.values.tolist()
    return columns


def shown_table(table: xr.Dataset) -> ShownTable:
    """The pairs under test, for the terminal and the report. It has no column that is empty."""
    shown = table.isel(pair=_shown_rows(table))
    columns = _columns(shown, with_kind=len(kinds_in(table)) > 1)
    filled = {name: cells for name, cells in columns.items() if set(cells) - {_NO_NUMBER}}
    rows = [list(row) for row in zip(*filled.values(), strict=True)]
    return ShownTable(list(filled), rows, whole_length=int(is_weighted(table).sum()))
