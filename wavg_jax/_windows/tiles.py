"""Weighted sums for many (pair, N) at once, as matrix products of one fixed shape.

A row is one (pair, N). Time is cut into blocks, and a tile is one block together with a batch of
the rows whose weight is not negligible in it. A tile's weights are made, multiplied into the
samples and forgotten, so memory does not grow with N.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, ragged
from .._numerics.elementary import log1p
from .family import GRIDS, height, lattice_peak, log_rise

# Weights below e^−70 = 4e-31 of the peak are left out: data would have to span 14 more orders of
# magnitude than float64 resolves for that to show.
_NEGLIGIBLE = 70.0


class Rows(NamedTuple):
    """Rows of weights. Sample n sits at (n + offset)/M, and counts from `first` to `last`."""

    p: Array
    q: Array
    M: Array
    offset: Array
    peak: Array
    height: Array
    first: Array
    last: Array


def make_rows(pairs: np.ndarray, N: np.ndarray, grid: str) -> Rows:
    """Row i is pairs[i] with N[i]."""
    p, q = pairs.T
    offset, extra = GRIDS[grid]
    plain = p == 0
    # The plain average needs no lattice, only one on which its samples are interior points.
    M, offsets = np.where(plain, N + 1.0, N + extra), np.where(plain, 1.0, offset)
    peak = lattice_peak(np, p + plain, q + plain, M)
    f0 = height(p, q, peak, M)
    # Bisect for both edges of the support at once; `outer` always lies beyond it.
    inner, outer = np.stack([peak, peak]), np.stack([0 * M, M])
    ceiling = np.log(f0 + _NEGLIGIBLE) + 1e-12
    for _ in range(10):
        middle = (inner + outer) / 2
        negligible = -p * np.log(middle / M) - q * np.log1p(-middle / M) > ceiling
        inner, outer = np.where(negligible, inner, middle), np.where(negligible, middle, outer)
    first, last = np.floor(outer[0]) + 1 - offsets, np.ceil(outer[1]) - 1 - offsets
    return Rows(p, q, M, offsets, peak, f0, first, last)


def schedule(rows: Rows, width: int, batch: int) -> tuple[np.ndarray, np.ndarray]:
    """Each tile's first sample, ascending, and its `batch` row numbers; padding is past them."""
    first, last = (rows.first // width).astype(int), (rows.last // width).astype(int)
    row, position = ragged(last - first + 1)
    blocks, members = tiles_of(row, first[row] + position, len(first), batch)
    return blocks * width, members


def tiles_of(
    row: np.ndarray, block: np.ndarray, filler: int, batch: int
) -> tuple[np.ndarray, np.ndarray]:
    """Packs the rows that need each block into batches: each tile's block, and its rows."""
    counts = np.bincount(block)
    tiles = -(-counts // batch)
    owner, rank = ragged(counts)
    members = np.full(tiles.sum() * batch, filler, np.int32)
    members[(np.cumsum(tiles) - tiles)[owner] * batch + rank] = row[
        np.argsort(block, kind="stable")
    ]
    return ragged(tiles)[0], members.reshape(-1, batch)


def tile_weights(rows: Rows, n: Array) -> tuple[Array, Array]:
    """The weights of the samples n, relative to each row's peak, and their rounding in ulps."""
    row = Rows(*(field[:, None] for field in rows))
    inside = (n >= row.first) & (n <= row.last)
    k = jnp.where(inside, n + row.offset, row.peak)
    rise, cancelled = log_rise(jnp, row.p, row.q, k, row.peak, row.M, log1p)
    excess = row.height * jnp.expm1(rise)
    ulps = 2 + (row.height + excess) * cancelled + (1 + row.p + row.q) * excess / 2
    return jnp.where(inside, jnp.exp(-excess), 0), ulps
