"""S(u), the greatest |I(2πu′)| for u′ ≥ u, as steps; and the bound that it puts on aliases."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._engines.contour.tables import GREATEST_XI, Table, log_branches

MOST_CYCLES = GREATEST_XI / math.tau
_DISTANCES = 48


def envelope(table: Table, cycles: np.ndarray) -> np.ndarray:
    return np.logaddexp(*log_branches(table, math.tau * cycles).real.T) * (1 - 1e-12)


class Ceiling(NamedTuple):
    """ln S and ln ∫ᵤ S as steps, each of which holds from its number of cycles on."""

    cycles: np.ndarray
    level: np.ndarray
    integral: np.ndarray

    @staticmethod
    def over(cycles: np.ndarray, level: np.ndarray) -> "Ceiling":
        level = np.maximum.accumulate(level[::-1])[::-1]
        areas = level + np.log(np.diff(cycles, append=2 * cycles[-1]) + 1e-300)
        return Ceiling(cycles, level, np.logaddexp.accumulate(areas[::-1])[::-1])

    def log_lost(self, N: float) -> float:
        """−ln of the least that the weights add up to, over their integral."""
        return -math.log1p(-min(2 * np.exp(self.aliases(np.zeros(1), N)[1].item()), 1 - 1e-15))

    def aliases(self, first: np.ndarray, N: float) -> tuple[np.ndarray, np.ndarray]:
        """ln S(first), and a bound on ln Σ S(first + mN) over m ≥ 1."""
        own, after = (np.searchsorted(self.cycles, u, "right") - 1 for u in (first, first + N))
        return self.level[own], np.logaddexp(self.level[after], self.integral[after] - math.log(N))

    def bound(self, N: float, delta: float) -> float:
        d = np.geomspace(delta, 0.5, _DISTANCES)
        terms = [*self.aliases(N * d[:-1], N), *self.aliases(N * (1 - d[1:]), N)]
        return logsumexp(terms, axis=0).max() + self.log_lost(N)
