"""The weights of a pair, a rival window or any function of x, as the user's arguments ask."""

from contextlib import nullcontext
from types import ModuleType
from typing import Any

import jax
import numpy as np

from .._numerics.arrays import Array, is_traced, namespace
from .._numerics.checks import GREATEST_LENGTH, check_choice, check_integer, check_numbers, shown
from .._numerics.hardware import float64, usual_promotion
from .family import GRIDS, pair_weights
from .windows import CHEBYSHEV, Window, dolph_weights, named_window


class _Default(int):
    """A 1 that the user did not write."""


ONE: Any = _Default(1)


def check_window(window: Any, p: Any, q: Any) -> Any:
    """A Window or a function of x; None if the pair (p, q) is meant."""
    if window is None:
        return None
    if any(x is not None and x is not ONE for x in (p, q)):
        raise ValueError("give either a window or the exponents p and q, not both")
    window = named_window(window) if isinstance(window, str) else window
    if not (isinstance(window, Window) or callable(window)):
        raise TypeError(
            f"window must be one of `wj.windows`, or a function of x, got {shown(window)}"
        )
    return window


def is_dolph(window: Any) -> bool:
    return isinstance(window, Window) and window.kind == CHEBYSHEV


def window_values(window: Any, x: Array, xp: ModuleType) -> Array:
    """A window at points of [0, 1], not normalised. `xp` is the namespace of the data."""
    if is_dolph(window):
        raise ValueError(
            f"{window} has weights only for evenly spaced samples that are all at hand"
        )
    if isinstance(window, Window):
        own = namespace(x)
        return own.sin(own.pi * own.minimum(x, 1 - x)) ** int(window.parameter)
    with (
        np.errstate(divide="ignore", over="ignore"),
        float64() if xp is np else nullcontext(),
        nullcontext() if is_traced(x) else jax.ensure_compile_time_eval(),
    ):
        try:
            values = window(x)
        except (TypeError, ValueError):
            if is_traced(x):
                raise
            # A function that is written for one number at a time.
            values = np.vectorize(window, otypes=[float])(np.asarray(x))
    values = values if is_traced(values) else check_numbers("the values of window", values)
    if values.shape not in ((), x.shape):
        raise ValueError(f"window must give one weight for each x, got shape {values.shape}")
    return namespace(values).broadcast_to(values, x.shape)


def normalised(raw: Array) -> Array:
    if not is_traced(raw) and raw.sum() == 0:
        raise ValueError(f"the weights of this window add up to 0 on {len(raw)} samples")
    return raw / raw.sum()


def window_weights(N: int, window: Any, grid: str, xp: ModuleType) -> Array:
    offset, extra = GRIDS[check_choice("grid", grid, GRIDS)]
    N = check_integer("N", N, 1, GREATEST_LENGTH)
    if is_dolph(window):
        return dolph_weights(N, window.parameter)
    return normalised(window_values(window, (np.arange(N) + offset) / max(1, N + extra), xp))


@usual_promotion()
def weights(
    N: int, p: Any = None, q: Any = None, grid: str = "left", *, window: Any = None
) -> Array:
    """The N weights of a discrete average, which sum to 1. Arrays of p and q add leading axes.

    `grid` puts sample n at n/N ("left"), (n+1)/(N+1) ("interior") or n/(N−1) ("closed").
    In place of p and q, `window` is one of `wj.windows` or any function of x. Dolph's has no grid.

    >>> weights(3, 1, 1).tolist()
    [0.0, 0.5, 0.5]
    """
    if (window := check_window(window, p, q)) is not None:
        return window_weights(N, window, grid, np)
    if p is None or q is None:
        raise TypeError("give the exponents p and q, or a window")
    return pair_weights(N, p, q, grid)
