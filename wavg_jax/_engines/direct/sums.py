"""The direct engine: the weighted sum itself, in float64, with a bound on its rounding.

A row is one (pair, N). For each stretch of time, a strip of signals is sampled once, and the
weights of the rows that reach into the stretch are multiplied into those samples, tile by tile.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import Array, blocks, padded, product, running_count, take
from ..._numerics.constants import EPS
from ..._numerics.elementary import cos_sin_turns
from ..._numerics.hardware import light_kernel, on_cpu
from ..._numerics.split_complex import Z
from ..._numerics.turns import turns
from ..._signals.torus import GREATEST_DIMENSION, Angles, Torus, poisson_kernel
from ..._windows.tiles import Rows, make_rows, tile_weights
from ..._windows.window import NamedWindow
from ..blocks import STRIP, Block, BlockSignals, Sheet, Sizes, blank_sheet
from ..job import Job
from ..results import Engine, logarithms

# A sum of this length takes minutes, and its error is long since below rounding noise.
GREATEST_N = 10**8
# The lines that are sampled at once.
_SLAB = 32
# The rows that are summed together.
_ROWS = 1024
# One call covers this many samples at most, so that a long sum can be interrupted.
_SPAN = 2**20
# The rounding of one sample in ulps of Σ|a|: 2π times the error of its phase, then sin and cos.
_SAMPLE_ULPS = 8
# The same for a torus, whose Poisson kernels magnify the error of their angles.
_TORUS_ULPS = 32


class Tile(NamedTuple):
    """The weights that are held at once."""

    rows: int
    samples: int


# A CPU wants a tile in its cache.
_CPU_TILE = Tile(32, 256)
# An accelerator wants few, large steps.
_ACCELERATOR_TILE = Tile(_ROWS, 2048)


class RowTotals(NamedTuple):
    sums: Array  # (_ROWS, 2·STRIP): Σ w·g of each signal, real parts first
    mass: Array  # (_ROWS,): Σ w
    rounding: Array  # (_ROWS,): Σ w·(its rounding in ulps)


class LineStrip(NamedTuple):
    """The STRIP finite sums of a block from number `first` on."""

    signals: BlockSignals
    first: Array

    def ulps(self) -> float:
        return _SAMPLE_ULPS

    def samples(self, n: Array) -> Array:
        """In a kernel, g − mean at the times n, of shape (len(n), 2·STRIP), real parts first."""
        members = self.signals.members
        begin = members.first[self.first]
        last = take(members, jnp.minimum(self.first + STRIP, self.signals.size) - 1)
        end = last.first + last.count.astype("int32")

        def add_slab(i: Array, samples: Array) -> Array:
            index = begin + i * _SLAB + jnp.arange(_SLAB)
            line = take(self.signals.lines, index)
            owns = (line.owner[:, None] == self.first + jnp.arange(STRIP)) & (index < end)[:, None]

            def by_signal(amplitude: Z) -> Array:
                parts = [jnp.where(owns, part[:, None], 0) for part in (amplitude.re, amplitude.im)]
                return jnp.hstack(parts)

            cos, sin = cos_sin_turns(turns(line.high, line.low, n[:, None]))
            samples += product(cos, by_signal(line.plus + line.minus))
            return samples + product(sin, by_signal((line.plus - line.minus).times_i()))

        slabs = (end - begin + _SLAB - 1) // _SLAB
        return jax.lax.fori_loop(0, slabs, add_slab, jnp.zeros((len(n), 2 * STRIP)))


class TorusStrip(NamedTuple):
    """STRIP tori."""

    angles: Angles

    def ulps(self) -> float:
        return _TORUS_ULPS

    def samples(self, n: Array) -> Array:
        """As for `LineStrip`. The imaginary parts are zero."""
        samples = jnp.ones((len(n), STRIP))
        for j in range(GREATEST_DIMENSION):
            high, low, start, ratio = (field[:, j] for field in self.angles)
            _, sine = cos_sin_turns((turns(high, low, n[:, None]) + start) / 2)
            samples *= poisson_kernel(ratio, sine)
        return jnp.pad(samples - 1, ((0, 0), (0, STRIP)))


Strip = LineStrip | TorusStrip
# Gives the strip of a block's signals that starts at a given one.
Sampler = Callable[[Job, Block, int], Strip]


def sample_lines(job: Job, block: Block, first: int) -> LineStrip:
    return LineStrip(block.signals, first)


def sample_tori(job: Job[NamedWindow, Torus], block: Block, first: int) -> TorusStrip:
    each = [torus.angles for torus in job.signals[first : first + STRIP]]
    angles = jax.tree.map(lambda *fields: np.stack(fields), *each)
    return TorusStrip(padded(angles, STRIP))


class _Position(NamedTuple):
    time: Array
    totals: RowTotals


@partial(jax.jit, static_argnames="tile")
def sum_kernel(totals: RowTotals, rows: Rows, strip: Strip, start: Array, tile: Tile) -> RowTotals:
    """Adds the _SPAN samples from `start` on, passing over those in which no row has weight."""

    def next_stretch(time: Array) -> Array:
        earliest = jnp.where(rows.last >= time, jnp.maximum(rows.first, time), jnp.inf).min()
        return jnp.floor(earliest / tile.samples) * tile.samples

    def add_stretch(position: _Position) -> _Position:
        n = position.time + jnp.arange(tile.samples)
        end = position.time + tile.samples
        samples = strip.samples(n)

        # The rows that reach into the stretch are packed into as few tiles as possible.
        reaches = (rows.last >= position.time) & (rows.first < end)
        rank = running_count(reaches)
        slot = jnp.where(reaches, rank - 1, _ROWS)
        packed = jnp.full(_ROWS, _ROWS).at[slot].set(jnp.arange(_ROWS), mode="drop")
        members = packed.reshape(-1, tile.rows)

        def add_tile(i: Array, totals: RowTotals) -> RowTotals:
            w, ulps = tile_weights(take(rows, members[i]), n)
            part = RowTotals(product(w, samples), w.sum(axis=1), (w * ulps).sum(axis=1))
            return jax.tree.map(lambda x, y: x.at[members[i]].add(y, mode="drop"), totals, part)

        tiles = (rank[-1] + tile.rows - 1) // tile.rows
        return _Position(next_stretch(end), jax.lax.fori_loop(0, tiles, add_tile, position.totals))

    def within_span(position: _Position) -> Array:
        return position.time < start + _SPAN

    first = _Position(next_stretch(start), totals)
    return jax.lax.while_loop(within_span, add_stretch, first).totals


@partial(light_kernel, donate_argnames="sheet")
def record_kernel(
    sheet: Sheet,
    block: Block,
    totals: RowTotals,
    row: Array,
    first: Array,
    sample_ulps: Array,
    stretch: Array,
) -> Sheet:
    """Writes the averages of the strip from signal `first` on to the sheet.

    `row` is length·windows + window, or −1 for padding. `stretch` is the length of a tile.
    """
    column = first + jnp.arange(STRIP)
    signal = take(block.signals.members, column)
    mass = totals.mass[:, None]
    value = Z(*jnp.split(totals.sums / mass, 2, axis=1))

    ulps = sample_ulps + jnp.sqrt(signal.count) + 2 * totals.rounding[:, None] / mass
    # Additions round in proportion to the partial sums, which are large only if the value is.
    N = take(block.lengths, row // block.window_count)[:, None]
    additions = jnp.minimum(N, stretch + N / stretch)
    bound = EPS * (signal.total * ulps + additions * value.size())
    found = logarithms(value, bound, signal.log10_unit)

    present = (row[:, None] >= 0) & (column < block.signals.size)
    place = jnp.where(present, row[:, None] * block.signals.size + column, len(sheet.note))
    return sheet._replace(
        log10_error=sheet.log10_error.at[place].set(found.log10_error, mode="drop"),
        phase=sheet.phase.at[place].set(found.phase, mode="drop"),
        uncertainty=sheet.uncertainty.at[place].set(found.uncertainty, mode="drop"),
        engine=sheet.engine.at[place].set(np.int8(Engine.DIRECT), mode="drop"),
    )


def _add_some_rows(
    sheet: Sheet, job: Job, block: Block, numbers: np.ndarray, sampler: Sampler
) -> Sheet:
    """The sheet with at most _ROWS rows summed, for every signal."""
    tile = _CPU_TILE if on_cpu() else _ACCELERATOR_TILE
    length, window = np.divmod(numbers, len(job.windows))
    rows = make_rows(job.parameters[window], job.lengths[length], "left")
    starts = range(int(rows.first.min()) // _SPAN * _SPAN, int(rows.last.max()) + 1, _SPAN)
    # A row of padding ends before the first sample.
    rows = jax.device_put(padded(rows, _ROWS)._replace(last=padded(rows.last, _ROWS, -1)))
    row_numbers = jax.device_put(padded(numbers, _ROWS, -1))
    zeros = jax.device_put(
        RowTotals(np.zeros((_ROWS, 2 * STRIP)), np.zeros(_ROWS), np.zeros(_ROWS))
    )
    for first in range(0, len(job.signals), STRIP):
        strip = sampler(job, block, first)
        totals = zeros
        for start in starts:
            if len(starts) > 1:
                # Ctrl-C is noticed only between two calls.
                jax.block_until_ready(totals)
            totals = sum_kernel(totals, rows, strip, float(start), tile)
        ulps = float(strip.ulps())
        sheet = record_kernel(sheet, block, totals, row_numbers, first, ulps, float(tile.samples))
    return sheet


def add_rows(
    sheet: Sheet, job: Job, block: Block, wanted: np.ndarray, sampler: Sampler = sample_lines
) -> Sheet:
    """The sheet with the rows marked in `wanted`, of shape (windows, lengths), summed."""
    numbers = np.flatnonzero(wanted.T)
    for part in blocks(len(numbers), _ROWS):
        sheet = _add_some_rows(sheet, job, block, numbers[part], sampler)
    return sheet


def every_row(sampler: Sampler) -> Callable[[Job, Block, Sizes], Sheet]:
    """What `tabulate` needs to sum a whole job."""

    def compute(job: Job, block: Block, sizes: Sizes) -> Sheet:
        wanted = np.ones(job.shape[:2], bool)
        return add_rows(blank_sheet(Engine.DIRECT, sizes), job, block, wanted, sampler)

    return compute
