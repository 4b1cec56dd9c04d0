"""Complex arithmetic on separate real and imaginary arrays, which XLA vectorises."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from . import elementary as real
from .arrays import Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Z:
    """re + i·im. The other operand of +, − and × may be real; a Z goes on the left."""

    re: Array
    im: Array

    @staticmethod
    def of(value: Array) -> "Z":
        return Z(value.real, value.imag)

    @staticmethod
    def unit(turn: Array) -> "Z":
        return Z(*real.cos_sin_turns(turn))

    def __getitem__(self, index: Any) -> "Z":
        return Z(self.re[index], self.im[index])

    def __add__(self, other: Any) -> "Z":
        if isinstance(other, Z):
            return Z(self.re + other.re, self.im + other.im)
        return Z(self.re + other, self.im)

    def __sub__(self, other: Any) -> "Z":
        return self + other * -1

    def __mul__(self, other: Any) -> "Z":
        if isinstance(other, Z):
            return Z(
                self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re
            )
        return Z(self.re * other, self.im * other)

    def times_i(self) -> "Z":
        return Z(-self.im, self.re)

    def conj(self) -> "Z":
        return Z(self.re, -self.im)

    def norm(self) -> Array:
        """|z|²."""
        return self.re * self.re + self.im * self.im

    def size(self) -> Array:
        """Between |z| and 1.09·|z|, with no square to underflow."""
        re, im = abs(self.re), abs(self.im)
        return jnp.maximum(re, im) + 0.4143 * jnp.minimum(re, im)

    def modulus(self) -> Array:
        re, im = abs(self.re), abs(self.im)
        large = jnp.maximum(re, im)
        return large * jnp.sqrt(1 + (jnp.minimum(re, im) / jnp.where(large > 0, large, 1)) ** 2)

    def sum(self, axis: int) -> "Z":
        return Z(self.re.sum(axis), self.im.sum(axis))

    def exp(self) -> "Z":
        return Z.unit(self.im / math.tau) * jnp.exp(self.re)

    def expm1(self) -> "Z":
        half, growth = Z.unit(self.im / (2 * math.tau)), jnp.expm1(self.re)
        twice = 2 * half.im * (1 + growth)
        return Z(growth - twice * half.im, twice * half.re)

    def log1p(self) -> "Z":
        return Z(real.log1p(2 * self.re + self.norm()) / 2, real.arctan2(self.im, 1 + self.re))
