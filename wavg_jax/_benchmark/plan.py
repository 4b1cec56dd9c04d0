"""`plan`: the pair that reaches a target error with the fewest samples.

With S(u) the greatest |I(2πu′)| for u′ ≥ u, Poisson's formula bounds the error of any signal with
Σ|a| = 1 by the greatest, over δ ≤ d ≤ ½, of Σₘ S(N|d − m|) / (1 − 2 Σₘ S(Nm)). The bound falls with
N, and one tone all but attains it. S is read from the contour engine's tables.
"""

import math
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from .._engines.contour.tables import GREATEST_XI, Table, log_branches, tables
from .._numerics.checks import GREATEST_N, check_positive, shown

_LEAST, _GREATEST = 0.25, 8.0
_MOST_CYCLES = GREATEST_XI / math.tau
# |I| swings below its envelope, once a cycle at most. It is sampled over this many cycles before
# the envelope meets the target, so finely that a peak between two samples is under 0.5% higher.
_SWINGS, _SAMPLES, _SAFETY = 16, 512, 0.005
# Past this many cycles, one swing is too little to gain.
_FEW_CYCLES = 1e4
_DISTANCES = 48


@dataclass(frozen=True)
class Plan:
    """From N samples on, the pair (p, q) keeps the error below the target.

    `N_standard` is what (1, 1) needs, and None if that is above 2^53. `N_plain` is what the plain
    average needs; it is None above 1e300, where `log10_N_plain` still tells.
    """

    p: float
    q: float
    N: int
    delta: float
    log10_error: float
    N_standard: int | None
    N_plain: int | None
    log10_N_plain: float


class _Ceiling(NamedTuple):
    """ln S and ln ∫ᵤ S as steps, each of which holds from its number of cycles on."""

    cycles: np.ndarray
    level: np.ndarray
    integral: np.ndarray

    def aliases(self, first: np.ndarray, N: float) -> tuple[np.ndarray, np.ndarray]:
        """ln S(first), and a bound on ln Σ S(first + mN) over m ≥ 1."""
        own, after = (np.searchsorted(self.cycles, u, "right") - 1 for u in (first, first + N))
        return self.level[own], np.logaddexp(self.level[after], self.integral[after] - math.log(N))

    def bound(self, N: float, delta: float) -> float:
        d = np.geomspace(delta, 0.5, _DISTANCES)
        terms = [*self.aliases(N * d[:-1], N), *self.aliases(N * (1 - d[1:]), N)]
        lost = 2 * np.exp(self.aliases(np.zeros(1), N)[1].item())
        return logsumexp(terms, axis=0).max() - math.log1p(-min(lost, 1 - 1e-15))


def _ceiling(table: Table, target: float) -> _Ceiling | None:
    def envelope(cycles: np.ndarray) -> np.ndarray:
        return np.logaddexp(*log_branches(table, math.tau * cycles).real.T) * (1 - 1e-12)

    low, high = 1e-3, _MOST_CYCLES
    for _ in range(5):
        grid = np.geomspace(low, high, 128)
        last = np.flatnonzero(envelope(grid) > target - 1).max(initial=0)
        if last == len(grid) - 1:
            return None
        low, high = grid[last : last + 2]
    width = min(high / 2, _SWINGS) if high < _FEW_CYCLES else high * 8 / -target
    near = np.linspace(max(high - width, high / 2), high, _SAMPLES)
    far = np.unique(np.minimum(high * (1 + np.geomspace(1e-9, 1e6, 700)), _MOST_CYCLES))
    level = envelope(near)
    if high < _FEW_CYCLES:
        left, right = log_branches(table, math.tau * near).T
        parts = np.exp(left - level) + np.exp(right.conj() + 1j * math.tau * near - level)
        level = np.r_[level[:-1] + np.log(abs(parts[:-1]) + 1e-300), level[-1]]
    cycles, level = np.r_[0, near, far], np.r_[0, level, envelope(far)] + _SAFETY
    level = np.maximum.accumulate(level[::-1])[::-1]
    areas = level + np.log(np.diff(cycles, append=2 * cycles[-1]) + 1e-300)
    return _Ceiling(cycles, level, np.logaddexp.accumulate(areas[::-1])[::-1])


def _samples_needed(table: Table | None, delta: float, target: float) -> float:
    """Where the bound meets the target, not yet rounded up; inf if that is out of reach."""
    ceiling = _ceiling(table, target) if table else None
    if ceiling is None or ceiling.bound(GREATEST_N, delta) > target:
        return math.inf

    def excess(log_n: float) -> float:
        return np.clip(ceiling.bound(math.exp(log_n), delta) - target, -50, 50)

    least = math.log(ceiling.cycles[1] / delta) - 1e-6
    return math.exp(brentq(excess, least, math.log(GREATEST_N), xtol=1e-7) + 2e-7)


def _search(delta: float, target: float) -> dict[tuple[float, float], float]:
    """N for the pairs tried: the diagonal finely, the plane coarsely, and then around the best."""
    needs: dict[tuple[float, float], float] = {}

    def attempt(pairs: list) -> None:
        # Three digits, so that the pair that is printed is the one that was computed.
        rounded = np.sort(np.clip(pairs, _LEAST, _GREATEST)).tolist()
        new = sorted({(float(f"{p:.3g}"), float(f"{q:.3g}")) for p, q in rounded} - set(needs))
        for pair, table in zip(new, tables(np.array(new).reshape(-1, 2)), strict=True):
            needs[pair] = _samples_needed(table, delta, target)

    coarse = np.geomspace(_LEAST, _GREATEST, 6)
    attempt([(r, r) for r in np.geomspace(_LEAST, _GREATEST, 61)])
    attempt([(p, q) for p in coarse for q in coarse])
    for step, count in ((1.02, 3), (1.007, 1)):
        best = sorted(needs, key=needs.__getitem__)[:count]
        moves = [(0, 4), (-2, 2), (-1, 1), *((i, i) for i in (-2, -1, 1, 2))]
        attempt([(p * step**i, q * step**j) for p, q in best for i, j in moves])
    return needs


def _log10(error: Any) -> float:
    try:
        if isinstance(error, Fraction):
            value = Decimal(error.numerator) / error.denominator
        elif isinstance(error, str | Decimal | Real) or hasattr(error, "_mpf_"):
            value = Decimal(str(error).strip())
        else:
            value = Decimal(check_positive("error", error))
        if 0 < value < 1:
            return float(value.log10())
    except InvalidOperation:
        pass
    raise ValueError(
        f"error must be a number between 0 and 1, got {shown(error)}; "
        "below 1e-308, give a string such as '1e-500'"
    )


def plan(delta: float, error: Any) -> Plan:
    """The pair in [0.25, 8]² with the least N from which the error stays below `error`.

    The promise holds on the "left" grid for every signal with Σ|a| ≤ 1 whose frequencies are at
    least `delta` from an integer. `error` may be a string, such as "1e-500".

    >>> found = plan(0.01, 1e-30)
    >>> found.N < found.N_standard / 4
    True
    """
    if (delta := check_positive("delta", delta)) > 0.5:
        raise ValueError(f"delta is a distance to the nearest integer, at most 0.5, got {delta:g}")
    log10_error = _log10(error)
    needs = _search(delta, log10_error * math.log(10))
    best = min(needs, key=needs.__getitem__)
    if needs[best] == math.inf:
        raise ValueError(f"no pair reaches error {shown(error)} at delta {delta:g} with N ≤ 2^53")
    # The plain average of a tone is sin(πdN) / (N sin πd).
    plain = -log10_error - math.log10(math.sin(math.pi * delta))
    standard = None if needs[1, 1] == math.inf else max(2, math.ceil(needs[1, 1]))
    N_plain = math.ceil(10**plain) if plain < 300 else None
    return Plan(*best, max(2, math.ceil(needs[best])), delta, log10_error, standard, N_plain, plain)
