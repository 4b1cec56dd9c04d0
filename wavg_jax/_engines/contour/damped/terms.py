"""The kernel that adds up the aliases of damped lines, with a walk through the saddles of each.

Arrays have the shape (2, width, lanes), or (width, lanes) where both ends are one.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp

from ...._numerics.arrays import Array, take, where
from ...._numerics.constants import EPS
from ...._numerics.hardware import heavy_kernel
from ...blocks import Block, Queue, Sheet
from ..aliases import factors_of, kth_alias, sum_of_terms
from ..atlas import Branch
from ..lanes import ABSENT, LaneCell, PartialSum, Steps, add_up
from ..transforms.paths import along_real_axis, legs_from
from ..transforms.walks import walk
from .ends import Ends, Saddles, saddles_at

# The relative error of a leg's quadrature is below this: 100 times the worst of 6,000 trials.
_QUADRATURE_ERROR = 2e-11
# Along a leg, φ is a difference of terms of size √|f|. They round by p + q + 1 times so many ulps.
_LEG_ULPS = 20
# The integral through a saddle is less than its integrand there, times this many |x(1 − x)|.
_WIDTHS = 8


def _integrals(ends: Ends, saddles: Saddles) -> tuple[Array, Array]:
    """∫ exp(φ − φ(saddle)) dx along the leg back, and along the leg forward."""
    route = where(saddles.split, ends.split, ends.whole)
    start = route, saddles.xi, jnp.ones(saddles.u.shape), saddles.u, saddles.x, saddles.f
    # A walk that starts at no saddle would keep all the others waiting. It repeats the other end's.
    start = where(saddles.crossed, start, jax.tree.map(lambda field: field[::-1], start))
    legs = legs_from(*jax.tree.map(lambda field: field[..., None], start))
    fields = where(saddles.on_axis[..., None], along_real_axis(legs), legs).packed()
    integrals = walk(fields.reshape(len(fields), -1)).reshape(fields.shape[1:])
    return integrals[..., 0], integrals[..., 1]


def _branches(ends: Ends, saddles: Saddles) -> list[Branch]:
    """L and R. The decay across the window is part of the height of R."""
    back, forward = _integrals(ends, saddles)
    integral = forward - back
    cancellation = (abs(forward) + abs(back)) / abs(integral)
    leg_ulps = _LEG_ULPS * (1 + ends.whole.p + ends.whole.q) * jnp.sqrt(abs(saddles.f))
    both = Branch(
        height=saddles.height + jnp.log(abs(integral)),
        turn=(saddles.level.imag + jnp.angle(integral)) / math.tau,
        error=saddles.rounding + cancellation * (_QUADRATURE_ERROR + EPS * leg_ulps),
    )
    # A NaN height would count as an absent term.
    failed = ~jnp.isfinite(both.height + both.turn + both.error)
    both = where(failed, Branch(0.0, jnp.nan, jnp.inf), both)
    both = where(saddles.crossed, both, Branch(ABSENT, 0.0, 0.0))
    return [_at_end(both, 0), _at_end(both, 1)]


def _at_end(branches: Branch, end: int) -> Branch:
    return jax.tree.map(lambda field: field[end], branches)


def _log_ceilings(saddles: Saddles) -> Array:
    """ln of a bound on each branch, here and at any ξ whose two parts are no smaller.

    The path lies in the upper half plane and to the right of 0, where |e^{iξx}| falls with both.
    """
    width = _WIDTHS * abs(saddles.x * (1 - saddles.x))
    return jnp.where(saddles.exists, saddles.height + saddles.rounding + jnp.log(width), -jnp.inf)


def _log_rest(block: Block, cell: LaneCell, k: Array, saddles: Saddles) -> Array:
    """ln of a bound on the aliases after the k-th, from the saddles of the next, least damped.

    A line has two aliases in each unit of distance. Over that unit, the height of a saddle falls by
    2πN·Im x. Only half of this is counted, since Im x shrinks slowly.
    """
    fall = math.pi * cell.length * abs(saddles.x.imag)
    repeats = jnp.where(block.continuous, 1, 2 + 2 / fall)
    each_end = jnp.where(saddles.exists, _log_ceilings(saddles) + jnp.log(repeats), -jnp.inf)
    log_rest = each_end.max(axis=0) + jnp.log(2 * cell.signal.total)
    exhausted = (block.continuous & (k + 1 >= cell.signal.count)) | (cell.signal.count == 0)
    return jnp.where(exhausted, -jnp.inf, jnp.where(jnp.isnan(log_rest), jnp.inf, log_rest))


def _terms(block: Block, all_ends: Ends, cell: LaneCell, k: Array) -> PartialSum:
    """The sum of the aliases k of each cell."""
    lines = block.signals.lines
    alias = kth_alias(lines, cell, k)
    following = kth_alias(lines, cell, k[-1:] + 1)
    ends = jax.tree.map(lambda field: field.T[:, None], take(all_ends, cell.window))

    # One search finds the saddles of the terms and, in a last row, those that bound the rest.
    distance = jnp.concatenate([alias.distance, following.distance])
    rate = jnp.concatenate([alias.line.rate, cell.signal.least_rate[None]])
    saddles = saddles_at(ends, math.tau * (cell.length * distance), cell.length * rate)
    of_terms = jax.tree.map(lambda field: field[:, :-1], saddles)
    of_rest = jax.tree.map(lambda field: field[:, -1], saddles)

    present = (k < cell.signal.count) | (~block.continuous & (cell.signal.count > 0))
    return sum_of_terms(
        branches=_branches(ends, of_terms),
        factors=factors_of(alias, cell.length, symmetric=False),
        present=present,
        log_rest=_log_rest(block, cell, k[-1], of_rest),
    )


@partial(heavy_kernel, static_argnames="steps", donate_argnames="sheet")
def damped_kernel(
    sheet: Sheet, block: Block, queue: Queue, ends: Ends, norms: Sheet, steps: Steps
) -> Sheet:
    """The sheet with the queued cells computed."""
    return add_up(partial(_terms, block, ends), sheet, block, queue, norms, steps)
