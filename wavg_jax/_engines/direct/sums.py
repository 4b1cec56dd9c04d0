"""The direct engine: the weighted sum itself, in float64, with a bound on its rounding.

Two kernels of one shape each serve every job. One samples a block of time for a batch of signals;
the other multiplies a tile of weights into those samples.
"""

from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import Array, blocks, groups, padded
from ..._numerics.elementary import cos_sin_turns
from ..._numerics.hardware import on_cpu
from ..._numerics.turns import turns
from ..._signals.lines import Lines
from ..._weights.tiles import make_rows, product, schedule, tile_weights
from ..cells import EPS, Cells, Estimate, Job, from_values

# A sum of this length takes minutes, and its error is long since below rounding noise.
GREATEST_N = 10**8
# Signals and lines in one call of the sampling kernel, and rows that are summed together.
_SIGNALS = 32
_LINES = 64
_ROWS = 1024
# Rounding of one sample in ulps of Σ|a|: 2π times the error of its phase, then sin and cos.
_SAMPLE_ULPS = 8


@partial(jax.jit, donate_argnums=0)
def sample_kernel(samples: Array, start: Array, distances: Array, mixing: Array) -> Array:
    """Adds a slab of lines to a block of samples. `mixing` takes (cos, sin) to the columns."""
    n = start + jnp.arange(len(samples), dtype=float)
    cos, sin = cos_sin_turns(turns(distances[0], distances[1], n[:, None]))
    return samples + product(cos, mixing[0]) + product(sin, mixing[1])


@partial(jax.jit, donate_argnums=0)
def sum_kernel(totals: Array, rows: Array, chosen: Array, start: Array, samples: Array) -> Array:
    """Adds one tile to the totals. Their last two columns are Σw and Σw·(its rounding in ulps)."""
    n = start + jnp.arange(len(samples), dtype=float)
    w, ulps = tile_weights(rows.at[chosen].get(mode="clip"), n)
    part = jnp.column_stack([product(w, samples), w.sum(axis=1), (w * ulps).sum(axis=1)])
    return totals.at[chosen].add(part, mode="drop")


def _slab(signals: Sequence[Lines]) -> list[tuple[Array, Array]]:
    """The lines of a batch of signals, cut up as `sample_kernel` takes them."""
    high, low, plus, minus = (
        np.concatenate([getattr(lines, name) for lines in signals])
        for name in ("high", "low", "plus", "minus")
    )
    owner = np.repeat(np.arange(len(signals)), [len(lines) for lines in signals])
    slabs = []
    for part in blocks(len(owner), _LINES):
        mixing = np.zeros((2, _LINES, _SIGNALS), complex)
        place = np.arange(part.stop - part.start), owner[part]
        mixing[0][place] = plus[part] + minus[part]
        mixing[1][place] = 1j * (plus[part] - minus[part])
        distances = np.stack([padded(high[part], _LINES), padded(low[part], _LINES)])
        slabs.append(jax.device_put((distances, mixing.view(float))))
    return slabs


def averages(
    pairs: np.ndarray, N: np.ndarray, signals: Sequence[Lines]
) -> tuple[np.ndarray, np.ndarray]:
    """W − mean and a bound on its rounding, of shape (rows, signals), for a batch of signals.

    Row i is pairs[i] with N[i].
    """
    batch, width = (64, 1024) if on_cpu() else (_ROWS, 8192)
    slabs = _slab(signals)
    results = []
    for part in blocks(len(N), _ROWS):
        rows = make_rows(pairs[part], N[part], "left")
        starts, members = schedule(rows, width, batch)
        members[members == len(rows)] = _ROWS
        stored = jax.device_put(padded(rows, _ROWS))
        totals = jax.device_put(np.zeros((_ROWS, 2 * _SIGNALS + 2)))
        for count, (start, tiles) in enumerate(groups(starts)):
            samples = jax.device_put(np.zeros((width, 2 * _SIGNALS)))
            for slab in slabs:
                samples = sample_kernel(samples, float(start), *slab)
            for tile in tiles:
                totals = sum_kernel(totals, stored, members[tile], float(start), samples)
            if count % 16 == 15:
                # Calls return before they have run; waiting keeps their inputs from piling up.
                totals.block_until_ready()
        results.append(totals)
    sums = np.concatenate(results)[: len(N)]
    norm, weight_ulps = sums[:, -2:-1], sums[:, -1:]
    value = np.ascontiguousarray(sums[:, : 2 * len(signals)]).view(complex) / norm
    total = np.array([lines.sizes.sum() for lines in signals])
    sample_ulps = _SAMPLE_ULPS + np.sqrt([len(lines) for lines in signals])
    # Additions round in proportion to the partial sums, which are large only if the value is.
    additions = np.minimum(N, width + N / width)[:, None] * abs(value)
    return value, EPS * (total * (sample_ulps + 2 * weight_ulps / norm) + additions)


def signal_batches(job: Job, cells: Cells) -> list[tuple[np.ndarray, np.ndarray, list[Lines]]]:
    """For each batch of signals: its cells, the column of each cell, and the signals."""
    used, column = np.unique(cells.signal, return_inverse=True)
    return [
        (which, column[which] % _SIGNALS, [job.signals[i] for i in used[k * _SIGNALS :][:_SIGNALS]])
        for k, which in groups(column // _SIGNALS)
    ]


def evaluate(job: Job, cells: Cells) -> Estimate:
    value, bound = np.empty(cells.size, complex), np.empty(cells.size)
    for which, column, signals in signal_batches(job, cells):
        keys = cells.length[which].astype(np.int64) * len(job.pairs) + cells.pair[which]
        rows, row = np.unique(keys, return_inverse=True)
        length, pair = np.divmod(rows, len(job.pairs))
        values, bounds = averages(job.pairs[pair], job.lengths[length], signals)
        value[which], bound[which] = values[row, column], bounds[row, column]
    return from_values(job, cells, value, bound)
