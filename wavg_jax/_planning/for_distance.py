"""A bound S on the transform of a pair, and the samples that it asks for at a distance δ.

I is the transform ∫ w(x) e^{iξx} dx, which is read from the contour engine's tables. The ceiling
S(u) is the greatest |I(2πu′)| for u′ ≥ u, where u counts the cycles of a tone in the window.

By Poisson's formula, N samples average a tone at the distance d from an integer to at most

    Σₘ S(N|d − m|) / (1 − 2 Σ_{m≥1} S(Nm)).

The terms of the numerator are the aliases of the tone. The denominator bounds the sum of the
weights from below. Sizes reach far below float64, so all of them are natural logarithms here.

That bound falls with N, and one tone all but attains it. So for any signal whose frequencies are at
least δ from an integer, the N at which it meets the target is both safe and nearly the least.
`log_target` is always ln of the wanted error.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from .._engines.contour.tables import GREATEST_XI, Transform, log_branches, tables
from .._numerics.checks import GREATEST_N
from .._windows.pair import Pair
from .lengths import GREATEST_PLANNED, LEAST_PLANNED, as_printed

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

# The exponents (p, q) of a pair.
_Exponents: TypeAlias = tuple[float, float]

# The place where the envelope passes the target is narrowed down this many times.
_NARROWINGS = 5
# Each narrowing looks at this many points.
_NARROWING_POINTS = 128
# |I| swings below its envelope, at most once in a cycle. It is followed over this many cycles.
_SWINGS = 16
# With this many samples of those cycles, a peak between two of them is within SAFETY of both.
_NEAR_SAMPLES = 512
# Past this many cycles, one swing is too small a gain to look for, and the envelope serves.
_FEW_CYCLES = 1e4
# The envelope is then sampled over a range in which its logarithm falls by about this much at most.
_NEAR_FALL = 8
# Beyond the crossing, the envelope is sampled at these multiples of its cycles.
_FAR_MULTIPLES = 1 + np.geomspace(1e-9, 1e6, 700)
# The root finder sees ln(bound / target) cut off at this size, which keeps its steps useful.
_GREATEST_EXCESS = 50
# ln N is found to within this.
_LOG_N_TOLERANCE = 1e-7

# The first pairs tried are the symmetric ones, in steps of a twelfth of an octave.
_DIAGONAL = np.geomspace(LEAST_PLANNED, GREATEST_PLANNED, 61)
# Then p and q each take these values, in steps of an octave.
_COARSE = np.geomspace(LEAST_PLANNED, GREATEST_PLANNED, 6)
# The neighbours of a pair, as numbers of steps in p and in q: across the diagonal, then along it.
_MOVES = [(0, 4), (-2, 2), (-1, 1), (-2, -2), (-1, -1), (1, 1), (2, 2)]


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

    def log_later_aliases(self, cycles: np.ndarray, N: float | np.ndarray) -> np.ndarray:
        """A bound on ln Σ S(cycles + mN) over m ≥ 1: the first term, and an integral after it."""
        step = self._step_at(cycles + N)
        return np.logaddexp(self.log_height[step], self.log_tail[step] - np.log(N))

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


def _crossing_cycles(table: Transform, log_level: float) -> float | None:
    """The cycles from which the envelope stays below a level; None if the table ends first."""
    low = LEAST_CYCLES
    high = MOST_CYCLES
    for _ in range(_NARROWINGS):
        grid = np.geomspace(low, high, _NARROWING_POINTS)
        below = log_envelope(table, grid) <= log_level
        last_above = np.flatnonzero(~below).max(initial=0)
        if last_above == len(grid) - 1:
            return None
        low = grid[last_above]
        high = grid[last_above + 1]
    return high


def _log_swings(table: Transform, cycles: np.ndarray) -> np.ndarray:
    """ln |I| itself, from I = L + e^{iξ}·conj R."""
    envelope = log_envelope(table, cycles)
    log_left, log_right = log_branches(table, math.tau * cycles).T
    left = np.exp(log_left - envelope)
    right = np.exp(log_right.conj() + 1j * math.tau * cycles - envelope)
    log_size = envelope + np.log(abs(left + right) + TINY)
    # The last sample stands for all that follows it, so it must not fall into a swing.
    log_size[-1] = envelope[-1]
    return log_size


def _ceiling_near(table: Transform, log_target: float) -> Ceiling | None:
    """A ceiling that is sharp where it passes the target; None if it never does."""
    # The sharp part runs on to 1/e of the target, which leaves room for the other aliases.
    crossing = _crossing_cycles(table, log_target - 1)
    if crossing is None:
        return None

    follows_swings = crossing < _FEW_CYCLES
    width = _SWINGS if follows_swings else crossing * _NEAR_FALL / -log_target
    start = max(crossing - width, crossing / 2)
    near = np.linspace(start, crossing, _NEAR_SAMPLES)
    log_near = _log_swings(table, near) if follows_swings else log_envelope(table, near)

    far = np.unique(np.minimum(crossing * _FAR_MULTIPLES, MOST_CYCLES))
    log_far = log_envelope(table, far)

    # Before the sharp part, |I| ≤ 1 is all that is used.
    cycles = np.r_[0, near, far]
    log_size = np.r_[0, log_near, log_far]
    return Ceiling.over(cycles, log_size + SAFETY)


def _samples_needed(table: Transform | None, delta: float, log_target: float) -> float:
    """The N at which the bound meets the target, not yet rounded up; inf if it is out of reach."""
    if table is None:
        return math.inf
    ceiling = _ceiling_near(table, log_target)
    if ceiling is None or not ceiling.log_worst_error(GREATEST_N, delta) <= log_target:
        return math.inf

    def excess(log_N: float) -> float:
        log_error = ceiling.log_worst_error(math.exp(log_N), delta)
        return np.clip(log_error - log_target, -_GREATEST_EXCESS, _GREATEST_EXCESS)

    # Just before the sharp part the ceiling is 1, so the target is certainly missed there.
    too_short = math.log(ceiling.cycles[1] / delta) - 1e-6
    log_N = brentq(excess, too_short, math.log(GREATEST_N), xtol=_LOG_N_TOLERANCE)
    # The root may lie on either side of the true one, and only the later side is safe.
    return math.exp(log_N + 2 * _LOG_N_TOLERANCE)


def samples_for(delta: float, log_target: float, windows: list[Pair]) -> list[float]:
    """The samples that each window needs, not yet rounded up."""
    return [_samples_needed(table, delta, log_target) for table in tables(windows)]


def samples_by_pair(delta: float, log_target: float) -> dict[_Exponents, float]:
    """The samples that each pair of a search needs, not yet rounded up. (1, 1) is among them."""
    needs: dict[_Exponents, float] = {}

    def attempt(pairs: Sequence[_Exponents]) -> None:
        in_range = np.clip(pairs, LEAST_PLANNED, GREATEST_PLANNED)
        # (p, q) and (q, p) have the same bound, so only p ≤ q is tried.
        ordered = np.sort(in_range, axis=1).tolist()
        rounded = {(as_printed(p), as_printed(q)) for p, q in ordered}
        new = sorted(rounded - set(needs))
        samples = samples_for(delta, log_target, [Pair(p, q) for p, q in new])
        needs.update(zip(new, samples, strict=True))

    attempt([(r, r) for r in _DIAGONAL])
    attempt([(p, q) for p in _COARSE for q in _COARSE])
    # Then come the neighbours of the best few so far. One step multiplies an exponent by `step`.
    for count, step in ((3, 1.02), (1, 1.007)):
        best = sorted(needs, key=needs.__getitem__)[:count]
        attempt([(p * step**i, q * step**j) for p, q in best for i, j in _MOVES])
    return needs
