"""The direct engine in continuous time: the trapezoid rule, which is a sum over M samples.

The weight vanishes with all its derivatives at both ends, so the rule errs only by aliasing. The
lattice of M/2 points is already fine enough, and the difference from it bounds that error.
"""

from dataclasses import replace

import numpy as np

from ..._numerics.arrays import groups, take
from ..._numerics.turns import two_product
from ..._signals.lines import Lines, reduced
from ..._signals.spectra import Spectra
from ..._windows.theory import rough_frequency
from ..blocks import tabulate
from ..cells import LN10, Cells, Job, Table, Values, uncertainty_of
from .sums import every_row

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


def _summed(job: Job, T: float, M: float) -> Table:
    lattice = Spectra.of([_sampled(lines, T / M) for lines in job.signals.members])
    return tabulate(Job(job.pairs, np.array([M]), lattice), every_row)


def evaluate(job: Job, cells: Cells) -> Values:
    p, q = job.pairs[cells.pair].T
    band = rough_frequency(p, q, _ALIAS_DEPTH) / (2 * np.pi)
    needed = cycles(job)[cells.length, cells.signal] + np.minimum(band, _WIDEST_BAND)
    power = np.ceil(np.log2(np.maximum(needed, 64))).astype(np.int64) + 1
    found = Values(*np.empty((3, cells.size)))
    for key, which in groups(cells.length * 64 + power):
        T, M = job.lengths[key // 64], 2.0 ** (key % 64)
        part, index = job.around(cells.select(which))
        fine, coarse = (take(_summed(part, T, n), index) for n in (M, M / 2))
        with np.errstate(all="ignore"):
            change = LN10 * (coarse.log10_error - fine.log10_error) + 1j * (
                coarse.phase - fine.phase
            )
            share = abs(np.expm1(change)) - np.expm1(-LN10 * fine.uncertainty)
        uncertainty = np.where(fine.uncertainty == 0, 0, uncertainty_of(share))
        found.log10_error[which], found.phase[which] = fine.log10_error, fine.phase
        found.uncertainty[which] = np.where(band[which] > _WIDEST_BAND, np.inf, uncertainty)
    return found
