"""Weighted sums for many (pair, N) at once, as matrix products of one fixed shape.

A row is one (pair, N). Time is cut into blocks, and a tile is one block together with a batch of
the rows whose weight is not negligible in it. A tile's weights are made, multiplied into the
samples and forgotten, so memory does not grow with N.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, for_kernel, ragged
from .._numerics.elementary import log1p
from .family import height, lattice_peak, log_rise
from .grids import GRIDS

# Weights below e^−70 = 4e-31 of the peak are left out: data would have to span 14 more orders of
# magnitude than float64 resolves for that to show.
_NEGLIGIBLE = 70.0
# The edges of a row are found to a thousandth of the window, and err on the wide side.
_BISECTIONS = 10
# This is added to a bound on log f, so that rounding cannot make a weight look negligible.
_ROUNDING_MARGIN = 1e-12


class Rows(NamedTuple):
    """Rows of weights. Each field has one entry for each row."""

    p: Array
    q: Array
    scale: Array
    M: Array  # sample n sits at x = (n + offset)/M
    offset: Array
    peak: Array  # n + offset of the heaviest sample
    height: Array  # scale·f at that sample
    first: Array  # the first n whose weight counts
    last: Array  # the last n whose weight counts


class RowTiles(NamedTuple):
    """Tiles in ascending order of their blocks."""

    block: Array  # (tiles,): the number of each tile's block
    members: Array  # (tiles, batch): the numbers of its rows, padded with one past the last row


def make_rows(numbers: np.ndarray, N: np.ndarray, grid: str) -> Rows:
    """Row i has the p, q and scale numbers[i], and N[i]. A pair may be (0, 0)."""
    p, q, scale = numbers.T
    layout = GRIDS[grid]
    plain = p == 0
    # The plain average is the same on any grid. It gets one whose samples are interior points.
    M = np.where(plain, N + 1.0, N + layout.extra)
    offset = np.where(plain, 1.0, layout.offset)
    # It has no peak either, so that of (1, 1) stands in.
    peak = lattice_peak(np, np.where(plain, 1, p), np.where(plain, 1, q), M)
    peak_height = scale * height(p, q, peak, M)

    # The weight is negligible beyond a k below the peak and one above it. Both edges are bisected
    # at once, and `outer` always lies beyond the edge.
    greatest_log_height = np.log((peak_height + _NEGLIGIBLE) / scale) + _ROUNDING_MARGIN
    inner = np.stack([peak, peak])
    outer = np.stack([np.zeros_like(M), M])
    for _ in range(_BISECTIONS):
        middle = (inner + outer) / 2
        log_height = -p * np.log(middle / M) - q * np.log1p(-middle / M)
        negligible = log_height > greatest_log_height
        inner = np.where(negligible, inner, middle)
        outer = np.where(negligible, middle, outer)
    below, above = outer
    first = np.floor(below) + 1 - offset
    last = np.ceil(above) - 1 - offset
    return Rows(p, q, scale, M, offset, peak, peak_height, first, last)


def schedule(rows: Rows, width: int, batch: int) -> RowTiles:
    """The tiles of `batch` rows and `width` samples that cover every weight that counts."""
    first_block = (np.asarray(rows.first) // width).astype(int)
    last_block = (np.asarray(rows.last) // width).astype(int)
    row, position = ragged(last_block - first_block + 1)
    return tiles_of(row, first_block[row] + position, len(rows.p), batch)


def tiles_of(row: np.ndarray, block: np.ndarray, filler: int, batch: int) -> RowTiles:
    """Packs rows into tiles, where row[i] needs block[i]. Places left over hold `filler`."""
    rows_per_block = np.bincount(block)
    tiles_per_block = (rows_per_block + batch - 1) // batch
    first_tile = np.cumsum(tiles_per_block) - tiles_per_block
    sorted_rows = row[np.argsort(block, kind="stable")]
    sorted_blocks, place_in_block = ragged(rows_per_block)
    members = np.full(tiles_per_block.sum() * batch, filler, np.int32)
    members[first_tile[sorted_blocks] * batch + place_in_block] = sorted_rows
    block_of_tile, _ = ragged(tiles_per_block)
    return RowTiles(block_of_tile, members.reshape(-1, batch))


def tile_weights(rows: Rows, n: Array) -> tuple[jax.Array, jax.Array]:
    """The weights of the samples n, relative to each row's peak, and their rounding in ulps."""
    row = Rows(*(field[:, None] for field in rows))
    inside = (n >= row.first) & (n <= row.last)
    k = jnp.where(inside, n + row.offset, row.peak)
    rise = log_rise(jnp, row.p, row.q, k, row.peak, row.M, log1p)
    excess = row.height * jnp.expm1(rise.value)
    # An absolute error in the excess is a relative error in the weight. exp itself adds 2 ulps.
    from_rise = (row.height + excess) * rise.cancelled
    from_height = (1 + row.p + row.q) * excess / 2
    ulps = for_kernel(2 + from_rise + from_height)
    return jnp.where(inside, jnp.exp(-excess), 0), ulps
