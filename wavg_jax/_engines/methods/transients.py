"""The methods on the device for pairs on signals that decay."""

import math

import numpy as np

from ..._signals.finite_sum import DampedSum
from ..._windows.pair import Pair
from .. import blocks
from ..blocks import Block, Sheet
from ..contour.damped.queueing import add_walks
from ..direct import sums
from ..job import Job, Region
from ..results import Engine, misses_tolerance
from ..work import Work
from .passes import Outcome, SharedTables, each_block, outcome_of, short_rows

# An alias whose paths are walked costs as much as this many samples of a sum.
_SAMPLES_PER_WALK = 30_000


def _with_deep_dips(sheet: Sheet, job: Job) -> Outcome:
    """Cells near a zero of the error go on too. Beside the walks, those few cost little."""
    cells = slice(math.prod(job.shape))
    log10_error = np.asarray(sheet.log10_error)[cells]
    uncertainty = np.asarray(sheet.uncertainty)[cells]
    return Outcome(sheet, np.flatnonzero(misses_tolerance(log10_error, uncertainty)))


def walks(work: Work[Pair, DampedSum]) -> None:
    """Sums the rows marked in `work.summed`, and then the aliases of every cell that misses."""
    sizes = work.sizes

    def compute(region: Region, job: Job, block: Block, tables: SharedTables) -> Outcome:
        short = work.summed[region.windows, region.lengths]
        sheet = blocks.blank_sheet(Engine.CONTOUR, sizes)
        sheet = sums.add_rows(sheet, job, block, sizes, short, sums.sample_damped_lines)
        if short.all():
            # Such a block may need no walks, whose kernel takes seconds to compile.
            outcome = outcome_of(sheet, job)
            if not len(outcome.missed):
                return outcome
        return _with_deep_dips(add_walks(job, block, sizes, sheet), job)

    work.missing = each_block(work.job, sizes, work.results, compute)


def short_sums_and_walks(work: Work[Pair, DampedSum]) -> None:
    work.summed = short_rows(work.job, _SAMPLES_PER_WALK)
    walks(work)
