"""The contour engine for signals that decay.

For the line e^{(2πid − γ)n}, Poisson's formula holds at the complex ξ = 2πN(d − m) + iγN. A table
in ln ξ would hold along one ray only, so here a path is walked for every term.
"""

import math
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import for_kernel, padded, take, where
from ..._numerics.constants import EPS
from ..._numerics.hardware import heavy_kernel, on_cpu, to_device
from ..._signals.finite_sum import DampedSum
from ..._windows.pair import Pair, family_numbers
from ..._windows.theory import peak_width
from .. import blocks
from ..blocks import WINDOWS, Block, Note, Queue, Sheet, Sizes, queue_kernel
from ..job import Job
from .aliases import Alias, Branch, factors_of, kth_alias, sum_of_terms
from .lanes import ABSENT, LaneCell, PartialSum, Steps, add_up
from .poisson import for_norms
from .transforms.paths import Route, along_real_axis, legs_from, routes_of_pairs
from .transforms.saddles import find_saddle, heights, log_xi_at
from .transforms.walks import walk

# The two saddles of φ = −f + iξx at a complex ξ, and which of them the path from 0 to 1 crosses.
# The transform is I = L + e^{iξ}·conj R. Seen from x = 1, the weight (p, q) at ξ is the weight (q,
# p) at conj ξ, so one formula serves both branches. Every array here has a first axis of length 2,
# for the left end and the right one.

# The first guess is rougher off the real axis of ξ than on it, so Newton's method takes more steps.
_NEWTON_STEPS = 12
# If the wave changes by less than this across the peak of the weight, a path starts at the peak.
_LEAST_CHANGE = 1e-3
# A point serves as the saddle if φ there is within about this of its value at the true saddle.
_GREATEST_MISS = 1e-6
# A wave that turns by less than this angle across the window hardly cancels on the real axis, if
# it also decays fast. There a path that left the axis could miss the narrow valley at x = 1.
_GREATEST_ANGLE_ON_AXIS = 60
# It decays fast if that angle is below this share of the e-folds by which it decays.
_ANGLE_PER_DECAY = 0.7
# An exponent above this has further saddles around its end, which no walk crosses.
_GREATEST_SIMPLE_EXPONENT = 2
# A scale below 1 lifts them until they count, and walks were seen to be wrong up to |ξ| = 12. So
# such a bump is left to the other engines below this |ξ|.
_LEAST_XI_OF_SMALL_SCALES = 500
# The roundings in the term iξx of a height: of N·d, of 2π, of two products and of one sum.
_WAVE_ULPS = 4
# The roundings in f, apart from those that its exponents p and q magnify.
_WEIGHT_ULPS = 4


class Ends(NamedTuple):
    """What the kernel needs of some pairs. Each array has the shape (pairs, 2)."""

    whole: Route  # for a path that crosses one saddle
    split: Route  # for a path that goes on to i∞, and returns over the other saddle
    width: jax.Array  # of the weight's peak


class Saddles(NamedTuple):
    """The saddle at each end, as that end sees it."""

    xi: jax.Array
    u: jax.Array  # logit x
    x: jax.Array
    f: jax.Array
    level: jax.Array  # φ, plus f at the peak of the weight
    height: jax.Array  # Re `level`, less the decay across the window if this is the right end
    rounding: jax.Array  # bounds the error of `level` and of `height`; inf if no saddle is sure
    exists: jax.Array  # before the collision, only one end has a saddle
    split: jax.Array  # whether the path crosses both saddles
    crossed: jax.Array  # whether it crosses this one
    on_axis: (
        jax.Array
    )  # whether the path is the real axis; then the saddle is that of the decay alone


def ends_of(p: np.ndarray, q: np.ndarray, scale: np.ndarray) -> Ends:
    """On the host."""
    near = np.stack([p, q], axis=1)
    far = np.stack([q, p], axis=1)
    scales = np.stack([scale, scale], axis=1)
    return Ends(
        whole=routes_of_pairs(near, far, scales, np.zeros(near.shape, bool)),
        split=routes_of_pairs(near, far, scales, np.ones(near.shape, bool)),
        width=for_kernel(peak_width(near, far, scales)),
    )


def _from_both_ends(angle: jax.Array, decay: jax.Array) -> jax.Array:
    return jax.lax.complex(jnp.stack([angle, angle]), jnp.stack([decay, -decay]))


def saddles_at(ends: Ends, angle: jax.Array, decay: jax.Array) -> Saddles:
    """At ξ = angle + i·decay, where neither part is negative."""
    route = ends.whole
    on_axis = angle < jnp.minimum(_GREATEST_ANGLE_ON_AXIS, _ANGLE_PER_DECAY * decay)
    xi = _from_both_ends(angle, decay)
    sought = _from_both_ends(jnp.where(on_axis, 0, angle), decay)
    # The saddles of a bump are those of its pair at this ξ.
    unscaled = jax.lax.complex(sought.real / route.scale, sought.imag / route.scale)

    collision = route.landmarks.log_xi[0]
    # Both ends see the collision ξ* at the same distance, and on opposite sides.
    from_collision = jnp.log(unscaled[0]) - jax.lax.complex(collision.re, collision.im)
    past_collision = from_collision.real > 0
    # The saddle that leaves the peak at ξ = 0 runs to the end that sees ξ above ξ*.
    left_is_main = from_collision.imag >= 0
    is_main = jnp.stack([left_is_main, ~left_is_main])

    at_peak = (abs(xi) * ends.width < _LEAST_CHANGE) & ~past_collision
    u = find_saddle(route.p, route.q, unscaled, past_collision, route.landmarks, _NEWTON_STEPS)
    u = jnp.where(at_peak, route.landmarks.peak, u)
    x = 1 / (1 + jnp.exp(-u))
    f, level = heights(route.p, route.q, route.scale, xi, x, route.peak)

    # The Stokes line is where φ has the same imaginary part at both saddles.
    split = past_collision & ~on_axis & (angle - level[1].imag > level[0].imag)
    lost = jnp.stack([jnp.zeros_like(decay), decay])
    weight_ulps = _WEIGHT_ULPS + route.p + route.q
    rounding = EPS * (_WAVE_ULPS * (abs(xi * x) + lost) + weight_ulps * (abs(f) + route.peak.f))
    height = level.real - lost
    residual = abs(log_xi_at(route.p, route.q, u) - jnp.log(unscaled))
    is_saddle = residual**2 * (1 + abs(sought * x)) < _GREATEST_MISS
    has_further_saddles = jnp.maximum(route.p, route.q) > _GREATEST_SIMPLE_EXPONENT
    is_shallow = (route.scale < 1) & (abs(xi) < _LEAST_XI_OF_SMALL_SCALES)
    is_safe = on_axis | ~(has_further_saddles & is_shallow)
    return Saddles(
        xi=xi,
        u=u,
        x=x,
        f=f,
        level=level,
        height=height,
        rounding=jnp.where(at_peak | (is_saddle & is_safe), rounding, jnp.inf),
        exists=is_main | past_collision,
        split=jnp.stack([split, split]),
        crossed=is_main | split,
        on_axis=jnp.stack([on_axis, on_axis]),
    )


# The kernel that adds up the aliases of damped lines, with a walk through the saddles of each.
# Arrays have the shape (2, width, lanes), or (width, lanes) where both ends are one.

# The relative error of a leg's quadrature is below this: 100 times the worst of 6,000 trials.
_QUADRATURE_ERROR = 2e-11
# Along a leg, φ is a difference of terms of size √|f|. They round by p + q + 1 times so many ulps.
_LEG_ULPS = 20
# The integral through a saddle is less than its integrand there, times this many |x(1 − x)|.
_WIDTHS = 8
# Where f is small, only the wave ends the integral, which is then less than this many times 1/|ξ|.
_WAVE_WIDTHS = 2


def _integrals(ends: Ends, saddles: Saddles) -> tuple[jax.Array, jax.Array]:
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
    both = where(failed, Branch._make([0.0, jnp.nan, jnp.inf]), both)
    both = where(saddles.crossed, both, Branch._make([ABSENT, 0.0, 0.0]))
    return [jax.tree.map(itemgetter(end), both) for end in (0, 1)]


def _log_rest(block: Block, cell: LaneCell, k: jax.Array, saddles: Saddles) -> jax.Array:
    """ln of a bound on the aliases after the k-th, from the saddles of the next, least damped.

    A line has two aliases in each unit of distance. Over that unit, the height of a saddle falls by
    2πN·Im x. Only half of this is counted, since Im x shrinks slowly.
    """
    fall = math.pi * cell.length * abs(saddles.x.imag)
    repeats = jnp.where(block.continuous, 1, 2 + 2 / fall)
    # This bounds each branch, here and at any ξ whose two parts are no smaller. The path lies in
    # the upper half plane and to the right of 0, where |e^{iξx}| falls with both.
    by_wave = jnp.minimum(1, _WAVE_WIDTHS / abs(saddles.xi))
    width = jnp.maximum(_WIDTHS * abs(saddles.x * (1 - saddles.x)), by_wave)
    ceiling = jnp.where(
        saddles.exists, saddles.height + saddles.rounding + jnp.log(width), -jnp.inf
    )
    each_end = jnp.where(saddles.exists, ceiling + jnp.log(repeats), -jnp.inf)
    log_rest = each_end.max(axis=0) + jnp.log(2 * cell.signal.total)
    exhausted = (block.continuous & (k + 1 >= cell.signal.count)) | (cell.signal.count == 0)
    return jnp.where(exhausted, -jnp.inf, jnp.where(jnp.isnan(log_rest), jnp.inf, log_rest))


class Walked(NamedTuple):
    """Some aliases of each cell, with the arguments that `sum_of_terms` takes for them."""

    alias: Alias
    branches: list[Branch]
    present: jax.Array
    log_rest: jax.Array


def walk_aliases(block: Block, all_ends: Ends, cell: LaneCell, k: jax.Array) -> Walked:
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
    return Walked(alias, _branches(ends, of_terms), present, _log_rest(block, cell, k[-1], of_rest))


def _terms(block: Block, all_ends: Ends, cell: LaneCell, k: jax.Array) -> PartialSum:
    """The sum of the aliases k of each cell."""
    alias, branches, present, log_rest = walk_aliases(block, all_ends, cell, k)
    factors = factors_of(alias, cell.length, symmetric=False)
    return sum_of_terms(branches, factors, present, log_rest)


@partial(heavy_kernel, static_argnames="steps", donate_argnames="sheet")
def damped_kernel(
    sheet: Sheet, block: Block, queue: Queue, ends: Ends, norms: Sheet, steps: Steps
) -> Sheet:
    """The sheet with the queued cells computed."""
    return add_up(partial(_terms, block, ends), sheet, block, queue, norms, steps)


# The cells that walk together on a CPU, where their arrays should fit the cache.
_LANES_ON_CPU = 32
# A term needs as much memory as this many terms from a table.
_ROOM_FOR_A_WALK = 32
# On an accelerator each cell takes this many terms at a step, so that there are fewer steps.
_WIDTH_ON_ACCELERATOR = 2
# Walks are dear, so a cell stops once the bound on its rest is this share of it. That is a quarter
# of the tolerance, and the sum of the weights may take another quarter.
_NEGLIGIBLE = 6e-7


def prepare_walks(job: Job[Pair, DampedSum], sizes: Sizes) -> tuple[Ends, Steps]:
    width = 1 if on_cpu() else _WIDTH_ON_ACCELERATOR
    lanes = _LANES_ON_CPU if on_cpu() else sizes.terms // (_ROOM_FOR_A_WALK * width)
    steps = Steps(width, lanes, most_terms=None, negligible=_NEGLIGIBLE)
    ends = to_device(ends_of(*padded(family_numbers(job.windows), WINDOWS).T))
    return ends, steps


def add_walks(job: Job[Pair, DampedSum], block: Block, sizes: Sizes, sheet: Sheet) -> Sheet:
    """The sheet after a pass over the aliases of every cell that misses the tolerance."""
    ends, steps = prepare_walks(job, sizes)
    queues = queue_kernel(sheet, block, np.ones(WINDOWS, bool), blocks.note_mask(*Note))
    blank, one, unit = for_norms(job, block, sizes)
    norms = damped_kernel(blank, one, queues.rows, ends, unit, steps)
    return damped_kernel(sheet, block, queues.cells, ends, norms, steps)
