"""How many bits a cell gets, when its digits are certain, and how it is then reported."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from mpmath import mpc, mpf

from ..._numerics.arrays import Numeric
from ..._numerics.constants import EPS, LN10
from ..._numerics.elementary import turns
from ..._numerics.exact import context_with
from ..._signals.lines import Lines
from ..._windows.formula import FormulaWindow
from ..._windows.pair import Pair
from ..._windows.theory import added_height, less_height, peak_width, rough_depth
from ..._windows.window import NamedWindow

# The reference engine works until the error bound is below 2^−44 = 6e-14 of the value.
CERTAIN_BITS = 44
# A cell that only has to meet the tolerance needs 2^−24 = 6e-8, which often spares a second round.
TOLERANCE_BITS = 24
# A formula or an integral is first tried with this many bits.
_FIRST_BITS = 56
# A cell is given this many rounds, each with twice the bits. What is still zero then is an exact
# cancellation that `surviving` does not know, and is reported as having no known digit.
ROUNDS = 6


class Bounded(NamedTuple):
    """W − mean, and a bound on its error."""

    value: mpc
    bound: mpf

    def has_bits(self, bits: int) -> bool:
        return bool(self.bound * 2**bits <= abs(self.value))


EXACT_ZERO = Bounded(0, 0)


def until_certain(method: Callable[[int], tuple[mpc, mpf]], rounds: int, goal: int) -> Bounded:
    """Calls a method with ever more bits, until `goal` of them are certain or it gives up."""
    for doublings in range(rounds):
        found = Bounded(*method(_FIRST_BITS * 2**doublings))
        if found.has_bits(goal) or found.bound == math.inf:
            break
    return found


def sum_bits(depth: Numeric, length: Numeric) -> np.ndarray:
    """The precision that a sum starts with, in whole words, if it cancels to about e^−depth."""
    bits = 1.1 * depth / math.log(2) + np.log2(length + 1) + CERTAIN_BITS + 24
    return 64 * np.ceil(bits / 64)


def logarithms(found: Bounded, scale: int) -> tuple[float, float, float]:
    """The `Values` of one cell, whose value and bound are in units of 2^scale."""
    if found.bound == 0 and found.value == 0:
        return -math.inf, 0.0, 0.0
    context = context_with(128)
    if not context.isfinite(found.bound):
        return math.nan, math.nan, math.inf
    size = abs(context.mpc(found.value))
    # If noise came out as 0, its bound stands in for it, since −inf is kept for exact zeros.
    log10_error = float(context.log10(context.ldexp(size or found.bound, scale)))
    uncertainty = math.inf
    if found.bound < size / 2:
        uncertainty = -math.log1p(-float(found.bound / size)) / LN10 + EPS * (1 + abs(log10_error))
    return log10_error, float(context.arg(found.value)), uncertainty


# Guesses at −ln |I(ξ)| for damped waves. They budget time and precision, and enter no result.


def damped_depth(window: Pair | FormulaWindow, radians: Numeric, e_folds: Numeric) -> np.ndarray:
    """At ξ = radians + i·e_folds. The start, the peak or the end of the weight gives the most."""
    if isinstance(window, FormulaWindow):
        return window.rough_depth(1, np.hypot(radians, 2 * np.asarray(e_folds)) / (2 * np.pi))
    p, q, scale = window.p, window.q, window.scale
    # The saddle next to x = 0 sees the wave e^{−exponent·x}.
    exponent = np.add(e_folds, 1j * radians)
    law = (1 + 1 / p) * (scale * p) ** (1 / (p + 1)) * exponent ** (p / (p + 1))
    above_peak = less_height(law.real, added_height(p, q, scale), p / (p + 1))
    at_start = above_peak + np.log1p(abs(exponent)) / (1 + p / 2)
    with np.errstate(over="ignore"):
        at_peak = e_folds * p / (p + q) + (radians * peak_width(p, q, scale)) ** 2 / 2
        at_end = e_folds + rough_depth(p, q, scale, radians)
    return np.minimum(at_start, np.minimum(at_peak, at_end))


def line_depths(window: Pair | FormulaWindow, length: Numeric, lines: Lines) -> np.ndarray:
    """That of each line's nearest alias, along a last axis."""
    return damped_depth(window, 2 * np.pi * length * lines.high, length * lines.rates)


def signal_depth(window: Pair | FormulaWindow, length: Numeric, lines: Lines) -> np.ndarray:
    """That of a sum over the lines, whose first sample with any weight is n = 1."""
    return np.maximum(line_depths(window, length, lines), lines.rates).min(axis=-1)


# e^{2πi·k/4}, exactly.
_QUARTER_TURNS = (1, 1j, -1, -1j)


def _whole_quarters(lines: Lines, span: float) -> dict[int, int]:
    """For each line that makes a whole number of quarter turns in `span`, that number."""
    quarters = 4 * turns(lines.high, lines.low, np.array(float(span)))
    found = {}
    for i in np.flatnonzero(abs(quarters - quarters.round()) < 1e-9).tolist():
        exact = 4 * lines.distance(i, 0) * Fraction(span)
        if lines.is_exact(i) and exact.denominator == 1:
            found[i] = exact.numerator
    return found


def surviving(lines: Lines, window: NamedWindow, length: float, whole_periods: bool) -> np.ndarray:
    """The lines whose average is not exactly zero, which no precision could tell from a tiny one.

    `whole_periods` says that the window cancels a whole number of periods.
    A weight that is symmetric about t = s/2 averages a line to a real number times
    a₊e^{iπds} + a₋e^{−iπds}. With float amplitudes that vanishes only at quarter turns of ds.
    A line that decays has no such symmetry, and no period.
    """
    survives = np.ones(len(lines), bool)
    span = window.mirror_span(length, lines.continuous)
    if span is not None:
        for i, quarters in _whole_quarters(lines, span).items():
            if lines.plus[i] * _QUARTER_TURNS[quarters % 4] == -lines.minus[i]:
                survives[i] = False
    if whole_periods:
        for i, quarters in _whole_quarters(lines, length).items():
            if quarters != 0 and quarters % 4 == 0:
                survives[i] = False
    return np.flatnonzero(survives | (lines.rates > 0))
