"""The host's part of a job: the few cells that the device leaves short of the tolerance."""

import warnings

import numpy as np

from .._numerics.arrays import groups, take
from . import blocks
from .cells import FLAGS, Cells, Job, Table, Values, tolerance
from .contour import sharpen
from .direct import sums
from .passes import LONG_SUM
from .reference import precision as reference

# log10 of the errors that a float64 sum might resolve.
_ABOVE_NOISE = -9


def improve(table: Table, cells: Cells, found: Values, engine: str) -> None:
    """Stores each value that is no less certain than the one in the table."""
    better = (found.uncertainty <= table.uncertainty[cells]) & ~np.isnan(found.log10_error)
    for stored, values in zip(table, found, strict=False):
        stored[cells.select(better)] = values[better]
    table.engine[cells.select(better)] = FLAGS[engine]


def _still_missing(table: Table, cells: Cells) -> Cells:
    return cells.select(~(table.uncertainty[cells] <= tolerance(table.log10_error[cells])))


def _affordable(job: Job, cells: Cells) -> Cells:
    """The cells that `auto` can hand to the reference engine. The others keep their uncertainty."""
    times = reference.seconds(job, cells)
    if times.sum() > reference.GREATEST_SECONDS:
        order = np.argsort(times, kind="stable")
        cheap = np.sort(order[np.cumsum(times[order]) <= reference.SLOW_SECONDS / 10])
        warnings.warn(
            f"{cells.size - len(cheap):,} cells miss the tolerance, and the reference engine would "
            f"need about {reference.duration(times.sum())} for them; they stay less certain",
            RuntimeWarning,
            stacklevel=2,
        )
        return cells.select(cheap)
    reference.announce(times.sum())
    return cells


def settle(job: Job, table: Table, cells: Cells, short: np.ndarray) -> None:
    """The cells that the device has left: a second pass, then long sums, then multiprecision."""
    improve(table, cells, sharpen.evaluate(job, cells), "contour")
    cells = _still_missing(table, cells)
    long = (job.lengths[cells.length] <= LONG_SUM) & ~short[cells.length, cells.pair]
    long &= (job.pairs[cells.pair, 0] > 0) & ~(table.log10_error[cells] < _ABOVE_NOISE)
    summed = cells.select(long & (not job.continuous))
    for _, which in groups(summed.length):
        part, index = job.around(summed.select(which))
        found = take(blocks.tabulate(part, sums.every_row), index)
        improve(table, summed.select(which), found.values, "direct")
    if (cells := _still_missing(table, cells)).size:
        cells = _affordable(job, cells)
        improve(table, cells, reference.evaluate(job, cells), "reference")
