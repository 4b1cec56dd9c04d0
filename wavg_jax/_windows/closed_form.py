"""Windows whose average of one tone, e^{2πidt}, has a closed form.

d is the distance of the tone's frequency from an integer. Each kind gives the form twice: once
arranged for float64, and once as in a textbook, for the reference engine that checks it.

A damped tone is e^{(2πid − γ)t}. Its form is the same function at the complex distance d + iγ/2π,
but needs complex arithmetic. Each kind gives it apart, so that lasting signals do not pay for that.
"""

import math
from abc import abstractmethod
from fractions import Fraction
from typing import ClassVar, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from mpmath import MPContext, mpc, mpf

from .._numerics.elementary import Z, cos_sin_turns
from .._numerics.exact import to_mpf
from .window import NamedWindow

# A kernel takes γN to be at least this. That is far below rounding, and it avoids every 0/0.
_LEAST_DECAY = 1e-30


# The value of a tone is real, or complex if the tone is damped.
Value = TypeVar("Value", jax.Array, Z)


class Tone(NamedTuple, Generic[Value]):
    """The average of a tone in float64: e^height·value·e^{2πi·turn}. All have one shape."""

    height: jax.Array
    value: Value
    turn: jax.Array
    envelope: jax.Array  # bounds |value|; for a lasting tone, also at any greater distance
    error: jax.Array  # bounds the error of `value`
    # The tops of the side lobes, if `envelope` is not that. With `error`, it bounds as much.
    crest: jax.Array | None = None


class ExactTone(NamedTuple):
    """The average of a tone in multiprecision."""

    value: mpc
    error: mpf  # bounds the error of `value`
    ceiling: mpf  # bounds |value|, here and at any greater distance


class ExactDampedTone(NamedTuple):
    """The average of a damped tone in multiprecision."""

    value: mpc
    error: mpf  # bounds the error of `value`


class ClosedForm(NamedWindow):
    is_never_negative = True
    # Whether a whole number of periods averages to exactly zero.
    cancels_whole_periods: ClassVar[bool] = False

    @staticmethod
    @abstractmethod
    def tone(
        high: jax.Array,
        low: jax.Array,
        length: jax.Array,
        parameter: jax.Array,
        continuous: jax.Array,
    ) -> Tone[jax.Array]:
        """In a kernel, the average at d = high + low. `parameter` is the first of `parameters`."""

    @abstractmethod
    def exact_tone(
        self, distance: Fraction, length: float, continuous: bool, bits: int
    ) -> ExactTone:
        """The same to about `bits` bits."""

    @staticmethod
    @abstractmethod
    def damped_tone(
        high: jax.Array,
        low: jax.Array,
        rate: jax.Array,
        length: jax.Array,
        parameter: jax.Array,
        continuous: jax.Array,
    ) -> Tone[Z]:
        """In a kernel, the average at γ = `rate`, which is 0 for a mixed signal's lasting lines."""

    @abstractmethod
    def exact_damped_tone(
        self, distance: Fraction, rate: Fraction, length: float, continuous: bool, bits: int
    ) -> ExactDampedTone:
        """The same to about `bits` bits, for γ > 0."""

    @property
    def relative_cost(self) -> float:
        """Roughly the time of `exact_tone`, as a multiple of the plain average's."""
        return 1


def sin_pi(x: jax.Array) -> jax.Array:
    """In a kernel, sin πx."""
    _, sine = cos_sin_turns(x / 2)
    return sine


def sinc(x: jax.Array) -> jax.Array:
    """In a kernel, sin πx / πx."""
    return jnp.where(abs(x) < 1e-9, 1, sin_pi(x) / (jnp.pi * x))


def whole_decay(rate: jax.Array, length: jax.Array) -> jax.Array:
    """In a kernel, γN: the e-folds by which a tone falls over the window. It is never 0."""
    return jnp.maximum(rate * length, _LEAST_DECAY)


def one_minus_exp(decay: jax.Array, turn: jax.Array) -> Z:
    """In a kernel, 1 − e^{2πi·turn − decay}. It keeps its relative accuracy for |turn| ≤ 1/2."""
    return Z(-decay, math.tau * turn).expm1() * -1


def quotient(numerator: Z, denominator: Z) -> Z:
    """In a kernel, one complex number over another, with no square to overflow or underflow."""
    scale = 1 / denominator.size()
    scaled = denominator * scale
    return numerator * scaled.conj() * (scale / scaled.norm())


def exact_exponent(context: MPContext, decay: Fraction, turn: Fraction) -> mpc:
    """2πi·turn − decay, in multiprecision."""
    return context.mpc(-to_mpf(context, decay), 2 * context.pi * to_mpf(context, turn))


def exact_expm1(context: MPContext, decay: Fraction, turn: Fraction) -> mpc:
    """e^{2πi·turn − decay} − 1, to a few units in the last place of its size."""
    return context.expm1(exact_exponent(context, decay, turn - round(turn)))
