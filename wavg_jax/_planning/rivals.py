"""The samples that the rival windows need for ln(error) ≤ target, at any distance from δ on."""

import math

import numpy as np
from scipy.special import betaln, gammaln

from .._numerics.checks import GREATEST_N
from .._windows.windows import GREATEST_POWER, dolph_rate

# The last side lobes above the target are searched in steps of this many cycles.
_STEP = 1 / 256
_ALIASES = np.arange(1, 65)[:, None]


def dolph_samples(delta: float, target: float) -> int:
    """No N weights have a smaller worst error than 1/cosh((N − 1)·arccosh sec πδ)."""
    depth = max(-target, 0)
    return max(
        2,
        1 + math.ceil((depth + math.log1p(math.sqrt(-math.expm1(-2 * depth)))) / dolph_rate(delta)),
    )


def _lobes(k: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """ln of the envelope of the transform of sin^k, past its main lobe."""
    return (
        2 * gammaln(k / 2 + 1) - gammaln(k + 1) + betaln(cycles - k / 2, k + 1) - math.log(math.pi)
    )


def best_sine(delta: float, target: float) -> tuple[int | None, int | None]:
    """The least N from which some sin^k keeps the promise, and that k; None if past 2^53."""
    k = np.arange(1.0, GREATEST_POWER + 1)
    low, high = k / 2 + 1e-3, np.full(len(k), 1e17)
    for _ in range(64):
        middle = np.sqrt(low * high)
        met = _lobes(k, middle) <= target
        low = np.where(met, low, middle)
        high = np.where(met, middle, high)
    needs = []
    for i in np.argsort(high)[:16]:
        cycles = high[i] + np.arange(-1.5, 1.5, _STEP)
        cycles = cycles[cycles > k[i] / 2]
        N = np.maximum(cycles / delta, k[i] + 2)
        others = np.r_[_ALIASES * N + cycles, _ALIASES * N - cycles]
        level = np.logaddexp.reduce(_lobes(k[i], np.r_[cycles[None], np.maximum(others, cycles)]))
        swing = np.log(abs(np.sin(np.pi * (cycles - k[i] / 2))) + 1e-300) * (high[i] < 1e9)
        last = np.flatnonzero(~(level + swing <= target - 1e-4)).max(initial=0)
        needs.append((math.ceil((cycles[last] + _STEP) / delta), int(k[i])))
    return min(needs) if min(needs)[0] <= GREATEST_N else (None, None)
