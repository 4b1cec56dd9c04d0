"""The host's methods, for the few cells that the device leaves short of the tolerance."""

import warnings

import numpy as np

from ..._numerics.arrays import groups
from ..._signals.finite_sum import FiniteSum
from ..._signals.kind import SignalKind
from ..._windows.pair import Pair
from .. import blocks
from ..contour import sharpen
from ..direct import sums
from ..job import Cells
from ..reference import costs
from ..reference.evaluation import Reference
from ..reference.precision import TOLERANCE_BITS
from ..results import Engine
from ..work import Work
from .passes import LONG_SUM

# log10 of the least error that a float64 sum might resolve to the tolerance.
_ABOVE_NOISE = -9
# If not all cells can be done in multiprecision, the cheapest get this many seconds.
_SECONDS_FOR_THE_CHEAPEST = 30


def sharpen_phases(work: Work[Pair, FiniteSum]) -> None:
    """For very deep cells, whose phase float64 cannot hold."""
    if work.missing.size:
        work.improve(work.missing, sharpen.evaluate(work.job, work.missing), Engine.CONTOUR)


def long_sums(work: Work[Pair, SignalKind], sampler: sums.Sampler) -> None:
    """For shallow cells whose sums are too long to have been tried first."""
    job = work.job
    cells = work.missing
    if job.continuous:
        return
    untried = (job.lengths[cells.length] <= LONG_SUM) & ~work.summed[cells.window, cells.length]
    too_deep = work.results.log10_error[cells] < _ABOVE_NOISE
    cells = cells.select(untried & ~too_deep)
    for _, which in groups(cells.length):
        part, places = job.around(cells.select(which))
        found = blocks.tabulate(part, sums.every_row(sampler)).part(places)
        work.improve(cells.select(which), found.values, Engine.DIRECT)


def _affordable(cells: Cells, seconds: np.ndarray) -> Cells:
    """The cells that `auto` can hand to the reference engine. The others keep their uncertainty."""
    if seconds.sum() <= costs.GREATEST_SECONDS:
        costs.announce(seconds.sum())
        return cells
    order = np.argsort(seconds, kind="stable")
    cheap = np.sort(order[np.cumsum(seconds[order]) <= _SECONDS_FOR_THE_CHEAPEST])
    warnings.warn(
        f"{cells.size - len(cheap):,} cells miss the tolerance, and the reference engine would "
        f"need about {costs.duration(seconds.sum())} for them. They are left less accurate "
        "than promised; their `uncertainty` says by how much",
        RuntimeWarning,
        stacklevel=2,
    )
    return cells.select(cheap)


def multiprecision(work: Work, reference: Reference) -> None:
    """The last resort."""
    if work.missing.size:
        cells = _affordable(work.missing, reference.seconds(work.job, work.missing))
        if cells.size:
            found = reference.evaluate(work.job, cells, TOLERANCE_BITS)
            work.improve(cells, found, Engine.REFERENCE)
