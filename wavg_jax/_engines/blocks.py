"""A block: part of a job on the device, as a few small arrays, and the sheet of its results.

Every array has a fixed capacity, and kernels loop over as much of it as is in use, so the shape of
a grid compiles nothing. Cells are numbered by length, then window, then signal, so that the slow
ones come first.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, blocks, capacity, even, padded, ragged, running_count, take
from .._numerics.hardware import current_device, in_parallel, light_kernel, on_cpu
from .._numerics.progress import work_counter
from .._numerics.split_complex import Z
from .._signals.spectra import Spectra
from .job import Cells, Job, Region
from .results import Engine, Results, misses_tolerance

# The capacity of a block for windows.
WINDOWS = 64
# Its capacity for lengths.
LENGTHS = 1024
# Its capacity for signals.
SIGNALS = 2048
# Its capacity for lines. One signal with more than this gets the next power of 16.
_LINES = 2**12
# The direct engine takes this many signals at a time.
STRIP = 32
# On a CPU, a block of this many cells is 40 ms of work for one core.
_CPU_CELLS = 2**17
# On a CPU, this many terms fit the cache.
_CPU_TERMS = 2**10
# An accelerator takes a small job in a block of this size.
_FEW_CELLS = 2**14
# It takes any other job in blocks of this size, if its memory allows.
_MOST_CELLS = 2**22
# On an accelerator, one step of a kernel has a term for each so many cells of the block.
_CELLS_PER_TERM = 16
# Four times the bytes for each cell that `make bench ARGS=kernels` finds in a block's kernels.
DEVICE_BYTES = 1024
# The memory that is assumed of an accelerator that does not tell.
_ASSUMED_MEMORY = 2**30


class Note(IntEnum):
    """What a kernel has to say of a cell that misses the tolerance."""

    NONE = 0
    DEEP_DIP = 1  # it lies near a zero of the error, and too deep to be worth more work
    UNFINISHED = 2  # it has more terms than the pass could add


class Sizes(NamedTuple):
    """What the kernels are compiled for."""

    cells: int  # in a block
    terms: int  # in one step of a kernel


class BlockLines(NamedTuple):
    """The lines of a block's signals: the fields of `Spectra`, and the signal of each."""

    high: Array
    low: Array
    plus: Z
    minus: Z
    rational: Array
    level: Array
    slack: Array
    owner: Array


class Members(NamedTuple):
    """The fields that `Spectra` has for each signal."""

    first: Array
    count: Array
    total: Array
    log10_unit: Array


class BlockSignals(NamedTuple):
    size: Array  # ()
    members: Members  # (SIGNALS,)
    lines: BlockLines  # (a power of 16,)


class Block(NamedTuple):
    parameters: tuple[Array, Array]  # (WINDOWS,) each: p and q, for pairs
    lengths: Array  # (LENGTHS,)
    window_count: Array  # ()
    length_count: Array  # ()
    continuous: Array  # ()
    signals: BlockSignals

    def locate(self, number: Array) -> Cells:
        """In a kernel, the cells with these numbers. Floats divide faster than integers."""
        row = jnp.floor((number + 0.5) / self.signals.size).astype("int32")
        length = jnp.floor((row + 0.5) / self.window_count).astype("int32")
        return Cells(
            window=row - length * self.window_count,
            length=length,
            signal=number - row * self.signals.size,
        )


class Sheet(NamedTuple):
    """The four variables of a block's cells, and a `Note` on each; all of shape (Sizes.cells,)."""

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


def device_cells(device: jax.Device) -> int:
    """The largest block that an accelerator's memory holds, as a power of two."""
    memory = (device.memory_stats() or {}).get("bytes_limit") or _ASSUMED_MEMORY
    fitting = max(1, memory // DEVICE_BYTES)
    return min(_MOST_CELLS, 2 ** (fitting.bit_length() - 1))


def sizes_for(cells: int, chunk_cells: int | None = None) -> Sizes:
    """For a job of `cells` cells on the current device. No block is larger than a chunk needs."""
    if on_cpu():
        return Sizes(_CPU_CELLS, _CPU_TERMS)
    size = device_cells(current_device())
    if chunk_cells is not None:
        size = min(size, capacity(chunk_cells, 1, 2))
    if cells <= _FEW_CELLS or size < _FEW_CELLS:
        size = _FEW_CELLS
    return Sizes(size, size // _CELLS_PER_TERM)


def block_signals(spectra: Spectra, room: int | None = None) -> BlockSignals:
    """`room` is the capacity for lines; by default, the least that holds them."""
    members = Members(
        first=spectra.first.astype(np.int32),
        count=spectra.count.astype(float),
        total=spectra.total,
        log10_unit=spectra.log10_unit,
    )
    owner, _ = ragged(spectra.count)
    lines = BlockLines(
        high=spectra.high,
        low=spectra.low,
        plus=Z.of(spectra.plus),
        minus=Z.of(spectra.minus),
        rational=spectra.rational,
        level=spectra.level,
        slack=spectra.slack,
        owner=owner.astype(np.int32),
    )
    room = room or capacity(len(owner), _LINES, 16)
    return BlockSignals(np.int32(len(spectra)), padded(members, SIGNALS), padded(lines, room, 0))


def block_of(job: Job) -> Block:
    """A job that fits one block, on the device."""
    first, second = padded(job.parameters, WINDOWS).T
    block = Block(
        parameters=(first, second),
        lengths=padded(job.lengths, LENGTHS),
        window_count=np.int32(len(job.windows)),
        length_count=np.int32(len(job.lengths)),
        continuous=np.bool_(job.continuous),
        signals=block_signals(job.spectra),
    )
    return jax.device_put(block)


@partial(light_kernel, static_argnames="sizes")
def blank_kernel(engine: Array, sizes: Sizes) -> Sheet:
    return Sheet(
        log10_error=jnp.full(sizes.cells, jnp.nan, float),
        phase=jnp.full(sizes.cells, jnp.nan, float),
        uncertainty=jnp.full(sizes.cells, jnp.inf, float),
        engine=jnp.full(sizes.cells, engine, "int8"),
        note=jnp.full(sizes.cells, int(Note.NONE), "int8"),
    )


def blank_sheet(engine: Engine, sizes: Sizes) -> Sheet:
    """A sheet on which nothing is known yet."""
    return blank_kernel(np.int8(engine), sizes)


def note_mask(*notes: Note) -> np.ndarray:
    """Some notes, in the form that `queue_kernel` takes."""
    return np.array([note in notes for note in Note])


@partial(light_kernel, static_argnames="sizes")
def queue_kernel(sheet: Sheet, block: Block, windows: Array, notes: Array, sizes: Sizes) -> Queue:
    """The cells that miss the tolerance, among those whose window and note are marked."""
    count = block.length_count * block.window_count * block.signals.size
    step = 4 * sizes.terms

    def add(i: Array, queue: Queue) -> Queue:
        number = i * step + jnp.arange(step, dtype="int32")
        cell = jax.tree.map(lambda x: jax.lax.dynamic_slice_in_dim(x, i * step, step), sheet)
        marked = take(windows, block.locate(number).window) & take(notes, cell.note)
        wanted = marked & (number < count) & misses_tolerance(cell.log10_error, cell.uncertainty)
        rank = running_count(wanted)
        slot = jnp.where(wanted, queue.size + rank - 1, sizes.cells)
        return Queue(
            size=queue.size + rank[-1],
            number=queue.number.at[slot].set(number, mode="drop"),
            uncertainty=queue.uncertainty.at[slot].set(cell.uncertainty, mode="drop"),
        )

    empty = Queue(jnp.int32(0), jnp.zeros(sizes.cells, "int32"), jnp.zeros(sizes.cells))
    return jax.lax.fori_loop(jnp.int32(0), (count + step - 1) // step, add, empty)


def sheet_of(results: Results, sizes: Sizes) -> Sheet:
    """A sheet that starts from what is known of its block."""
    variables = [padded(variable.swapaxes(0, 1).ravel(), sizes.cells) for variable in results]
    no_notes = np.full(sizes.cells, Note.NONE, np.int8)
    return jax.tree.map(jnp.array, Sheet._make([*variables, no_notes]))


def fetch(sheet: Sheet, results: Results) -> None:
    """Copies a sheet into the results of its block."""
    for variable, flat in zip(results, jax.device_get(sheet), strict=False):
        by_length = variable.swapaxes(0, 1)
        by_length[...] = flat[: by_length.size].reshape(by_length.shape)


def _signal_runs(counts: np.ndarray, most: int) -> list[slice]:
    """Runs of at most `most` signals whose lines fit a block. A signal with more stands alone."""
    ends = np.cumsum(counts)
    runs = []
    start = 0
    while start < len(counts):
        first_line = ends[start] - counts[start]
        fitting = int(np.searchsorted(ends, first_line + _LINES, "right"))
        stop = min(start + most, max(start + 1, fitting))
        runs.append(slice(start, stop))
        start = stop
    return runs


def regions(job: Job, cells: int) -> list[Region]:
    """Cuts a job into blocks of at most `cells` cells. Their windows change slowest."""
    windows, lengths, signals = job.shape
    most_windows = even(windows, WINDOWS)
    most_lengths = even(lengths, min(LENGTHS, cells // (most_windows * min(signals, STRIP))))
    whole_strips = cells // (most_windows * most_lengths) // STRIP
    most_signals = min(SIGNALS, max(1, whole_strips) * STRIP)
    boxes = product(
        blocks(windows, most_windows),
        blocks(lengths, most_lengths),
        _signal_runs(job.spectra.count, most_signals),
    )
    return [Region(*box) for box in boxes]


def tabulate(
    job: Job, compute: Callable[[Job, Block, Sizes], Sheet], sizes: Sizes | None = None
) -> Results:
    """Every cell of a job, from a function that computes one block."""
    results = Results.empty(job.shape)
    block_sizes = sizes or sizes_for(math.prod(job.shape))
    count_cells = work_counter()

    def run(region: Region) -> None:
        part = job.part(*region)
        fetch(compute(part, block_of(part), block_sizes), results.part(region))
        count_cells(math.prod(part.shape))

    in_parallel(run, regions(job, block_sizes.cells))
    return results
