"""Many weighted sums of one long series, from a pyramid of its moments.

Where a weight equals a polynomial of degree below 32 to rounding, Σ w(n) gₙ = Σⱼ w(xⱼ) Gⱼ, with
Gⱼ = Σ ℓⱼ(n) gₙ and ℓⱼ the Lagrange basis at 32 Chebyshev nodes xⱼ. The Gⱼ are the moments. Each
block of 32·2^level samples is reduced to its moments once, from those of its two halves, and each
(pair, N) then takes a dozen or two blocks, whatever N is.

A row is the weights w = exp(−f) of one (pair, N). A tile is one block with some rows that need it.
"""

from functools import cache
from typing import NamedTuple

import jax
import numpy as np

from .._numerics.arrays import Array, blocks, groups, padded, product, ragged, take
from .._numerics.hardware import aligned_zeros, float64, in_parallel, on_cpu
from .._windows.tiles import Rows, RowTiles, tile_weights, tiles_of
from .sums import RowSums

# The nodes of a block, and so its moments.
NODES = 32
# Chebyshev's nodes on [0, 1].
_CHEBYSHEV_NODES = (1 - np.cos(np.pi * (np.arange(NODES) + 0.5) / NODES)) / 2
# They are rounded to a few bits, so that the nodes of every block are exact floats.
_UNIT_NODES = np.round(2**14 * _CHEBYSHEV_NODES) / 2**14
# Interpolation errs by at most the size of w on the Bernstein ellipse of radius 5, times 5^−32.
# This is its semi-axis along the block, (5 + 1/5)/2, in units of half a block.
_MAJOR_AXIS = 2.6
# The semi-axis of that ellipse across the block, (5 − 1/5)/2.
_MINOR_AXIS = 2.4
# 5^−32 is e^−51.5. So w may reach e^11 of its peak on the ellipse, for an error of 3e-18 of it.
_GREATEST_LOG_WEIGHT = 11.0
# The ellipse is tested at these shares of its major semi-axis.
_TEST_POINTS = np.array([-0.9, -0.5, 0, 0.5, 0.9])[:, None]
# log f is cut off here, so that nothing overflows. The weight is zero long before.
_GREATEST_LOG_HEIGHT = 300
# The error is relative to the peak, so it is rounding only while no stretch of the data is more
# than this many times as large as another.
_GREATEST_RANGE = 100
# The samples in such a stretch.
_STRETCH = 256
# With fewer weights than this in all, the pyramid costs more than it saves.
_LEAST_WEIGHTS = 2**21
# So it does with fewer weights than this for each sample.
_LEAST_WEIGHTS_PER_SAMPLE = 8
# The most rows in one call of the kernel, and the rows in one tile. A CPU runs many small calls
# side by side, each within its cache, and an accelerator wants few and large steps.
_CPU_ROWS = (256, 16)
_ACCELERATOR_ROWS = (2**14, 256)


class MomentPyramid(NamedTuple):
    """The blocks that some row needs, of all levels."""

    moments: Array  # (blocks, NODES, columns)
    masses: Array  # (blocks, NODES): the moments of a series of ones
    nodes: Array  # (blocks, NODES): as sample numbers


def is_worthwhile(series: np.ndarray, rows: Rows) -> bool:
    """Whether the pyramid is faster than summing term by term, and as accurate."""
    weights = (rows.last - rows.first).sum()
    if weights < max(_LEAST_WEIGHTS, _LEAST_WEIGHTS_PER_SAMPLE * len(series)):
        return False
    if len(series) < 2 * _STRETCH or not series.size:
        return False
    # The stretches of each column must be of similar size.
    whole = len(series) // _STRETCH * _STRETCH
    stretches = series[:whole].reshape(-1, _STRETCH, series.shape[1])
    with np.errstate(over="ignore"):
        squares = np.einsum("bnc,bnc->bc", stretches, stretches)
        last_squares = np.square(series[-_STRETCH:]).sum(axis=0)
        largest = np.maximum(squares.max(axis=0), last_squares)
        allowed = _GREATEST_RANGE**2 * squares.min(axis=0)
    return bool((np.isfinite(largest) & (largest <= allowed)).all())


def _nodes(level: np.ndarray, block: np.ndarray) -> np.ndarray:
    """The nodes of some blocks. Those of level 0 are the samples themselves."""
    width = NODES * 2.0 ** level[:, None]
    # A block spans −1/2 to width − 1/2, so that each sample is in the middle of its unit.
    offsets = np.where(level[:, None] == 0, np.arange(NODES), width * _UNIT_NODES - 0.5)
    return block[:, None] * width + offsets


@cache
def _merging_matrix(level: int) -> np.ndarray:
    """From the moments of two halves to those of their block: its Lagrange basis at their nodes."""
    (nodes,) = _nodes(np.array([level]), np.zeros(1))
    nodes_of_halves = _nodes(np.full(2, level - 1), np.arange(2)).ravel()
    same_node = np.eye(NODES, dtype=bool)
    gaps = np.where(same_node, 1, nodes[:, None] - nodes)
    factors = (nodes_of_halves[:, None, None] - nodes) / gaps
    return np.where(same_node, 1, factors).prod(axis=-1).T


def _is_polynomial(rows: Rows, centre: np.ndarray, half_width: float) -> np.ndarray:
    """Whether each row's weight is a polynomial to rounding, in a block about its `centre`.

    f is a mixture of exponentials, so on the ellipse Re f(x + iy) ≥ f(x) − y² f″(x)/2.
    """
    reach = _MAJOR_AXIS * half_width
    # The ellipse must keep clear of the singularities at both ends of the window.
    inside = (centre > reach) & (rows.M - centre > reach)
    p = rows.p[inside]
    q = rows.q[inside]
    M = rows.M[inside]
    from_start = centre[inside] + reach * _TEST_POINTS
    from_end = M - from_start
    y_squared = (_MINOR_AXIS * half_width) ** 2 * (1 - _TEST_POINTS**2)

    log_f = p * np.log(M / from_start) + q * np.log(M / from_end)
    f = rows.scale[inside] * np.exp(np.minimum(log_f, _GREATEST_LOG_HEIGHT))
    # This is f″/f.
    curvature = (q / from_end - p / from_start) ** 2 + p / from_start**2 + q / from_end**2
    # This bounds ln |w/peak| on the ellipse, since `height` is f at the peak.
    log_weight = rows.height[inside] - f * (1 - y_squared * curvature / 2)

    is_polynomial = np.zeros(len(centre), bool)
    is_polynomial[inside] = (log_weight <= _GREATEST_LOG_WEIGHT).all(axis=0)
    return is_polynomial


def _cover(rows: Rows, top_level: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The largest blocks on which each row's weight is a polynomial, found by halving.

    It returns (row, level, block): `row[i]` needs the block `block[i]` on the level `level[i]`.
    """
    top_width = NODES * 2**top_level
    row, block = ragged((rows.last // top_width).astype(int) + 1)
    found = []
    for level in range(top_level, -1, -1):
        width = NODES * 2**level
        has_weight = (block * width <= rows.last[row]) & ((block + 1) * width > rows.first[row])
        row = row[has_weight]
        block = block[has_weight]
        if level == 0:
            accepted = np.ones(len(row), bool)
        else:
            centre = (block + 0.5) * width - 0.5 + rows.offset[row]
            accepted = _is_polynomial(take(rows, row), centre, width / 2)
        found.append((row[accepted], np.full(accepted.sum(), level), block[accepted]))
        row = np.repeat(row[~accepted], 2)
        block = (2 * block[~accepted, None] + [0, 1]).ravel()
    return jax.tree.map(lambda *fields: np.concatenate(fields), *found)


def _power_of_two_from(size: int) -> int:
    """Sizes are rounded up to these, since each new shape is compiled anew."""
    return 2 ** (size - 1).bit_length()


def _pyramid(series: np.ndarray, level: np.ndarray, block: np.ndarray) -> MomentPyramid:
    """The pyramid of some blocks, which are sorted by level."""
    size = _power_of_two_from(len(block))
    columns = series.shape[1]
    moments = aligned_zeros((size, NODES, columns))
    masses = np.zeros((size, NODES))
    level_moments = series
    level_mass = np.ones(NODES)
    for current in range(level.max() + 1):
        if current > 0:
            # Each whole block of this level is made from two halves on the level below.
            whole = len(level_moments) // (2 * NODES) * 2 * NODES
            halves = level_moments[:whole].reshape(-1, 2 * NODES, columns)
            level_moments = (_merging_matrix(current) @ halves).reshape(-1, columns)
            level_mass = _merging_matrix(current) @ np.tile(level_mass, 2)
        start, stop = np.searchsorted(level, [current, current + 1])
        wanted = NODES * block[start:stop, None] + np.arange(NODES)
        # The last block of the series may be short. What stands in for the rest has no weight.
        level_moments.take(wanted, axis=0, out=moments[start:stop], mode="clip")
        masses[start:stop] = level_mass
    return MomentPyramid(moments, masses, padded(_nodes(level, block), size))


@jax.jit
def moment_kernel(
    pyramid: MomentPyramid, rows: Rows, tiles: RowTiles, count: jax.Array
) -> jax.Array:
    """The averages of some rows, from the first `count` tiles. The other tiles are padding."""

    def add_tile(i: jax.Array, totals: RowSums) -> RowSums:
        block = tiles.block[i]
        members = tiles.members[i]
        w, _ = tile_weights(take(rows, members), pyramid.nodes[block])
        values = product(w, pyramid.moments[block])
        mass = product(w, pyramid.masses[block])
        return totals.add(members, values, mass)

    empty = RowSums.zeros(len(rows.p), pyramid.moments.shape[2], float)
    return jax.lax.fori_loop(0, count, add_tile, empty).averages()


def averages(series: np.ndarray, rows: Rows) -> np.ndarray:
    """The average of each column under each row. Rows of one N should stand together."""
    # The series holds two to four blocks of the top level.
    top_level = (len(series) // NODES).bit_length() - 2
    row, level, block = _cover(rows, top_level)

    # Many rows need the same block, which is kept once. One integer sorts by level and block.
    keys, place_in_pyramid = np.unique(level * len(series) + block, return_inverse=True)
    level, block = np.divmod(keys, len(series))
    with float64():
        pyramid = jax.device_put(_pyramid(series, level, block))

    # The rows are cut into calls of one size.
    most_rows, batch = _CPU_ROWS if on_cpu() else _ACCELERATOR_ROWS
    size = min(most_rows, _power_of_two_from(len(rows.p)))
    calls = []
    for part, (_, needs) in zip(blocks(len(rows.p), size), groups(row // size), strict=True):
        tiles = tiles_of(row[needs] - part.start, place_in_pyramid[needs], size, batch)
        calls.append((padded(Rows(*(field[part] for field in rows)), size), tiles))
    most_tiles = _power_of_two_from(max(len(tiles.block) for _, tiles in calls))

    def run(call: tuple[Rows, RowTiles]) -> jax.Array:
        own_rows, tiles = call
        return moment_kernel(pyramid, own_rows, padded(tiles, most_tiles), len(tiles.block))

    return np.concatenate(in_parallel(run, calls))[: len(rows.p)]
