"""Checks of the arguments that several entry points share, and the limits they enforce."""

import os
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import jax
import numpy as np

# Above 20, min f passes 1e12 and float64 cannot resolve the peak of the weight. Below 0.01 the
# weight is the plain average in all but name.
LEAST_EXPONENT = 0.01
GREATEST_EXPONENT = 20.0
# Every integer up to here is a float64.
GREATEST_N = 2**53
# Samples that are held in memory: eight gigabytes of float64.
GREATEST_LENGTH = 10**9


def shown(value: Any) -> str:
    """A value as a message quotes it: on one line, and short."""
    if isinstance(value, np.generic | np.ndarray) and value.size <= 8:
        value = value.tolist()
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    by_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_case, n=1)
    if close:
        return f"did you mean {by_case[close[0]]!r}?"
    return "use one of " + ", ".join(map(repr, by_case.values()))


def check_choice(name: str, value: Any, known: Iterable[str]) -> str:
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"unknown {name} {shown(value)}; {suggestion(str(value), known)}")
    return value


def refuse_tracers(name: str, value: Any) -> None:
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value)):
        raise TypeError(
            f"{name} is a JAX tracer, but this function is not differentiable and cannot be traced "
            "by grad, jit or vmap; call it with concrete values"
        ) from None


def local_path(path: Any) -> Path:
    """A path means one place on this machine. `~` is the home folder, and nothing is a URL."""
    return Path(os.path.expanduser(path))  # noqa: PTH111  (pathlib's fails on an unknown user)


def has_masked(value: Any) -> bool:
    """At any depth of nesting. NumPy would drop the mask of an array in a list without a word."""
    if isinstance(value, np.ndarray):
        return np.ma.is_masked(value) or (
            value.dtype == object and any(map(has_masked, value.flat))
        )
    if not isinstance(value, Sequence) or isinstance(value, str | bytes | range):
        return False
    return not set(map(type, value)) <= {float, int, complex} and any(map(has_masked, value))


def check_numbers(name: str, value: Any, *, allow_complex: bool = False) -> np.ndarray:
    """`value` as a finite float64 array, or complex128 if it is complex and may be."""
    wanted = "numbers" if allow_complex else "real numbers"
    if has_masked(value):
        raise ValueError(f"{name} has masked entries; fill them, or cut the array short")
    try:
        array = np.asarray(value)
        if array.dtype == object and not any(x is None or isinstance(x, str) for x in array.flat):
            array = array.astype(complex)
            array = array if array.imag.any() else array.real
    except (TypeError, ValueError, OverflowError):
        refuse_tracers(name, value)
        raise TypeError(f"{name} must be an array of {wanted}, got {shown(value)}") from None
    if array.dtype.kind not in ("biufc" if allow_complex else "biuf"):
        raise TypeError(f"{name} must hold {wanted}, got {shown(value)}")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    finite = np.isfinite(array)
    if not finite.all():
        index = np.argwhere(~finite)[0].tolist()
        place = f" at index {index}" if index else ""
        raise ValueError(f"{name} must be finite, got {array[tuple(index)]}{place}")
    return array


def check_positive(name: str, value: Any) -> float:
    array = check_numbers(name, value)
    if array.ndim or array <= 0:
        raise ValueError(f"{name} must be one positive number, got {shown(value)}")
    return float(array)


def check_integer(name: str, value: Any, least: int, greatest: int = GREATEST_N) -> int:
    if isinstance(value, bool) or check_numbers(name, value).ndim:
        raise TypeError(f"{name} must be one whole number, got {shown(value)}")
    if value != int(value):
        raise ValueError(f"{name} must be a whole number, got {shown(value)}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, got {shown(value)}")
    if int(value) > greatest:
        raise ValueError(f"{name} must be at most {greatest:,}, got {shown(value)}")
    return int(value)


def check_exponents(p: Any, q: Any, *, limited: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """p and q as broadcast arrays. `limited` adds the range in which weights can be computed."""
    p, q = np.broadcast_arrays(check_numbers("p", p), check_numbers("q", q))
    for name, array in (("p", p), ("q", q)):
        if (array < 0).any():
            raise ValueError(f"{name} must be positive, got {array[array < 0][0]:g}")
        outside = (array > GREATEST_EXPONENT) | ((array > 0) & (array < LEAST_EXPONENT))
        if limited and outside.any():
            raise ValueError(
                f"{name} must lie between {LEAST_EXPONENT:g} and {GREATEST_EXPONENT:g}, "
                f"got {float(array[outside][0])!r}".removesuffix(".0")
            )
    lone = (p == 0) != (q == 0)
    if lone.any():
        raise ValueError(
            "p and q must both be positive, or both 0 for the plain average, "
            f"got ({p[lone][0]:g}, {q[lone][0]:g})"
        )
    return p, q


def check_pairs(pairs: Any) -> np.ndarray:
    """A sequence of (p, q), or one of them, as an array of shape (pairs, 2)."""
    array = check_numbers("pairs (p, q)", listed(pairs))
    if array.size == 0:
        raise ValueError("pairs is empty; give at least one (p, q), such as [(1, 1)]")
    if array.ndim not in (1, 2) or array.shape[-1] != 2:
        raise ValueError(f"pairs must be a sequence of (p, q), got {shown(pairs)}")
    array = array.reshape(-1, 2) + 0.0
    check_exponents(*array.T)
    return array


def check_counts(N: Any, least: int = 2) -> np.ndarray:
    """Sample counts as a vector of int64."""
    N = listed(N)
    array = _vector("N", N)
    for extreme in (array.argmin(), array.argmax(), (array % 1).argmax()):
        if array[extreme] % 1:
            raise ValueError(
                f"N must be a whole number, got {shown(array[extreme])}; "
                "round it, as in np.geomspace(...).round()"
            )
        check_integer("N", array[extreme], least)
    # 2^53 + 1 rounds to 2^53 as a float, so the largest are looked at as they were given.
    for value in np.asarray(N, dtype=object).reshape(-1)[array == GREATEST_N]:
        check_integer("N", value, least)
    return array.astype(np.int64)


def check_durations(T: Any) -> np.ndarray:
    array = _vector("T", listed(T))
    if array.min() <= 0 or array.max() > 1e100:
        bad = array.min() if array.min() <= 0 else array.max()
        raise ValueError(f"T must be positive and at most 1e100, got {bad:g}")
    return array


def listed(value: Any) -> Any:
    lazy = isinstance(value, Iterable) and not hasattr(value, "shape")
    return list(value) if lazy and not isinstance(value, str) else value


def _vector(name: str, value: Any) -> np.ndarray:
    array = np.atleast_1d(check_numbers(name, value))
    if array.size == 0:
        raise ValueError(f"{name} is empty; give at least one value")
    if array.ndim > 1:
        raise ValueError(f"{name} must be a flat sequence, got shape {array.shape}")
    return array
