"""How long one signal must run, from its own amplitudes and frequencies.

The bound adds up |a|·S over the lines. Many lines have phases as good as random, so the typical
error is the root of the sum of squares. Both fall with the length, so each has one crossing.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._engines.contour.tables import Table, tables
from .._numerics.checks import GREATEST_N
from .._signals.lines import Lines
from .ceilings import MOST_CYCLES, Ceiling, envelope

# Symmetric pairs, in steps of a sixth of an octave from 0.25 to 8. Skew never helps a bound.
_EXPONENTS = [float(f"{2 ** (i / 6):.3g}") for i in range(-12, 19)]
# Lines within this share of each other count as one, at the least of their distances.
_BIN = 0.002
_CYCLES = np.r_[0, np.geomspace(1e-3, MOST_CYCLES, 8000)]
_SAFETY = 0.005


class Lengths(NamedTuple):
    """For the best pair (r, r), for (1, 1) and for the plain average; inf if there is none."""

    r: float
    bound: float
    typical: float
    standard: float
    log10_plain: float
    log10_plain_typical: float


class _Bins(NamedTuple):
    """The least d, ln Σ|a| and ln Σ|a|² of each."""

    distance: np.ndarray
    size: np.ndarray
    power: np.ndarray


def _binned(lines: Lines) -> _Bins:
    key = np.floor(np.log(np.maximum(lines.high, 1e-300)) / _BIN)
    first, unit = np.unique(key, return_index=True)[1], lines.scale * math.log(2)
    size, power = (
        np.add.reduceat(x, first)
        for x in (lines.sizes, abs(lines.plus) ** 2 + abs(lines.minus) ** 2)
    )
    with np.errstate(divide="ignore"):
        return _Bins(lines.high[first], np.log(size) + unit, np.log(power) + 2 * unit)


def _crossing(log_error: Callable[[float], float], target: float, low: float, high: float) -> float:
    """The least ln(length) between two such at which a falling error meets the target."""
    if not log_error(high) <= target:
        return math.inf
    while high - low > 1e-5 * max(1, abs(high) / 100):
        middle = (low + high) / 2
        if log_error(middle) <= target:
            high = middle
        else:
            low = middle
    return high


def _pair(table: Table, bins: _Bins, continuous: bool) -> tuple[Callable, Callable]:
    """ln of the bound and of the typical error, as functions of ln(length)."""
    ceiling = Ceiling.over(_CYCLES, np.minimum(envelope(table, _CYCLES), 0) + _SAFETY)

    def levels(log_length: float) -> np.ndarray:
        N = math.exp(log_length)
        own, later = ceiling.aliases(N * bins.distance, N)
        if continuous:
            return own
        mirror = ceiling.aliases(N * np.maximum(1 - bins.distance * (1 + 2 * _BIN), 0.5), N)
        return np.minimum(np.logaddexp.reduce([own, later, *mirror]) + ceiling.log_lost(N), 0)

    # |I| swings below its envelope as a cosine does.
    return (
        lambda x: logsumexp(bins.size + levels(x)),
        lambda x: (logsumexp(bins.power + 2 * levels(x)) - math.log(2)) / 2,
    )


def lengths_for(lines: Lines, target: float) -> Lengths:
    """`target` is ln(error)."""
    if not len(lines):
        return Lengths(1, 0, 0, 0, -math.inf, -math.inf)
    bins, positive = _binned(lines), lines.high[lines.high > 0]
    span = (0.0, math.log(GREATEST_N))
    if lines.continuous and len(positive):
        span = (math.log(1e-3 / positive.max()), math.log(MOST_CYCLES / positive.min()))
    found = tables(np.array([_EXPONENTS] * 2).T)
    errors = {
        r: _pair(x, bins, lines.continuous) for r, x in zip(_EXPONENTS, found, strict=True) if x
    }
    needs = {r: _crossing(bound, target, *span) for r, (bound, _) in errors.items()}
    # Of pairs that tie, the one nearest to (1, 1).
    best = min(needs, key=lambda r: (needs[r], abs(math.log(r))))

    # The plain average of a tone is at most 1/(N sin πd), or 1/(πdT).
    with np.errstate(divide="ignore"):
        slope = np.log(np.pi * bins.distance if lines.continuous else np.sin(np.pi * bins.distance))
    far = span[1] + abs(target) + abs(bins.size.max()) + 1000
    plain = _crossing(
        lambda x: logsumexp(bins.size - np.maximum(slope + x, 0)), target, span[0], far
    )
    usual = _crossing(
        lambda x: logsumexp(bins.power - np.maximum(2 * (slope + x) + math.log(2), 0)) / 2,
        target,
        span[0],
        far,
    )
    typical = _crossing(errors[best][1], target, *span)
    bound, typical, standard = (math.exp(x) for x in (needs[best], typical, needs[1]))
    return Lengths(best, bound, typical, standard, plain / math.log(10), usual / math.log(10))
