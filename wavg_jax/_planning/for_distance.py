"""The samples that each pair needs for any signal whose frequencies are at least δ from an integer.

The bound of `ceilings` falls with N, and one tone all but attains it. So the N at which it meets
the target is both safe and nearly the least. `log_target` is always ln of the wanted error.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy.optimize import brentq

from .._engines.contour.tables import Transform, log_branches, tables
from .._numerics.checks import GREATEST_N
from .ceilings import LEAST_CYCLES, MOST_CYCLES, SAFETY, TINY, Ceiling, log_envelope
from .lengths import GREATEST_PLANNED, LEAST_PLANNED, as_printed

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


def samples_by_pair(delta: float, log_target: float) -> dict[_Exponents, float]:
    """The samples that each pair of a search needs, not yet rounded up. (1, 1) is among them."""
    needs: dict[_Exponents, float] = {}

    def attempt(pairs: Sequence[_Exponents]) -> None:
        in_range = np.clip(pairs, LEAST_PLANNED, GREATEST_PLANNED)
        # (p, q) and (q, p) have the same bound, so only p ≤ q is tried.
        ordered = np.sort(in_range, axis=1).tolist()
        rounded = {(as_printed(p), as_printed(q)) for p, q in ordered}
        new = sorted(rounded - set(needs))
        new_tables = tables(np.array(new).reshape(-1, 2))
        for pair, table in zip(new, new_tables, strict=True):
            needs[pair] = _samples_needed(table, delta, log_target)

    attempt([(r, r) for r in _DIAGONAL])
    attempt([(p, q) for p in _COARSE for q in _COARSE])
    # Then come the neighbours of the best few so far. One step multiplies an exponent by `step`.
    for count, step in ((3, 1.02), (1, 1.007)):
        best = sorted(needs, key=needs.__getitem__)[:count]
        attempt([(p * step**i, q * step**j) for p, q in best for i, j in _MOVES])
    return needs
