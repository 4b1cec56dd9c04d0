"""The kernel of the contour engine: Poisson's sum over aliases, read from the tables.

Σₙ w(n/N) e^{2πidn} = N Σₘ I(2πN(d − m)). The aliases of all a signal's lines are taken in order of
distance: d ascending, then 1 − d, then 1 + d, and so on. A cell stops once a bound on all the rest
is negligible. In continuous time there are no aliases, only the lines themselves.

Arrays have the shape (width, lanes) of the terms k.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ..._numerics.arrays import Array, take, where
from ..._numerics.constants import EPS
from ..._numerics.elementary import log, stored, stored_index
from ..._numerics.split_complex import Z
from ..._numerics.turns import turns
from ..blocks import Block, BlockLines, Queue, Sheet
from .atlas import Atlas, Branch, look_up
from .lanes import ABSENT, LaneCell, PartialSum, add_up

# Rounding of a term apart from its logarithm: e^{iξ}, the products, the sum.
_TERM_ULPS = 10
# Slack holds at any greater distance, where both aliases are below 4·max(|L|, |R|).
_PER_SLACK = 16


class _Alias(NamedTuple):
    """A line at a whole number plus d, or if `reflected`, minus d."""

    line: BlockLines
    reflected: Array
    distance: Array


class _Factors(NamedTuple):
    """A term is own·B + mirror·conj B, summed over the branches B; `slip` is their rounding."""

    own: tuple[Z, Z]
    mirror: tuple[Z, Z]
    slip: Array


def _alias(lines: BlockLines, cell: LaneCell, k: Array) -> _Alias:
    count = jnp.maximum(cell.signal.count, 1)
    level = jnp.floor((k + 0.5) / count)
    reflected = level > 2 * jnp.floor(level / 2)
    place = jnp.where(reflected, (level + 1) * count - 1 - k, k - level * count)
    line = take(lines, stored_index(cell.signal.first + place))
    distance = jnp.where(reflected, (level + 1) / 2 - line.high, level / 2 + line.high)
    return _Alias(line, reflected, stored(distance))


def _far_end(alias: _Alias, length: Array) -> tuple[Z, Array]:
    """e^{iξ}, and its rounding in ulps, which is 0 where it is exactly a quarter turn."""
    cycles = length * alias.distance
    winding = stored(turns(*stored((alias.line.high, alias.line.low, length))))
    quarter = jnp.round(4 * winding) / 4
    exact = alias.line.rational & (abs(winding - quarter) < 4 * EPS) & (cycles < 2.0**54)
    exact &= length == jnp.floor(length)
    winding = jnp.where(exact, quarter, winding) * jnp.where(alias.reflected, -1, 1)
    winding, ulps = stored((winding, jnp.where(exact, 0, _TERM_ULPS + 8 * EPS * cycles)))
    return stored(Z.unit(winding)), ulps


def _factors(alias: _Alias, length: Array, symmetric: Array) -> _Factors:
    """a₊I + a₋·conj I, with I = L + e^{iξ}·conj R. If L = R, it is all put on L."""
    plus, minus = alias.line.plus, alias.line.minus
    plus, minus = stored(where(alias.reflected, (minus, plus), (plus, minus)))
    far, ulps = _far_end(alias, length)
    own, mirror = minus * far.conj(), plus * far
    return stored(
        _Factors(
            (plus + own * symmetric, own * (1 - symmetric)),
            (minus + mirror * symmetric, mirror * (1 - symmetric)),
            EPS * ulps * (plus.size() + minus.size()) + _PER_SLACK * alias.line.slack,
        )
    )


def _summed(branches: list[Branch], factors: _Factors, alive: Array, log_rest: Array) -> PartialSum:
    sizes = [a.size() + b.size() for a, b in zip(factors.own, factors.mirror, strict=True)]
    heights = [
        stored(jnp.where(alive & (size + factors.slip > 0), branch.height, ABSENT))
        for size, branch in zip(sizes, branches, strict=True)
    ]
    scale = jnp.maximum(*heights).max(axis=0)
    value, bound, envelope = Z(0.0, 0.0), 0.0, 0.0
    for i, (size, height, (_, turn, error)) in enumerate(
        zip(sizes, heights, branches, strict=True)
    ):
        present = height > ABSENT / 2
        modulus = jnp.where(present, jnp.exp(height - scale), 0)
        branch = stored(Z.unit(turn)) * modulus
        value += factors.own[i] * branch + factors.mirror[i] * branch.conj()
        envelope += size * modulus
        ceiling = jnp.where(present, jnp.exp(height - scale + error), 0)
        bound += ceiling * (size * (jnp.minimum(error, 1) + _TERM_ULPS * EPS) + factors.slip / 2)
    return PartialSum(scale, value.sum(0), jnp.sum(bound, 0), jnp.sum(envelope, 0), log_rest)


def _log_rest(
    block: Block, cell: LaneCell, k: Array, distance: Array, branches: list[Branch], slope: Array
) -> Array:
    """A bound on the terms after the last. From there on, |I| ≤ 4·max(|L|, |R|)·(ξ/ξ_last)^−slope,
    and a line has two aliases in each unit of distance.
    """
    following, slope = k[-1] + 1, slope[-1]
    after = _alias(block.signals.lines, cell, following).distance
    repeats = jnp.where(slope > 1, 2 + 2 * after / (slope - 1), jnp.inf)
    repeats = jnp.where(block.continuous, 1, repeats)
    fall = jnp.maximum(slope, 0) * jnp.maximum(log(after / (distance[-1] + 1e-300)) - 4 * EPS, 0)
    top = jnp.maximum(*((branch.height + branch.error)[-1] for branch in branches))
    exhausted = (block.continuous & (following >= cell.signal.count)) | (cell.signal.count == 0)
    return jnp.where(exhausted, -jnp.inf, top - fall + log(4 * cell.signal.total * repeats))


@partial(jax.jit, static_argnames="shape", donate_argnames="sheet")
def alias_kernel(
    sheet: Sheet, block: Block, queue: Queue, atlas: Atlas, norms: Sheet, shape: tuple[int, int]
) -> Sheet:
    """The sheet with the queued cells computed, `shape` = (width, lanes) terms at a time."""

    def terms(cell: LaneCell, k: Array) -> PartialSum:
        alias = _alias(block.signals.lines, cell, k)
        branches, slope = look_up(atlas, cell.window, math.tau * (cell.length * alias.distance))
        factors = _factors(
            alias,
            cell.length,
            take(1.0 * (block.parameters[0] == block.parameters[1]), cell.window),
        )
        log_rest, level = (
            _log_rest(block, cell, k, alias.distance, branches, slope),
            alias.line.level,
        )
        branches = [Branch(x.height + level, x.turn, x.error - 2 * EPS * level) for x in branches]
        alive = (k < cell.signal.count) | (~block.continuous & (cell.signal.count > 0))
        return _summed(branches, factors, alive, log_rest)

    return add_up(terms, sheet, block, queue, norms, shape)
