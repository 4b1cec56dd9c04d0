"""How many bits a cell gets, when its digits are certain, and how it is then reported."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mpmath import mpc, mpf

from ..._numerics.arrays import Array
from ..._numerics.constants import EPS, LN10
from ..._numerics.exact import context_with
from ..results import Values

# The reference engine works until the error bound is below 2^−44 = 6e-14 of the value.
CERTAIN_BITS = 44
# A cell that only has to meet the tolerance needs 2^−24 = 6e-8, which often spares a second round.
TOLERANCE_BITS = 24
# A formula or an integral is first tried with this many bits.
_FIRST_BITS = 56
# A cell is given this many rounds, each with twice the bits. What is still zero then is an exact
# cancellation that `symmetry` does not know, and is reported as having no known digit.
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


def sum_bits(depth: Array, length: Array) -> Array:
    """The precision that a sum starts with, in whole words, if it cancels to about e^−depth."""
    bits = 1.1 * depth / math.log(2) + np.log2(length + 1) + CERTAIN_BITS + 24
    return 64 * np.ceil(bits / 64)


def logarithms(found: Bounded, scale: int) -> Values:
    """One cell, whose value and bound are in units of 2^scale."""
    if found.bound == 0 and found.value == 0:
        return Values(-math.inf, 0.0, 0.0)
    context = context_with(128)
    if not context.isfinite(found.bound):
        return Values(math.nan, math.nan, math.inf)
    size = abs(context.mpc(found.value))
    # If noise came out as 0, its bound stands in for it, since −inf is kept for exact zeros.
    log10_error = float(context.log10(context.ldexp(size or found.bound, scale)))
    uncertainty = math.inf
    if found.bound < size / 2:
        uncertainty = -math.log1p(-float(found.bound / size)) / LN10 + EPS * (1 + abs(log10_error))
    return Values(log10_error, float(context.arg(found.value)), uncertainty)
