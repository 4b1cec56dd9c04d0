"""Without `precision`: telling users that their samples hold more digits than float64."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from ..._numerics.checks import GREATEST_N, warn_at_users_call

_ADVICE = "give precision=, a number of digits, to `average`, `estimate` or `running_average`"


def _array_is_rounded(array: np.ndarray) -> bool:
    if array.dtype.kind in "iu":
        large = array[(array > GREATEST_N) | (array < -GREATEST_N)]
        return _is_rounded(large.tolist())
    return array.dtype == object and _is_rounded(array.ravel().tolist())


def _is_rounded(value: object) -> bool:
    """Whether float64 cannot hold a number, or any number in an array or a nested list."""
    if hasattr(value, "__array__"):
        return _array_is_rounded(np.asarray(value))
    if isinstance(value, Sequence):
        # A long list of plain numbers is passed over quickly.
        types = set(map(type, value))
        if types <= {float, complex, np.float64}:
            return False
        if types <= {float, int} and max(map(abs, value)) <= GREATEST_N:
            return False
        return any(map(_is_rounded, value))
    if isinstance(value, Decimal):
        return Decimal.from_float(float(value)) != value
    parts = [getattr(value, name, 0) for name in ("real", "imag")]
    return any(float(part) != part for part in parts)


def warn_if_rounded(series: object) -> None:
    """For a series that is known to hold finite numbers."""
    if _is_rounded(series):
        warn_at_users_call(f"series is rounded to float64; to keep its digits, {_ADVICE}")


def _holds_text(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_text, value))
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        return any(isinstance(entry, str) for entry in value.flat)
    return isinstance(value, str)


def refuse_text(series: object) -> None:
    """For a series that float64 could not read: says how text can be read, if it holds any."""
    if not isinstance(series, str) and _holds_text(series):
        raise TypeError(f"series must hold numbers, got text; to read it, {_ADVICE}") from None
