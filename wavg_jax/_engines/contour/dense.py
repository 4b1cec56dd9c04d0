"""The dense pass: the cells that one saddle of one alias decides, which are most of a large sweep.

A point is one (length, signal). What depends on the point alone, such as e^{iξ}, is computed once
for all pairs. Each cell then takes the higher branch of its nearest line, and bounds all the rest:
the other branch, the later aliases, and how far the sum of the weights is from its integral. It is
written only if that rest is negligible and it meets the tolerance. The others stay unknown, and go
to the queue of `aliases`.

Arrays have the shape (pairs, points) of one tile.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ..._numerics.arrays import for_kernel, take, where
from ..._numerics.constants import EPS, LN10
from ..._numerics.elementary import Z, stored, stored_index
from ..._numerics.hardware import heavy_kernel
from ..blocks import Block, Places, Sheet
from ..results import Values, logarithms, misses_tolerance
from .aliases import (
    TERM_ULPS,
    Atlas,
    Branch,
    Factors,
    Later,
    factors_of,
    kth_alias,
    later_aliases,
    look_up,
    normalisation_error,
)
from .lanes import LaneCell, PartialSum, is_settled, lane_cell


class _TilePoints(NamedTuple):
    """What all pairs share. Each array has the shape (points,)."""

    present: jax.Array  # false for padding, and for a signal with no line
    place: Places
    cell: LaneCell
    xi: jax.Array
    factors: Factors  # those of a weight that is not symmetric
    later: Later


def _points(block: Block, number: jax.Array) -> _TilePoints:
    """The points are numbered by length, and then by signal."""
    signals = block.signals.size
    length = stored_index(jnp.floor((number + 0.5) / signals))
    index = Places(for_kernel(0), length, stored_index(number - length * signals))
    cell = lane_cell(block, index)
    first = jnp.zeros(number.shape)
    alias = kth_alias(block.signals.lines, cell, first)
    return _TilePoints(
        present=(length < block.length_count) & (cell.signal.count > 0),
        place=index,
        cell=cell,
        xi=stored(math.tau * (cell.length * alias.distance)),
        factors=factors_of(alias, cell.length, symmetric=False),
        later=later_aliases(block, cell, first, alias.distance),
    )


def _leading_term(
    factors: Factors, branch: Branch, on_left: jax.Array, symmetric: jax.Array
) -> PartialSum:
    """The term of the higher branch. Under a symmetric weight, the two branches are one."""

    def counted(left: Z, right: Z) -> Z:
        return stored(where(symmetric, left + right, where(on_left, left, right)))

    own = counted(*factors.own)
    mirror = counted(*factors.mirror)
    wave = stored(Z.unit(branch.turn))
    size = own.size() + mirror.size()
    # An error above 1 has no digit, and below it e^error is less than 1 + 2·error.
    greatest_modulus = jnp.where(branch.error < 1, 1 + 2 * branch.error, jnp.inf)
    bound = greatest_modulus * (size * (branch.error + TERM_ULPS * EPS) + factors.error / 2)
    value = stored(own * wave + mirror * wave.conj())
    return PartialSum(branch.height, value, stored(bound), size, log_rest=for_kernel(math.inf))


def _tile(
    block: Block, atlas: Atlas, points: _TilePoints, pair: jax.Array
) -> tuple[Values[jax.Array], jax.Array]:
    """The values of some pairs at some points, and which of them can be kept."""
    p, q = block.parameters
    symmetric = take(p == q, pair)
    xi = jnp.broadcast_to(points.xi, (len(pair), len(points.xi)))
    (left, right), slope = look_up(atlas, pair, xi)
    on_left = left.height >= right.height
    higher = stored(where(on_left, left, right))
    lower = where(on_left, right, left)
    term = _leading_term(points.factors, higher, on_left, symmetric)

    total = points.cell.signal.total
    top = jnp.maximum(left.height + left.error, right.height + right.error)
    log_later = points.later.log_bound(top, slope)
    later = stored(jnp.exp(log_later - term.scale))
    other_branch = jnp.where(symmetric, 0, total * jnp.exp(lower.height + lower.error - term.scale))
    rest = stored(later + other_branch)
    # The sum of the weights differs from their integral by the aliases of the signal 1. They lie
    # past this cell's first alias, so `later` bounds them too, and the height is at most about 0.
    norm_error = 2 * later / total + normalisation_error(atlas, pair)

    bound = term.bound + rest + term.envelope * norm_error
    shift = term.scale / LN10 + points.cell.signal.log10_unit
    found = stored(logarithms(term.value, bound, shift))
    # An exact zero of the first term says nothing about the others.
    has_digits = jnp.isfinite(found.log10_error)
    has_digits &= ~misses_tolerance(found.log10_error, found.uncertainty)
    return found, points.present & has_digits & is_settled(term, rest)


@partial(heavy_kernel, static_argnames="tile", donate_argnames="sheet")
def dense_kernel(
    sheet: Sheet,
    block: Block,
    atlas: Atlas,
    tabled: jax.Array,
    first_length: jax.Array,
    tile: tuple[int, int],
) -> Sheet:
    """Writes the cells that it can decide, from `first_length` on, to a blank sheet.

    `tabled` marks the pairs that have a table, and `tile` is the numbers of pairs and of points.
    """
    pairs_in_tile, points_in_tile = tile
    signals = block.signals.size
    first_point = first_length * signals

    def some_points(i: jax.Array, values: Values[jax.Array]) -> Values[jax.Array]:
        points = _points(block, first_point + i * points_in_tile + jnp.arange(points_in_tile))

        def some_pairs(j: jax.Array, values: Values[jax.Array]) -> Values[jax.Array]:
            pair = (j * pairs_in_tile + jnp.arange(pairs_in_tile, dtype="int32"))[:, None]
            found, kept = _tile(block, atlas, points, pair)
            kept &= take(tabled, pair) & (pair < block.window_count)
            row = points.place.length * block.window_count + pair
            number = row * signals + points.place.signal
            place = stored_index(jnp.where(kept, number, len(sheet.note)))
            return jax.tree.map(lambda old, new: old.at[place].set(new, mode="drop"), values, found)

        pair_tiles = (block.window_count + pairs_in_tile - 1) // pairs_in_tile
        return jax.lax.fori_loop(0, pair_tiles, some_pairs, values)

    point_tiles = (
        block.length_count * signals - first_point + points_in_tile - 1
    ) // points_in_tile
    blank = Values(sheet.log10_error, sheet.phase, sheet.uncertainty)
    return sheet._replace(**jax.lax.fori_loop(0, point_tiles, some_points, blank)._asdict())
