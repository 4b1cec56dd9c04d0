"""Turns the user's hypothesis into one exponent for each window."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.checks import check_numbers
from .._windows.theory import zeta
from .laws.law import DecayLaw
from .windows import SortedWindows

# A function of (p, q), one number, or one number for each window.
Hypothesis = Callable[[float, float], ArrayLike] | ArrayLike


def predicted_exponents(
    hypothesis: Hypothesis, windows: SortedWindows, law: DecayLaw
) -> np.ndarray:
    """The exponent that is predicted for each pair, and 0 for any other window.

    `zeta` stands for `law`, which is that of the signals under test.
    """
    if hypothesis is zeta:
        return law.exponent(windows.p, windows.q)
    given = _evaluate(hypothesis, windows) if callable(hypothesis) else hypothesis
    values = check_numbers("hypothesis", given)
    if values.shape not in ((), windows.p.shape):
        raise ValueError(
            "hypothesis must be a function of (p, q), one number, or one for each of the "
            f"{len(windows.p)} pairs, got shape {values.shape}"
        )
    return np.where(windows.is_pair, values, 0.0)


def _evaluate(function: Callable[[float, float], ArrayLike], windows: SortedWindows) -> list:
    """Takes one pair at a time, so that a function written with `min` or `if` works."""
    values: list[ArrayLike] = [0.0] * len(windows.p)
    for row in np.flatnonzero(windows.is_pair):
        values[row] = function(windows.p[row], windows.q[row])
    return values


def held_exponents(predicted: np.ndarray, windows: SortedWindows) -> np.ndarray:
    """The exponent at which each window's rate is measured, once its free fit is done.

    A rival is held at 1, since its rate is reported only if it falls exponentially.
    """
    return np.where(windows.is_rival, 1.0, predicted)
