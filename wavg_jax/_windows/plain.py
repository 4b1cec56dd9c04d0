"""The plain average, which users write as the pair (0, 0). Its error falls like 1/N."""

import math
from dataclasses import dataclass
from fractions import Fraction
from types import ModuleType

import flint
import gmpy2
import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, Numeric, namespace, where
from .._numerics.constants import EPS
from .._numerics.elementary import Z, cos_sin_turns, stored, turns
from .._numerics.exact import context_with, to_mpf
from .closed_form import (
    ClosedForm,
    ExactDampedTone,
    ExactTone,
    Tone,
    exact_expm1,
    exact_exponent,
    one_minus_exp,
    quotient,
    sinc,
    whole_decay,
)


@dataclass(frozen=True, repr=False)
class Plain(ClosedForm):
    cancels_whole_periods = True

    scale = 1.0

    @property
    def name(self) -> str:
        return "0,0"

    @property
    def parameters(self) -> tuple[float, float]:
        return 0.0, 0.0

    @property
    def exponents(self) -> tuple[float, float]:
        return 0.0, 0.0

    def values(self, x: Array, xp: ModuleType) -> Array:
        return namespace(x).ones_like(x)

    def precise_values(self, points: list[gmpy2.mpq]) -> list[gmpy2.mpfr]:
        return [gmpy2.mpfr(1)] * len(points)

    def ball_weights(self, N: int) -> list[flint.arb]:
        return [flint.arb(1)] * N

    def rough_depth(self, length: Numeric, distance: Numeric) -> np.ndarray:
        cycles = np.maximum(length * distance, 1e-300)
        return np.maximum(np.log(cycles) + math.log(2), 0)

    def mirror_span(self, length: float, continuous: bool) -> float:
        return length if continuous else length - 1

    @staticmethod
    def tone(
        high: jax.Array,
        low: jax.Array,
        length: jax.Array,
        parameter: jax.Array,
        continuous: jax.Array,
    ) -> Tone[jax.Array]:
        """e^{iπd(N−1)} sin(πdN) / (N sin πd), or in continuous time e^{iπdT} sin(πdT) / (πdT)."""
        half_winding = stored(turns(high, low, length / 2))
        cycles = high * length
        step = jnp.where(continuous, 0, high)
        # Within the first cycle sin(πdN) is small with d, and sinc keeps its relative accuracy.
        short = cycles < 0.5
        _, sine = cos_sin_turns(half_winding)
        envelope = 1 / (jnp.where(short, 1, jnp.pi * cycles) * sinc(step))
        return Tone(
            height=jnp.zeros_like(high),
            value=jnp.where(short, sinc(cycles), sine) * envelope,
            turn=half_winding - step / 2,
            envelope=envelope,
            error=EPS * (20 + 8 * EPS * cycles) * envelope,
            crest=jnp.where(short, sinc(cycles), 1) * envelope,
        )

    def exact_tone(
        self, distance: Fraction, length: float, continuous: bool, bits: int
    ) -> ExactTone:
        context = context_with(bits)
        if not continuous:
            distance -= round(distance)
        if distance == 0:
            return ExactTone(context.mpc(1), context.ldexp(1, 6 - bits), context.one)
        step = to_mpf(context, distance)
        denominator = length * (context.pi * step if continuous else context.sinpi(step))
        cycles = distance * Fraction(length)
        # In half turns. The length may be too large for a float to hold length − 1.
        phase = cycles if continuous else cycles - distance
        value = context.sinpi(to_mpf(context, cycles % 2)) / denominator
        value *= context.expjpi(to_mpf(context, phase % 2))
        return ExactTone(value, context.ldexp(abs(value), 6 - bits), min(1, 1 / abs(denominator)))

    @staticmethod
    def damped_tone(
        high: jax.Array,
        low: jax.Array,
        rate: jax.Array,
        length: jax.Array,
        parameter: jax.Array,
        continuous: jax.Array,
    ) -> Tone[Z]:
        """(1 − e^{−sN}) / N(1 − e^{−s}) with s = γ − 2πid, or (1 − e^{−sT}) / sT."""
        decay = whole_decay(rate, length)
        cycles = high * length
        # Within the first half cycle, the plain product keeps its relative accuracy.
        winding = stored(jnp.where(cycles < 0.5, cycles, turns(high, low, length)))
        winding_error = EPS * (2 * jnp.minimum(cycles, 1) + 2 * EPS * cycles)

        numerator = stored(one_minus_exp(decay, winding))
        sampled = one_minus_exp(decay / length, high) * length
        denominator = stored(where(continuous, Z(decay, -math.tau * cycles), sampled))
        last_size = jnp.exp(-decay)
        numerator_error = 30 * EPS * numerator.size() + math.tau * winding_error * last_size
        size = denominator.modulus()
        return Tone(
            height=jnp.zeros_like(decay),
            value=quotient(numerator, denominator),
            turn=jnp.zeros_like(decay),
            envelope=numerator.size() / size,
            error=numerator_error / size,
            crest=jnp.where(cycles < 0.5, numerator.modulus(), 1 + last_size) / size,
        )

    def exact_damped_tone(
        self, distance: Fraction, rate: Fraction, length: float, continuous: bool, bits: int
    ) -> ExactDampedTone:
        context = context_with(bits)
        span = Fraction(length)
        if continuous:
            denominator = exact_exponent(context, rate * span, distance * span)
        else:
            denominator = length * exact_expm1(context, rate, distance)
        value = exact_expm1(context, rate * span, distance * span) / denominator
        return ExactDampedTone(value, context.ldexp(abs(value), 6 - bits))
