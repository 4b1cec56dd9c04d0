"""The kernel of the contour engine: Poisson's sum over aliases, read from the tables.

Σₙ w(n/N) e^{2πidn} = N Σₘ I(2πN(d − m)). The aliases of all a signal's lines are taken in order of
distance: d ascending, then 1 − d, then 1 + d, and so on. A cell stops once a bound on all the rest
is negligible. In continuous time there are no aliases, only the lines themselves.

The transform has two branches, I = L + e^{iξ}·conj R. Arrays have the shape (width, lanes).
"""

import math
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp

from ..._numerics.arrays import Array, take, where
from ..._numerics.constants import EPS
from ..._numerics.elementary import log, stored, stored_index
from ..._numerics.hardware import heavy_kernel, light_kernel
from ..._numerics.split_complex import Z
from ..._numerics.turns import turns
from ..blocks import Block, BlockLines, Queue, Sheet
from .atlas import Atlas, Branch, look_up
from .lanes import ABSENT, LaneCell, PartialSum, Steps, add_up

# The rounding of a term apart from its logarithm: that of e^{iξ}, the products and the sum.
TERM_ULPS = 10
# A line's slack holds at any greater distance, where both aliases are below 4·max(|L|, |R|).
_PER_SLACK = 16
# Beyond this many cycles, the rounding of a distance could hide that a phase is no quarter turn.
_MOST_EXACT_CYCLES = 2.0**54


class Alias(NamedTuple):
    """A line at a whole number plus d, or if `reflected`, minus d."""

    line: BlockLines
    reflected: Array
    distance: Array


class Factors(NamedTuple):
    """A term is the sum of own·B + mirror·conj B over the two branches B."""

    own: tuple[Z, Z]
    mirror: tuple[Z, Z]
    error: Array  # a bound on the error of the factors


def kth_alias(lines: BlockLines, cell: LaneCell, k: Array) -> Alias:
    """The aliases come in rounds of one for each line, and every other round runs backwards."""
    count = jnp.maximum(cell.signal.count, 1)
    rounds = jnp.floor((k + 0.5) / count)
    reflected = rounds > 2 * jnp.floor(rounds / 2)
    place = jnp.where(reflected, (rounds + 1) * count - 1 - k, k - rounds * count)
    line = take(lines, stored_index(cell.signal.first + place))
    distance = jnp.where(reflected, (rounds + 1) / 2 - line.high, rounds / 2 + line.high)
    return Alias(line, reflected, stored(distance))


def _far_end(alias: Alias, length: Array) -> tuple[Z, Array]:
    """e^{iξ}, and its rounding in ulps, which is 0 where it is exactly a quarter turn."""
    cycles = length * alias.distance
    winding = stored(turns(*stored((alias.line.high, alias.line.low, length))))
    quarter = jnp.round(4 * winding) / 4
    can_be_exact = alias.line.rational & (length == jnp.floor(length))
    exact = can_be_exact & (abs(winding - quarter) < 4 * EPS) & (cycles < _MOST_EXACT_CYCLES)
    winding = jnp.where(exact, quarter, winding)
    winding = stored(jnp.where(alias.reflected, -winding, winding))
    ulps = stored(jnp.where(exact, 0, TERM_ULPS + 8 * EPS * cycles))
    return stored(Z.unit(winding)), ulps


def factors_of(alias: Alias, length: Array, symmetric: Array) -> Factors:
    """Those of a₊I + a₋·conj I. If L = R, all is put on L, so that exact zeros come out exactly."""
    line = alias.line
    plus = stored(where(alias.reflected, line.minus, line.plus))
    minus = stored(where(alias.reflected, line.plus, line.minus))
    far, ulps = _far_end(alias, length)
    own_right = minus * far.conj()
    mirror_right = plus * far
    zero = Z(0.0, 0.0)
    factors = Factors(
        own=(plus + where(symmetric, own_right, zero), where(symmetric, zero, own_right)),
        mirror=(minus + where(symmetric, mirror_right, zero), where(symmetric, zero, mirror_right)),
        error=EPS * ulps * (plus.size() + minus.size()) + _PER_SLACK * line.slack,
    )
    return stored(factors)


def sum_of_terms(
    branches: list[Branch], factors: Factors, present: Array, log_rest: Array
) -> PartialSum:
    """Adds the terms along the first axis, in units of the highest branch."""
    sizes = []
    heights = []
    for branch, own, mirror in zip(branches, factors.own, factors.mirror, strict=True):
        size = own.size() + mirror.size()
        counts = present & (size + factors.error > 0)
        sizes.append(size)
        heights.append(stored(jnp.where(counts, branch.height, ABSENT)))
    scale = jnp.maximum(*heights).max(axis=0)

    value = Z(0.0, 0.0)
    bound = 0.0
    envelope = 0.0
    for side, branch in enumerate(branches):
        counts = heights[side] > ABSENT / 2
        modulus = jnp.where(counts, jnp.exp(heights[side] - scale), 0)
        wave = stored(Z.unit(branch.turn)) * modulus
        value += factors.own[side] * wave + factors.mirror[side] * wave.conj()
        envelope += sizes[side] * modulus

        greatest_modulus = jnp.where(counts, jnp.exp(heights[side] - scale + branch.error), 0)
        relative_error = jnp.minimum(branch.error, 1) + TERM_ULPS * EPS
        bound += greatest_modulus * (sizes[side] * relative_error + factors.error / 2)
    return PartialSum(scale, value.sum(0), jnp.sum(bound, 0), jnp.sum(envelope, 0), log_rest)


class Later(NamedTuple):
    """The aliases after a given one."""

    distance: Array  # that of the first of them
    log_ratio: Array  # ln of that over the distance of the given one
    total: Array  # the sum of the sizes of all lines, or 0 if no alias is left
    continuous: Array

    def log_bound(self, top: Array, slope: Array) -> Array:
        """ln of a bound on their sum, if the larger branch of the given alias is below e^top.

        From there on, |I| ≤ 4·max(|L|, |R|)·(ξ/ξ_given)^−slope, and a line has two aliases in each
        unit of distance.
        """
        repeats = jnp.where(slope > 1, 2 + 2 * self.distance / (slope - 1), jnp.inf)
        repeats = jnp.where(self.continuous, 1, repeats)
        fall = jnp.maximum(slope, 0) * self.log_ratio
        log_count = jnp.where(repeats < jnp.inf, log(4 * self.total * repeats), jnp.inf)
        return jnp.where(self.total == 0, -jnp.inf, top - fall + log_count)


def later_aliases(block: Block, cell: LaneCell, k: Array, distance: Array) -> Later:
    """Those after the k-th, which lies at `distance`."""
    next_distance = kth_alias(block.signals.lines, cell, k + 1).distance
    log_ratio = log(next_distance / (distance + 1e-300)) - 4 * EPS
    exhausted = (block.continuous & (k + 1 >= cell.signal.count)) | (cell.signal.count == 0)
    total = jnp.where(exhausted, 0, cell.signal.total)
    return Later(next_distance, stored(jnp.maximum(log_ratio, 0)), total, block.continuous)


def alias_terms(block: Block, atlas: Atlas, cell: LaneCell, k: Array) -> PartialSum:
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
