"""Elementary functions of float64 JAX arrays, as branch-free polynomials.

On a CPU, XLA calls the C library once per element for log, sin, cos and atan, and its `log1p` is
off by up to a hundred ulps. These vectorise on any device and are good to about one ulp. Each one
reduces its argument to a short range around 0, and sums a Taylor series there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Array, Numeric, SameArray, SameTree, constant, for_kernel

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


def horner(coefficients: Sequence[float], x: jax.Array) -> jax.Array:
    """The polynomial Σ cₖ x^k, whose coefficients start with c₀."""
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


def _shifted_log(x: jax.Array, shift: float) -> jax.Array:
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


def log(x: jax.Array) -> jax.Array:
    """ln x, for finite x > 0."""
    return _shifted_log(x, 0.0)


def log1p(x: jax.Array) -> jax.Array:
    """ln(1 + x), for finite x > −1. Types other than float64 get JAX's own function."""
    return _shifted_log(x, 1.0) if x.dtype == jnp.float64 else jnp.log1p(x)


def cos_sin_turns(turn: jax.Array) -> tuple[jax.Array, jax.Array]:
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


def arctan2(y: jax.Array, x: jax.Array) -> jax.Array:
    """The angle of (x, y) ≠ (0, 0), in [−π, π]."""
    small = jnp.minimum(abs(x), abs(y))
    large = jnp.maximum(abs(x), abs(y))

    # atan(small/large) is a multiple of π/8 and a small arctangent.
    past_first_sixteenth = small > math.tan(math.pi / 16) * large
    past_third_sixteenth = small > math.tan(3 * math.pi / 16) * large

    def at_nearest_multiple(at_eighth: float, at_quarter: float) -> jax.Array:
        """A value for the nearest of the angles π/8 and π/4, and 0 if the angle 0 is nearer."""
        lower = jnp.where(past_first_sixteenth, at_eighth, 0.0)
        return jnp.where(past_third_sixteenth, at_quarter, lower)

    tangent = at_nearest_multiple(math.tan(math.pi / 8), 1.0)
    # This is the tangent of what remains of the angle, and it is at most 0.2 in size.
    t = (small - tangent * large) / (large + tangent * small)
    remainder = t - t * (t * t) * horner(_ATANH, -t * t)
    angle = remainder + at_nearest_multiple(math.pi / 8, math.pi / 4)
    # Three reflections lead back: in the diagonal, in the y axis, and in the x axis.
    angle = jnp.where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    angle = jnp.where(x < 0, math.pi - angle, angle)
    return jnp.where(y < 0, -angle, angle)


def stored(tree: SameTree) -> SameTree:
    """In a kernel, the same arrays, which a CPU then computes once and keeps in memory.

    On a CPU, XLA repeats cheap operations in every loop that uses their result, even a whole
    polynomial. It never repeats a division, so the arrays are divided by 1. On other devices this
    does nothing.
    """

    def divide(x: jax.Array) -> jax.Array:
        # The divisor is 2 only for NaN, which it leaves as it is. XLA cannot tell that.
        return x / jnp.where(x == x, 1, 2).astype(x.dtype)

    return jax.lax.platform_dependent(tree, cpu=partial(jax.tree.map, divide), default=lambda x: x)


def unfused(tree: SameTree) -> SameTree:
    """In a kernel, the same arrays, which an accelerator finishes before it goes on.

    XLA would else fuse a long formula into the sum that follows it, and run out of registers.
    """
    return jax.lax.platform_dependent(tree, cpu=lambda x: x, default=jax.lax.optimization_barrier)


def stored_index(whole: SameTree) -> SameTree:
    """Whole numbers as int32 indices, computed once however many arrays they are looked up in."""
    return jax.tree.map(lambda x: stored(x.astype(float)).astype("int32"), whole)


# Complex arithmetic on separate real and imaginary arrays, which XLA vectorises.

# √2 − 1, rounded up. With this slope, `size` is exact on the axes and barely above on the diagonal.
_DIAGONAL_SLOPE = 0.4143


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Z:
    """An array of complex numbers z = re + i·im.

    The other operand of +, − and × may be real. The Z must stand on the left.
    """

    re: jax.Array
    im: jax.Array

    @staticmethod
    def of(value: Array | complex) -> "Z":
        """The parts of an ordinary complex array or number."""
        return Z(for_kernel(value.real), for_kernel(value.imag))

    @staticmethod
    def unit(turn: jax.Array) -> "Z":
        """e^{2πi·turn}."""
        return Z(*cos_sin_turns(turn))

    def __getitem__(self, index: int | slice) -> "Z":
        return Z(self.re[index], self.im[index])

    def __add__(self, other: "Z | Numeric") -> "Z":
        if isinstance(other, Z):
            return Z(self.re + other.re, self.im + other.im)
        return Z(self.re + other, self.im)

    def __sub__(self, other: "Z | Numeric") -> "Z":
        return self + other * -1

    def __mul__(self, other: "Z | Numeric") -> "Z":
        if isinstance(other, Z):
            re = self.re * other.re - self.im * other.im
            im = self.re * other.im + self.im * other.re
            return Z(re, im)
        return Z(self.re * other, self.im * other)

    def times_i(self) -> "Z":
        """i·z."""
        return Z(-self.im, self.re)

    def conj(self) -> "Z":
        """The complex conjugate."""
        return Z(self.re, -self.im)

    def norm(self) -> jax.Array:
        """|z|²."""
        return self.re * self.re + self.im * self.im

    def _larger_and_smaller_part(self) -> tuple[jax.Array, jax.Array]:
        re, im = abs(self.re), abs(self.im)
        return jnp.maximum(re, im), jnp.minimum(re, im)

    def size(self) -> jax.Array:
        """A cheap bound between |z| and 1.09·|z|, with no square to underflow."""
        larger, smaller = self._larger_and_smaller_part()
        return larger + _DIAGONAL_SLOPE * smaller

    def modulus(self) -> jax.Array:
        """|z|, with no square to overflow or underflow."""
        larger, smaller = self._larger_and_smaller_part()
        ratio = smaller / jnp.where(larger > 0, larger, 1)
        return larger * jnp.sqrt(1 + ratio**2)

    def sum(self, axis: int) -> "Z":
        """The sum along an axis."""
        return Z(self.re.sum(axis), self.im.sum(axis))

    def exp(self) -> "Z":
        """e^z."""
        return Z.unit(self.im / math.tau) * jnp.exp(self.re)

    def expm1(self) -> "Z":
        """e^z − 1, accurate for a small z.

        With h = im/2, it is (e^re − 1) + 2 e^re sin h·(−sin h + i cos h).
        """
        cos_half, sin_half = cos_sin_turns(self.im / (2 * math.tau))
        growth = jnp.expm1(self.re)
        chord = 2 * sin_half * (1 + growth)
        return Z(growth - chord * sin_half, chord * cos_half)

    def log1p(self) -> "Z":
        """ln(1 + z), accurate for a small z, since |1 + z|² = 1 + 2·re + |z|²."""
        log_modulus = log1p(2 * self.re + self.norm()) / 2
        angle = arctan2(self.im, 1 + self.re)
        return Z(log_modulus, angle)


# Phases νt modulo 1 without loss of digits, for NumPy and JAX arrays of float64. A float is cut
# into two halves of 26 bits, whose products are exact. The cut is made on the bit pattern, so a
# compiler that fuses or reorders arithmetic cannot undo it.

# This mask clears the last 27 bits of a float's pattern, which leaves 26 significant bits.
_UPPER_BITS = -(2**27)
# Adding this first rounds to the nearest, so that the rest fits into 26 bits and a sign.
_HALF_OF_LAST_PLACE = 2**26


def _halves(x: SameArray) -> tuple[SameArray, SameArray]:
    """The upper and the lower half of x, whose sum is exactly x."""
    pattern = (x.view("int64") + _HALF_OF_LAST_PLACE) & _UPPER_BITS
    upper = pattern.view("float64")
    return upper, x - upper


def _wrapped(x: SameArray) -> SameArray:
    """x less its nearest integer, which is exact."""
    return x - x.round()


def turns(high: SameArray, low: SameArray, t: SameArray) -> SameArray:
    """(high + low)·t modulo 1, in [−1/2, 1/2]. The error is 2^−52 + 2^−53·|low·t| at most."""
    high_upper, high_lower = _halves(high)
    t_upper, t_lower = _halves(t)
    # Each product loses its whole turns before it is added, so that no sum rounds by much.
    small = _wrapped(_wrapped(high_lower * t_lower) + _wrapped(low * t))
    middle = _wrapped(_wrapped(high_upper * t_lower) + _wrapped(high_lower * t_upper))
    large = _wrapped(high_upper * t_upper)
    return _wrapped(middle + large + small)


def two_product(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rounded product and its rounding error, by Dekker's method."""
    x_upper, x_lower = _halves(x)
    y_upper, y_lower = _halves(y)
    product = x * y
    # In this order, every step is exact.
    error = x_upper * y_upper - product
    error = error + x_upper * y_lower
    error = error + x_lower * y_upper
    error = error + x_lower * y_lower
    return product, error


def two_sum(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rounded sum and its rounding error, by Knuth's method."""
    total = x + y
    y_as_added = total - x
    x_as_added = total - y_as_added
    error = (x - x_as_added) + (y - y_as_added)
    return total, error
