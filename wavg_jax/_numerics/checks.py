"""Checks of the arguments that several entry points share, and the limits that they enforce.

A check takes a user's raw argument, and returns it in the form that the package computes with. Its
`name` is what the message calls the argument.
"""

import inspect
import os
import warnings
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import SupportsInt, cast

import jax
import numpy as np

# Below this exponent, the weight is the plain average in all but name.
LEAST_EXPONENT = 0.01
# Above this one, the least of x^−p (1−x)^−q passes 1e12, and float64 cannot resolve the peak.
GREATEST_EXPONENT = 20.0
# Every integer up to here is a float64.
GREATEST_N = 2**53
# This many samples may be held in memory, which is eight gigabytes of float64.
GREATEST_LENGTH = 10**9
# Up to this time, every product of a frequency and a time stays inside float64.
_GREATEST_DURATION = 1e100
# A message quotes at most this many characters of a value.
_LONGEST_QUOTE = 60
# A message quotes an array of up to this many entries as a plain list.
_MOST_LISTED = 8


def shown(value: object) -> str:
    """A value as a message quotes it: on one line, and short."""
    if isinstance(value, np.generic | np.ndarray) and value.size <= _MOST_LISTED:
        value = value.tolist()
    text = " ".join(repr(value).split())
    if len(text) <= _LONGEST_QUOTE:
        return text
    return text[: _LONGEST_QUOTE - len("...")] + "..."


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    by_lower_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"did you mean {by_lower_case[close[0]]!r}?"
    return "use one of " + ", ".join(map(repr, by_lower_case.values()))


def warn_at_users_call(message: str) -> None:
    """Gives a warning that points to the user's own line, however deep this call is."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None:
        package, _, _ = str(frame.f_globals.get("__name__")).partition(".")
        # The frames of decorators are contextlib's.
        if package not in ("wavg_jax", "contextlib"):
            break
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def check_choice(name: str, value: object, known: Iterable[str]) -> str:
    """One of the known words."""
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"unknown {name} {shown(value)}; {suggestion(str(value), known)}")
    return value


def refuse_tracers(name: str, value: object) -> None:
    """For a function that needs concrete values. `value` may be a tree."""
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value)):
        raise TypeError(
            f"{name} is a JAX tracer, but this function is not differentiable and cannot be traced "
            "by grad, jit or vmap; call it with concrete values"
        ) from None


def local_path(path: str | os.PathLike[str]) -> Path:
    """A path means one place on this machine. `~` is the home folder, and nothing is a URL."""
    return Path(os.path.expanduser(path))  # noqa: PTH111  (pathlib's fails on an unknown user)


def listed(value: object) -> object:
    """A list of the items of an iterable, such as a generator. Arrays and text stay as they are."""
    if isinstance(value, str) or hasattr(value, "shape"):
        return value
    return list(value) if isinstance(value, Iterable) else value


def has_masked(value: object) -> bool:
    """Whether an entry is masked, at any depth. NumPy silently drops a mask inside a list."""
    if isinstance(value, np.ndarray):
        if np.ma.is_masked(value):
            return True
        return value.dtype == object and any(map(has_masked, value.flat))
    if not isinstance(value, Sequence) or isinstance(value, str | bytes | range):
        return False
    # A long list of plain numbers is passed over quickly.
    if set(map(type, value)) <= {float, int, complex}:
        return False
    return any(map(has_masked, value))


def _as_array(value: object) -> np.ndarray:
    """Objects such as Fractions become floats, or complex numbers if any has an imaginary part."""
    array = np.asarray(value)
    if array.dtype != object:
        return array
    # NumPy would turn None into NaN, and would parse text. They are left for the caller to refuse.
    if any(entry is None or isinstance(entry, str) for entry in array.flat):
        return array
    array = array.astype(complex)
    return array if array.imag.any() else array.real


def check_numbers(name: str, value: object, *, allow_complex: bool = False) -> np.ndarray:
    """`value` as a finite float64 array, or complex128 if it is complex and may be."""
    wanted = "numbers" if allow_complex else "real numbers"
    if has_masked(value):
        raise ValueError(f"{name} has masked entries; fill them, or cut the array short")
    try:
        array = _as_array(value)
    except (TypeError, ValueError, OverflowError):
        refuse_tracers(name, value)
        raise TypeError(f"{name} must be an array of {wanted}, got {shown(value)}") from None

    # NumPy's kinds: boolean, integer, unsigned, float and complex.
    allowed_kinds = "biufc" if allow_complex else "biuf"
    if array.dtype.kind not in allowed_kinds:
        raise TypeError(f"{name} must hold {wanted}, got {shown(value)}")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    finite = np.isfinite(array)
    if not finite.all():
        index = np.argwhere(~finite)[0].tolist()
        place = f" at index {index}" if index else ""
        raise ValueError(f"{name} must be finite, got {array[tuple(index)]}{place}")
    return array


def check_positive(name: str, value: object) -> float:
    """One finite number above 0."""
    array = check_numbers(name, value)
    if array.ndim or array <= 0:
        raise ValueError(f"{name} must be one positive number, got {shown(value)}")
    return float(array)


def check_integer(name: str, value: object, least: int, greatest: int = GREATEST_N) -> int:
    """One whole number from `least` to `greatest`. It may be given as a float, such as 1e6."""
    if isinstance(value, bool) or check_numbers(name, value).ndim:
        raise TypeError(f"{name} must be one whole number, got {shown(value)}")
    # The value is converted as it was given, since a float would round a large integer.
    whole = int(cast(SupportsInt, value))
    if value != whole:
        raise ValueError(f"{name} must be a whole number, got {shown(value)}")
    if whole < least:
        raise ValueError(f"{name} must be at least {least}, got {shown(value)}")
    if whole > greatest:
        raise ValueError(f"{name} must be at most {greatest:,}, got {shown(value)}")
    return whole


def _check_exponent(name: str, array: np.ndarray, limited: bool) -> None:
    negative = array < 0
    if negative.any():
        raise ValueError(f"{name} must be positive, got {array[negative][0]:g}")
    outside = (array > GREATEST_EXPONENT) | ((array > 0) & (array < LEAST_EXPONENT))
    if limited and outside.any():
        # Every digit is shown, or a value just past a limit would look like the limit.
        first = repr(float(array[outside][0])).removesuffix(".0")
        raise ValueError(
            f"{name} must lie between {LEAST_EXPONENT:g} and {GREATEST_EXPONENT:g}, got {first}"
        )


def check_exponents(p: object, q: object, *, limited: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """p and q as broadcast arrays. `limited` adds the range in which weights can be computed."""
    p_array, q_array = np.broadcast_arrays(check_numbers("p", p), check_numbers("q", q))
    _check_exponent("p", p_array, limited)
    _check_exponent("q", q_array, limited)
    one_is_zero = (p_array == 0) != (q_array == 0)
    if one_is_zero.any():
        raise ValueError(
            "p and q must both be positive, or both 0 for the plain average, "
            f"got ({p_array[one_is_zero][0]:g}, {q_array[one_is_zero][0]:g})"
        )
    return p_array, q_array


def check_pairs(pairs: object) -> np.ndarray:
    """A sequence of (p, q), or one of them, as an array of shape (pairs, 2)."""
    array = check_numbers("pairs (p, q)", listed(pairs))
    if array.size == 0:
        raise ValueError("pairs is empty; give at least one (p, q), such as [(1, 1)]")
    if array.ndim not in (1, 2) or array.shape[-1] != 2:
        raise ValueError(f"pairs must be a sequence of (p, q), got {shown(pairs)}")
    # Adding 0 makes a copy, and turns −0 into 0, so that the plain average has one name.
    array = array.reshape(-1, 2) + 0.0
    check_exponents(array[:, 0], array[:, 1])
    return array


def _check_vector(name: str, value: object) -> np.ndarray:
    array = np.atleast_1d(check_numbers(name, value))
    if array.size == 0:
        raise ValueError(f"{name} is empty; give at least one value")
    if array.ndim > 1:
        raise ValueError(f"{name} must be a flat sequence, got shape {array.shape}")
    return array


def check_counts(N: object, least: int = 2) -> np.ndarray:
    """Sample counts as a vector of int64."""
    given = listed(N)
    counts = _check_vector("N", given)
    # If any count is bad, then one of these three is.
    farthest_from_whole = counts[(counts % 1).argmax()]
    for count in (counts.min(), counts.max(), farthest_from_whole):
        if count % 1:
            raise ValueError(
                f"N must be a whole number, got {shown(count)}; "
                "round it, as in np.geomspace(...).round()"
            )
        check_integer("N", count, least)
    # 2^53 + 1 rounds to 2^53 as a float, so the largest are looked at as they were given.
    unrounded = np.asarray(given, dtype=object).reshape(-1)
    for count in unrounded[counts == GREATEST_N]:
        check_integer("N", count, least)
    return counts.astype(np.int64)


def check_durations(T: object) -> np.ndarray:
    """Lengths of time as a vector of float64."""
    durations = _check_vector("T", listed(T))
    shortest = durations.min()
    longest = durations.max()
    if shortest <= 0 or longest > _GREATEST_DURATION:
        bad = shortest if shortest <= 0 else longest
        raise ValueError(f"T must be positive and at most 1e100, got {bad:g}")
    return durations
