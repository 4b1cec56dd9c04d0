"""The device's part of a job.

A block goes to the device once. There its short sums are added up, every cell that then misses the
tolerance is queued for the contour engine, and the sheet comes back with a list of the few that
still miss. Those alone are the host's.
"""

import threading
from functools import cache, partial
from itertools import groupby

import jax
import numpy as np

from .._numerics.hardware import current_device, in_parallel
from . import blocks
from .blocks import DEEP_DIP, PAIRS, UNFINISHED, Block, Region, Sheet, Sizes
from .cells import FLAGS, Cells, Job, Table
from .contour import poisson
from .direct import sums

# Up to here a float64 sum is the cheapest way to a cell.
_SHORT_SUM = 1024
# Small p needs bandwidth/N aliases, and each costs as much as this many samples of a sum.
_SAMPLES_PER_ALIAS = 600
# `auto` gives a longer sum to the direct engine only up to here.
LONG_SUM = 2**20


def is_short(job: Job) -> np.ndarray:
    """Whether a sum is the cheapest way to each (length, pair). An integral has no aliases for the
    contour engine to add up, so quadrature never is.
    """
    crossover = np.sqrt(_SAMPLES_PER_ALIAS * poisson.bandwidth(job.pairs))
    short = job.lengths[:, None] <= np.clip(crossover, _SHORT_SUM, LONG_SUM)
    return short & (job.pairs[:, 0] > 0) & (not job.continuous)


def _missed(sheet: Sheet, block: Block, sizes: Sizes) -> np.ndarray:
    """The numbers of the cells that miss the tolerance, deep dips aside."""
    queue = blocks.queue_kernel(sheet, block, np.ones(PAIRS, bool), np.arange(3) != DEEP_DIP, sizes)
    size = int(queue.size)
    return np.asarray(queue.number)[:size].copy() if size else np.zeros(0, int)


class _Tables:
    """The tables of some pairs. They take a while to make, so the first block in need does it."""

    def __init__(self, pairs: np.ndarray) -> None:
        self._make, self._lock = cache(partial(poisson.prepare, pairs)), threading.Lock()

    def __call__(self) -> poisson.Prepared:
        with self._lock:
            return self._make()


def _one_block(
    job: Job, short: np.ndarray, sizes: Sizes, table: Table, prepared: _Tables, region: Region
) -> Cells:
    """Fills a region of the table, and returns its cells that still miss."""
    job, short = job.part(*region), short[region[1], region[0]]
    block = blocks.block_of(job)
    if job.signals[0].torus:
        sheet = blocks.sheet_of(table, region, sizes)
    else:
        sheet = sums.add_rows(blocks.sheet_kernel(FLAGS["contour"], sizes), job, block, short)
    for wide in (False, True):
        sheet = poisson.add_closed(sheet, job, block, sizes, wide)
        if not (short | (job.pairs[:, 0] <= 0)).all() or len(_missed(sheet, block, sizes)):
            sheet = poisson.add_pairs(sheet, job, block, sizes, prepared(), wide)
        missed = _missed(sheet, block, sizes)
        if not len(missed) or UNFINISHED not in np.asarray(sheet.note)[missed]:
            break
    blocks.fill(table, region, jax.device_get(sheet))
    length, pair, signal = np.unravel_index(missed, (*short.shape, len(job.signals)))
    return Cells(*(x + s.start for x, s in zip((pair, length, signal), region, strict=True)))


def on_device(job: Job, short: np.ndarray, sizes: Sizes, table: Table) -> Cells:
    """Fills a table from the float64 kernels, and returns the cells that miss the tolerance."""
    left = []
    if not (short | (job.pairs[:, 0] <= 0)).all():
        poisson.compile_ahead(sizes, current_device())
    for pairs, regions in groupby(blocks.regions(job, sizes.cells), lambda region: region[0]):
        run = partial(_one_block, job, short, sizes, table, _Tables(job.pairs[pairs]))
        left += in_parallel(run, list(regions))
    return Cells(*map(np.concatenate, zip(*left, strict=True)))
