"""Many weighted sums of one long series, from a pyramid of its moments.

Where a weight equals a polynomial of degree below 32 to rounding, Σ w(n) gₙ = Σⱼ w(xⱼ) Gⱼ, with
Gⱼ = Σ ℓⱼ(n) gₙ and ℓⱼ the Lagrange basis at 32 Chebyshev nodes xⱼ. Each block of 32·2^level samples
is condensed to its Gⱼ once, and each (pair, N) then takes a dozen or two blocks, whatever N is.
"""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, blocks, groups, padded, product, ragged, take
from .._numerics.hardware import aligned_zeros, float64, in_parallel, on_cpu
from .._windows.tiles import Rows, tile_weights, tiles_of

NODES = 32
# Rounded to a few bits, so that the nodes of every block are exact floats.
_UNIT_NODES = np.round(2**13 * (1 - np.cos(np.pi * (np.arange(NODES) + 0.5) / NODES))) / 2**14
# Interpolation errs by at most the size of w on the Bernstein ellipse of radius 5, times 5^−32 =
# e^−51.5. So w may reach e^11 of its peak there, for an error of 3e-18 of the peak.
_ALONG, _ACROSS, _GREATEST_RISE = 2.6, 2.4, 11.0
_PROBES = np.array([-0.9, -0.5, 0, 0.5, 0.9])[:, None]
# That error is relative to the peak, so it is rounding only while no stretch of the data is more
# than this many times as large as another.
_GREATEST_RANGE = 100
_STRETCH = 256
# Below this many weights in all, or for each sample, the pyramid costs more than it saves.
_LEAST_WORK, _LEAST_REUSE = 2**21, 8


def is_worthwhile(series: np.ndarray, rows: Rows) -> bool:
    work = (rows.last - rows.first).sum()
    if (
        work < max(_LEAST_WORK, _LEAST_REUSE * len(series))
        or len(series) < 2 * _STRETCH
        or not series.size
    ):
        return False
    whole = series[: len(series) // _STRETCH * _STRETCH].reshape(-1, _STRETCH, series.shape[1])
    with np.errstate(over="ignore"):
        squares = np.einsum("bnc,bnc->bc", whole, whole)
        last = np.square(series[-_STRETCH:]).sum(axis=0)
        largest = np.maximum(squares.max(axis=0), last)
        return bool(
            (np.isfinite(largest) & (largest <= _GREATEST_RANGE**2 * squares.min(axis=0))).all()
        )


def _positions(level: np.ndarray, block: np.ndarray) -> np.ndarray:
    """The nodes of some blocks. Those of level 0 are the samples themselves."""
    width = NODES * 2.0 ** level[:, None]
    offsets = np.where(level[:, None] == 0, np.arange(NODES), width * _UNIT_NODES - 0.5)
    return block[:, None] * width + offsets


@cache
def _condenser(level: int) -> np.ndarray:
    """The Lagrange basis of a block at the nodes of its two halves."""
    nodes = _positions(np.array([level]), np.zeros(1))[0]
    halves = _positions(np.full(2, level - 1), np.arange(2)).ravel()
    gaps = nodes[:, None] - nodes + np.eye(NODES)
    factors = (halves[:, None, None] - nodes) / gaps
    return np.where(np.eye(NODES, dtype=bool), 1, factors).prod(axis=-1).T


def _is_polynomial(rows: Rows, centre: np.ndarray, half: float) -> np.ndarray:
    """f is a mixture of exponentials, so Re f(x + iy) ≥ f(x) − y² f″(x)/2."""
    inside = (centre > _ALONG * half) & (rows.M - centre > _ALONG * half)
    p, q, M, height = (x[inside] for x in (rows.p, rows.q, rows.M, rows.height))
    left = centre[inside] + _ALONG * half * _PROBES
    right, y2 = M - left, (_ACROSS * half) ** 2 * (1 - _PROBES**2)
    f = np.exp(np.minimum(p * np.log(M / left) + q * np.log(M / right), 300))
    bend = (q / right - p / left) ** 2 + p / left**2 + q / right**2
    inside[inside] = (height - f * (1 - y2 * bend / 2) <= _GREATEST_RISE).all(axis=0)
    return inside


def _cover(rows: Rows, levels: int) -> list[np.ndarray]:
    """(row, level, block) of the largest blocks that together cover each row's support."""
    row, block = ragged((rows.last // (NODES << levels)).astype(int) + 1)
    found = []
    for level in reversed(range(levels + 1)):
        width = NODES << level
        touches = (block * width <= rows.last[row]) & ((block + 1) * width > rows.first[row])
        row, block = row[touches], block[touches]
        done = np.ones(len(row), bool)
        if level:
            centre = (block + 0.5) * width - 0.5 + rows.offset[row]
            done = _is_polynomial(take(rows, row), centre, width / 2)
        found.append((row[done], np.full(done.sum(), level), block[done]))
        row, block = np.repeat(row[~done], 2), (2 * block[~done, None] + [0, 1]).ravel()
    return list(map(np.concatenate, zip(*found, strict=True)))


def _pyramid(series: np.ndarray, level: np.ndarray, block: np.ndarray) -> tuple[Array, Array]:
    """The moments of some blocks, sorted by level, and those of a series of ones."""
    size, columns = _rounded(len(block)), series.shape[1]
    moments, masses = aligned_zeros((size, NODES, columns)), np.zeros((size, NODES))
    samples, mass = series, np.ones(NODES)
    for k in range(level.max() + 1):
        if k:
            pairs = samples[: len(samples) // (2 * NODES) * 2 * NODES]
            samples = (_condenser(k) @ pairs.reshape(-1, 2 * NODES, columns)).reshape(-1, columns)
            mass = _condenser(k) @ np.tile(mass, 2)
        place = slice(*np.searchsorted(level, [k, k + 1]))
        # The last block of the series may be short. What stands in for the rest has no weight.
        wanted = NODES * block[place, None] + np.arange(NODES)
        samples.take(wanted, axis=0, out=moments[place], mode="clip")
        masses[place] = mass
    return moments, masses


def _rounded(size: int) -> int:
    """A power of two, since each size is a compiled shape."""
    return 1 << (size - 1).bit_length()


@jax.jit
def moment_kernel(
    pyramid: tuple[Array, Array, Array], rows: Rows, blocks: Array, members: Array, count: Array
) -> Array:
    """The averages of some rows, from the first `count` tiles: each a block and its rows."""
    moments, masses, nodes = pyramid

    def add(i: Array, totals: tuple[Array, Array]) -> tuple[Array, Array]:
        block, chosen = blocks[i], members[i]
        w, _ = tile_weights(take(rows, chosen), nodes[block])
        sums = totals[0].at[chosen].add(product(w, moments[block]), mode="drop")
        return sums, totals[1].at[chosen].add(product(w, masses[block]), mode="drop")

    zeros = jnp.zeros((len(rows.p), moments.shape[2])), jnp.zeros(len(rows.p))
    sums, norms = jax.lax.fori_loop(0, count, add, zeros)
    return sums / norms[:, None]


def averages(series: np.ndarray, rows: Rows) -> np.ndarray:
    """The average of each column under each row. Rows of one N should stand together."""
    row, level, block = _cover(rows, (len(series) // NODES).bit_length() - 2)
    keys, index = np.unique(level * len(series) + block, return_inverse=True)
    level, block = np.divmod(keys, len(series))
    nodes = padded(_positions(level, block), _rounded(len(keys)))
    with float64():
        pyramid = jax.device_put((*_pyramid(series, level, block), nodes))
    size, batch = (256, 16) if on_cpu() else (2**14, 256)
    size = min(size, _rounded(len(rows.p)))
    jobs = [
        (part, tiles_of(row[own] - part.start, index[own], size, batch))
        for part, (_, own) in zip(blocks(len(rows.p), size), groups(row // size), strict=True)
    ]
    most = _rounded(max(len(members) for _, (_, members) in jobs))

    def run(job: tuple[slice, tuple[np.ndarray, np.ndarray]]) -> Array:
        part, tiles = job
        return moment_kernel(
            pyramid, padded(take(rows, part), size), *padded(tiles, most), len(tiles[0])
        )

    return np.concatenate(in_parallel(run, jobs))[: len(rows.p)]
