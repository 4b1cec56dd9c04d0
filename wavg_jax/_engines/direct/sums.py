"""The direct engine: the weighted sum itself, in float64, with a bound on its rounding.

A row is one (pair, N). For each stretch of time, a strip of signals is sampled once, and the
weights of the rows that reach into the stretch are multiplied into those samples, tile by tile.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import Array, blocks, padded, product, running_count, take
from ..._numerics.elementary import cos_sin_turns
from ..._numerics.hardware import light_kernel, on_cpu
from ..._numerics.split_complex import Z
from ..._numerics.turns import turns
from ..._signals.torus import GREATEST_DIMENSION, Angles, kernel
from ..._windows.tiles import Rows, make_rows, tile_weights
from ..blocks import STRIP, Block, Sheet, Signals, Sizes, sheet_kernel
from ..cells import EPS, FLAGS, Job, logarithms

# A sum of this length takes minutes, and its error is long since below rounding noise.
GREATEST_N = 10**8
# Lines that are sampled at once, and rows that are summed together.
_SLAB, _ROWS = 32, 1024
# Rows × samples of a tile. A CPU wants it in cache; an accelerator wants few, large steps.
_CPU_TILE, _ACCELERATOR_TILE = (32, 256), (_ROWS, 2048)
# One call covers this many samples at most, so that a long sum can be interrupted.
_SPAN = 2**20
# Rounding of one sample in ulps of Σ|a|: 2π times the error of its phase, then sin and cos.
_SAMPLE_ULPS, _TORUS_ULPS = 8, 24


class Totals(NamedTuple):
    sums: Array  # (_ROWS, 2·STRIP): Σ w·g of each signal, real parts first
    mass: Array  # (_ROWS,): Σ w
    rounding: Array  # (_ROWS,): Σ w·(its rounding in ulps)


def _samples(signals: Signals, strip: Array, n: Array) -> Array:
    """The signals from `strip` on at the times n, of shape (len(n), 2·STRIP)."""
    begin = signals.members.first[strip]
    last = take(signals.members, jnp.minimum(strip + STRIP, signals.size) - 1)
    end = last.first + last.count.astype("int32")

    def add(i: Array, samples: Array) -> Array:
        index = begin + i * _SLAB + jnp.arange(_SLAB)
        line = take(signals.lines, index)
        owns = (line.owner[:, None] == strip + jnp.arange(STRIP)) & (index < end)[:, None]
        waves = cos_sin_turns(turns(line.high, line.low, n[:, None]))
        for wave, a in zip(
            waves, (line.plus + line.minus, (line.plus - line.minus).times_i()), strict=True
        ):
            samples += product(wave, jnp.hstack([owns * a.re[:, None], owns * a.im[:, None]]))
        return samples

    slabs = (end - begin + _SLAB - 1) // _SLAB
    return jax.lax.fori_loop(0, slabs, add, jnp.zeros((len(n), 2 * STRIP)))


def _orbits(angles: Angles, n: Array) -> Array:
    """The same for a strip of tori, less their mean."""
    samples = 1.0
    for j in range(GREATEST_DIMENSION):
        a = Angles(*(x[:, j] for x in angles))
        samples *= kernel(
            a.ratio, cos_sin_turns((turns(a.high, a.low, n[:, None]) + a.start) / 2)[1]
        )
    return jnp.pad(samples - 1, ((0, 0), (0, STRIP)))


@partial(jax.jit, static_argnames="tile")
def sum_kernel(
    totals: Totals,
    rows: Rows,
    signals: Signals | Angles,
    strip: Array,
    start: Array,
    tile: tuple[int, int],
) -> Totals:
    """Adds the _SPAN samples from `start` on, passing over those in which no row has weight."""
    batch, width = tile

    def first_from(time: Array) -> Array:
        earliest = jnp.where(rows.last >= time, jnp.maximum(rows.first, time), jnp.inf).min()
        return jnp.floor(earliest / width) * width

    def add_stretch(state: tuple[Array, Totals]) -> tuple[Array, Totals]:
        time, totals = state
        n = time + jnp.arange(width)
        samples = (
            _orbits(signals, n) if isinstance(signals, Angles) else _samples(signals, strip, n)
        )
        reaches = (rows.last >= time) & (rows.first < time + width)
        rank = running_count(reaches)
        places = jnp.full(_ROWS, _ROWS).at[jnp.where(reaches, rank - 1, _ROWS)]
        members = places.set(jnp.arange(_ROWS), mode="drop").reshape(-1, batch)

        def add_tile(i: Array, totals: Totals) -> Totals:
            w, ulps = tile_weights(take(rows, members[i]), n)
            part = Totals(product(w, samples), w.sum(axis=1), (w * ulps).sum(axis=1))
            return jax.tree.map(lambda x, y: x.at[members[i]].add(y, mode="drop"), totals, part)

        tiles = (rank[-1] + batch - 1) // batch
        return first_from(time + width), jax.lax.fori_loop(0, tiles, add_tile, totals)

    state = first_from(start), totals
    return jax.lax.while_loop(lambda state: state[0] < start + _SPAN, add_stretch, state)[1]


@partial(light_kernel, donate_argnames="sheet")
def record_kernel(
    sheet: Sheet, block: Block, totals: Totals, row: Array, strip: Array, width: Array
) -> Sheet:
    """Writes the averages to the sheet. `row` is length·pairs + pair, or −1 for padding."""
    column = strip + jnp.arange(STRIP)
    signal, mass = take(block.signals.members, column), totals.mass[:, None]
    value = Z(*jnp.split(totals.sums / mass, 2, axis=1))
    # Only a torus has a size and no lines.
    ulps = (
        _SAMPLE_ULPS
        + jnp.sqrt(signal.count)
        + _TORUS_ULPS * (signal.count == 0)
        + 2 * totals.rounding[:, None] / mass
    )
    # Additions round in proportion to the partial sums, which are large only if the value is.
    N = take(block.lengths, row // block.pair_count)[:, None]
    bound = EPS * (signal.total * ulps + jnp.minimum(N, width + N / width) * value.size())
    found = *logarithms(value, bound, signal.log10_unit), jnp.int8(FLAGS["direct"])
    real = (row[:, None] >= 0) & (column < block.signals.size)
    place = jnp.where(real, row[:, None] * block.signals.size + column, len(sheet.note))
    written = (x.at[place].set(y, mode="drop") for x, y in zip(sheet, found, strict=False))
    return Sheet._make([*written, sheet.note])


def _angles(job: Job, strip: int) -> Angles | None:
    """A job has only tori, or none."""
    angles = [x.torus.angles for x in job.signals.members[strip : strip + STRIP] if x.torus]
    return padded(Angles(*map(np.stack, zip(*angles, strict=True))), STRIP) if angles else None


def add_rows(sheet: Sheet, job: Job, block: Block, wanted: np.ndarray) -> Sheet:
    """The sheet with the rows marked in `wanted`, of shape (lengths, pairs), summed."""
    tile, numbers = _CPU_TILE if on_cpu() else _ACCELERATOR_TILE, np.flatnonzero(wanted)
    for part in blocks(len(numbers), _ROWS):
        length, pair = np.divmod(numbers[part], len(job.pairs))
        rows = make_rows(job.pairs[pair], job.lengths[length], "left")
        starts = range(int(rows.first.min()) // _SPAN * _SPAN, int(rows.last.max()) + 1, _SPAN)
        rows = padded(rows, _ROWS)._replace(last=padded(rows.last, _ROWS, -1))
        nothing = Totals(np.zeros((_ROWS, 2 * STRIP)), np.zeros(_ROWS), np.zeros(_ROWS))
        rows, row, nothing = jax.device_put((rows, padded(numbers[part], _ROWS, -1), nothing))
        for strip in range(0, len(job.signals), STRIP):
            totals, signals = nothing, _angles(job, strip) or block.signals
            for start in starts:
                jax.block_until_ready(totals if len(starts) > 1 else None)
                totals = sum_kernel(totals, rows, signals, strip, float(start), tile)
            sheet = record_kernel(sheet, block, totals, row, strip, float(tile[1]))
    return sheet


def every_row(job: Job, block: Block, sizes: Sizes) -> Sheet:
    wanted = np.ones((len(job.lengths), len(job.pairs)), bool)
    return add_rows(sheet_kernel(FLAGS["direct"], sizes), job, block, wanted)
