"""Elementary functions of float64 JAX arrays, as branch-free polynomials.

On a CPU, XLA calls the C library once per element for log, sin, cos and atan, and its `log1p` is
off by up to a hundred ulps. These vectorise on any device and are good to about one ulp.
"""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp

from .arrays import Array, constant

# Taylor coefficients, cut where the next term is below 1e-17 on the reduced range.
_ATANH = [1 / (2 * k + 1) for k in range(1, 12)]
_SIN = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)]
_COS = [(-1) ** k / math.factorial(2 * k) for k in range(1, 9)]


def horner(coefficients: Sequence[float], x: Array) -> Array:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _shifted_log(x: Array, shift: float) -> Array:
    """log(shift + x) as e·ln 2 + 2 atanh(s), with |s| < 0.172."""
    biased = constant((shift + x) * math.sqrt(2)).view("int64") >> 52
    power = (biased << 52).view("float64")
    s = (x + (shift - power)) / (x + (shift + power))
    return (biased - 1023) * math.log(2) + 2 * (s + s * (s * s) * horner(_ATANH, s * s))


def log(x: Array) -> Array:
    """For finite x > 0."""
    return _shifted_log(x, 0.0)


def log1p(x: Array) -> Array:
    """For finite x > −1."""
    return _shifted_log(x, 1.0) if x.dtype == jnp.float64 else jnp.log1p(x)


def cos_sin_turns(turn: Array) -> tuple[Array, Array]:
    """cos and sin of 2π·turn, exact at quarter turns."""
    quarters = jnp.round(4 * turn)
    x = (4 * turn - quarters) * (math.pi / 2)
    cos, sin = 1 + x * x * horner(_COS, x * x), x + x * (x * x) * horner(_SIN, x * x)
    quadrant = quarters - 4 * jnp.floor(quarters / 4)
    odd = (quadrant == 1) | (quadrant == 3)
    sign = jnp.where(quadrant >= 2, -1.0, 1.0)
    return sign * jnp.where(odd, -sin, cos), sign * jnp.where(odd, cos, sin)


def arctan2(y: Array, x: Array) -> Array:
    """The angle of (x, y) ≠ (0, 0), as a multiple of π/8 and the arctangent of at most 0.2."""
    small, large = jnp.minimum(abs(x), abs(y)), jnp.maximum(abs(x), abs(y))
    middle, top = (small > math.tan(k * math.pi / 16) * large for k in (1, 3))
    tangent = jnp.where(top, 1.0, jnp.where(middle, math.tan(math.pi / 8), 0.0))
    t = (small - tangent * large) / (large + tangent * small)
    angle = t - t * (t * t) * horner(_ATANH, -t * t)
    angle += jnp.where(top, math.pi / 4, jnp.where(middle, math.pi / 8, 0.0))
    angle = jnp.where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    angle = jnp.where(x < 0, math.pi - angle, angle)
    return jnp.where(y < 0, -angle, angle)


def stored(tree: Any) -> Any:
    """The same arrays. On a CPU they are computed once.

    There XLA repeats cheap operations in every loop that uses their result, even a whole
    polynomial, but never a division; it cannot tell that this one is by 1. Other devices get none.
    """
    return jax.lax.platform_dependent(tree, cpu=_divided, default=_same)


def stored_index(whole: Any) -> Any:
    """Whole numbers as int32 indices, computed once however many arrays they are looked up in."""
    return jax.tree.map(lambda x: stored(x.astype(float)).astype("int32"), whole)


def _divided(tree: Any) -> Any:
    return jax.tree.map(lambda x: x / jnp.where(x == x, 1, 2).astype(x.dtype), tree)


def _same(tree: Any) -> Any:
    return tree
