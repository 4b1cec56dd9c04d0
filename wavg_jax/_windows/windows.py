"""Rival windows, and any function of x as a window.

Among the pairs of a job, a rival is the row (−kind, its parameter), so every window with a closed
form has a first entry of at most 0.
"""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.checks import check_integer, check_pairs, check_positive, listed, shown
from .._numerics.exact import approximate, exact

PLAIN, SINE, CHEBYSHEV = 0, -1, -2
GREATEST_POWER = 1000
# Below this, Dolph's window differs from its limit for no N that can be reached.
_LEAST_DELTA = 1e-18
_CALL = re.compile(r"\s*(sine|chebyshev)\s*\((.+)\)\s*")


@dataclass(frozen=True, repr=False)
class Window:
    """A rival of the pairs, made by `sine` or `chebyshev`. It prints as its name."""

    kind: int
    parameter: float

    def __repr__(self) -> str:
        return window_name(self.kind, self.parameter)


def sine(k: int) -> Window:
    """sin(πx)^k, for a whole k from 1 to 1,000. Its error falls like N^−(k+1); k = 2 is Hann's.

    >>> sine(4)
    sine(4)
    """
    return Window(SINE, float(check_integer("k", k, 1, GREATEST_POWER)))


def chebyshev(delta: float) -> Window:
    """Dolph's window: of all N weights, those with the least worst error for frequencies that are
    at least `delta` from an integer. It does no better for any of them, and fails below `delta`.
    """
    if not _LEAST_DELTA <= (value := check_positive("delta", delta)) < 0.5:
        raise ValueError(
            f"delta must be at least {_LEAST_DELTA:g} and below 0.5, got {shown(delta)}"
        )
    return Window(CHEBYSHEV, value)


def named_window(name: str) -> Window:
    if not (call := _CALL.fullmatch(name)):
        raise ValueError(f'unknown window {shown(name)}; use "sine(k)" or "chebyshev(delta)"')
    value: Any = float(approximate(exact("window", call[2]), 128))
    return sine(value) if call[1] == "sine" else chebyshev(value)


def window_name(p: float, q: float) -> str:
    """The label of a row, such as "0.5,2" or "sine(4)". Distinct rows get distinct labels."""
    first, second = (repr(float(x)).removesuffix(".0") for x in (p, q))
    return f"{first},{second}" if p >= 0 else f"{'sine' if p == SINE else 'chebyshev'}({second})"


def check_windows(windows: Any) -> np.ndarray:
    """Pairs (p, q), rival windows or their names, as an array of shape (windows, 2)."""
    given = [windows] if isinstance(windows, Window | str) else listed(windows)
    if not isinstance(given, list) or not any(
        isinstance(x, Window | str) or callable(x) for x in given
    ):
        return check_pairs(given)

    def row(window: Any) -> np.ndarray:
        if callable(window):
            raise TypeError(
                "a function of x can weigh samples, but has no closed form for `errors`"
            )
        window = named_window(window) if isinstance(window, str) else window
        return (
            np.array([[window.kind, window.parameter]])
            if isinstance(window, Window)
            else check_pairs([window])
        )

    return np.concatenate(list(map(row, given)))


def dolph_rate(delta: Any) -> Any:
    """arccosh sec πδ. Dolph's worst error is 1/cosh of N − 1 times this."""
    return np.arcsinh(np.tan(np.pi * delta))


def _dolph_kernel(N: int, delta: float, d: np.ndarray) -> np.ndarray:
    """T_{N−1}(cos πd / cos πδ) / T_{N−1}(sec πδ), for 0 ≤ d ≤ 1/2, with nothing to overflow."""
    M, square = N - 1, np.sin(np.pi * (d - delta)) * np.sin(np.pi * (d + delta))
    root, peak = np.sqrt(abs(square)), M * dolph_rate(delta)
    inner = M * np.arcsinh(root / math.cos(math.pi * delta)) * (square < 0)
    swing = np.where(square < 0, 1, np.cos(M * np.arctan2(root, np.cos(np.pi * d))))
    return swing * np.exp(inner - peak) * (1 + np.exp(-2 * inner)) / (1 + np.exp(-2 * peak))


def dolph_weights(N: int, delta: float) -> np.ndarray:
    """From their transform. SciPy's `chebwin` overflows past 6,000 dB, which is N·δ ≈ 220."""
    j = np.arange(N // 2 + 1)
    return np.fft.irfft(_dolph_kernel(N, delta, j / N) * (-1) ** j * np.exp(1j * np.pi * j / N), N)


def closed_depth(kind: float, parameter: float, N: Any, d: Any) -> Any:
    """Roughly −ln of the most that a closed-form window lets through from a distance d on."""
    if kind == CHEBYSHEV:
        inside = np.sqrt(np.maximum(1 - (d / parameter) ** 2, 0))
        return np.maximum((N - 1) * dolph_rate(parameter) * (1 - inside) - math.log(2), 0)
    k, cycles = parameter, np.maximum(N * d, 1e-300)
    far = (k + 1) * np.log(cycles) + math.log(2) - 2 * math.lgamma(k / 2 + 1)
    return np.maximum(far, 0)
