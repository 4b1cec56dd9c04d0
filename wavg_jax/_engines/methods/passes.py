"""The methods that run on the device.

`each_block` cuts a job into blocks, and gives each to one of the functions named `_block_of_…`.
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
from typing import Generic, NamedTuple

import numpy as np

from ..._numerics.hardware import current_device, in_parallel
from ..._numerics.progress import work_counter
from ..._signals.finite_sum import DampedSum, FiniteSum
from ..._signals.kind import SignalKind
from ..._windows.closed_form import ClosedForm
from ..._windows.pair import Pair
from .. import blocks
from ..blocks import Block, Note, Sheet, Sizes
from ..contour import poisson
from ..contour.damped import add_walks
from ..contour.dense import dense_kernel
from ..contour.poisson import NARROW_PASS, UNFINISHED_PASS, Pass
from ..direct import sums
from ..job import Cells, Job, Region, SignalType, WindowType
from ..misses import any_unfinished, misses_of
from ..results import Engine, Results, Values, misses_tolerance

# Up to this N, a float64 sum is the cheapest way to a cell.
_SHORT_SUM = 1024
# Small p needs bandwidth/N aliases, and each costs as much as this many samples of a sum.
_SAMPLES_PER_ALIAS = 600
# An alias whose paths are walked costs as much as this many samples of a sum.
_SAMPLES_PER_WALK = 30_000
# `auto` gives a longer sum to the direct engine only up to this N.
LONG_SUM = 2**20


# Takes the sheet of a region's block, if cells stay on the device.
Keeper = Callable[[Region, Block, Sheet], None]


class Work(Generic[WindowType, SignalType]):
    """A job under way. Each method of its route takes this, and improves the results in it.

    The first method that computes anything must write every cell of `results`. With a `keeper`,
    that one gets the sheets instead, and `results` holds only the cells in `fetched`.
    """

    def __init__(
        self, job: Job[WindowType, SignalType], sizes: Sizes, keeper: Keeper | None = None
    ) -> None:
        self.job = job
        self.sizes = sizes
        self.keeper = keeper
        self.results = Results.zeros(job.shape) if keeper else Results.empty(job.shape)
        # The cells that missed the tolerance on the device.
        self.fetched = Cells(*np.zeros((3, 0), int))
        # The cells that miss the tolerance, and are worth more work.
        self.missing = self.fetched
        # The rows (window, length) whose sums have been tried.
        self.summed = np.zeros(job.shape[:2], bool)

    def improve(self, cells: Cells, found: Values[np.ndarray], engine: Engine) -> None:
        """Stores each value that is no less certain than the one at hand."""
        results = self.results
        better = (found.uncertainty <= results.uncertainty[cells]) & ~np.isnan(found.log10_error)
        improved = cells.select(better)
        for variable, values in zip(results.values, found, strict=True):
            variable[improved] = values[better]
        results.engine[improved] = engine
        left = results.part(self.missing)
        self.missing = self.missing.select(misses_tolerance(left.log10_error, left.uncertainty))


class _SharedTables:
    """The tables of some pairs. They take a while to make, so the first block in need does it."""

    def __init__(self) -> None:
        self._prepare = cache(poisson.prepare)
        self._lock = threading.Lock()

    def of(self, pairs: Sequence[Pair]) -> poisson.Prepared:
        with self._lock:
            return self._prepare(tuple(pairs))


class BlockWork(NamedTuple):
    """The part of a `Work` that lies in one block."""

    job: Job
    block: Block
    sizes: Sizes
    results: Results  # a view of those of the whole job
    summed: np.ndarray  # (windows, lengths): the rows that are to be summed
    tables: _SharedTables


def each_block(work: Work, compute: Callable[[BlockWork], Sheet], dips: bool = False) -> None:
    """Fills the results block by block, and notes the cells that miss the tolerance.

    Those in a deep dip are left as they are, unless `dips` is true.
    """
    count_cells = work_counter()

    def run(tables: _SharedTables, region: Region) -> tuple[Cells, np.ndarray]:
        job = work.job.part(*region)
        results = work.results.part(region)
        summed = work.summed[region.windows, region.lengths]
        block = blocks.block_of(job, work.sizes)
        sheet = compute(BlockWork(job, block, work.sizes, results, summed, tables))
        windows, lengths, signals = job.shape
        misses = misses_of(sheet, windows * lengths * signals)
        length, window, signal = np.unravel_index(misses.number, (lengths, windows, signals))
        if work.keeper is None:
            blocks.fetch(sheet, results)
        else:
            work.keeper(region, block, sheet)
            results.place((window, length, signal), misses.results)
        count_cells(windows * lengths * signals)
        cells = Cells(
            window=window + region.windows.start,
            length=length + region.lengths.start,
            signal=signal + region.signals.start,
        )
        return cells, misses.note

    # Regions with the same windows share their tables.
    found = []
    for _, regions in groupby(blocks.regions(work.job, work.sizes), lambda region: region.windows):
        found += in_parallel(partial(run, _SharedTables()), list(regions))
    cells, notes = zip(*found, strict=True)
    work.fetched = Cells(*map(np.concatenate, zip(*cells, strict=True)))
    work.missing = work.fetched.select(dips | (np.concatenate(notes) != int(Note.DEEP_DIP)))


def _is_complete(part: BlockWork, sheet: Sheet) -> bool:
    """Whether a block has only short sums, and they all meet the tolerance."""
    return bool(part.summed.all()) and not len(misses_of(sheet, math.prod(part.job.shape)).number)


def short_rows(
    job: Job[Pair, SignalKind], samples_per_alias: float = _SAMPLES_PER_ALIAS
) -> np.ndarray:
    """Whether a sum is the cheapest way to each (pair, length).

    An integral has no aliases for the contour engine to add up, so quadrature never is.
    """
    if job.continuous:
        return np.zeros(job.shape[:2], bool)
    # A sum costs N and the aliases cost samples_per_alias·bandwidth/N. Here the two are equal.
    crossover = np.sqrt(samples_per_alias * poisson.bandwidth(job.windows))
    return job.lengths <= np.clip(crossover, _SHORT_SUM, LONG_SUM)[:, None]


def short_sums_and_aliases(work: Work[Pair, FiniteSum]) -> None:
    work.summed = short_rows(work.job)
    aliases(work)


def aliases(work: Work[Pair, FiniteSum]) -> None:
    """Sums the rows marked in `work.summed`, and then the aliases of every cell that misses."""
    if not work.summed.all():
        poisson.compile_ahead(work.sizes, current_device())
    each_block(work, _block_of_aliases)


def _block_of_aliases(part: BlockWork) -> Sheet:
    job, block, sizes, _, summed, tables = part
    sheet = blocks.blank_sheet(Engine.CONTOUR, sizes)
    if sizes.dense_tile is not None and not summed.all():
        atlas, tabled = tables.of(job.windows)
        first_long = np.int32(summed.all(axis=0).argmin())
        sheet = dense_kernel(sheet, block, atlas, tabled, first_long, sizes.dense_tile)
    sheet = sums.add_rows(sheet, job, block, sizes, summed)
    # A block of short sums may need no tables at all.
    if _is_complete(part, sheet):
        return sheet
    return add_aliases(part, sheet)


def add_aliases(part: BlockWork, sheet: Sheet) -> Sheet:
    """A narrow pass over the aliases, and a wide one for the cells that it leaves unfinished."""
    job, block, sizes, _, _, tables = part
    prepared = tables.of(job.windows)
    for run in (NARROW_PASS, UNFINISHED_PASS):
        sheet = poisson.add_pairs(job, block, sizes, prepared, sheet, run)
        if run is UNFINISHED_PASS or not any_unfinished(sheet):
            break
    return sheet


def closed_forms(work: Work[ClosedForm, FiniteSum]) -> None:
    each_block(work, _block_of_closed_forms)


def _block_of_closed_forms(part: BlockWork) -> Sheet:
    return add_closed_forms(part, blocks.blank_sheet(Engine.CONTOUR, part.sizes), NARROW_PASS)


def add_closed_forms(part: BlockWork, sheet: Sheet, first: Pass) -> Sheet:
    """One pass over the lines, and a wide one for the cells that it leaves unfinished."""
    for run in (first, UNFINISHED_PASS):
        sheet = poisson.add_closed(part.job, part.block, part.sizes, sheet, run)
        if run is UNFINISHED_PASS or not any_unfinished(sheet):
            break
    return sheet


def short_sums_and_walks(work: Work[Pair, DampedSum]) -> None:
    work.summed = short_rows(work.job, _SAMPLES_PER_WALK)
    walks(work)


def walks(work: Work[Pair, DampedSum]) -> None:
    """As `aliases`, for signals that decay. Each alias is integrated along a path of its own."""
    # Cells near a zero of the error go on too. Beside the walks, those few cost little.
    each_block(work, _block_of_walks, dips=True)


def _block_of_walks(part: BlockWork) -> Sheet:
    job, block, sizes, _, summed, _ = part
    sheet = blocks.blank_sheet(Engine.CONTOUR, sizes)
    sheet = sums.add_rows(sheet, job, block, sizes, summed, sums.sample_damped_lines)
    # A block of short sums may need no walks, whose kernel takes seconds to compile.
    if _is_complete(part, sheet):
        return sheet
    return add_walks(job, block, sizes, sheet)
