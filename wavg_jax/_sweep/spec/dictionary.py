"""Writes a spec that is given as a Python dictionary as TOML.

The sweep is then read from that text, so the text that a store keeps is exactly what was run.
"""

import numbers
import os
from collections.abc import Mapping
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import tomli_w

from ..._numerics.checks import local_path, shown
from ..._numerics.exact import exact
from ..._signals.amplitudes import text_if_out_of_range
from ..._signals.signal import Signal
from ..._windows.formula import FormulaWindow
from ..._windows.window import NamedWindow
from .kinds import QUANTUM_ARRAYS
from .tables import GREATEST_PAIRS

# The keys and indices that lead from the spec to one of its values.
KeyPath: TypeAlias = tuple[str | int, ...]

# No list that a spec can use holds more numbers than the longest list of pairs.
_MOST_ENTRIES = 2 * GREATEST_PAIRS
# No spec is nested this deeply, unless it contains itself.
_GREATEST_DEPTH = 8
# NumPy's kinds of array that may hold a spec's values: numbers, text and objects.
_ARRAY_KINDS = "biufcUTO"


def _name(path: KeyPath) -> str:
    """The value as Python would reach it, such as spec['N']['stop']."""
    return "spec" + "".join(f"[{key!r}]" for key in path)


def _table(table: Mapping, path: KeyPath) -> dict[str, object]:
    converted = {}
    for key, value in table.items():
        if not isinstance(key, str):
            raise TypeError(f"the keys of {_name(path)} must be strings, got {shown(key)}")
        converted[str(key)] = _toml_value(value, (*path, str(key)))
    return converted


def _too_long(path: KeyPath) -> ValueError:
    return ValueError(f"{_name(path)} has more than {_MOST_ENTRIES:,} entries, which is too many")


def _array(value: object, path: KeyPath) -> object:
    """An array of NumPy, JAX, pandas or xarray. A masked entry becomes None, which is refused."""
    array = np.asanyarray(value)
    if array.dtype.kind not in _ARRAY_KINDS:
        raise TypeError(f"{_name(path)} must hold numbers or strings, got the type {array.dtype}")
    if array.size > _MOST_ENTRIES:
        raise _too_long(path)
    return _toml_value(array.tolist(), path)


def _number(value: numbers.Complex | Decimal, path: KeyPath) -> int | float | str:
    """A number that TOML lacks becomes a string, such as "1/3" or "1+2j"."""
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, float | np.float32 | np.float16):
        return float(value)
    if "amplitudes" in path and (text := text_if_out_of_range(value)):
        return text
    if isinstance(value, numbers.Real | Decimal):
        return str(exact(_name(path), value))
    return repr(complex(value)).strip("()")


def _advice(value: object) -> str:
    if value is None:
        return "give a value, or leave the key out"
    if isinstance(value, Signal):
        return "describe the signal by a table, such as {'kind': 'cosines', 'frequencies': [0.1]}"
    if callable(value):
        return "a sweep stores no function; a window of your own can be a wj.windows.formula"
    if isinstance(value, os.PathLike):
        return f"only {', '.join(QUANTUM_ARRAYS)} of a quantum signal name files"
    return "use a number, a string, a list, a tuple, a range, an array or a dict"


def _toml_value(value: object, path: KeyPath) -> object:
    """The value in the types that TOML has."""
    if len(path) > _GREATEST_DEPTH:
        raise ValueError(f"{_name(path)} is nested too deeply")
    if path[0] == "signals" and path[-1] in QUANTUM_ARRAYS:
        if not isinstance(value, str | os.PathLike):
            raise TypeError(
                f"{_name(path)} must be the name of a .npy or .npz file, got {shown(value)}; "
                "save an array with numpy.save"
            )
        # It is made absolute, so that the text names the same file wherever it is saved.
        return str(local_path(value).absolute())
    if isinstance(value, str):
        return str(value)
    if path[-1] == "label" and value is not None:
        raise TypeError(f"{_name(path)} must be a string, got {shown(value)}")
    if isinstance(value, bool | np.bool_):
        return bool(value)
    # NumPy counts its durations among the integers.
    if isinstance(value, numbers.Complex | Decimal) and not isinstance(value, np.timedelta64):
        return _number(value, path)
    if isinstance(value, Mapping):
        return _table(value, path)
    if isinstance(value, list | tuple | range):
        # Unlike `len`, a slice works on a range of any size.
        if value[_MOST_ENTRIES:]:
            raise _too_long(path)
        return [_toml_value(item, (*path, index)) for index, item in enumerate(value)]
    if isinstance(value, NamedWindow):
        if path[0] != "pairs":
            raise TypeError(f"{_name(path)} cannot be the window {value}, which belongs in 'pairs'")
        is_in_list = isinstance(path[-1], int)
        entry: object = list(value.exponents) if value.scale == 1 else value.name
        if isinstance(value, FormulaWindow):
            keys = {"formula": value.text, "exponent": value.exponent, "label": value.label}
            entry = {key: given for key, given in keys.items() if given is not None}
        return entry if is_in_list else [entry]
    if hasattr(value, "__array__"):
        return _array(value, path)
    raise TypeError(f"{_name(path)} cannot be {shown(value)}; {_advice(value)}")


def as_toml(spec: Mapping[str, object]) -> str:
    """The text of a TOML file with the same tables."""
    return tomli_w.dumps(_table(spec, ()))
