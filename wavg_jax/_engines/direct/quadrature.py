"""The direct engine in continuous time: the trapezoid rule, which is a sum over M samples.

The weight vanishes with all its derivatives at both ends, so the rule errs only by aliasing. The
lattice of M/2 points is already fine enough, and the difference from it bounds that error.
"""

from dataclasses import replace

import numpy as np

from ..._numerics.arrays import groups
from ..._numerics.constants import LN10
from ..._numerics.elementary import two_product
from ..._signals.finite_sum import FiniteSum
from ..._signals.lines import Decay, Lines, Spectra, reduced
from ..._windows.pair import Pair, family_numbers
from ..._windows.theory import rough_frequency
from ..blocks import tabulate
from ..job import Cells, Job
from ..results import Results, Values, uncertainty_of
from .sums import Sampler, every_row

# The cycles of the fastest line in the window. They need a lattice of up to 2^26 points.
GREATEST_CYCLES = 10**7
# Aliases are kept below e^−36, the rounding of the sum.
_ALIAS_DEPTH = 36.0
# Below p ≈ 0.23 that takes more cycles than this, and a cell is then left without a bound.
_WIDEST_BAND = 2**22
# The coarser lattice has at least this many points.
_LEAST_POINTS = 64


def cycles(job: Job) -> np.ndarray:
    """The cycles of each signal's fastest line, of shape (lengths, signals).

    A decay needs as fine a lattice as a wave whose angular frequency is its rate.
    """
    fastest_decay = np.array([lines.rates.max(initial=0) for lines in job.spectra.members])
    return np.outer(job.lengths, job.spectra.farthest + fastest_decay / (2 * np.pi))


def _sampled(lines: Lines, step: float) -> Lines:
    high, low = two_product(lines.high, np.array(step))
    high, low = reduced(high, low + lines.low * step)
    return replace(lines, high=high, low=low, decay=Decay(lines.rates * step, None))


def _trapezoid(job: Job, points: float, sampler: Sampler) -> Results:
    (T,) = job.lengths
    spectra = Spectra.of([_sampled(lines, T / points) for lines in job.spectra.members])
    lattice = replace(job, lengths=np.array([points]), spectra=spectra)
    return tabulate(lattice, every_row(sampler))


def evaluate(job: Job[Pair, FiniteSum], cells: Cells, sampler: Sampler) -> Values[np.ndarray]:
    p, q, scale = family_numbers(job.windows)[cells.window].T
    band = rough_frequency(p, q, scale, _ALIAS_DEPTH) / (2 * np.pi)
    needed = cycles(job)[cells.length, cells.signal] + np.minimum(band, _WIDEST_BAND)
    log2_points = np.ceil(np.log2(np.maximum(needed, _LEAST_POINTS))).astype(int) + 1
    found = Values(*np.empty((3, cells.size)))
    for _, same_length in groups(cells.length):
        for power, same_lattice in groups(log2_points[same_length]):
            which = same_length[same_lattice]
            part, places = job.around(cells.select(which))
            fine = _trapezoid(part, 2.0**power, sampler).part(places)
            coarse = _trapezoid(part, 2.0**power / 2, sampler).part(places)
            with np.errstate(all="ignore"):
                log_ratio = LN10 * (coarse.log10_error - fine.log10_error)
                aliasing = abs(np.expm1(log_ratio + 1j * (coarse.phase - fine.phase)))
                rounding = -np.expm1(-LN10 * fine.uncertainty)
            uncertainty = uncertainty_of(aliasing + rounding)
            found.log10_error[which] = fine.log10_error
            found.phase[which] = fine.phase
            found.uncertainty[which] = np.where(fine.uncertainty == 0, 0, uncertainty)
    found.uncertainty[band > _WIDEST_BAND] = np.inf
    return found
