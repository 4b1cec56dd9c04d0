"""The methods that run on the device.

A block goes to the device once. There its short sums are added up, every cell that then misses the
tolerance is queued for the contour engine, and the sheet comes back with a list of the few that
still miss. Those alone are the host's.

A sheet holds a block's results on the device. A row is one window at one length, for every signal.
A pass is one run of a kernel over the queue: a narrow one for cells of few terms, or a wide one.
"""

import math
import threading
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..._numerics.hardware import current_device, in_parallel
from ..._numerics.progress import work_counter
from ..._signals.finite_sum import FiniteSum
from ..._signals.kind import SignalKind
from ..._windows.closed_form import ClosedForm
from ..._windows.pair import Pair
from .. import blocks
from ..blocks import Block, Note, Sheet, Sizes
from ..contour import poisson
from ..contour.poisson import Pass
from ..direct import sums
from ..job import Cells, Job, Region
from ..results import Engine, Results
from ..work import Work

# Up to this N, a float64 sum is the cheapest way to a cell.
_SHORT_SUM = 1024
# Small p needs bandwidth/N aliases, and each costs as much as this many samples of a sum.
_SAMPLES_PER_ALIAS = 600
# `auto` gives a longer sum to the direct engine only up to this N.
LONG_SUM = 2**20


class Outcome(NamedTuple):
    """The sheet of a block, and the numbers of its cells that miss the tolerance."""

    sheet: Sheet
    missed: np.ndarray


class SharedTables:
    """The tables of some pairs. They take a while to make, so the first block in need does it."""

    def __init__(self) -> None:
        self._prepare = cache(poisson.prepare)
        self._lock = threading.Lock()

    def of(self, pairs: Sequence[Pair]) -> poisson.Prepared:
        with self._lock:
            return self._prepare(tuple(pairs))


def short_rows(
    job: Job[Pair, SignalKind], samples_per_alias: float = _SAMPLES_PER_ALIAS
) -> np.ndarray:
    """Whether a sum is the cheapest way to each (pair, length).

    An integral has no aliases for the contour engine to add up, so quadrature never is.
    """
    if job.continuous:
        return np.zeros(job.shape[:2], bool)
    # A sum costs N and the aliases cost samples_per_alias·bandwidth/N. Here the two are equal.
    crossover = np.sqrt(samples_per_alias * poisson.bandwidth(job.parameters))
    return job.lengths <= np.clip(crossover, _SHORT_SUM, LONG_SUM)[:, None]


def outcome_of(sheet: Sheet, job: Job) -> Outcome:
    marks = np.asarray(blocks.missed_kernel(sheet))
    return Outcome(sheet, np.flatnonzero(marks[: math.prod(job.shape)]))


def add_terms(add: Callable[[Sheet, Pass], Sheet], sheet: Sheet, job: Job, first: Pass) -> Outcome:
    """One pass of a kernel, and a wide one for the cells that it leaves unfinished."""
    outcome = outcome_of(add(sheet, first), job)
    if len(outcome.missed) and Note.UNFINISHED in np.asarray(outcome.sheet.note)[outcome.missed]:
        outcome = outcome_of(add(outcome.sheet, poisson.UNFINISHED_PASS), job)
    return outcome


def add_aliases(
    job: Job[Pair, SignalKind], block: Block, sheet: Sheet, sizes: Sizes, tables: SharedTables
) -> Outcome:
    add = partial(poisson.add_pairs, job, block, sizes, tables.of(job.windows))
    return add_terms(add, sheet, job, poisson.NARROW_PASS)


def add_closed_forms(
    job: Job[ClosedForm, SignalKind], block: Block, sheet: Sheet, sizes: Sizes, first: Pass
) -> Outcome:
    return add_terms(partial(poisson.add_closed, job, block, sizes), sheet, job, first)


# Computes the block of one region, given its job and the tables that its neighbours share.
BlockMethod = Callable[[Region, Job, Block, SharedTables], Outcome]


def each_block(job: Job, sizes: Sizes, results: Results, method: BlockMethod) -> Cells:
    """Fills the results block by block, and returns the cells that miss the tolerance."""
    count_cells = work_counter()

    def run(tables: SharedTables, region: Region) -> Cells:
        part = job.part(*region)
        outcome = method(region, part, blocks.block_of(part), tables)
        blocks.fetch(outcome.sheet, results.part(region))
        windows, lengths, signals = part.shape
        count_cells(windows * lengths * signals)
        length, window, signal = np.unravel_index(outcome.missed, (lengths, windows, signals))
        return Cells(
            window=window + region.windows.start,
            length=length + region.lengths.start,
            signal=signal + region.signals.start,
        )

    # Regions with the same windows share their tables.
    missed = []
    for _, regions in groupby(blocks.regions(job, sizes), lambda region: region.windows):
        missed += in_parallel(partial(run, SharedTables()), list(regions))
    return Cells(*map(np.concatenate, zip(*missed, strict=True)))


def aliases(work: Work[Pair, FiniteSum]) -> None:
    """Sums the rows marked in `work.summed`, and then the aliases of every cell that misses."""
    sizes = work.sizes

    def compute(region: Region, job: Job, block: Block, tables: SharedTables) -> Outcome:
        short = work.summed[region.windows, region.lengths]
        sheet = blocks.blank_sheet(Engine.CONTOUR, sizes)
        if sizes.dense_tile is not None and not short.all():
            first_long = int(short.all(axis=0).argmin())
            sheet = poisson.add_dense(sheet, block, sizes, tables.of(job.windows), first_long)
        sheet = sums.add_rows(sheet, job, block, sizes, short)
        if short.all():
            # Such a block may need no tables at all.
            outcome = outcome_of(sheet, job)
            if not len(outcome.missed):
                return outcome
        return add_aliases(job, block, sheet, sizes, tables)

    if not work.summed.all():
        poisson.compile_ahead(sizes, current_device())
    work.missing = each_block(work.job, sizes, work.results, compute)


def short_sums_and_aliases(work: Work[Pair, FiniteSum]) -> None:
    work.summed = short_rows(work.job)
    aliases(work)


def closed_forms(work: Work[ClosedForm, FiniteSum]) -> None:
    def compute(region: Region, job: Job, block: Block, tables: SharedTables) -> Outcome:
        sheet = blocks.blank_sheet(Engine.CONTOUR, work.sizes)
        return add_closed_forms(job, block, sheet, work.sizes, poisson.NARROW_PASS)

    work.missing = each_block(work.job, work.sizes, work.results, compute)
