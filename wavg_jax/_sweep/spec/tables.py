"""The TOML of a spec: its syntax, keys and numbers, and the tables [pairs], [N] and [T]."""

import math
import re
import sys
import tomllib
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import product
from typing import TypeAlias, cast

import numpy as np

from ..._numerics.checks import (
    check_counts,
    check_durations,
    check_integer,
    check_pairs,
    check_positive,
    shown,
    suggestion,
)
from ..._numerics.exact import approximate, exact
from ..._windows.arguments import WindowsLike, check_scale, check_windows, named_window, pair_window
from ..._windows.formula import formula
from ..._windows.rivals.registry import RIVALS
from ..._windows.window import NamedWindow

# A table as the user wrote it. Nothing is known about its values until they are checked.
TomlTable: TypeAlias = dict[str, object]

# What looks like a formula, such as 1/3, sqrt(2) or pi. TOML takes these only in quotes.
_FORMULA = re.compile(r"[\w.]+(\s*(/|\^|\*\*?)\s*[\w.()-]+)+|\w+\([^()]*\)[\w./*^]*|\bpi\b")
_STRING_OR_COMMENT = re.compile(r'"[^"]*"|#.*')
# A formula is evaluated to this many bits before it is rounded to a float.
_FORMULA_BITS = 1024
# The coordinates of this many pairs still fit in memory.
GREATEST_PAIRS = 10**6
# One curve of this many lengths still fits in memory.
GREATEST_LENGTHS = 10**5
# The keys of a range whose values are evenly spaced in the logarithm.
_RANGE_KEYS = ("start", "stop", "count")
# A step that ends within this share of `stop` has hit it. It allows for a few roundings of a float.
_HIT_TOLERANCE = Fraction(1, 2**50)
# The keys of a grid of pairs: every p goes with every q, and with every scale if there are any.
_GRID_KEYS = ("p", "q", "scale")
# A string that starts with a word names a window, unless the word is a function of formulas.
_WINDOW_NAME = re.compile(r"\s*(?!sqrt|cbrt)[A-Za-z]{4}")


def _toml_float(text: str) -> float:
    """A number without quotes, which is a float64."""
    value = float(text)
    mantissa, _, _ = text.lower().partition("e")
    if re.search("[1-9]", mantissa) and not sys.float_info.min <= abs(value) <= sys.float_info.max:
        raise ValueError(
            f'{text} is outside the range of float64; if it is an amplitude, write it as "{text}"'
        )
    return value


def parse_toml(text: str) -> TomlTable:
    """The tables of a text. A formula that lacks its quotes gets a hint."""
    try:
        return tomllib.loads(text, parse_float=_toml_float)
    except tomllib.TOMLDecodeError as error:
        message = f"not valid TOML: {error}"
        lines = text.splitlines()
        # An error at the end of the text names no line.
        place = re.search(r"at line (\d+)", str(error))
        number = int(place[1]) if place else len(lines)
        line = lines[number - 1] if 1 <= number <= len(lines) else ""
        unquoted = _STRING_OR_COMMENT.sub("", line)
        formula = _FORMULA.search(unquoted)
        if formula:
            message += f'; a formula goes in quotes, as in "{formula[0]}"'
        raise ValueError(message) from None


def _has_boolean(value: object) -> bool:
    if isinstance(value, list):
        return any(map(_has_boolean, value))
    return isinstance(value, bool)


def check_keys(table: object, required: Iterable[str], optional: Iterable[str] = ()) -> TomlTable:
    """`table`, if it is a table with all the required keys and with no unknown one."""
    if not isinstance(table, dict):
        raise ValueError(f"expected a table of keys, got {shown(table)}")
    known = [*required, *optional]
    for key, value in table.items():
        if key not in known:
            raise ValueError(f"unknown key {shown(key)}; {suggestion(key, known)}")
        if _has_boolean(value):
            raise ValueError(f"{key} cannot be true or false")
    for key in required:
        if key not in table:
            raise ValueError(f"the key {key!r} is missing")
    return table


def as_list(value: object) -> list[object]:
    """A lone value stands for a list of one."""
    return value if isinstance(value, list) else [value]


def as_written(name: str, value: object) -> Fraction:
    """A real number or formula before it is rounded to a float, so that 0.1 is one tenth."""
    return approximate(exact(name, str(value)), _FORMULA_BITS)


def _is_complex(value: object) -> bool:
    return isinstance(value, str) and value.rstrip(") ").endswith("j")


def with_complex_numbers(name: str, value: object) -> object:
    """`value` with each string such as "1+2j" turned into its number. Formulas stay exact."""
    if isinstance(value, list):
        return [with_complex_numbers(name, item) for item in value]
    return numeric(name, value) if _is_complex(value) else value


def numeric(name: str, value: object) -> object:
    """`value` with each string, such as "1/3" or "1+2j", turned into its number."""
    if isinstance(value, list):
        return [numeric(name, item) for item in value]
    if not isinstance(value, str):
        return value
    if _is_complex(value):
        try:
            return complex(value.replace(" ", ""))
        except ValueError:
            raise ValueError(f"bad complex number {shown(value)} in {name}") from None
    number = as_written(name, value)
    if abs(number) > 1e300:
        raise ValueError(f"{name} must be at most 1e300, got {shown(value)}")
    if 0 < abs(number) < sys.float_info.min:
        raise ValueError(f"{name} must be 0 or within the range of float64, got {shown(value)}")
    # A whole number that fits in an int64 stays an integer.
    if number.denominator == 1 and abs(number) < 2**63:
        return int(number)
    return float(number)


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


def _grid_values(name: str, given: object) -> list[object]:
    """The values of p, q or the scale, from a range, a list or one number."""
    if isinstance(given, dict):
        return _log_spaced(given, GREATEST_PAIRS).tolist()
    return [numeric(name, entry) for entry in as_list(given)]


def _grid_of_pairs(table: TomlTable) -> list[NamedWindow]:
    check_keys(table, ["p", "q"], ["scale"])
    if any(word in str(table) for word in (*RIVALS, "bump")):
        raise ValueError(
            "a window cannot be a value of p or q; list it beside whole pairs, "
            'as in values = [[1, 1], "sine(4)"]'
        )
    p = _grid_values("p", table["p"])
    q = _grid_values("q", table["q"])
    scales = [check_scale(scale) for scale in _grid_values("scale", table.get("scale", 1))]
    if not scales:
        raise ValueError("scale is empty; give at least one value, or leave the key out")
    check_integer("the number of pairs", len(p) * len(q) * len(scales), 0, GREATEST_PAIRS)
    pairs = check_pairs(list(product(p, q))).tolist()
    return [pair_window(left, right, scale) for (left, right), scale in product(pairs, scales)]


def _window_entry(entry: object) -> object:
    """One of the `values` of [pairs]: the table of a formula, a window's name, or numbers."""
    if isinstance(entry, dict):
        table = check_keys(entry, ["formula"], ["exponent", "label"])
        make: Callable[..., NamedWindow] = formula
        return make(table["formula"], exponent=table.get("exponent"), label=table.get("label"))
    if isinstance(entry, str) and _WINDOW_NAME.match(entry):
        return named_window(entry)
    return numeric("values", entry)


def parse_windows(given: object) -> list[NamedWindow]:
    """The windows of [pairs], in the order given and without repeats."""
    table = _axis_table(given, _GRID_KEYS)
    entries: object
    if "values" not in table:
        entries = _grid_of_pairs(table)
    elif isinstance(table["values"], list):
        entries = [_window_entry(entry) for entry in table["values"]]
    else:
        entries = numeric("values", table["values"])
    windows = check_windows(cast(WindowsLike, entries))
    return list(dict.fromkeys(windows))


def _check_steps(steps: int) -> None:
    if steps >= GREATEST_LENGTHS:
        raise ValueError(
            f"this step gives more than {GREATEST_LENGTHS:,} values, which is the limit; "
            "take a longer step, or give count for values that are evenly spaced in the logarithm"
        )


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
    if "count" in table:
        return _log_spaced(table, GREATEST_LENGTHS).round()
    start, stop = map(int, _ends(table))
    step = check_integer("step", numeric("step", table["step"]), 1)
    _check_steps((stop - start) // step)
    return np.array(range(start, stop + 1, step))


def parse_lengths(given: object, continuous: bool) -> np.ndarray:
    """The lengths of [N], or in continuous time of [T], in the order given and without repeats."""
    table = _axis_table(given, [*_RANGE_KEYS, "step"])
    if "values" in table:
        values = numeric("values", table["values"])
    else:
        values = _range_of_lengths(table, continuous)
    checked = check_durations(values) if continuous else check_counts(values)
    _, first_places = np.unique(checked, return_index=True)
    lengths = checked[np.sort(first_places)]
    check_integer("the number of values", len(lengths), 1, GREATEST_LENGTHS)
    return lengths
