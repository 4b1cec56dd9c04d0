"""The choice among the engines: cell by cell, the cheapest that meets the tolerance.

A block goes to the device once. There its short sums are added up, every cell that then misses the
tolerance is queued for the contour engine, and the sheet comes back with a list of the few that
still miss. Those alone are the host's.
"""

import math
import threading
import warnings
from functools import cache, partial
from itertools import groupby
from typing import Any

import jax
import numpy as np

from .._numerics import arrays
from .._numerics.arrays import groups, take
from .._numerics.hardware import current_device, float64, in_parallel
from .._numerics.soundness import check_arithmetic
from .._signals.spectra import Spectra
from .._weights.windows import CHEBYSHEV
from . import blocks, proof
from .blocks import DEEP_DIP, PAIRS, UNFINISHED, Block, Region, Sheet, Sizes
from .cells import FLAGS, Cells, Job, Table, Values, tolerance
from .contour import poisson, sharpen
from .contour.selection import Selection
from .contour.tables import forget
from .direct import quadrature, sums
from .reference import precision as reference

ENGINES = ("auto", "direct", "contour", "reference")
# Up to here a float64 sum is the cheapest way to a cell.
_SHORT_SUM = 1024
# Small p needs bandwidth/N aliases, and each costs as much as this many samples of a sum.
_SAMPLES_PER_ALIAS = 600
# `auto` gives a longer sum to the direct engine only up to here.
_LONG_SUM = 2**20
# By dimension, the N up to which a torus is summed sooner than split into modes.
_TORUS_SUMS, _TORI_AT_ONCE = (2**12, 2**15, 2**18), 32
# log10 of the errors that a float64 sum might resolve.
_ABOVE_NOISE = -9


def cells_of(wanted: np.ndarray) -> Cells:
    return Cells(*np.nonzero(wanted))


def check_job(job: Job, engine: str) -> None:
    """Refuses, before any work, a job that the chosen engine cannot finish."""
    if job.continuous and job.signals.dimension.any():
        raise ValueError("a torus is sampled in discrete time only; give N, not T")
    if job.continuous and (job.pairs[:, 0] == CHEBYSHEV).any():
        raise ValueError(
            "Dolph's window is a set of N weights, and has no continuous time; give N, not T"
        )
    if engine == "direct" and job.continuous:
        if (cycles := quadrature.cycles(job).max()) > quadrature.GREATEST_CYCLES:
            raise ValueError(
                f"T times the largest frequency must be at most {quadrature.GREATEST_CYCLES:,} "
                f"for the direct engine, got {cycles:.3g}; use engine 'auto'"
            )
    elif engine == "direct" and job.lengths.max() > sums.GREATEST_N:
        raise ValueError(
            f"N must be at most {sums.GREATEST_N:,} for the direct engine, "
            f"got {job.lengths.max():,.0f}; use engine 'auto'"
        )


def _is_short(job: Job) -> np.ndarray:
    """Whether a sum is the cheapest way to each (length, pair). An integral has no aliases for the
    contour engine to add up, so quadrature never is.
    """
    crossover = np.sqrt(_SAMPLES_PER_ALIAS * poisson.bandwidth(job.pairs))
    short = job.lengths[:, None] <= np.clip(crossover, _SHORT_SUM, _LONG_SUM)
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


def _on_device(job: Job, short: np.ndarray, sizes: Sizes, table: Table) -> Cells:
    """Fills a table from the float64 kernels, and returns the cells that miss the tolerance."""
    left = []
    if not (short | (job.pairs[:, 0] <= 0)).all():
        poisson.compile_ahead(sizes, current_device())
    for pairs, regions in groupby(blocks.regions(job, sizes.cells), lambda region: region[0]):
        run = partial(_one_block, job, short, sizes, table, _Tables(job.pairs[pairs]))
        left += in_parallel(run, list(regions))
    return Cells(*map(np.concatenate, zip(*left, strict=True)))


def _tori(job: Job, sizes: Sizes, engine: str) -> Table:
    """Sums of the closed form where N is small, then each torus's modes for what still misses."""
    table = blocks.unknown_table(job, "contour")
    summed = (job.lengths <= _TORUS_SUMS[job.signals.dimension.max() - 1]) & (engine == "auto")
    weighted, everything = job.pairs[:, 0] > 0, slice(None)
    if summed.any() and weighted.any():
        found = blocks.tabulate(job.part(weighted, summed, everything), sums.every_row, sizes)
        _place(table, np.ix_(weighted, summed), found)
    # Windows that fall like a power need a whole ball of modes, which would slow the pairs down.
    for pairs in filter(np.any, (weighted, ~weighted)):
        selection = Selection(job.part(pairs, everything, [0]))
        for group in arrays.blocks(len(job.signals), _TORI_AT_ONCE):
            part, known = (
                job.part(pairs, everything, group),
                take(table, (pairs, everything, group)),
            )
            wanted = ~(known.uncertainty <= tolerance(known.log10_error))
            members = [
                selection.lines(x.torus, wanted[..., i]) if x.torus and wanted[..., i].any() else x
                for i, x in enumerate(part.signals.members)
            ]
            if wanted.any():
                never = np.zeros((len(job.lengths), len(part.pairs)), bool)
                _on_device(part._replace(signals=Spectra.of(members)), never, sizes, known)
                _place(table, (pairs, everything, group), known)
    if engine == "auto":
        missing = cells_of(~(table.uncertainty <= tolerance(table.log10_error)))
        _settle(job, table, missing, summed[:, None] & weighted)
    return table


def _place(table: Table, index: tuple, part: Table) -> None:
    for whole, values in zip(table, part, strict=True):
        whole[index] = values


@cache
def check_device(device: Any, sizes: Sizes, contour: bool) -> None:
    """Once for each process and device. Without `contour`, only the sums are checked."""

    def run(job: Job) -> Table:
        table = blocks.empty_table(job)
        forget(proof.PAIR)
        _on_device(job, _is_short(job), sizes, table)
        return table

    check_arithmetic(device)
    with float64(), jax.default_device(device):
        proof.prove(device, len(proof.LENGTHS) if contour else 1, run)


def _improve(table: Table, cells: Cells, found: Values, engine: str) -> None:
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


def _settle(job: Job, table: Table, cells: Cells, short: np.ndarray) -> None:
    """The cells that the device has left: a second pass, then long sums, then multiprecision."""
    _improve(table, cells, sharpen.evaluate(job, cells), "contour")
    cells = _still_missing(table, cells)
    long = (job.lengths[cells.length] <= _LONG_SUM) & ~short[cells.length, cells.pair]
    long &= (job.pairs[cells.pair, 0] > 0) & ~(table.log10_error[cells] < _ABOVE_NOISE)
    summed = cells.select(long & (not job.continuous))
    for _, which in groups(summed.length):
        part, index = job.around(summed.select(which))
        found = take(blocks.tabulate(part, sums.every_row), index)
        _improve(table, summed.select(which), found.values, "direct")
    if (cells := _still_missing(table, cells)).size:
        cells = _affordable(job, cells)
        _improve(table, cells, reference.evaluate(job, cells), "reference")


def _on_host(job: Job, engine: str) -> Table:
    """A job of the reference engine, or of the direct one in continuous time."""
    table, cells = blocks.unknown_table(job, engine), cells_of(np.ones(job.shape, bool))
    if engine == "reference":
        reference.announce(reference.seconds(job, cells).sum())
    _improve(
        table,
        cells,
        (reference if engine == "reference" else quadrature).evaluate(job, cells),
        engine,
    )
    return table


def compute(job: Job, engine: str, chunk_cells: int | None = None) -> Table:
    """`chunk_cells`, the size of a sweep's chunks, bounds the memory taken on an accelerator."""
    check_job(job, engine)
    # A rival has only its closed form, and so has the plain average in continuous time.
    closed = job.pairs[:, 0] <= 0 if job.continuous else job.pairs[:, 0] < 0
    if engine == "direct" and closed.any():
        table = blocks.empty_table(job)
        for pairs, own in ((closed, "contour"), (~closed, engine)):
            if pairs.any():
                _place(
                    table,
                    (pairs,),
                    compute(job.part(pairs, slice(None), slice(None)), own, chunk_cells),
                )
        table.engine[job.pairs[:, 0] == 0] = FLAGS[engine]
        return table
    if engine != "reference":
        check_arithmetic(current_device())
    if engine == "reference" or (engine == "direct" and job.continuous):
        return _on_host(job, engine)
    sizes = blocks.sizes_for(math.prod(job.shape), chunk_cells)
    contour = engine != "direct" and (~_is_short(job) & (job.pairs[:, 0] > 0)).any()
    check_device(current_device(), sizes, bool(contour or engine == "contour"))
    dimension, table = job.signals.dimension, blocks.empty_table(job)
    if np.ptp(dimension):
        for _, which in groups(dimension):
            part = compute(job.part(slice(None), slice(None), which), engine, chunk_cells)
            _place(table, (..., which), part)
        return table
    if engine == "direct":
        return blocks.tabulate(job, sums.every_row, sizes)
    with float64():
        if dimension.any():
            return _tori(job, sizes, engine)
        short = _is_short(job) & (engine == "auto")
        left = _on_device(job, short, sizes, table)
        if engine == "auto" and left.size:
            _settle(job, table, left, short)
    return table
