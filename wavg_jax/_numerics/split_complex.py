"""Complex arithmetic on separate real and imaginary arrays, which XLA vectorises."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp

from . import elementary
from .arrays import Array

# √2 − 1, rounded up. With this slope, `size` is exact on the axes and barely above on the diagonal.
_DIAGONAL_SLOPE = 0.4143


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Z:
    """An array of complex numbers z = re + i·im.

    The other operand of +, − and × may be real. The Z must stand on the left.
    """

    re: Array
    im: Array

    @staticmethod
    def of(value: Array) -> "Z":
        """The parts of an ordinary complex array."""
        return Z(value.real, value.imag)

    @staticmethod
    def unit(turn: Array) -> "Z":
        """e^{2πi·turn}."""
        cos, sin = elementary.cos_sin_turns(turn)
        return Z(cos, sin)

    def __getitem__(self, index: object) -> "Z":
        return Z(self.re[index], self.im[index])

    def __add__(self, other: "Z | Array") -> "Z":
        if isinstance(other, Z):
            return Z(self.re + other.re, self.im + other.im)
        return Z(self.re + other, self.im)

    def __sub__(self, other: "Z | Array") -> "Z":
        return self + other * -1

    def __mul__(self, other: "Z | Array") -> "Z":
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

    def norm(self) -> Array:
        """|z|²."""
        return self.re * self.re + self.im * self.im

    def _larger_and_smaller_part(self) -> tuple[Array, Array]:
        re = abs(self.re)
        im = abs(self.im)
        return jnp.maximum(re, im), jnp.minimum(re, im)

    def size(self) -> Array:
        """A cheap bound between |z| and 1.09·|z|, with no square to underflow."""
        larger, smaller = self._larger_and_smaller_part()
        return larger + _DIAGONAL_SLOPE * smaller

    def modulus(self) -> Array:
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
        cos_half, sin_half = elementary.cos_sin_turns(self.im / (2 * math.tau))
        growth = jnp.expm1(self.re)
        chord = 2 * sin_half * (1 + growth)
        return Z(growth - chord * sin_half, chord * cos_half)

    def log1p(self) -> "Z":
        """ln(1 + z), accurate for a small z, since |1 + z|² = 1 + 2·re + |z|²."""
        log_modulus = elementary.log1p(2 * self.re + self.norm()) / 2
        angle = elementary.arctan2(self.im, 1 + self.re)
        return Z(log_modulus, angle)
