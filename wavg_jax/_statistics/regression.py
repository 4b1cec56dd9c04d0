"""Least squares for y = a + b·t − c·e^{zt}, where t = ln N and y = ln E.

For a given z the model is linear, so Gauss–Newton runs on z alone (variable projection). Arrays are
(points, curves), and a window is an array of weights that are zero outside it.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from .._numerics.arrays import Array, product

# The range searched. Near 0 the model turns into a parabola in t; past 2 is beyond any Gaussian.
LEAST_Z, GREATEST_Z = 0.005, 4.0
# The last step updates the residuals to first order, so it is taken only if it is this small.
_LINEAR_STEP = 0.01
_TINY = 1e-280


class Line(NamedTuple):
    """Projects a constant and t out of a window. t is measured from the window's centre."""

    weights: Array
    t: Array
    count: Array
    spread: Array

    def dot(self, u: Array, v: Array) -> Array:
        return (self.weights * u * v).sum(axis=0)

    def slope(self, v: Array) -> Array:
        return self.dot(self.t, v) / self.spread

    def remove(self, v: Array) -> Array:
        return v - (self.weights * v).sum(axis=0) / self.count - self.slope(v) * self.t


class Solution(NamedTuple):
    """A fitted window. `size` is c·e^{zt} at its last point; the errors are those of z."""

    z: Array
    size: Array
    error: Array
    robust_error: Array
    noise: Array
    residuals: Array


def make_line(t: Array, weights: Array) -> Line:
    count = weights.sum(axis=0) + _TINY
    centred = t - (weights * t).sum(axis=0) / count
    return Line(weights, centred, count, (weights * centred**2).sum(axis=0) + _TINY)


def _dot(u: Array, v: Array) -> Array:
    return (u * v).sum(axis=0)


def _limited(z: Array, step: Array) -> Array:
    return jnp.clip(z + jnp.clip(step, -0.6 * z, 0.2 + z / 2), LEAST_Z, GREATEST_Z)


def _moments(t: Array, line: Line, values: Array) -> tuple[Array, Array, Array]:
    """Σ values·(1, t, t²), with t measured from the window's centre, as one matrix product."""
    s, centre = t[:, 0] - t[-1, 0], -line.t[-1]
    m = product(jnp.stack([jnp.ones_like(s), s, s * s]), values)
    return m[0], m[1] - centre * m[0], m[2] - centre * (2 * m[1] - centre * m[0])


def _approach(t: Array, back: Array, line: Line, flat: Array, z: Array, steps: Array) -> Array:
    """Gauss–Newton from moments alone. They lose digits to cancellation, which the last step in
    `solve` wins back.
    """
    moments = partial(_moments, t, line)

    def improve(_: Array, z: Array) -> Array:
        g = line.weights * jnp.exp(z * back)
        (g0, g1, g2), (h0, h1, h2), (y0, y1, _) = map(moments, (g, g * g, g * flat))
        # Inner products of g and its tangent t·g, once the line is projected out of both.
        norm = h0 - g0 * g0 / line.count - g1 * g1 / line.spread
        cross = h1 - g0 * g1 / line.count - g1 * g2 / line.spread
        tangent = h2 - g1 * g1 / line.count - g2 * g2 / line.spread
        step = (y1 * norm - y0 * cross) / y0 * norm / abs(tangent * norm - cross**2)
        return _limited(z, jnp.nan_to_num(step))

    return jax.lax.fori_loop(0, steps, improve, z)


def solve(t: Array, y: Array, weights: Array, last: Array, z: Array, steps: Array) -> Solution:
    """The fit in one window, after `steps` steps from z and one more.

    The weights are 0 or 1, and `last` is the index of the window's last point.
    """
    line = make_line(t, weights)
    back = jnp.minimum(t - t[last, 0], 0)
    flat = weights * line.remove(y)
    z = _approach(t, back, line, flat, z, steps)

    # From here on, every array is zero outside the window.
    growth = weights * jnp.exp(z * back)
    g0, g1, g2 = _moments(t, line, growth)
    basis = growth - weights * (g0 / line.count + g1 / line.spread * line.t)
    tangent = line.t * growth - weights * (g1 / line.count + g2 / line.spread * line.t)
    norm = _dot(basis, basis) + _TINY
    size, lean = -_dot(basis, flat) / norm, _dot(basis, tangent) / norm
    residuals, tangent = flat + size * basis, -size * (tangent - lean * basis)
    information = _dot(tangent, tangent) + _TINY
    step = _dot(tangent, residuals) / information
    # The tangent was taken about the window's centre, and `size` is that at its end.
    lean -= line.t[0] - back[0]
    step = jnp.where(abs(step) < _LINEAR_STEP * z, step, 0)
    z, size, residuals = z + step, size * (1 - lean * step), residuals - step * tangent

    # No curve is known better than to the rounding of its values.
    rounding = 1e-12 + 4e-15 * abs(jnp.take_along_axis(y, last[None], axis=0)[0])
    noise = jnp.sqrt(_dot(residuals, residuals) / jnp.maximum(line.count - 4, 0.5)) + rounding
    # The sandwich estimate guards against noise that grows along the curve.
    leverage = 1 / line.count + line.t**2 / line.spread + basis**2 / norm + tangent**2 / information
    pull = (tangent * residuals) ** 2 / jnp.maximum(1 - weights * leverage, 0.02)
    variance = jnp.maximum(noise**2 * information, pull.sum(axis=0))
    robust = jnp.minimum(jnp.sqrt(variance + _TINY) / information, GREATEST_Z)
    error = jnp.minimum(noise / jnp.sqrt(information), GREATEST_Z)
    return Solution(z, size, error, robust, noise, residuals)
