"""A bound S on the transform of a pair, and the bound that it puts on a sum of aliases.

I is the transform ∫ w(x) e^{iξx} dx, which is read from the contour engine's tables. The ceiling
S(u) is the greatest |I(2πu′)| for u′ ≥ u, where u counts the cycles of a tone in the window.

By Poisson's formula, N samples average a tone at the distance d from an integer to at most

    Σₘ S(N|d − m|) / (1 − 2 Σ_{m≥1} S(Nm)).

The terms of the numerator are the aliases of the tone. The denominator bounds the sum of the
weights from below. Sizes reach far below float64, so all of them are natural logarithms here.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._engines.contour.tables import GREATEST_XI, Transform, log_branches

# No ceiling is sampled below this many cycles, where |I| is all but 1.
LEAST_CYCLES = 1e-3
# The tables of the transform reach this many cycles.
MOST_CYCLES = GREATEST_XI / math.tau
# ln S is raised by this much, which covers a peak of |I| that lies between two of its samples.
SAFETY = 0.005
# The logarithm of the envelope is raised by this share of itself, to cover its rounding.
_TABLE_ROUNDING = 1e-12
# The distances from δ to 1/2 are cut at this many points, and each interval is bounded as a whole.
_DISTANCES = 48
# The aliases of the mean never take quite all of the weights, so that the bound stays finite.
_GREATEST_LOSS = 1 - 1e-15
# This is added to a size that may be 0 before its logarithm is taken.
TINY = 1e-300


def log_envelope(table: Transform, cycles: np.ndarray) -> np.ndarray:
    """ln(|L| + |R|), which bounds ln |I|. L and R are what the two ends of the window give."""
    log_left, log_right = log_branches(table, math.tau * cycles).real.T
    return np.logaddexp(log_left, log_right) * (1 - _TABLE_ROUNDING)


def _backwards(operation: np.ufunc, values: np.ndarray) -> np.ndarray:
    """At each place, the operation accumulated over that value and all later ones."""
    return operation.accumulate(values[::-1])[::-1]


class Ceiling(NamedTuple):
    """S as a falling step function. Step i holds from `cycles[i]` up to the next step."""

    cycles: np.ndarray
    log_height: np.ndarray  # ln S on each step
    log_tail: np.ndarray  # ln ∫ S du, from the start of each step on

    @staticmethod
    def over(cycles: np.ndarray, log_size: np.ndarray) -> "Ceiling":
        """The lowest falling steps that cover samples of ln |I|. `cycles` rises from 0."""
        log_height = _backwards(np.maximum, log_size)
        # The last step is taken to be as wide as all the others together.
        widths = np.diff(cycles, append=2 * cycles[-1])
        log_areas = log_height + np.log(widths + TINY)
        return Ceiling(cycles, log_height, _backwards(np.logaddexp, log_areas))

    def _step_at(self, cycles: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.cycles, cycles, "right") - 1

    def log_at(self, cycles: np.ndarray) -> np.ndarray:
        """ln S(cycles)."""
        return self.log_height[self._step_at(cycles)]

    def log_later_aliases(self, cycles: np.ndarray, N: float) -> np.ndarray:
        """A bound on ln Σ S(cycles + mN) over m ≥ 1: the first term, and an integral after it."""
        step = self._step_at(cycles + N)
        return np.logaddexp(self.log_height[step], self.log_tail[step] - math.log(N))

    def log_aliases(self, near: np.ndarray, mirrored: np.ndarray, N: float) -> np.ndarray:
        """Bounds on the parts of ln Σₘ S(N|d − m|), stacked along a new first axis.

        `near` is at most d, and `mirrored` is at most 1 − d. They give the aliases with m ≤ 0 and
        those with m ≥ 1.
        """
        parts = []
        for distance in (near, mirrored):
            cycles = N * distance
            parts.append(self.log_at(cycles))
            parts.append(self.log_later_aliases(cycles, N))
        return np.stack(parts)

    def log_normalisation(self, N: float) -> float:
        """−ln(1 − 2 Σ S(Nm)): the most that dividing by the sum of the weights adds to ln error."""
        log_one_side = self.log_later_aliases(np.zeros(1), N).item()
        loss = min(2 * np.exp(log_one_side), _GREATEST_LOSS)
        return -math.log1p(-loss)

    def log_worst_error(self, N: float, delta: float) -> float:
        """A bound on ln error for any signal with Σ|a| = 1 and distances of at least `delta`."""
        edges = np.geomspace(delta, 0.5, _DISTANCES)
        # S falls, so each alias is greatest at the end of an interval that is nearest to it.
        parts = self.log_aliases(near=edges[:-1], mirrored=1 - edges[1:], N=N)
        return logsumexp(parts, axis=0).max() + self.log_normalisation(N)
