"""Windows whose average of one tone, e^{2πidt}, has a closed form.

d is the distance of the tone's frequency from an integer. Each kind gives the form twice: once
arranged for float64, and once as in a textbook, for the reference engine that checks it.
"""

from abc import abstractmethod
from fractions import Fraction
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from mpmath import mpc, mpf

from .._numerics.arrays import Array
from .._numerics.elementary import cos_sin_turns
from .window import NamedWindow


class Tone(NamedTuple):
    """The average of a tone in float64: e^height·value·e^{2πi·turn}. All have one shape."""

    height: Array
    value: Array
    turn: Array
    envelope: Array  # bounds |value|, here and at any greater distance
    error: Array  # bounds the error of `value`


class ExactTone(NamedTuple):
    """The average of a tone in multiprecision."""

    value: mpc
    error: mpf  # bounds the error of `value`
    ceiling: mpf  # bounds |value|, here and at any greater distance


class ClosedForm(NamedWindow):
    # Whether a whole number of periods averages to exactly zero.
    cancels_whole_periods: ClassVar[bool] = False

    @staticmethod
    @abstractmethod
    def tone(high: Array, low: Array, length: Array, parameter: Array, continuous: Array) -> Tone:
        """In a kernel, the average at d = high + low. `parameter` is the first of `parameters`."""

    @abstractmethod
    def exact_tone(
        self, distance: Fraction, length: float, continuous: bool, bits: int
    ) -> ExactTone:
        """The same to about `bits` bits."""

    @property
    def relative_cost(self) -> float:
        """Roughly the time of `exact_tone`, as a multiple of the plain average's."""
        return 1


def sin_pi(x: Array) -> Array:
    """In a kernel, sin πx."""
    _, sine = cos_sin_turns(x / 2)
    return sine


def sinc(x: Array) -> Array:
    """In a kernel, sin πx / πx."""
    return jnp.where(abs(x) < 1e-9, 1, sin_pi(x) / (jnp.pi * x))
