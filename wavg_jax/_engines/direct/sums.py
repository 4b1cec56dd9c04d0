"""The direct engine: the weighted sum itself, in float64, with a bound on its rounding.

A row is one (pair, N). For each stretch of time, a strip of signals is sampled once, and the
weights of the rows that reach into the stretch are multiplied into those samples, tile by tile.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import (
    Array,
    blocks,
    for_kernel,
    padded,
    product,
    running_count,
    take,
    where,
)
from ..._numerics.constants import EPS
from ..._numerics.elementary import Z, cos_sin_turns, turns
from ..._numerics.hardware import current_device, heavy_kernel, light_kernel, on_cpu, to_device
from ..._signals.torus import GREATEST_DIMENSION, Angles, Torus, poisson_kernel
from ..._windows.function import SampledWindow
from ..._windows.pair import family_numbers
from ..._windows.tiles import Rows, make_rows, tile_weights
from ..._windows.window import NamedWindow
from ..blocks import Block, BlockLines, BlockSignals, Sheet, Sizes, blank_sheet
from ..job import Job
from ..results import Engine, logarithms

# A sum of this length takes minutes, and its error is long since below rounding noise.
GREATEST_N = 10**8
# Where the host computes the weights, it holds them all, and so sums at most this many.
GREATEST_HOST_N = 2**24
# It hands them to the kernel for this many rows and samples at a time.
_HOST_ROWS = 32
_HOST_SAMPLES = 1024
# In a long strip, each step samples this many lines of every signal.
_LINES_IN_A_STEP = 4
# One call covers this many samples at most, so that a long sum can be interrupted.
_SPAN = 2**20
# The rounding of one sample in ulps of Σ|a|: 2π times the error of its phase, then sin and cos.
_SAMPLE_ULPS = 8
# What e^−γn adds to that. Its exponent rounds by γn ulps, but γn·e^−γn stays below 1.
_DECAY_ULPS = 3
# The rounding of one sample of a torus, whose Poisson kernels magnify the error of their angles.
_TORUS_ULPS = 32
# The blocks of a sweep have the same rows again and again, so this many batches are kept.
_KEPT_BATCHES = 64


class Tile(NamedTuple):
    """What one step holds."""

    rows: int  # of weights
    samples: int
    lines: int  # that are sampled at once
    signals: int  # in a strip
    by_signal: bool = False  # whether `lines` counts those of each signal, and not of the strip


def _tile(sizes: Sizes) -> Tile:
    """A CPU wants a tile in its cache, and an accelerator wants few and large steps."""
    if on_cpu():
        return Tile(rows=32, samples=256, lines=sizes.strip, signals=sizes.strip)
    tile = Tile(rows=sizes.summed_rows, samples=1024, lines=4 * sizes.strip, signals=sizes.strip)
    return tile._replace(lines=_LINES_IN_A_STEP, by_signal=True) if sizes.has_long_strips else tile


class RowTotals(NamedTuple):
    sums: jax.Array  # (rows, 2·signals): Σ w·g of each signal, real parts first
    mass: jax.Array  # (rows,): Σ w
    rounding: jax.Array  # (rows,): Σ w·(its rounding in ulps)


class LineStrip(NamedTuple):
    """A strip of the finite sums of a block, from number `first` on."""

    signals: BlockSignals
    first: jax.Array

    def ulps(self) -> float:
        return _SAMPLE_ULPS

    def waves(self, line: BlockLines, n: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The real and imaginary parts of each line's wave."""
        return cos_sin_turns(turns(line.high, line.low, n))

    def samples(self, n: jax.Array, tile: Tile) -> jax.Array:
        """In a kernel, g − mean at the times n, of shape (len(n), 2·signals), real parts first."""
        if tile.by_signal:
            return self._samples_by_signal(n, tile)
        members = self.signals.members
        begin = members.first[self.first]
        last = take(members, jnp.minimum(self.first + tile.signals, self.signals.size) - 1)
        end = last.first + last.count.astype("int32")

        def add_slab(i: jax.Array, samples: jax.Array) -> jax.Array:
            index = begin + i * tile.lines + jnp.arange(tile.lines)
            line = take(self.signals.lines, index)
            owns = line.owner[:, None] == self.first + jnp.arange(tile.signals)
            owns &= (index < end)[:, None]

            def by_signal(amplitude: Z) -> jax.Array:
                parts = [jnp.where(owns, part[:, None], 0) for part in (amplitude.re, amplitude.im)]
                return jnp.hstack(parts)

            cos, sin = self.waves(line, n[:, None])
            samples += product(cos, by_signal(line.plus + line.minus))
            return samples + product(sin, by_signal((line.plus - line.minus).times_i()))

        slabs = (end - begin + tile.lines - 1) // tile.lines
        return jax.lax.fori_loop(0, slabs, add_slab, jnp.zeros((len(n), 2 * tile.signals)))

    def _samples_by_signal(self, n: jax.Array, tile: Tile) -> jax.Array:
        """The same without a matrix from lines to signals, which a long strip has no room for."""
        column = self.first + jnp.arange(tile.signals)
        signal = take(self.signals.members, column)
        count = jnp.where(column < self.signals.size, signal.count, 0)

        def add_lines(i: jax.Array, samples: Z) -> Z:
            for k in i * tile.lines + jnp.arange(tile.lines):
                line = take(self.signals.lines, signal.first + k)
                cos, sin = self.waves(line, n[:, None])
                wave = (line.plus + line.minus) * cos + (line.plus - line.minus).times_i() * sin
                samples += where(k < count, wave, Z.of(0j))
            return samples

        steps = jnp.ceil(count.max() / tile.lines).astype("int32")
        zeros = jnp.zeros((len(n), tile.signals))
        samples = jax.lax.fori_loop(0, steps, add_lines, Z(zeros, zeros))
        return jnp.hstack([samples.re, samples.im])


class DampedStrip(LineStrip):
    """A strip of sums in which some lines decay."""

    def ulps(self) -> float:
        return _SAMPLE_ULPS + _DECAY_ULPS

    def waves(self, line: BlockLines, n: jax.Array) -> tuple[jax.Array, jax.Array]:
        cos, sin = super().waves(line, n)
        envelope = jnp.exp(-line.rate * n)
        return cos * envelope, sin * envelope


class TorusStrip(NamedTuple):
    """A strip of tori."""

    angles: Angles

    def ulps(self) -> float:
        return _TORUS_ULPS

    def samples(self, n: jax.Array, tile: Tile) -> jax.Array:
        """As for `LineStrip`. The imaginary parts are zero."""
        samples = jnp.ones((len(n), tile.signals))
        for j in range(GREATEST_DIMENSION):
            high, low, start, ratio = (for_kernel(field[:, j]) for field in self.angles)
            _, sine = cos_sin_turns((turns(high, low, n[:, None]) + start) / 2)
            samples *= poisson_kernel(ratio, sine)
        return jnp.pad(samples - 1, ((0, 0), (0, tile.signals)))


Strip = LineStrip | TorusStrip
# Gives the strip of a block's signals that starts at a given one, and has a given width.
Sampler = Callable[[Job, Block, int, int], Strip]


def sample_lines(job: Job, block: Block, first: int, width: int) -> LineStrip:
    return LineStrip(block.signals, for_kernel(first))


def sample_damped_lines(job: Job, block: Block, first: int, width: int) -> DampedStrip:
    return DampedStrip(block.signals, for_kernel(first))


def sample_tori(job: Job[NamedWindow, Torus], block: Block, first: int, width: int) -> TorusStrip:
    each = [torus.angles for torus in job.signals[first : first + width]]
    angles = jax.tree.map(lambda *fields: np.stack(fields), *each)
    return TorusStrip(padded(angles, width))


@partial(heavy_kernel, static_argnames="tile")
def sum_kernel(
    totals: RowTotals, rows: Rows, strip: Strip, start: jax.Array, tile: Tile
) -> RowTotals:
    """Adds the _SPAN samples from `start` on, passing over those in which no row has weight."""

    def next_stretch(time: jax.Array) -> jax.Array:
        earliest = jnp.where(rows.last >= time, jnp.maximum(rows.first, time), jnp.inf).min()
        return jnp.floor(earliest / tile.samples) * tile.samples

    def add_stretch(position: tuple[jax.Array, RowTotals]) -> tuple[jax.Array, RowTotals]:
        time, totals = position
        n = time + jnp.arange(tile.samples)
        end = time + tile.samples
        samples = strip.samples(n, tile)

        # The rows that reach into the stretch are packed into as few tiles as possible.
        reaches = (rows.last >= time) & (rows.first < end)
        rank = running_count(reaches)
        room = len(reaches)
        slot = jnp.where(reaches, rank - 1, room)
        packed = jnp.full(room, room).at[slot].set(jnp.arange(room), mode="drop")
        members = packed.reshape(-1, tile.rows)

        def add_tile(i: jax.Array, totals: RowTotals) -> RowTotals:
            w, ulps = tile_weights(take(rows, members[i]), n)
            part = RowTotals(product(w, samples), w.sum(axis=1), (w * ulps).sum(axis=1))
            return jax.tree.map(lambda x, y: x.at[members[i]].add(y, mode="drop"), totals, part)

        tiles = (rank[-1] + tile.rows - 1) // tile.rows
        return next_stretch(end), jax.lax.fori_loop(0, tiles, add_tile, totals)

    first = next_stretch(start), totals
    _, totals = jax.lax.while_loop(lambda position: position[0] < start + _SPAN, add_stretch, first)
    return totals


@partial(light_kernel, donate_argnames="sheet")
def record_kernel(
    sheet: Sheet,
    block: Block,
    totals: RowTotals,
    row: jax.Array,
    first: jax.Array,
    sample_ulps: jax.Array,
    stretch: jax.Array,
) -> Sheet:
    """Writes the averages of the strip from signal `first` on to the sheet.

    `row` is length·windows + window, or −1 for padding. `stretch` is the length of a tile.
    """
    column = first + jnp.arange(totals.sums.shape[1] // 2)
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


class _RowBatch(NamedTuple):
    """Some rows on the device, with their numbers and the calls that cover them."""

    rows: Rows
    numbers: Array
    starts: range


@lru_cache(maxsize=_KEPT_BATCHES)
def _row_batch(
    windows: tuple[NamedWindow, ...],
    lengths: tuple[float, ...],
    numbers: tuple[int, ...],
    room: int,
    device: jax.Device,
) -> _RowBatch:
    length, window = np.divmod(numbers, len(windows))
    rows = make_rows(family_numbers(windows)[window], np.array(lengths)[length], "left")
    starts = range(int(rows.first.min()) // _SPAN * _SPAN, int(rows.last.max()) + 1, _SPAN)
    # A row of padding ends before the first sample.
    rows = padded(rows, room)._replace(last=padded(rows.last, room, -1))
    return _RowBatch(to_device(rows), to_device(padded(np.array(numbers), room, -1)), starts)


@lru_cache(maxsize=_KEPT_BATCHES)
def _no_totals(rows: int, signals: int, device: jax.Device) -> RowTotals:
    zeros = np.zeros((rows, 2 * signals)), np.zeros(rows), np.zeros(rows)
    return RowTotals(*jax.device_put(zeros))


@partial(heavy_kernel, static_argnames="tile")
def weighted_sum_kernel(
    sums: jax.Array, weights: jax.Array, strip: Strip, start: jax.Array, tile: Tile
) -> jax.Array:
    """Adds one stretch of time, for rows whose weights are given."""
    return sums + product(weights, strip.samples(start + jnp.arange(weights.shape[1]), tile))


def _host_weights(window: SampledWindow, N: int) -> tuple[np.ndarray, float]:
    """N weights that add up to 1, and the sum of their errors in ulps. The latter may be inf."""
    with np.errstate(all="ignore"):
        weights = np.asarray(window.float_values(np.arange(N) / N, np))
        total = weights.sum()
        # Weights of both signs magnify the rounding of the samples.
        ulps = (N * window.rounding / EPS + _TORUS_ULPS * (abs(weights).sum() - abs(total))) / abs(
            total
        )
    return (weights / total, ulps) if np.isfinite(ulps) else (np.zeros(N), np.inf)


def _add_rows_from_host(
    sheet: Sheet, job: Job, block: Block, tile: Tile, numbers: list[int], sampler: Sampler
) -> Sheet:
    for part in blocks(len(numbers), _HOST_ROWS):
        length, window = np.divmod(numbers[part], len(job.windows))
        rows = [
            _host_weights(job.windows[w], int(N))
            for w, N in zip(window, job.lengths[length], strict=True)
        ]
        ulps = padded(np.array([ulps for _, ulps in rows]), _HOST_ROWS)
        firsts = range(0, len(job.signals), tile.signals)
        strips = [sampler(job, block, first, tile.signals) for first in firsts]
        sums = [jnp.zeros((_HOST_ROWS, 2 * tile.signals))] * len(strips)
        for start in range(0, int(job.lengths[length].max()), _HOST_SAMPLES):
            stretch = np.zeros((_HOST_ROWS, _HOST_SAMPLES))
            for row, (weights, _) in zip(stretch, rows, strict=False):
                own = weights[start : start + _HOST_SAMPLES]
                row[: len(own)] = own
            if stretch.any():
                # Waiting here keeps the stretches of a long sum from piling up in memory.
                jax.block_until_ready(sums)
                sums = [
                    weighted_sum_kernel(total, stretch, strip, float(start), tile)
                    for total, strip in zip(sums, strips, strict=True)
                ]
        row_numbers = padded(np.array(numbers[part]), _HOST_ROWS, -1)
        for first, strip, total in zip(firsts, strips, sums, strict=True):
            totals = RowTotals(total, for_kernel(np.ones(_HOST_ROWS)), for_kernel(ulps))
            rounding = float(strip.ulps()), float(_HOST_SAMPLES)
            sheet = record_kernel(sheet, block, totals, row_numbers, first, *rounding)
    return sheet


def add_rows(
    sheet: Sheet,
    job: Job,
    block: Block,
    sizes: Sizes,
    wanted: np.ndarray,
    sampler: Sampler = sample_lines,
) -> Sheet:
    """The sheet with the rows marked in `wanted`, of shape (windows, lengths), summed."""
    tile = _tile(sizes)
    numbers = np.flatnonzero(wanted.T).tolist()
    if not job.windows[0].has_weights_on_device:
        return _add_rows_from_host(sheet, job, block, tile, numbers, sampler)
    grid = tuple(job.windows), tuple(job.lengths.tolist())
    for part in blocks(len(numbers), sizes.summed_rows):
        batch = _row_batch(*grid, tuple(numbers[part]), sizes.summed_rows, current_device())
        for signals in blocks(len(job.signals), tile.signals):
            strip = sampler(job, block, signals.start, tile.signals)
            totals = _no_totals(sizes.summed_rows, tile.signals, current_device())
            for start in batch.starts:
                if len(batch.starts) > 1:
                    # Ctrl-C is noticed only between two calls.
                    jax.block_until_ready(totals)
                totals = sum_kernel(totals, batch.rows, strip, float(start), tile)
            rounding = float(strip.ulps()), float(tile.samples)
            sheet = record_kernel(sheet, block, totals, batch.numbers, signals.start, *rounding)
    return sheet


def every_row(sampler: Sampler) -> Callable[[Job, Block, Sizes], Sheet]:
    """What `tabulate` needs to sum a whole job."""

    def compute(job: Job, block: Block, sizes: Sizes) -> Sheet:
        wanted = np.ones(job.shape[:2], bool)
        return add_rows(blank_sheet(Engine.DIRECT, sizes), job, block, sizes, wanted, sampler)

    return compute
