"""The tables [pairs], [N] and [T] of a spec, which give the first two axes of its grid."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from typing import cast

import numpy as np

from ..._numerics.checks import check_counts, check_durations, check_integer, check_positive
from ..._windows.arguments import WindowsLike, check_windows, named_window
from ..._windows.rivals.registry import RIVALS
from ..._windows.window import NamedWindow
from .keys import TomlTable, as_list, as_written, check_keys, numeric

# The coordinates of this many pairs still fit in memory.
GREATEST_PAIRS = 10**6
# One curve of this many lengths still fits in memory.
GREATEST_LENGTHS = 10**5
# The keys of a range whose values are evenly spaced in the logarithm.
_RANGE_KEYS = ("start", "stop", "count")
# A step that ends within this share of `stop` has hit it. It allows for a few roundings of a float.
_HIT_TOLERANCE = Fraction(1, 2**50)
# The keys of a grid of pairs: every p goes with every q.
_GRID_KEYS = ("p", "q")
# A string that starts with a word names a window, unless the word is a function of formulas.
_WINDOW_NAME = re.compile(r"\s*(?!sqrt|cbrt)[A-Za-z]{4}")


def _ends(table: TomlTable) -> tuple[float, float]:
    start = check_positive("start", numeric("start", table["start"]))
    stop = check_positive("stop", numeric("stop", table["stop"]))
    if start > stop:
        raise ValueError(f"start must not be above stop, got {start:g} and {stop:g}")
    return start, stop


def _log_spaced(given: object, greatest_count: int) -> np.ndarray:
    table = check_keys(given, _RANGE_KEYS, ["values"])
    start, stop = _ends(table)
    count = check_integer("count", numeric("count", table["count"]), 1, greatest_count)
    # The values are rounded, so that the last bit of one machine's pow() cannot change the sweep.
    inner = [float(f"{value:.12g}") for value in np.geomspace(start, stop, count)[1:-1]]
    return np.array([start, *inner, stop][:count])


def _axis_table(given: object, other_keys: Sequence[str]) -> TomlTable:
    """A table with either `values` or the other keys. A bare list stands for its `values`."""
    if isinstance(given, list):
        given = {"values": given}
    table = check_keys(given, [], ["values", *other_keys])
    if "values" in table and len(table) > 1:
        raise ValueError(f"give either values or {', '.join(other_keys)}, not both")
    return table


def _window_or_pair(entry: object) -> object:
    if isinstance(entry, str) and _WINDOW_NAME.match(entry):
        return named_window(entry)
    return numeric("values", entry)


def _listed_windows(values: object) -> object:
    if isinstance(values, list):
        return [_window_or_pair(entry) for entry in values]
    return numeric("values", values)


def _exponents(name: str, given: object) -> list[object]:
    """The values of p or of q, from a range, a list or one number."""
    if isinstance(given, dict):
        return _log_spaced(given, GREATEST_PAIRS).tolist()
    return [numeric(name, entry) for entry in as_list(given)]


def _grid_of_pairs(table: TomlTable) -> list[tuple[object, object]]:
    check_keys(table, _GRID_KEYS)
    if any(rival in str(table) for rival in RIVALS):
        raise ValueError(
            "a window cannot be a value of p or q; list it beside whole pairs, "
            'as in values = [[1, 1], "sine(4)"]'
        )
    p = _exponents("p", table["p"])
    q = _exponents("q", table["q"])
    check_integer("the number of pairs", len(p) * len(q), 0, GREATEST_PAIRS)
    return list(product(p, q))


def parse_windows(given: object) -> list[NamedWindow]:
    """The windows of [pairs], in the order given and without repeats."""
    table = _axis_table(given, _GRID_KEYS)
    entries = _listed_windows(table["values"]) if "values" in table else _grid_of_pairs(table)
    windows = check_windows(cast(WindowsLike, entries))
    return list(dict.fromkeys(windows))


def _check_steps(steps: int) -> None:
    if steps >= GREATEST_LENGTHS:
        raise ValueError(
            f"this step gives more than {GREATEST_LENGTHS:,} values, which is the limit; "
            "take a longer step, or give count for values that are evenly spaced in the logarithm"
        )


def _evenly_spaced_counts(table: TomlTable) -> np.ndarray:
    start, stop = map(int, _ends(table))
    step = check_integer("step", numeric("step", table["step"]), 1)
    _check_steps((stop - start) // step)
    return np.array(range(start, stop + 1, step))


def _evenly_spaced_durations(table: TomlTable) -> np.ndarray:
    """Each value is found exactly and rounded once, so steps of 0.1 lead to the float 0.3."""
    check_durations(_ends(table))
    check_positive("step", numeric("step", table["step"]))
    start = as_written("start", table["start"])
    stop = as_written("stop", table["stop"])
    step = as_written("step", table["step"])

    nearest_steps = round((stop - start) / step)
    hits_stop = abs(start + nearest_steps * step - stop) <= _HIT_TOLERANCE * stop
    steps = nearest_steps if hits_stop else math.floor((stop - start) / step)
    _check_steps(steps)
    durations = [float(start + index * step) for index in range(steps + 1)]
    if hits_stop:
        durations[-1] = float(stop)
    return np.array(durations)


def _range_of_lengths(table: TomlTable, continuous: bool) -> np.ndarray:
    check_keys(table, ["start", "stop"], ["count", "step"])
    if ("count" in table) == ("step" in table):
        raise ValueError(
            "give either count, for log-spaced values, or step, for evenly spaced ones"
        )
    if continuous:
        if "step" in table:
            return _evenly_spaced_durations(table)
        return _log_spaced(table, GREATEST_LENGTHS)
    # Only the lengths between the ends are rounded. The ends must be whole as they were written.
    check_counts(numeric("N", [table["start"], table["stop"]]))
    if "step" in table:
        return _evenly_spaced_counts(table)
    return _log_spaced(table, GREATEST_LENGTHS).round()


def _without_repeats(values: np.ndarray) -> np.ndarray:
    _, first_places = np.unique(values, return_index=True)
    return values[np.sort(first_places)]


def parse_lengths(given: object, continuous: bool) -> np.ndarray:
    """The lengths of [N], or in continuous time of [T], in the order given and without repeats."""
    table = _axis_table(given, [*_RANGE_KEYS, "step"])
    if "values" in table:
        values = numeric("values", table["values"])
    else:
        values = _range_of_lengths(table, continuous)
    checked = check_durations(values) if continuous else check_counts(values)
    lengths = _without_repeats(checked)
    check_integer("the number of values", len(lengths), 1, GREATEST_LENGTHS)
    return lengths
