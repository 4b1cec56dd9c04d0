"""Checks on the tables and keys of a spec."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from .._numerics.checks import shown, suggestion
from .._numerics.exact import approximate, exact


@contextmanager
def within(place: str) -> Iterator[None]:
    """Puts the name of a table or file in front of any complaint about it."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"{place}: {error}") from None


def check_keys(table: Any, required: Iterable[str], optional: Iterable[str] = ()) -> None:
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


def _has_boolean(value: Any) -> bool:
    return any(map(_has_boolean, value)) if isinstance(value, list) else isinstance(value, bool)


def numeric(name: str, value: Any) -> Any:
    """`value` with each string, such as "1/3" or "1+2j", turned into its number."""
    if isinstance(value, list):
        return [numeric(name, item) for item in value]
    if not isinstance(value, str):
        return value
    if value.rstrip(") ").endswith("j"):
        try:
            return complex(value.replace(" ", ""))
        except ValueError:
            raise ValueError(f"bad complex number {shown(value)} in {name}") from None
    number = approximate(exact(name, value), 1024)
    if abs(number) > 1e300:
        raise ValueError(f"{name} must be at most 1e300, got {shown(value)}")
    return int(number) if number.denominator == 1 and abs(number) < 2**63 else float(number)
