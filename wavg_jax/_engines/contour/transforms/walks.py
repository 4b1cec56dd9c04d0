"""The kernel that integrates e^φ, with φ = −f + iξx, downhill from a saddle into a valley.

Here f = scale·x^−p (1−x)^−q. A valley is a region where e^φ vanishes, and a path runs from one
valley over a saddle into another.

Each half of a path is a leg. It is a polygon in h = logit x − logit x_saddle, with a
Gauss–Legendre rule on each edge. The exponent is taken relative to the saddle, by expm1 and log1p,
so its size there costs no digits. Throughout, y is 1 − x, and dx = xy·dh.

Every array has one value for each leg. On an edge it has the shape (nodes, legs).
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...._numerics.arrays import for_kernel, where
from ...._numerics.elementary import Z, log, stored
from ...._numerics.hardware import heavy_kernel

# The order of the rule on each edge. The limits on an edge, below, belong to this order.
_GAUSS_ORDER = 12
# The rule on [−1, 1].
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(_GAUSS_ORDER)
# The nodes on [0, 1], followed by the end of the edge, where the next one starts.
_NODES = np.r_[(1 + _GAUSS_NODES) / 2, 1][:, None]
# Their weights. The end of the edge has none.
_WEIGHTS = np.r_[_GAUSS_WEIGHTS / 2, 0][:, None]

# The rule integrates an edge to rounding level while the linear term of φ stays below this on it.
_GREATEST_LINEAR_TERM = 9.0
# The same limit for the quadratic term of φ.
_GREATEST_QUADRATIC_TERM = 3.5
# The same limit for the cubic term of φ.
_GREATEST_CUBIC_TERM = 1.6
# ln f may change by this much along an edge. Beyond that, a cubic no longer describes φ.
_GREATEST_LOG_F_CHANGE = 1.6
# An edge covers at most this share of the way to the pole at x = ∞, which slows the rule down.
_GREATEST_SHARE_TO_POLE = 0.5
# The longest edge where terms like exp(e^h) are felt. They are tame only in a strip about it.
_LONGEST_EDGE = 1.3
# That length grows by 1 for each so many e-folds by which those terms are smaller than 1.
_FAINTNESS_PER_LENGTH = 3
# It also grows by 1 for each so many e-folds of depth, since a deep edge needs fewer digits.
_DEPTH_PER_LENGTH = 20
# For the same reason, the limits on the terms of φ have doubled at this depth.
_DOUBLING_DEPTH = 10
# Keeps the limit from the cubic term finite where that term vanishes.
_LEAST_CUBIC_TERM = 1e-30
# Keeps the depth finite where the integrand has underflowed.
_LEAST_INTEGRAND = 1e-200

# An edge takes the best of these turns from the last one. Straight on is first, and so wins a tie.
_TURNS = np.exp(1j * np.radians([0, -13, 13, -26, 26, -39, 39]))
# A walk ends where the integrand is e^−33 = 5e-15 of the integral.
_FINAL_DEPTH = 33
# A walk that has not ended after this many edges is taken to have missed its valley.
_MOST_EDGES = 64


class Legs(NamedTuple):
    """Where walks start, and how they set out."""

    p: jax.Array
    q: jax.Array
    stride: jax.Array  # the share of its greatest length that each edge takes
    xi: Z  # it is real unless the wave decays
    x: Z  # the saddle
    f: Z  # f at the saddle
    from_pole: Z  # logit x − iπ: the saddle, as seen from the pole at x = ∞
    heading: Z  # the direction from which the first edge turns
    lean: Z  # e^{iα}: the walk keeps the angle α to the steepest descent; with 0 it never turns

    def packed(self) -> jax.Array:
        """One real array with a first axis of fields, which is much cheaper to hand to a kernel."""
        return jnp.stack(jnp.broadcast_arrays(*jax.tree.leaves(self)))

    @staticmethod
    def unpacked(fields: jax.Array) -> "Legs":
        p, q, stride, *parts = fields
        return Legs(p, q, stride, *map(Z, parts[::2], parts[1::2]))


class _Walker(NamedTuple):
    """The corner that a walk has reached, and what it has gathered."""

    h: Z
    x: Z
    y: Z
    f: Z
    direction: Z  # of the last edge
    integral: Z
    depth: jax.Array  # the e-folds by which the integrand here lies below the integral


class _Expansion(NamedTuple):
    """φ about a corner, as a series in h, and the derivatives in h that it is made of."""

    linear: Z
    quadratic: Z
    cubic: Z
    wave_slope: Z  # (iξx)′
    log_f_slope: Z  # (ln f)′
    log_f_curvature: Z  # (ln f)″


def _expand(legs: Legs, walker: _Walker) -> _Expansion:
    """The Taylor series of φ to third order. It uses x′ = xy and (xy)′ = xy·(y − x)."""
    jacobian = walker.x * walker.y
    skew = walker.y - walker.x
    # The wave is the term iξx of φ. `slope` and `curvature` are (ln f)′ and (ln f)″.
    wave_slope = jacobian.times_i() * legs.xi
    slope = walker.x * legs.q - walker.y * legs.p
    curvature = jacobian * (legs.p + legs.q)
    # f″/f and f‴/f, from those two derivatives of ln f.
    f_second = slope * slope + curvature
    f_third = slope * slope * slope + curvature * (slope * 3 + skew)

    linear = wave_slope - walker.f * slope
    quadratic = (wave_slope * skew - walker.f * f_second) * (1 / 2)
    cubic = (wave_slope * (jacobian * -6 + 1) - walker.f * f_third) * (1 / 6)
    linear, quadratic, cubic = stored((linear, quadratic, cubic))
    return _Expansion(linear, quadratic, cubic, wave_slope, slope, curvature)


def _edge_length(legs: Legs, walker: _Walker, series: _Expansion) -> jax.Array:
    """The length of the next edge, within every limit under which the rule is accurate."""
    allowance = 1 + walker.depth / _DOUBLING_DEPTH
    # The 1 stands for the factor dx/dh of the integrand, whose logarithm has a slope near 1.
    by_linear = allowance * _GREATEST_LINEAR_TERM / (series.linear.size() + 1)
    by_quadratic = jnp.sqrt(allowance * _GREATEST_QUADRATIC_TERM / series.quadratic.size())
    cubed = allowance * _GREATEST_CUBIC_TERM / (series.cubic.size() + _LEAST_CUBIC_TERM)
    by_cubic = jnp.exp(log(cubed) / 3)

    log_f_rate = series.log_f_slope.size() + jnp.sqrt(2 * series.log_f_curvature.size())
    by_log_f = _GREATEST_LOG_F_CHANGE / log_f_rate
    by_pole = _GREATEST_SHARE_TO_POLE * jnp.sqrt((legs.from_pole + walker.h).norm())

    exponential_terms = series.wave_slope.size() + (walker.f * series.log_f_curvature).size()
    extra = walker.depth / _DEPTH_PER_LENGTH - log(exponential_terms) / _FAINTNESS_PER_LENGTH
    by_exponentials = _LONGEST_EDGE + jnp.maximum(0, extra)

    limits = [by_linear, by_quadratic, by_cubic, by_log_f, by_pole, by_exponentials]
    return legs.stride * reduce(jnp.minimum, limits)


def _edge_direction(legs: Legs, walker: _Walker, series: _Expansion, length: jax.Array) -> Z:
    """The direction in which the series, turned by the lean, ends lowest."""
    step = walker.direction * length
    tilt = legs.lean.conj()
    linear = series.linear * step * tilt
    quadratic = series.quadratic * step * step * tilt
    cubic = series.cubic * step * step * step * tilt

    lowest = for_kernel(jnp.inf)
    best_turn = Z.of(1 + 0j)
    for turn in _TURNS:
        change = (linear * Z.of(turn) + quadratic * Z.of(turn**2) + cubic * Z.of(turn**3)).re
        lowest, best_turn = where(change < lowest, (change, Z.of(turn)), (lowest, best_turn))
    return walker.direction * best_turn


def _evaluate(legs: Legs, h: Z) -> tuple[Z, Z, Z, Z]:
    """At h: x, y, f/f(saddle) − 1, and the integrand exp(φ − φ(saddle))·dx/dh.

    With the saddle at xₛ, and s = xₛ·(e^h − 1), the point is x = (xₛ + s)/(1 + s). There
    f/f(xₛ) = (1 + s)^(p+q)·e^−ph and x − xₛ = s·y, in which nothing cancels.
    """
    stretch = legs.x * stored(h.expm1())
    log_f_ratio = stored(stretch.log1p() * (legs.p + legs.q) - h * legs.p)
    f_growth = stored(log_f_ratio.expm1())
    reciprocal = (stretch + 1).conj() * (1 / (stretch + 1).norm())
    x = (legs.x + stretch) * reciprocal
    y = (legs.x * -1 + 1) * reciprocal
    exponent = stored((stretch * y).times_i() * legs.xi - legs.f * f_growth)
    return x, y, f_growth, stored(exponent.exp() * x * y)


def _advance(legs: Legs, walker: _Walker) -> _Walker:
    """Chooses the next edge, integrates along it, and moves to its end."""
    series = _expand(legs, walker)
    length = _edge_length(legs, walker, series)
    direction = _edge_direction(legs, walker, series, length)
    length, direction = stored((length, direction))

    step = direction * length
    h = step * _NODES + walker.h
    x, y, f_growth, integrand = _evaluate(legs, h)
    integral = walker.integral + (integrand * _WEIGHTS).sum(0) * step

    # One more edge of this length would add about integrand·length to the integral.
    ratio = integral.size() / (integrand[-1].size() * length + _LEAST_INTEGRAND)
    depth = jnp.maximum(0, log(ratio))
    return _Walker(h[-1], x[-1], y[-1], legs.f * (f_growth[-1] + 1), direction, integral, depth)


def walk(fields: jax.Array) -> jax.Array:
    """∫ exp(φ(x) − φ(saddle)) dx along each packed leg, or NaN if it reaches no valley."""

    def is_unfinished(state: tuple[int, _Walker]) -> jax.Array:
        edges, walker = state
        return (walker.depth < _FINAL_DEPTH).any() & (edges < _MOST_EDGES)

    def add_edge(state: tuple[int, _Walker]) -> tuple[int, _Walker]:
        edges, walker = state
        # Unpacked outside the loop, each field would need a copy that has to be compiled.
        legs = Legs.unpacked(fields)
        moved = where(walker.depth < _FINAL_DEPTH, _advance(legs, walker), walker)
        return edges + 1, moved

    legs = Legs.unpacked(fields)
    zero = jnp.zeros_like(legs.p)
    origin = Z(zero, zero)
    at_saddle = _Walker(origin, legs.x, legs.x * -1 + 1, legs.f, legs.heading, origin, depth=zero)
    _, end = jax.lax.while_loop(is_unfinished, add_edge, (0, at_saddle))
    integral = jax.lax.complex(end.integral.re, end.integral.im)
    return jnp.where(end.depth >= _FINAL_DEPTH, integral, jnp.nan)


@heavy_kernel
def walk_kernel(fields: jax.Array, used: jax.Array) -> jax.Array:
    """Walks the first `used` batches of packed legs, of shape (fields, batches, legs)."""
    if fields.shape[1] == 1:
        # A loop of unknown length would make the host wait for an accelerator.
        return walk(fields[:, 0])[None]

    def add_batch(batch: jax.Array, integrals: jax.Array) -> jax.Array:
        return integrals.at[batch].set(walk(fields[:, batch]))

    return jax.lax.fori_loop(0, used, add_batch, jnp.zeros(fields.shape[1:], complex))
