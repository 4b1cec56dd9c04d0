"""The TOML of a spec: its syntax, the keys of its tables, and numbers written as strings."""

import re
import sys
import tomllib
from collections.abc import Iterable
from fractions import Fraction
from typing import TypeAlias

from ..._numerics.checks import shown, suggestion
from ..._numerics.exact import approximate, exact

# A table as the user wrote it. Nothing is known about its values until they are checked.
TomlTable: TypeAlias = dict[str, object]

# What looks like a formula, such as 1/3, sqrt(2) or pi. TOML takes these only in quotes.
_FORMULA = re.compile(r"[\w.]+(\s*(/|\^|\*\*?)\s*[\w.()-]+)+|\w+\([^()]*\)[\w./*^]*|\bpi\b")
_STRING_OR_COMMENT = re.compile(r'"[^"]*"|#.*')
# A formula is evaluated to this many bits before it is rounded to a float.
_FORMULA_BITS = 1024
# Whole numbers below this fit in an int64, so they stay integers.
_INTEGER_LIMIT = 2**63


def _faulty_line(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The line that the error names. One at the end of the text names none."""
    lines = text.splitlines()
    place = re.search(r"at line (\d+)", str(error))
    number = int(place[1]) if place else len(lines)
    return lines[number - 1] if 1 <= number <= len(lines) else ""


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
        unquoted = _STRING_OR_COMMENT.sub("", _faulty_line(text, error))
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


def _complex_number(name: str, text: str) -> complex:
    try:
        return complex(text.replace(" ", ""))
    except ValueError:
        raise ValueError(f"bad complex number {shown(text)} in {name}") from None


def _real_number(name: str, text: str) -> int | float:
    number = approximate(exact(name, text), _FORMULA_BITS)
    if abs(number) > 1e300:
        raise ValueError(f"{name} must be at most 1e300, got {shown(text)}")
    if 0 < abs(number) < sys.float_info.min:
        raise ValueError(f"{name} must be 0 or within the range of float64, got {shown(text)}")
    if number.denominator == 1 and abs(number) < _INTEGER_LIMIT:
        return int(number)
    return float(number)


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
        return _complex_number(name, value)
    return _real_number(name, value)
