"""Elementary functions of float64 JAX arrays, as branch-free polynomials.

On a CPU, XLA calls the C library once per element for log, sin, cos and atan, and its `log1p` is
off by up to a hundred ulps. These vectorise on any device and are good to about one ulp. Each one
reduces its argument to a short range around 0, and sums a Taylor series there.
"""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp

from .arrays import Array, SameTree, constant

# Each series is cut where its next term is below 1e-17 on the reduced range.
# atanh s = s + s³·P(s²), and P has these coefficients. Also atan t = t − t³·P(−t²).
_ATANH = [1 / (2 * k + 1) for k in range(1, 12)]
# sin x = x + x³·P(x²), and P has these coefficients.
_SIN = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)]
# cos x = 1 + x²·P(x²), and P has these coefficients.
_COS = [(-1) ** k / math.factorial(2 * k) for k in range(1, 9)]
# In the bit pattern of a float64, the exponent stands above this many bits.
_MANTISSA_BITS = 52
# The exponent is stored with this added to it.
_EXPONENT_BIAS = 1023


def horner(coefficients: Sequence[float], x: Array) -> Array:
    """The polynomial Σ cₖ x^k, whose coefficients start with c₀."""
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _shifted_log(x: Array, shift: float) -> Array:
    """ln(shift + x) = ln 2^e + 2 atanh s, where 2^e is the power of two nearest to shift + x.

    Then s = (shift + x − 2^e) / (shift + x + 2^e) is below 0.172 in size.
    """
    bits = constant((shift + x) * math.sqrt(2)).view("int64")
    biased_exponent = bits >> _MANTISSA_BITS
    power = (biased_exponent << _MANTISSA_BITS).view("float64")
    # The shift meets the power first, so that a small x keeps all its digits.
    s = (x + (shift - power)) / (x + (shift + power))
    log_power = (biased_exponent - _EXPONENT_BIAS) * math.log(2)
    square = s * s
    atanh = s + s * square * horner(_ATANH, square)
    return log_power + 2 * atanh


def log(x: Array) -> Array:
    """ln x, for finite x > 0."""
    return _shifted_log(x, 0.0)


def log1p(x: Array) -> Array:
    """ln(1 + x), for finite x > −1. Types other than float64 get JAX's own function."""
    return _shifted_log(x, 1.0) if x.dtype == jnp.float64 else jnp.log1p(x)


def cos_sin_turns(turn: Array) -> tuple[Array, Array]:
    """cos and sin of 2π·turn, exact at quarter turns."""
    quarters = jnp.round(4 * turn)
    # The angle past the nearest quarter turn is at most π/4 in size.
    x = (4 * turn - quarters) * (math.pi / 2)
    square = x * x
    cos = 1 + square * horner(_COS, square)
    sin = x + x * square * horner(_SIN, square)

    # A quarter turn takes (cos, sin) to (−sin, cos), and a half turn changes both signs.
    quadrant = quarters - 4 * jnp.floor(quarters / 4)
    odd = (quadrant == 1) | (quadrant == 3)
    sign = jnp.where(quadrant >= 2, -1.0, 1.0)
    return sign * jnp.where(odd, -sin, cos), sign * jnp.where(odd, cos, sin)


def _first_octant_angle(small: Array, large: Array) -> Array:
    """atan(small/large) for 0 ≤ small ≤ large, as a multiple of π/8 and a small arctangent."""
    past_first_sixteenth = small > math.tan(math.pi / 16) * large
    past_third_sixteenth = small > math.tan(3 * math.pi / 16) * large

    def at_nearest_multiple(at_eighth: float, at_quarter: float) -> Array:
        """A value for the nearest of the angles π/8 and π/4, and 0 if the angle 0 is nearer."""
        lower = jnp.where(past_first_sixteenth, at_eighth, 0.0)
        return jnp.where(past_third_sixteenth, at_quarter, lower)

    tangent = at_nearest_multiple(math.tan(math.pi / 8), 1.0)
    # This is the tangent of what remains of the angle, and it is at most 0.2 in size.
    t = (small - tangent * large) / (large + tangent * small)
    remainder = t - t * (t * t) * horner(_ATANH, -t * t)
    return remainder + at_nearest_multiple(math.pi / 8, math.pi / 4)


def arctan2(y: Array, x: Array) -> Array:
    """The angle of (x, y) ≠ (0, 0), in [−π, π]."""
    small = jnp.minimum(abs(x), abs(y))
    large = jnp.maximum(abs(x), abs(y))
    angle = _first_octant_angle(small, large)
    # Three reflections lead back: in the diagonal, in the y axis, and in the x axis.
    angle = jnp.where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    angle = jnp.where(x < 0, math.pi - angle, angle)
    return jnp.where(y < 0, -angle, angle)


def _divided_by_one(tree: SameTree) -> SameTree:
    def divide(x: Array) -> Array:
        # The divisor is 2 only for NaN, which it leaves as it is. XLA cannot tell that.
        return x / jnp.where(x == x, 1, 2).astype(x.dtype)

    return jax.tree.map(divide, tree)


def _unchanged(tree: SameTree) -> SameTree:
    return tree


def stored(tree: SameTree) -> SameTree:
    """In a kernel, the same arrays, which a CPU then computes once and keeps in memory.

    On a CPU, XLA repeats cheap operations in every loop that uses their result, even a whole
    polynomial. It never repeats a division, so the arrays are divided by 1. On other devices this
    does nothing.
    """
    return jax.lax.platform_dependent(tree, cpu=_divided_by_one, default=_unchanged)


def stored_index(whole: SameTree) -> SameTree:
    """Whole numbers as int32 indices, computed once however many arrays they are looked up in."""
    return jax.tree.map(lambda x: stored(x.astype(float)).astype("int32"), whole)
