"""A block: part of a job on the device, as a few small arrays, and the sheet of its results.

Every array has a fixed capacity, and kernels loop over as much of it as is in use. On a CPU the
shape of a grid therefore compiles nothing, and an accelerator has a few forms of block to choose
from. Cells are numbered by length, then window, then signal, so that the slow ones come first.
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

from .._numerics.arrays import (
    blocks,
    capacity,
    even,
    for_kernel,
    padded,
    ragged,
    running_count,
    take,
)
from .._numerics.elementary import Z
from .._numerics.hardware import current_device, in_parallel, light_kernel, on_cpu, to_device
from .._numerics.progress import work_counter
from .._signals.lines import Spectra
from .job import Job, Region
from .results import Engine, Results, misses_tolerance

# The capacity of a block for windows.
WINDOWS = 64
# Its capacity for lengths.
LENGTHS = 1024
# Its least capacity for signals.
_SIGNALS = 2048
# Its least capacity for lines.
_LINES = 2**12
# A smaller job would gain only milliseconds from the dense pass, which takes seconds to compile.
_LEAST_FOR_DENSE_PASS = 2**18
# With at most this many cells × lines, the aliases take some hundredths of a second.
_MOST_IN_SMALL_JOB = 2**18
# An accelerator takes a job in blocks of the first of these sizes that holds it, or of the last.
_BLOCK_CELLS = (2**14, 2**18, 2**20, 2**22)
# The windows in a step of the dense pass there, by the most windows that a job may have for it.
_DENSE_WINDOWS = {2: 1, 16: 4, math.inf: WINDOWS // 2}
# A block there has room for so many signals that this many lengths fill it.
_LENGTHS_TO_FILL = 64
# It has room for this many lines of each signal.
_LINES_OF_A_SIGNAL = 4
# The direct engine takes a long strip of signals that have at most this many lines each.
_FEW_LINES = 16
# Such a strip has at most this many signals.
_LONG_STRIP = 8192
# The rows (length, window) that the direct engine sums together, unless its strip is long.
_SUMMED_ROWS = 1024
# On an accelerator, the direct engine sums at most this many signals at once.
_ACCELERATOR_STRIP = 512
# A small block has a narrower strip, which leaves it room for this many rows.
_ROWS_IN_A_STRIP = 512
# The memory that is allowed for each cell of a block: several times the peak that `make gpu` finds.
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
    terms: int  # in one step of the contour engine
    narrow_width: int  # the terms that each cell takes at a step of the first pass
    narrow_terms: int  # a cell that needs more terms than this is left to a wide pass
    strip: int  # the signals that the direct engine sums at once
    # The pairs and the points (length, signal) in a step of the dense pass; None to do without it.
    dense_tile: tuple[int, int] | None
    is_small: bool = False  # whether the time to compile matters more than the time to run
    signals: int = _SIGNALS  # in a block
    lines: int = _LINES  # in a block; one signal with more gets this times a power of 16
    summed_rows: int = _SUMMED_ROWS  # the rows that the direct engine sums together

    @property
    def has_long_strips(self) -> bool:
        return self.strip > _ACCELERATOR_STRIP


# A block is 30 ms of work for one core, and the terms of a step fit its cache.
_CPU_SIZES = Sizes(
    cells=2**17, terms=2**10, narrow_width=1, narrow_terms=128, strip=32, dense_tile=(1, 2**9)
)


def _accelerator_sizes(cells: int, windows: int, signals: int, lines: float) -> Sizes:
    """Few and large steps, since the host waits for the device after each of them.

    The fewer windows a job has, the more signals each step takes.
    """
    dense_windows = next(tile for most, tile in _DENSE_WINDOWS.items() if windows <= most)
    signal_room = max(_SIGNALS, cells // (dense_windows * _LENGTHS_TO_FILL))
    has_few_windows = dense_windows < _DENSE_WINDOWS[math.inf]
    points = cells // (dense_windows if has_few_windows else WINDOWS)
    sizes = Sizes(
        cells,
        terms=cells // 4,
        narrow_width=2,
        narrow_terms=16,
        strip=min(_ACCELERATOR_STRIP, cells // _ROWS_IN_A_STRIP),
        dense_tile=(dense_windows, points),
        signals=signal_room,
        lines=_LINES_OF_A_SIGNAL * signal_room,
    )
    long_strip = min(_LONG_STRIP, points // (2 * _LENGTHS_TO_FILL))
    if has_few_windows and lines <= _FEW_LINES and min(signals, long_strip) > _ACCELERATOR_STRIP:
        return sizes._replace(strip=long_strip, summed_rows=dense_windows * _LENGTHS_TO_FILL)
    return sizes


class BlockLines(NamedTuple):
    """The lines of a block's signals: the fields of `Spectra`, and the signal of each."""

    high: jax.Array
    low: jax.Array
    plus: Z
    minus: Z
    rational: jax.Array
    level: jax.Array
    slack: jax.Array
    rate: jax.Array
    owner: jax.Array


class Members(NamedTuple):
    """The fields that `Spectra` has for each signal."""

    first: jax.Array
    count: jax.Array  # type: ignore[assignment]  # it hides the method of a tuple
    total: jax.Array
    least_rate: jax.Array
    log10_unit: jax.Array


class BlockSignals(NamedTuple):
    size: jax.Array  # ()
    members: Members  # (Sizes.signals,)
    lines: BlockLines  # (Sizes.lines times a power of 16,)


class Places(NamedTuple):
    """In a kernel, the indices of some cells along the axes of their block."""

    window: jax.Array
    length: jax.Array
    signal: jax.Array


class Block(NamedTuple):
    parameters: tuple[jax.Array, jax.Array]  # (WINDOWS,) each: p and q, for pairs
    lengths: jax.Array  # (LENGTHS,)
    window_count: jax.Array  # ()
    length_count: jax.Array  # ()
    continuous: jax.Array  # ()
    signals: BlockSignals

    def locate(self, number: jax.Array) -> Places:
        """In a kernel, the cells with these numbers. Floats divide faster than integers."""
        row = jnp.floor((number + 0.5) / self.signals.size).astype("int32")
        length = jnp.floor((row + 0.5) / self.window_count).astype("int32")
        return Places(row - length * self.window_count, length, number - row * self.signals.size)


class Sheet(NamedTuple):
    """The four variables of a block's cells, and a `Note` on each; all of shape (Sizes.cells,)."""

    log10_error: jax.Array
    phase: jax.Array
    uncertainty: jax.Array
    engine: jax.Array
    note: jax.Array


class Queue(NamedTuple):
    """Some cells of a sheet that wait for a kernel."""

    size: jax.Array  # ()
    number: jax.Array  # (Sizes.cells,): the first `size` are those of the cells, in ascending order
    uncertainty: jax.Array  # (Sizes.cells,): what each cell of the sheet has so far, by its number


class Queues(NamedTuple):
    """The cells that wait, and the rows (length, window) that hold any of them."""

    cells: Queue
    rows: Queue


def device_cells(device: jax.Device) -> int:
    """The largest block that an accelerator's memory holds, as a power of two."""
    memory = (device.memory_stats() or {}).get("bytes_limit") or _ASSUMED_MEMORY
    fitting = max(1, memory // DEVICE_BYTES)
    return min(_BLOCK_CELLS[-1], 2 ** (fitting.bit_length() - 1))


def sizes_for(
    shape: tuple[int, int, int], chunk_cells: int | None = None, lines: float = math.inf
) -> Sizes:
    """For a job of this shape on the current device, whose signals have up to `lines` lines.

    No block is larger than a chunk needs.
    """
    windows, _, signals = shape
    cells = math.prod(shape)
    sizes = _CPU_SIZES
    if not on_cpu():
        size = device_cells(current_device())
        if chunk_cells is not None:
            size = min(size, capacity(chunk_cells, 1, 2))
        size = min([size, *(room for room in _BLOCK_CELLS if room >= cells)])
        if size <= _BLOCK_CELLS[0]:
            # All small jobs share one form.
            size, windows = _BLOCK_CELLS[0], WINDOWS
        sizes = _accelerator_sizes(size, windows, signals, lines)
    usual_cells = chunk_cells or cells
    if usual_cells < _LEAST_FOR_DENSE_PASS:
        return sizes._replace(dense_tile=None, is_small=usual_cells * lines <= _MOST_IN_SMALL_JOB)
    return sizes


def block_signals(spectra: Spectra, signal_room: int, line_room: int) -> BlockSignals:
    """The signals, padded to these capacities."""
    members = Members(
        first=for_kernel(spectra.first.astype(np.int32)),
        count=for_kernel(spectra.count.astype(float)),
        total=for_kernel(spectra.total),
        least_rate=for_kernel(spectra.least_rate),
        log10_unit=for_kernel(spectra.log10_unit),
    )
    owner, _ = ragged(spectra.count)
    lines = BlockLines(
        high=for_kernel(spectra.high),
        low=for_kernel(spectra.low),
        plus=Z.of(spectra.plus),
        minus=Z.of(spectra.minus),
        rational=for_kernel(spectra.rational),
        level=for_kernel(spectra.level),
        slack=for_kernel(spectra.slack),
        rate=for_kernel(spectra.rate),
        owner=for_kernel(owner.astype(np.int32)),
    )
    size = for_kernel(np.int32(len(spectra)))
    return BlockSignals(size, padded(members, signal_room), padded(lines, line_room, 0))


def block_of(job: Job, sizes: Sizes) -> Block:
    """A job that fits one block, on the device."""
    first, second = padded(job.parameters, WINDOWS).T
    line_room = capacity(int(job.spectra.count.sum()), sizes.lines, 16)
    block = Block(
        parameters=(first, second),
        lengths=for_kernel(padded(job.lengths, LENGTHS)),
        window_count=for_kernel(np.int32(len(job.windows))),
        length_count=for_kernel(np.int32(len(job.lengths))),
        continuous=for_kernel(np.bool_(job.continuous)),
        signals=block_signals(job.spectra, sizes.signals, line_room),
    )
    return to_device(block)


@partial(light_kernel, static_argnames="cells")
def blank_kernel(engine: jax.Array, cells: int) -> Sheet:
    return Sheet(
        log10_error=jnp.full(cells, jnp.nan, float),
        phase=jnp.full(cells, jnp.nan, float),
        uncertainty=jnp.full(cells, jnp.inf, float),
        engine=jnp.full(cells, engine, "int8"),
        note=jnp.full(cells, int(Note.NONE), "int8"),
    )


def blank_sheet(engine: Engine, sizes: Sizes) -> Sheet:
    """A sheet on which nothing is known yet."""
    return blank_kernel(np.int8(engine), sizes.cells)


def note_mask(*notes: Note) -> np.ndarray:
    """Some notes, in the form that `queue_kernel` takes."""
    return np.array([note in notes for note in Note])


def _queue_of(wanted: jax.Array, rank: jax.Array, uncertainty: jax.Array) -> Queue:
    """`rank` is the running count of `wanted`."""
    capacity = len(uncertainty)
    slot = jnp.where(wanted, rank - 1, capacity)
    numbers = jnp.arange(len(wanted), dtype="int32")
    size = rank[-1]
    packed = jnp.zeros(capacity, "int32").at[slot].set(numbers, mode="drop")
    return Queue(size, packed, uncertainty)


@light_kernel
def queue_kernel(sheet: Sheet, block: Block, windows: jax.Array, notes: jax.Array) -> Queues:
    """The cells that miss the tolerance, among those whose window and note are marked."""
    capacity = len(sheet.note)
    signals = block.signals.size
    row_count = block.length_count * block.window_count
    number = jnp.arange(capacity, dtype="int32")
    marked = take(windows, block.locate(number).window) & take(notes, sheet.note)
    misses = misses_tolerance(sheet.log10_error, sheet.uncertainty)
    wanted = marked & misses & (number < row_count * signals)
    rank = running_count(wanted)

    # A row holds a queued cell if the count rises along it.
    row = jnp.arange(min(capacity, LENGTHS * WINDOWS), dtype="int32")
    at_end = take(rank, jnp.minimum(row + 1, row_count) * signals - 1)
    wanted_rows = jnp.diff(at_end, prepend=0) > 0
    return Queues(
        cells=_queue_of(wanted, rank, sheet.uncertainty),
        rows=_queue_of(wanted_rows, running_count(wanted_rows), jnp.full(capacity, jnp.inf, float)),
    )


def sheet_of(results: Results, sizes: Sizes) -> Sheet:
    """A sheet that starts from what is known of its block."""
    variables = [padded(variable.swapaxes(0, 1).ravel(), sizes.cells) for variable in results]
    no_notes = np.full(sizes.cells, Note.NONE, np.int8)
    return jax.tree.map(jnp.array, Sheet._make([*variables, no_notes]))


def fetch(sheet: Sheet, results: Results) -> None:
    """Copies a sheet into the results of its block."""
    for variable, flat in zip(results, sheet, strict=False):
        by_length = variable.swapaxes(0, 1)
        by_length[...] = np.asarray(flat)[: by_length.size].reshape(by_length.shape)


def _signal_runs(counts: np.ndarray, most: int, lines: int) -> list[slice]:
    """Runs of at most `most` signals whose lines fit a block. A signal with more stands alone."""
    ends = np.cumsum(counts)
    runs = []
    start = 0
    while start < len(counts):
        first_line = ends[start] - counts[start]
        fitting = int(np.searchsorted(ends, first_line + lines, "right"))
        stop = min(start + most, max(start + 1, fitting))
        runs.append(slice(start, stop))
        start = stop
    return runs


def regions(job: Job, sizes: Sizes) -> list[Region]:
    """Cuts a job into blocks of at most `sizes.cells` cells. Their windows change slowest."""
    cells = sizes.cells
    windows, lengths, signals = job.shape
    most_windows = even(windows, WINDOWS)
    # A long strip need not be full, so it is no reason to cut the lengths.
    strip = min(sizes.strip, _ACCELERATOR_STRIP)
    most_lengths = even(lengths, min(LENGTHS, cells // (most_windows * min(signals, strip))))
    room = cells // (most_windows * most_lengths)
    most_signals = min(sizes.signals, room if signals <= room else max(1, room // strip) * strip)
    boxes = product(
        blocks(windows, most_windows),
        blocks(lengths, most_lengths),
        _signal_runs(job.spectra.count, most_signals, sizes.lines),
    )
    return [Region(*box) for box in boxes]


def tabulate(
    job: Job, compute: Callable[[Job, Block, Sizes], Sheet], sizes: Sizes | None = None
) -> Results:
    """Every cell of a job, from a function that computes one block."""
    results = Results.empty(job.shape)
    block_sizes = sizes or sizes_for(job.shape)
    count_cells = work_counter()

    def run(region: Region) -> None:
        part = job.part(*region)
        fetch(compute(part, block_of(part, block_sizes), block_sizes), results.part(region))
        count_cells(math.prod(part.shape))

    in_parallel(run, regions(job, block_sizes))
    return results
