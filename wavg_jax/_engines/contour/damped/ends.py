"""The two saddles of φ = −f + iξx at a complex ξ, and which of them the path from 0 to 1 crosses.

The transform is I = L + e^{iξ}·conj R. Seen from x = 1, the weight (p, q) at ξ is the weight (q, p)
at conj ξ, so one formula serves both branches. Every array here has a first axis of length 2, for
the left end and the right one.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...._numerics.arrays import Array
from ...._numerics.constants import EPS
from ...._windows.theory import peak_width
from ..transforms.heights import heights
from ..transforms.paths import Route, routes_of_pairs
from ..transforms.saddles import find_saddle, log_xi_at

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
# The roundings in the term iξx of a height: of N·d, of 2π, of two products and of one sum.
_WAVE_ULPS = 4
# The roundings in f, apart from those that its exponents p and q magnify.
_WEIGHT_ULPS = 4


class Ends(NamedTuple):
    """What the kernel needs of some pairs. Each array has the shape (pairs, 2)."""

    whole: Route  # for a path that crosses one saddle
    split: Route  # for a path that goes on to i∞, and returns over the other saddle
    width: Array  # of the weight's peak


class Saddles(NamedTuple):
    """The saddle at each end, as that end sees it."""

    xi: Array
    u: Array  # logit x
    x: Array
    f: Array
    level: Array  # φ, plus f at the peak of the weight
    height: Array  # Re `level`, less the decay across the window if this is the right end
    rounding: Array  # bounds the error of `level` and of `height`; inf if no saddle was found
    exists: Array  # before the collision, only one end has a saddle
    split: Array  # whether the path crosses both saddles
    crossed: Array  # whether it crosses this one
    on_axis: Array  # whether the path is the real axis; then the saddle is that of the decay alone


def ends_of(p: np.ndarray, q: np.ndarray) -> Ends:
    """On the host."""
    near = np.stack([p, q], axis=1)
    far = np.stack([q, p], axis=1)
    return Ends(
        whole=routes_of_pairs(near, far, np.zeros(near.shape, bool)),
        split=routes_of_pairs(near, far, np.ones(near.shape, bool)),
        width=peak_width(near, far),
    )


def _is_saddle(route: Route, xi: Array, u: Array, x: Array) -> Array:
    residual = abs(log_xi_at(route.p, route.q, u) - jnp.log(xi))
    return residual**2 * (1 + abs(xi * x)) < _GREATEST_MISS


def _from_both_ends(angle: Array, decay: Array) -> Array:
    return jax.lax.complex(jnp.stack([angle, angle]), jnp.stack([decay, -decay]))


def saddles_at(ends: Ends, angle: Array, decay: Array) -> Saddles:
    """At ξ = angle + i·decay, where neither part is negative."""
    route = ends.whole
    on_axis = angle < jnp.minimum(_GREATEST_ANGLE_ON_AXIS, _ANGLE_PER_DECAY * decay)
    xi = _from_both_ends(angle, decay)
    sought = _from_both_ends(jnp.where(on_axis, 0, angle), decay)

    collision = route.landmarks.log_xi[0]
    # Both ends see the collision ξ* at the same distance, and on opposite sides.
    from_collision = jnp.log(sought[0]) - jax.lax.complex(collision.re, collision.im)
    past_collision = from_collision.real > 0
    # The saddle that leaves the peak at ξ = 0 runs to the end that sees ξ above ξ*.
    left_is_main = from_collision.imag >= 0
    is_main = jnp.stack([left_is_main, ~left_is_main])

    at_peak = (abs(xi) * ends.width < _LEAST_CHANGE) & ~past_collision
    u = find_saddle(route.p, route.q, sought, past_collision, route.landmarks, _NEWTON_STEPS)
    u = jnp.where(at_peak, route.landmarks.peak, u)
    x = 1 / (1 + jnp.exp(-u))
    f, level = heights(route.p, route.q, xi, x, route.peak)

    # The Stokes line is where φ has the same imaginary part at both saddles.
    split = past_collision & ~on_axis & (angle - level[1].imag > level[0].imag)
    lost = jnp.stack([jnp.zeros_like(decay), decay])
    weight_ulps = _WEIGHT_ULPS + route.p + route.q
    rounding = EPS * (_WAVE_ULPS * (abs(xi * x) + lost) + weight_ulps * (abs(f) + route.peak.f))
    return Saddles(
        xi=xi,
        u=u,
        x=x,
        f=f,
        level=level,
        height=level.real - lost,
        rounding=jnp.where(at_peak | _is_saddle(route, sought, u, x), rounding, jnp.inf),
        exists=is_main | past_collision,
        split=jnp.stack([split, split]),
        crossed=is_main | split,
        on_axis=jnp.stack([on_axis, on_axis]),
    )
