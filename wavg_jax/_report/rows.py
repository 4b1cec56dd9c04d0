"""The table of exponents, for people and for programs."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._numerics.arrays import spread
from .._numerics.wording import rounded_up
from .._validation.evidence import WindowEnds
from .._validation.laws import Pool, signal_pools

# A longer table is shown in part.
MOST_ROWS = 64
# Such a table shows the verdicts in this order.
_WORST_FIRST = ("refuted", "inconclusive", "confirmed", "untested")
# What a table shows in place of NaN.
_NO_NUMBER = "-"


def laws_in(table: xr.Dataset) -> list[Pool]:
    """Each law of a table, with the mask of its rows."""
    return signal_pools(table, "pair")


def is_tested(table: xr.Dataset) -> np.ndarray:
    """The rows that a law speaks of: neither the plain average nor a rival window."""
    return WindowEnds.of(table).is_tested


def is_measured(table: xr.Dataset) -> np.ndarray:
    """The rows of the table of exponents: those, and the user's formulas without a prediction."""
    windows = WindowEnds.of(table)
    return windows.is_tested | windows.is_own


def has_prediction(table: xr.Dataset) -> np.ndarray:
    """The rows that can get a verdict, since both their window and their law predict."""
    return is_tested(table) & np.isfinite(table.predicted.values)


class Measurement(NamedTuple):
    """For each row: its number, the 95% half-width, and whether that is a power or an exponent."""

    value: np.ndarray
    width: np.ndarray
    is_power: np.ndarray


def measurement(table: xr.Dataset) -> Measurement:
    """What each row's law predicts; or without a prediction, whichever of the two was found."""
    is_power = (table.status.values == "algebraic") & ~has_prediction(table)
    for law, rows in laws_in(table):
        is_power[rows & has_prediction(table)] = law.quantity == "power"
    value = np.where(is_power, table.power, table.exponent)
    width = np.where(is_power, table.scatter + table.drift, table.high - table.exponent)
    return Measurement(value, np.where(np.isfinite(value), width, np.nan), is_power)


def deciding_exponent(table: xr.Dataset) -> np.ndarray:
    """For each row, the number on which its law depends, such as min(p, q)."""
    windows = WindowEnds.of(table)
    r = np.zeros(table.sizes["pair"])
    for law, rows in laws_in(table):
        r[rows] = law.deciding_exponent(windows)[rows]
    return r


def deciding_name(table: xr.Dataset) -> str:
    """What an axis calls `deciding_exponent`."""
    first, *others = (pool.law for pool in laws_in(table))
    differing = [
        f"{law.variable} for {law.name}" for law in others if law.variable != first.variable
    ]
    return ", or ".join([first.variable, *differing])


def representative_pairs(table: xr.Dataset, most: int) -> np.ndarray:
    """The rows of a few weighted pairs that span the range of r, on which the law depends.

    Of the pairs with the same r, the one with the least max(p, q) is taken. Formulas are all
    candidates, since r says little about them.
    """
    r = deciding_exponent(table)
    windows = WindowEnds.of(table)
    order = np.lexsort((windows.larger, windows.is_own, r))
    is_first_of_its_r = np.diff(r[order], prepend=-1) > 0
    rows = order[is_first_of_its_r | windows.is_own[order]]
    rows = rows[r[rows] > 0]
    return rows[spread(len(rows), most)]


def label(p: float, q: float, scale: float, name: str) -> str:
    """A window in a sentence. Any but a plain pair goes by its name, which may be users' text."""
    if math.isnan(p) or scale != 1:
        return name
    return "plain average" if p == 0 else f"({p:.3g}, {q:.3g})"


def window_labels(table: xr.Dataset) -> list[str]:
    """A figure must pass each through `literal`."""
    scale = WindowEnds.of(table).scale
    return list(map(label, table.p.values, table.q.values, scale, table.pair.values))


def are_plain_pairs(table: xr.Dataset) -> bool:
    """Whether p and q say all about each window."""
    return bool((np.isfinite(table.p.values) & (WindowEnds.of(table).scale == 1)).all())


def window_noun(table: xr.Dataset) -> str:
    """What a sentence calls each window whose exponent is measured."""
    return "pair" if are_plain_pairs(table.isel(pair=is_measured(table))) else "window"


def labels(table: xr.Dataset) -> list[str]:
    """The window of each row, with its kind of signal."""
    names = window_labels(table)
    for law, rows in laws_in(table):
        for row in np.flatnonzero(rows):
            names[row] = law.name_window(names[row])
    return names


def records(table: xr.Dataset) -> list[dict[str, object]]:
    """One plain dictionary for each row, as verdicts.csv and the JSON document hold them."""
    variables = [str(name) for name, variable in table.items() if variable.dims == ("pair",)]
    names = ["p", "q", *variables, "pair", "dimension", "damped", "kind"]
    columns = [table[name].values.tolist() for name in names]
    windows = WindowEnds.of(table)
    names.append("scale")
    columns.append(np.where(windows.has_scale, windows.scale, np.nan).tolist())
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


class ShownTable(NamedTuple):
    """The table that people see, and the number of rows that it would have if it were whole."""

    headers: list[str]
    rows: list[list[str]]
    whole_length: int


def shown_rows(table: xr.Dataset) -> np.ndarray:
    """Every row of a small sweep. Of a large one, some of each verdict, the worst first."""
    weighted = is_measured(table)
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
        names = np.full(shown.sizes["pair"], "", object)
        for pool in laws_in(shown):
            names[pool.chosen] = pool.law.name
        columns["signals"] = names.tolist()
    measured, width, is_power = measurement(shown)
    law = shown.predicted.values
    if not are_plain_pairs(shown):
        columns["window"] = window_labels(shown)
    columns["p"] = [number(p, "g") for p in shown.p.values]
    columns["q"] = [number(q, "g") for q in shown.q.values]
    name = "measured" if is_power.any() else "exponent"
    if is_power.any():
        columns["quantity"] = np.where(is_power, "power", "exponent").tolist()
    columns[name] = [number(value) for value in measured]
    columns["law"] = [number(value) for value in law]
    columns[f"{name} − law"] = [number(value, "+.1e") for value in measured - law]
    columns["95% interval"] = [
        f"±{rounded_up(value)}" if math.isfinite(value) else _NO_NUMBER for value in width
    ]
    if shown.signals_unused.values[np.isfinite(measured)].any():
        usable = (shown.signals + shown.signals_unused).values
        counts = zip(shown.signals.values, usable, strict=True)
        columns["signals used"] = [f"{used:,} of {count:,}" for used, count in counts]
    columns["fit"] = shown.status.values.tolist()
    columns["verdict"] = shown.verdict.values.tolist()
    return columns


def shown_table(table: xr.Dataset) -> ShownTable:
    """The measured windows, for the terminal and the report. It has no column that is empty."""
    shown = table.isel(pair=shown_rows(table))
    columns = _columns(shown, with_kind=len(laws_in(table)) > 1)
    filled = {name: cells for name, cells in columns.items() if set(cells) - {_NO_NUMBER}}
    rows = [list(row) for row in zip(*filled.values(), strict=True)]
    return ShownTable(list(filled), rows, whole_length=int(is_measured(table).sum()))
