"""A block: part of a job on the device, as a few small arrays, and the sheet of its results.

Every array has a fixed capacity, and kernels loop over as much of it as is in use, so the shape of
a grid compiles nothing. Cells are numbered by length, then pair, then signal: slow ones come first.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, blocks, capacity, even, padded, ragged, running_count, take
from .._numerics.hardware import current_device, in_parallel, light_kernel, on_cpu
from .._numerics.split_complex import Z
from .._signals.spectra import Spectra
from .cells import FLAGS, Cells, Job, Table, tolerance

PAIRS, LENGTHS, SIGNALS = 64, 1024, 2048
# One signal with more lines than this gets the next power of 16.
_LINES = 2**12
# The direct engine takes this many signals at a time.
STRIP = 32
# On a CPU, a block is 40 ms of work for one core, and the terms of one step fit its cache.
_CPU_CELLS, _CPU_TERMS = 2**17, 2**10
# An accelerator has one size for small jobs, and one for all others.
_FEW_CELLS, _MOST_CELLS, _CELLS_PER_TERM = 2**14, 2**22, 16
# Four times the bytes for each cell that `make bench ARGS=kernels` finds in a block's kernels.
DEVICE_BYTES = 1024
# A sheet's `note` on a cell: none; a dip too deep to be worth more work; terms still to be added.
NO_NOTE, DEEP_DIP, UNFINISHED = range(3)

Region = tuple[slice, slice, slice]


class Sizes(NamedTuple):
    """The cells that a block can hold, and the terms in one step of a kernel."""

    cells: int
    terms: int


class Line(NamedTuple):
    """The fields of `Lines`, and the signal that each line belongs to."""

    high: Array
    low: Array
    plus: Z
    minus: Z
    rational: Array
    level: Array
    slack: Array
    owner: Array


class Members(NamedTuple):
    """Each signal has `count` lines from `first` on, whose sizes add up to `total`."""

    first: Array
    count: Array
    total: Array
    log10_unit: Array


class Signals(NamedTuple):
    size: Array  # ()
    members: Members  # (SIGNALS,)
    lines: Line  # (a power of 16,)


class Block(NamedTuple):
    p: Array  # (PAIRS,)
    q: Array  # (PAIRS,)
    lengths: Array  # (LENGTHS,)
    pair_count: Array  # ()
    length_count: Array  # ()
    continuous: Array  # ()
    signals: Signals

    def locate(self, number: Array) -> Cells:
        """In a kernel, the cells with these numbers. Floats divide faster than integers."""
        row = jnp.floor((number + 0.5) / self.signals.size).astype("int32")
        length = jnp.floor((row + 0.5) / self.pair_count).astype("int32")
        return Cells(row - length * self.pair_count, length, number - row * self.signals.size)


class Sheet(NamedTuple):
    """The four variables of a block's cells, and a note on each; all of shape (Sizes.cells,)."""

    log10_error: Array
    phase: Array
    uncertainty: Array
    engine: Array
    note: Array


class Queue(NamedTuple):
    """The numbers of `size` cells, and the uncertainty that each has so far."""

    size: Array
    number: Array
    uncertainty: Array


def sizes_for(cells: int, chunk_cells: int | None = None) -> Sizes:
    """For a job of `cells` cells on the current device. No block is larger than a chunk needs."""
    if on_cpu():
        return Sizes(_CPU_CELLS, _CPU_TERMS)
    most = device_cells(current_device())
    most = min(most, 1 << ((chunk_cells or most) - 1).bit_length())
    size = _FEW_CELLS if cells <= _FEW_CELLS else max(_FEW_CELLS, most)
    return Sizes(size, size // _CELLS_PER_TERM)


def device_cells(device: Any) -> int:
    """The largest block that an accelerator's memory holds."""
    limit = (device.memory_stats() or {}).get("bytes_limit") or 2**30
    return min(_MOST_CELLS, 1 << (max(1, limit // DEVICE_BYTES).bit_length() - 1))


def signals_of(spectra: Spectra, room: int | None = None) -> Signals:
    """`room` is the capacity for lines; by default, the least that holds them."""
    members = Members(
        spectra.first.astype(np.int32), spectra.count * 1.0, spectra.total, spectra.log10_unit
    )
    plus, minus, owner = Z.of(spectra.plus), Z.of(spectra.minus), ragged(spectra.count)[0]
    lines = Line(
        spectra.high,
        spectra.low,
        plus,
        minus,
        spectra.rational,
        spectra.level,
        spectra.slack,
        owner.astype(np.int32),
    )
    room = room or capacity(len(owner), _LINES, 16)
    return Signals(np.int32(len(spectra)), padded(members, SIGNALS), padded(lines, room, 0))


def block_of(job: Job) -> Block:
    """A job that fits one block, on the device."""
    p, q = padded(job.pairs, PAIRS).T
    counts = np.int32(len(job.pairs)), np.int32(len(job.lengths))
    lengths, signals = padded(job.lengths, LENGTHS), signals_of(job.signals)
    return jax.device_put(Block(p, q, lengths, *counts, np.bool_(job.continuous), signals))


@partial(light_kernel, static_argnames="sizes")
def sheet_kernel(flag: Array, sizes: Sizes) -> Sheet:
    """A sheet on which nothing is known yet."""
    fills = jnp.nan, jnp.nan, jnp.inf, flag, NO_NOTE
    types: tuple[Any, ...] = float, float, float, "int8", "int8"
    return Sheet(*(jnp.full(sizes.cells, x, kind) for x, kind in zip(fills, types, strict=True)))


@partial(light_kernel, static_argnames="sizes")
def queue_kernel(sheet: Sheet, block: Block, pairs: Array, notes: Array, sizes: Sizes) -> Queue:
    """The cells that miss the tolerance, among those whose pair and note are marked."""
    count, step = block.length_count * block.pair_count * block.signals.size, 4 * sizes.terms

    def add(i: Array, queue: Queue) -> Queue:
        number = i * step + jnp.arange(step, dtype="int32")
        cell = jax.tree.map(lambda x: jax.lax.dynamic_slice_in_dim(x, i * step, step), sheet)
        wanted = take(pairs, block.locate(number).pair) & take(notes, cell.note) & (number < count)
        wanted &= ~(cell.uncertainty <= tolerance(cell.log10_error))
        rank = running_count(wanted)
        slot = jnp.where(wanted, queue.size + rank - 1, sizes.cells)
        return Queue(
            queue.size + rank[-1],
            queue.number.at[slot].set(number, mode="drop"),
            queue.uncertainty.at[slot].set(cell.uncertainty, mode="drop"),
        )

    empty = Queue(jnp.int32(0), jnp.zeros(sizes.cells, "int32"), jnp.zeros(sizes.cells))
    return jax.lax.fori_loop(jnp.int32(0), (count + step - 1) // step, add, empty)


def sheet_of(table: Table, region: Region, sizes: Sizes) -> Sheet:
    """A sheet that starts from what a table already holds."""
    flat = [padded(x[region].swapaxes(0, 1).ravel(), sizes.cells) for x in table]
    return jax.tree.map(jnp.array, Sheet._make([*flat, np.zeros(sizes.cells, np.int8)]))


def _strips(counts: np.ndarray, most: int) -> list[slice]:
    """Runs of at most `most` signals whose lines fit a block; one with more stands alone."""
    ends, strips, start = np.cumsum(counts), [], 0
    while start < len(counts):
        fitting = int(np.searchsorted(ends, ends[start] - counts[start] + _LINES, "right"))
        strips.append(slice(start, start := min(start + most, max(start + 1, fitting))))
    return strips


def regions(job: Job, cells: int) -> list[Region]:
    """Cuts a job into blocks of at most `cells` cells."""
    pairs, lengths, signals = job.shape
    rows = even(pairs, PAIRS)
    columns = even(lengths, min(LENGTHS, cells // (rows * min(signals, STRIP))))
    depth = min(SIGNALS, max(STRIP, cells // (rows * columns) // STRIP * STRIP))
    strips = _strips(job.signals.count, depth)
    return list(product(blocks(pairs, rows), blocks(lengths, columns), strips))


def fill(table: Table, region: Region, sheet: Sheet) -> None:
    """Copies a fetched sheet to its place."""
    for whole, flat in zip(table, sheet, strict=False):
        part = whole[region].swapaxes(0, 1)
        part[...] = flat[: part.size].reshape(part.shape)


def place(table: Table, index: tuple, part: Table) -> None:
    for whole, values in zip(table, part, strict=True):
        whole[index] = values


def empty_table(job: Job) -> Table:
    return Table(*(np.empty(job.shape, kind) for kind in (float, float, float, np.int8)))


def unknown_table(job: Job, engine: str) -> Table:
    return Table(*(np.full(job.shape, x) for x in (np.nan, np.nan, np.inf, np.int8(FLAGS[engine]))))


def tabulate(
    job: Job, compute: Callable[[Job, Block, Sizes], Sheet], sizes: Sizes | None = None
) -> Table:
    """Every cell of a job, from a function that computes one block."""
    table, sizes = empty_table(job), sizes or sizes_for(int(np.prod(job.shape)))

    def run(region: Region) -> None:
        part = job.part(*region)
        fill(table, region, jax.device_get(compute(part, block_of(part), sizes)))

    in_parallel(run, regions(job, sizes.cells))
    return table
