"""Elementary functions of float64 JAX arrays, as branch-free polynomials.

On a CPU, XLA calls the C library once per element for log, sin, cos and atan, and its `log1p` is
off by up to a hundred ulps. These vectorise on any device and are good to about one ulp.
"""

import math
from collections.abc import Sequence

import jax.numpy as jnp

from ._arrays import Array, constant

# Taylor coefficients, cut where the next term is below 1e-17 on the reduced range.
_ATANH = [1 / (2 * k + 1) for k in range(1, 11)]
_SIN = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)]
_COS = [(-1) ** k / math.factorial(2 * k) for k in range(1, 9)]


def horner(coefficients: Sequence[float], x: Array) -> Array:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def log1p(x: Array) -> Array:
    """log(1 + x) for finite x > −1, as e·ln 2 + 2 atanh(s) with |s| < 0.172."""
    if x.dtype != jnp.float64:
        return jnp.log1p(x)
    biased = constant((1 + x) * math.sqrt(2)).view("int64") >> 52
    power = (biased << 52).view("float64")
    s = (x + (1 - power)) / (x + (1 + power))
    return (biased - 1023) * math.log(2) + 2 * (s + s * (s * s) * horner(_ATANH, s * s))


def cos_sin_turns(turn: Array) -> tuple[Array, Array]:
    """cos and sin of 2π·turn, exact at quarter turns."""
    quarters = jnp.round(4 * turn)
    x = (4 * turn - quarters) * (math.pi / 2)
    cos, sin = 1 + x * x * horner(_COS, x * x), x + x * (x * x) * horner(_SIN, x * x)
    quadrant = quarters - 4 * jnp.floor(quarters / 4)
    odd = (quadrant == 1) | (quadrant == 3)
    sign = jnp.where(quadrant >= 2, -1.0, 1.0)
    return sign * jnp.where(odd, -sin, cos), sign * jnp.where(odd, cos, sin)
