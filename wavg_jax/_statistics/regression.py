"""Least squares for y = a + b·t − c·e^{zt}, where t = ln N and y = ln E.

For a given z the model is linear, so Gauss–Newton runs on z alone (variable projection). Arrays are
(points, curves), and a window is an array of weights that are zero outside it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from .._arrays import Array

# The range searched. Near 0 the model turns into a parabola in t; past 2 is beyond any Gaussian.
LEAST_Z, GREATEST_Z = 0.005, 4.0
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
    """A fitted window. `size` is c·e^{zt} at its last point; `error` is the standard error of z."""

    z: Array
    size: Array
    error: Array
    noise: Array
    residuals: Array


def make_line(t: Array, weights: Array) -> Line:
    count = weights.sum(axis=0) + _TINY
    centred = t - (weights * t).sum(axis=0) / count
    return Line(weights, centred, count, (weights * centred**2).sum(axis=0) + _TINY)


def solve(t: Array, y: Array, weights: Array, z: Array, steps: Array) -> Solution:
    """The fit in one window, after `steps` steps from z."""
    line = make_line(t, weights)
    back = jnp.minimum(t - jnp.where(weights > 0, t, t[0]).max(axis=0), 0)
    flat = line.remove(y)

    def linearise(z: Array) -> tuple[Array, Array, Array, Array]:
        growth = jnp.exp(z * back)
        basis, tangent = line.remove(growth), line.remove(back * growth)
        norm = line.dot(basis, basis) + _TINY
        size = -line.dot(basis, flat) / norm
        tangent -= basis * (line.dot(basis, tangent) / norm)
        return size, flat + size * basis, -size * tangent, basis**2 / norm

    def improve(_: Array, z: Array) -> Array:
        _, residuals, tangent, _ = linearise(z)
        step = line.dot(tangent, residuals) / (line.dot(tangent, tangent) + _TINY)
        return jnp.clip(z + jnp.clip(step, -0.6 * z, 0.2 + z / 2), LEAST_Z, GREATEST_Z)

    z = jax.lax.fori_loop(0, steps, improve, z)
    size, residuals, tangent, leverage = linearise(z)
    information = line.dot(tangent, tangent) + _TINY
    # No curve is known better than to the rounding of its values.
    rounding = 1e-12 + 4e-15 * jnp.where(weights > 0, abs(y), 0).max(axis=0)
    noise = jnp.sqrt(line.dot(residuals, residuals) / jnp.maximum(line.count - 4, 0.5)) + rounding
    # The sandwich estimate guards against noise that grows along the curve.
    leverage += 1 / line.count + line.t**2 / line.spread + tangent**2 / information
    pull = tangent * residuals / jnp.sqrt(jnp.maximum(1 - weights * leverage, 0.02))
    variance = jnp.maximum(noise**2 * information, line.dot(pull, pull))
    error = jnp.minimum(jnp.sqrt(variance + _TINY) / information, GREATEST_Z)
    return Solution(z, size, error, noise, residuals)
