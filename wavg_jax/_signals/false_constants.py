"""Finds a mode that is a constant but for rounding, such as a Liouvillian's zero eigenvalue.

Such a mode belongs in the mean. Taken at its word, it stays in the error for ages.
"""

import math
from fractions import Fraction

import numpy as np

from .._numerics.exact import Exact, product
from .lines import Modes, Numbers, rounded

# An eigenvalue within this share of the largest may be nothing but rounding. It is 450 ulps.
ROUNDING = 1e-13
# If ν·dt is known no better than this, to be near a whole number says nothing.
_RESOLVED_TURNS = 1e-6


def _exact_at(numbers: Numbers | None, index: int) -> Exact:
    number = Fraction(0) if numbers is None else numbers[index]
    return Fraction(number) if isinstance(number, float) else number


def _may_be_rounded(number: Exact) -> bool:
    """Whether it is a binary fraction, as a float is. Any other number was written on purpose."""
    return isinstance(number, Fraction) and number.denominator.bit_count() == 1


def has_false_constant(modes: Modes, continuous: bool) -> bool:
    """An exact constant does not count, since it is a resonance."""
    step = Fraction(1) if continuous else modes.dt
    (dt,) = rounded((step,))
    cycles = rounded(modes.frequencies) * dt
    rates = np.zeros(len(cycles)) if modes.damping is None else rounded(modes.damping) * dt
    doubt = ROUNDING * np.hypot(math.tau * cycles, rates).max()
    if not continuous and doubt < _RESOLVED_TURNS:
        cycles -= cycles.round()
    is_still = (np.hypot(math.tau * cycles, rates) <= doubt) & (modes.amplitudes != 0)

    for index in np.flatnonzero(is_still).tolist():
        frequency = _exact_at(modes.frequencies, index)
        damping = _exact_at(modes.damping, index)
        turns = product(frequency, step)
        is_whole = isinstance(turns, Fraction) and turns.denominator == 1
        is_resonant = damping == 0 and (frequency == 0 if continuous else is_whole)
        if not is_resonant and _may_be_rounded(frequency) and _may_be_rounded(damping):
            return True
    return False
