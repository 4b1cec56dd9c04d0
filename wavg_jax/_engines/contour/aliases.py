"""The kernel of the contour engine: Poisson's sum over aliases, read from the tables.

Σₙ w(n/N) e^{2πidn} = N Σₘ I(2πN(d − m)). The aliases of all a signal's lines are taken in order of
distance: d ascending, then 1 − d, then 1 + d, and so on. A cell stops once a bound on all the rest
is negligible. In continuous time there are no aliases, only the lines themselves.

The transform has two branches, I = L + e^{iξ}·conj R. Arrays have the shape (width, lanes).
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import for_kernel, take, where
from ..._numerics.constants import EPS
from ..._numerics.elementary import Z, log, stored, stored_index, turns, unfused
from ..._numerics.hardware import aligned_zeros, heavy_kernel, light_kernel, to_device
from ..blocks import WINDOWS, Block, BlockLines, Queue, Sheet
from .lanes import ABSENT, LaneCell, PartialSum, Steps, add_up
from .tables import GREATEST_XI, PANELS, ULPS, Transform
from .transforms.panels import NODES

# The tables of a block's pairs on the device, and the look-up of ln L and ln R in them.


class Atlas(NamedTuple):
    """The fields of `Transform`, with PANELS rows for each of WINDOWS pairs."""

    start: jax.Array  # (rows,), inf where unused
    centre: jax.Array  # (rows,)
    half: jax.Array  # (rows,)
    linear: jax.Array  # (rows,), as 0 or 1
    slope: jax.Array  # (rows,)
    growth: tuple[jax.Array, jax.Array]  # (rows,) for each branch
    error: tuple[jax.Array, jax.Array]  # (rows,) for each branch
    coefficients: jax.Array  # (rows, NODES, 4): the heights of both branches, then their turns


class Branch(NamedTuple):
    """L or R as e^{height + 2πi·turn}, and the error of that exponent."""

    height: jax.Array
    turn: jax.Array
    error: jax.Array


def atlas_of(tables: Sequence[Transform | None]) -> Atlas:
    def filled(value: float) -> jax.Array:
        column = aligned_zeros((WINDOWS * PANELS,))
        column[:] = value
        return for_kernel(column)

    atlas = Atlas(
        start=filled(np.inf),
        centre=filled(1),
        half=filled(1),
        linear=filled(0),
        slope=filled(0),
        growth=(filled(0), filled(0)),
        error=(filled(0), filled(0)),
        coefficients=for_kernel(aligned_zeros((WINDOWS * PANELS, NODES, 4))),
    )
    for place, table in enumerate(tables):
        if table is None:
            continue
        rows = slice(place * PANELS, place * PANELS + len(table.start))
        atlas.start[rows] = table.start
        atlas.centre[rows] = table.centre
        atlas.half[rows] = table.half
        atlas.linear[rows] = table.linear
        atlas.slope[rows] = table.slope
        for side in range(2):
            atlas.growth[side][rows] = table.growth[:, side]
            atlas.error[side][rows] = table.error[:, side]
        atlas.coefficients[rows, :, :2] = table.coefficients.real
        atlas.coefficients[rows, :, 2:] = table.coefficients.imag / math.tau
    return to_device(atlas)


def _clenshaw(coefficients: jax.Array, t: jax.Array) -> jax.Array:
    """Σ cₖ Tₖ(t), along the last axis but one."""
    second_last = last = for_kernel(0.0)
    for k in range(NODES - 1, 0, -1):
        second_last, last = last, coefficients[..., k, :] + 2 * t * last - second_last
    return coefficients[..., 0, :] + (t * last - second_last)


def look_up(atlas: Atlas, pair: jax.Array, xi: jax.Array) -> tuple[list[Branch], jax.Array]:
    """L and R, and a slope: from here on, the larger falls at least like ξ^−slope."""
    # A bisection among the pair's panels.
    row = jnp.broadcast_to(pair * PANELS, xi.shape)
    for power in reversed(range(PANELS.bit_length() - 1)):
        further = row + 2**power
        row = jnp.where(take(atlas.start, further) <= xi, further, row)
    panel = take(atlas, stored_index(row))
    panel = panel._replace(linear=stored(panel.linear), growth=stored(panel.growth))
    ratio = jnp.minimum(xi, GREATEST_XI) / panel.centre
    v = stored(jnp.where(panel.linear > 0, ratio - 1, log(ratio)))
    series = stored(_clenshaw(panel.coefficients, (v / panel.half)[..., None]))

    branches = []
    for side in range(2):
        growth = jnp.exp(panel.growth[side] * v)
        height = series[..., side] * growth
        turn = series[..., 2 + side] * growth
        rounding = ULPS * EPS * Z(height, math.tau * turn).size()
        # Past the table, its last value is only an upper bound.
        error = jnp.where(xi > GREATEST_XI, 1.0, panel.error[side] * growth + rounding)
        branches.append(Branch(height, turn, stored(error)))
    return branches, panel.slope


def normalisation_error(atlas: Atlas, pair: jax.Array) -> jax.Array:
    """The relative error of the integral of the weight, by which a pair's table was divided.

    It is that of the first panel, where a branch is either absent or the same as the other.
    """
    left, right = take(atlas.error, pair * PANELS)
    return 2 * jnp.minimum(left, right)


# The rounding of a term apart from its logarithm: that of e^{iξ}, the products and the sum.
TERM_ULPS = 10
# A line's slack holds at any greater distance, where both aliases are below 4·max(|L|, |R|).
_PER_SLACK = 16
# Beyond this many cycles, the rounding of a distance could hide that a phase is no quarter turn.
_MOST_EXACT_CYCLES = 2.0**54


class Alias(NamedTuple):
    """A line at a whole number plus d, or if `reflected`, minus d."""

    line: BlockLines
    reflected: jax.Array
    distance: jax.Array


class Factors(NamedTuple):
    """A term is the sum of own·B + mirror·conj B over the two branches B."""

    own: tuple[Z, Z]
    mirror: tuple[Z, Z]
    error: jax.Array  # a bound on the error of the factors


def kth_alias(lines: BlockLines, cell: LaneCell, k: jax.Array) -> Alias:
    """The aliases come in rounds of one for each line, and every other round runs backwards."""
    count = jnp.maximum(cell.signal.count, 1)
    rounds = jnp.floor((k + 0.5) / count)
    reflected = rounds > 2 * jnp.floor(rounds / 2)
    place = jnp.where(reflected, (rounds + 1) * count - 1 - k, k - rounds * count)
    line = take(lines, stored_index(cell.signal.first + place))
    distance = jnp.where(reflected, (rounds + 1) / 2 - line.high, rounds / 2 + line.high)
    return Alias(line, reflected, stored(distance))


def factors_of(alias: Alias, length: jax.Array, symmetric: jax.Array | bool) -> Factors:
    """Those of a₊I + a₋·conj I. If L = R, all is put on L, so that exact zeros come out exactly."""
    line = alias.line
    plus = stored(where(alias.reflected, line.minus, line.plus))
    minus = stored(where(alias.reflected, line.plus, line.minus))

    # `far` is e^{iξ}. Its rounding in ulps is 0 where it is exactly a quarter turn.
    cycles = length * alias.distance
    winding = stored(turns(*stored((line.high, line.low, length))))
    quarter = jnp.round(4 * winding) / 4
    can_be_exact = line.rational & (length == jnp.floor(length))
    exact = can_be_exact & (abs(winding - quarter) < 4 * EPS) & (cycles < _MOST_EXACT_CYCLES)
    winding = jnp.where(exact, quarter, winding)
    winding = stored(jnp.where(alias.reflected, -winding, winding))
    ulps = stored(jnp.where(exact, 0, TERM_ULPS + 8 * EPS * cycles))
    far = stored(Z.unit(winding))

    own_right = minus * far.conj()
    mirror_right = plus * far
    zero = Z.of(0j)
    factors = Factors(
        own=(plus + where(symmetric, own_right, zero), where(symmetric, zero, own_right)),
        mirror=(minus + where(symmetric, mirror_right, zero), where(symmetric, zero, mirror_right)),
        error=EPS * ulps * (plus.size() + minus.size()) + _PER_SLACK * line.slack,
    )
    return stored(factors)


def sum_of_terms(
    branches: list[Branch], factors: Factors, present: jax.Array, log_rest: jax.Array
) -> PartialSum:
    """Adds the terms along the first axis, in units of the highest branch."""
    sizes = []
    heights = []
    for branch, own, mirror in zip(branches, factors.own, factors.mirror, strict=True):
        size = own.size() + mirror.size()
        counts = present & (size + factors.error > 0)
        sizes.append(size)
        heights.append(stored(jnp.where(counts, branch.height, ABSENT)))
    heights = unfused(heights)
    scale = jnp.maximum(*heights).max(axis=0)

    value = Z.of(0j)
    bound = envelope = for_kernel(0.0)
    for side, branch in enumerate(branches):
        counts = heights[side] > ABSENT / 2
        modulus = jnp.where(counts, jnp.exp(heights[side] - scale), 0)
        wave = stored(Z.unit(branch.turn)) * modulus
        value += factors.own[side] * wave + factors.mirror[side] * wave.conj()
        envelope += sizes[side] * modulus

        greatest_modulus = jnp.where(counts, jnp.exp(heights[side] - scale + branch.error), 0)
        relative_error = jnp.minimum(branch.error, 1) + TERM_ULPS * EPS
        bound += greatest_modulus * (sizes[side] * relative_error + factors.error / 2)
    value, bound, envelope = unfused((value, bound, envelope))
    return PartialSum(scale, value.sum(0), jnp.sum(bound, 0), jnp.sum(envelope, 0), log_rest)


class Later(NamedTuple):
    """The aliases after a given one."""

    distance: jax.Array  # that of the first of them
    log_ratio: jax.Array  # ln of that over the distance of the given one
    total: jax.Array  # the sum of the sizes of all lines, or 0 if no alias is left
    continuous: jax.Array

    def log_bound(self, top: jax.Array, slope: jax.Array) -> jax.Array:
        """ln of a bound on their sum, if the larger branch of the given alias is below e^top.

        From there on, |I| ≤ 4·max(|L|, |R|)·(ξ/ξ_given)^−slope, and a line has two aliases in each
        unit of distance.
        """
        repeats = jnp.where(slope > 1, 2 + 2 * self.distance / (slope - 1), jnp.inf)
        repeats = jnp.where(self.continuous, 1, repeats)
        fall = jnp.maximum(slope, 0) * self.log_ratio
        log_count = jnp.where(repeats < jnp.inf, log(4 * self.total * repeats), jnp.inf)
        return jnp.where(self.total == 0, -jnp.inf, top - fall + log_count)


def later_aliases(block: Block, cell: LaneCell, k: jax.Array, distance: jax.Array) -> Later:
    """Those after the k-th, which lies at `distance`."""
    next_distance = kth_alias(block.signals.lines, cell, k + 1).distance
    log_ratio = log(next_distance / (distance + 1e-300)) - 4 * EPS
    exhausted = (block.continuous & (k + 1 >= cell.signal.count)) | (cell.signal.count == 0)
    total = jnp.where(exhausted, 0, cell.signal.total)
    return Later(next_distance, stored(jnp.maximum(log_ratio, 0)), total, block.continuous)


def alias_terms(block: Block, atlas: Atlas, cell: LaneCell, k: jax.Array) -> PartialSum:
    """The sum of the aliases k of each cell."""
    alias = kth_alias(block.signals.lines, cell, k)
    branches, slope = look_up(atlas, cell.window, math.tau * (cell.length * alias.distance))
    p, q = block.parameters
    factors = factors_of(alias, cell.length, take(p == q, cell.window))

    top = jnp.maximum(*(branch.height[-1] + branch.error[-1] for branch in branches))
    log_rest = later_aliases(block, cell, k[-1], alias.distance[-1]).log_bound(top, slope[-1])

    # The amplitude of a torus's line has the further factor e^level.
    level = alias.line.level
    branches = [
        Branch(branch.height + level, branch.turn, branch.error - 2 * EPS * level)
        for branch in branches
    ]
    present = (k < cell.signal.count) | (~block.continuous & (cell.signal.count > 0))
    return sum_of_terms(branches, factors, present, log_rest)


def add_queued_aliases(
    sheet: Sheet, block: Block, queue: Queue, atlas: Atlas, norms: Sheet, steps: Steps
) -> Sheet:
    """The sheet with the queued cells computed."""
    return add_up(partial(alias_terms, block, atlas), sheet, block, queue, norms, steps)


alias_kernel = heavy_kernel(add_queued_aliases, static_argnames="steps", donate_argnames="sheet")
# On a CPU this compiles two seconds sooner, and takes half as long again for each term.
small_alias_kernel = light_kernel(
    add_queued_aliases, static_argnames="steps", donate_argnames="sheet"
)
