"""The direct engine in continuous time: the trapezoid rule, which is a sum over M samples.

The weight vanishes with all its derivatives at both ends, so the rule errs only by aliasing. The
lattice of M/2 points is already fine enough, and the difference from it bounds that error.
"""

from dataclasses import replace

import numpy as np

from ..._numerics.arrays import groups
from ..._numerics.turns import two_product
from ..._signals.lines import Lines, reduced
from ..._weights.theory import rough_frequency
from ..cells import Cells, Estimate, Job, from_values
from .sums import averages, signal_batches

# Cycles of the fastest line in the window: a lattice of up to 2^26 points.
GREATEST_CYCLES = 10**7
# Aliases are kept below e^−36, the rounding of the sum. Below p ≈ 0.23 that takes more cycles than
# the second figure, and a cell is then left without a bound.
_ALIAS_DEPTH = 36.0
_WIDEST_BAND = 2**22


def cycles(job: Job) -> np.ndarray:
    """The cycles of each signal's fastest line, of shape (lengths, signals)."""
    return np.outer(job.lengths, job.signals.farthest)


def _sampled(lines: Lines, step: float) -> Lines:
    high, low = two_product(lines.high, np.array(step))
    high, low = reduced(high, low + lines.low * step)
    return replace(lines, high=high, low=low)


def evaluate(job: Job, cells: Cells) -> Estimate:
    p, q = job.pairs[cells.pair].T
    band = rough_frequency(p, q, _ALIAS_DEPTH) / (2 * np.pi)
    needed = cycles(job)[cells.length, cells.signal] + np.minimum(band, _WIDEST_BAND)
    power = np.ceil(np.log2(np.maximum(needed, 64))).astype(np.int64) + 1
    value, bound = np.empty(cells.size, complex), np.empty(cells.size)
    for key, members in groups(cells.length * 64 + power):
        T, M = job.lengths[key // 64], 2.0 ** (key % 64)
        for which, column, signals in signal_batches(job, cells.select(members)):
            pairs, row = np.unique(cells.pair[members[which]], return_inverse=True)
            (fine, rounding), (coarse, _) = (
                averages(
                    job.pairs[pairs], np.full(len(pairs), n), [_sampled(s, T / n) for s in signals]
                )
                for n in (M, M / 2)
            )
            value[members[which]] = fine[row, column]
            bound[members[which]] = (rounding + abs(fine - coarse))[row, column]
    return from_values(job, cells, value, np.where(band > _WIDEST_BAND, np.inf, bound))
