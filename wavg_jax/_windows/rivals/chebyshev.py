"""Dolph's window, whose error falls exponentially for frequencies at least δ from an integer.

With M = N − 1 and Chebyshev's polynomial T_M, it averages a tone at the distance d to
e^{iπdM} T_M(cos πd / cos πδ) / T_M(sec πδ). Its weights are the inverse transform of that.

For a damped tone zⁿ, that is best written without cos πd, which grows with the damping. With
S = sin πδ, B = (1 − z)/2 and R = √(B² + zS²), let λ = (1 − B + R) / cos πδ. Then |λ| ≥ 1, and the
average is (λ^M + (z/λ)^M) / 2T_M(sec πδ).
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from types import ModuleType
from typing import NamedTuple

import flint
import gmpy2
import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import Array, Numeric, where
from ..._numerics.checks import GREATEST_LENGTH, check_integer, check_positive, shown
from ..._numerics.constants import EPS
from ..._numerics.elementary import Z, arctan2, cos_sin_turns, log, log1p, stored, turns
from ..._numerics.exact import context_with, to_mpf
from ..closed_form import (
    ClosedForm,
    ExactDampedTone,
    ExactTone,
    Tone,
    exact_exponent,
    one_minus_exp,
    quotient,
    sin_pi,
    whole_decay,
)
from ..grids import grid_named
from ..window import short_number
from .registry import rival

# Below this, Dolph's window differs from its limit for no N that can be reached.
_LEAST_DELTA = 1e-18
# The order multiplies the rounding of an angle, and twice that near an end of its range.
_GUARD_BITS = 256
# The roundings that lead to a complex logarithm add up to at most this many ulps.
_LOGARITHM_ULPS = 8
# An exponent that is wrong by more than this has no digit either, and e to this power is finite.
_WORST_EXPONENT_ERROR = 600


def dolph_rate(delta: float) -> float:
    """arccosh sec πδ. Dolph's worst error is 1/cosh of N − 1 times this."""
    return np.arcsinh(np.tan(np.pi * delta))


def dolph_samples(delta: float, log_error: float) -> int:
    """The least N at which Dolph's worst error is e^log_error. No other weights need fewer."""
    depth = max(-log_error, 0)
    # This is arccosh e^depth, written so that nothing overflows.
    argument = depth + math.log1p(math.sqrt(-math.expm1(-2 * depth)))
    order = math.ceil(argument / dolph_rate(delta))
    return max(2, order + 1)


def _transform(N: int, delta: float, d: np.ndarray) -> np.ndarray:
    """T_M(cos πd / cos πδ) / T_M(sec πδ), for 0 ≤ d ≤ 1/2, with nothing to overflow."""
    M = N - 1
    square = np.sin(np.pi * (d - delta)) * np.sin(np.pi * (d + delta))
    in_main_lobe = square < 0
    root = np.sqrt(abs(square))
    peak = M * dolph_rate(delta)
    height = np.where(in_main_lobe, M * np.arcsinh(root / math.cos(math.pi * delta)), 0)
    swing = np.where(in_main_lobe, 1, np.cos(M * np.arctan2(root, np.cos(np.pi * d))))
    return swing * np.exp(height - peak) * (1 + np.exp(-2 * height)) / (1 + np.exp(-2 * peak))


def _precise_weights(N: int, delta: float) -> list[gmpy2.mpfr]:
    """In the working precision, N weights of which the first is 1, by a recurrence of N steps.

    They are the coefficients c_m of e^{imθ} in y = T_M(cos θ / cos πδ), for m = M, M − 2, … −M.
    With α = sin² πδ, Chebyshev's differential equation becomes
        sin θ (1 − α − cos² θ) y″ + α cos θ y′ + M² sin³ θ y = 0,
    which links four neighbouring coefficients. Unlike a Fourier transform, this gives the tiny
    weights at the ends all their digits.
    """
    M = N - 1
    alpha = gmpy2.sin(gmpy2.const_pi() * delta) ** 2

    def room(m: int) -> int:
        return M**2 - m**2

    # Two zeros stand before the first weight. The weights grow towards the middle, which keeps the
    # recurrence stable, and the rest is their mirror image.
    found = [gmpy2.mpfr(0), gmpy2.mpfr(0), gmpy2.mpfr(1)]
    for m in range(M - 2, -1, -2):
        third_last, second_last, last = found[-3:]
        total = (3 * room(m + 2) + 4 * alpha * (m + 2) * (m + 1)) * last
        total -= (3 * room(m + 4) + 4 * alpha * (m + 4) * (m + 5)) * second_last
        total += room(m + 6) * third_last
        found.append(total / room(m))
    first_half = found[2:]
    return first_half + first_half[: N // 2][::-1]


class _Logarithm(NamedTuple):
    value: Z
    error: jax.Array


def _log1p(x: Z) -> _Logarithm:
    """ln(1 + x). It goes by way of |1 + x|² − 1, so it loses digits near x = −1."""
    square = (x + 1).norm()
    return _Logarithm(x.log1p(), _LOGARITHM_ULPS * EPS * x.size() / jnp.minimum(square, 1))


def _square_root(x: Z) -> Z:
    """The one whose real part is positive."""
    larger = jnp.sqrt((x.modulus() + abs(x.re)) / 2)
    smaller = abs(x.im) / (2 * larger)
    re = jnp.where(x.re >= 0, larger, smaller)
    im = jnp.where(x.re >= 0, smaller, larger)
    return Z(re, jnp.where(x.im < 0, -im, im))


def _damped_logarithms(
    high: jax.Array, low: jax.Array, rate: jax.Array, delta: jax.Array
) -> tuple[_Logarithm, _Logarithm]:
    """ln λ, and ln λ/λ₀, where λ₀ = (1 + S) / cos πδ is λ at z = 1.

    M multiplies both, so each comes from a formula that is small where the logarithm is.
    """
    cos_delta, S = stored(cos_sin_turns(delta / 2))
    z = Z.unit(high) * jnp.exp(-rate)
    B = stored(one_minus_exp(rate, high) * 0.5)
    # 4R² = (1 − ze^{−2πiδ})(1 − ze^{2πiδ}), in which nothing cancels near d = δ.
    difference = (high - delta) + low
    total = jnp.where(high + delta > 0.5, (high - 0.5) + (delta - 0.5) + low, high + delta)
    square = stored(one_minus_exp(rate, difference)) * stored(one_minus_exp(rate, total))
    R = stored(_square_root(stored(square)) * 0.5)

    # ln(1 − B + R)
    outer = stored(_log1p(stored(quotient(z * S**2, R + B))))
    log_cos = jnp.where(S < 0.7, log1p(-(S**2)) / 2, log(cos_delta))
    log_lambda = _Logarithm(outer.value - log_cos, outer.error + 4 * EPS * abs(log_cos))

    # λ/λ₀ = 1 − 2BS/(R + B + S)
    in_main_lobe = _log1p(stored(quotient(B * (-2 * S), R + B + S)))
    past_main_lobe = _Logarithm(outer.value - log1p(S), outer.error)
    return log_lambda, where(B.norm() < S**2, in_main_lobe, past_main_lobe)


@dataclass(frozen=True, repr=False)
class Chebyshev(ClosedForm):
    parameter: float  # δ

    is_function_of_x = False
    title = "Dolph's window"

    @property
    def name(self) -> str:
        return f"chebyshev({short_number(self.parameter)})"

    @property
    def parameters(self) -> tuple[float, float]:
        return self.parameter, 0.0

    def values(self, x: Array, xp: ModuleType) -> Array:
        raise ValueError(
            f"{self} has weights only for a stored series of evenly spaced samples; "
            "for uneven times or orbit_average, use a pair or sine(k)"
        )

    def weights(self, N: int, grid: str, xp: ModuleType) -> Array:
        """They are the same on any grid. SciPy's `chebwin` would overflow past N·δ ≈ 220."""
        grid_named(grid)
        N = check_integer("N", N, 1, GREATEST_LENGTH)
        j = np.arange(N // 2 + 1)
        spectrum = _transform(N, self.parameter, j / N) * (-1) ** j * np.exp(1j * np.pi * j / N)
        return np.fft.irfft(spectrum, N)

    def precise_values(self, points: list[gmpy2.mpq]) -> list[gmpy2.mpfr]:
        return _precise_weights(len(points), self.parameter)

    def ball_weights(self, N: int) -> list[flint.arb]:
        """By a Fourier transform, since the recurrence would widen its balls at every step."""
        cos_delta = flint.arb(self.parameter).cos_pi()
        spectrum = []
        for j in range(N):
            polynomial = (flint.arb.cos_pi_fmpq(flint.fmpq(j, N)) / cos_delta).chebyshev_t(N - 1)
            sine, cosine = flint.arb.sin_cos_pi_fmpq(flint.fmpq(j * (N - 1), N))
            spectrum.append(flint.acb(cosine, sine) * polynomial)
        return [weight.real for weight in flint.acb.dft(spectrum)]

    def rough_depth(self, length: Numeric, distance: Numeric) -> np.ndarray:
        main_lobe = np.sqrt(np.maximum(1 - (distance / self.parameter) ** 2, 0))
        depth = (length - 1) * dolph_rate(self.parameter) * (1 - main_lobe)
        return np.maximum(depth - math.log(2), 0)

    def mirror_span(self, length: float, continuous: bool) -> float:
        return length - 1

    @staticmethod
    def tone(
        high: jax.Array,
        low: jax.Array,
        length: jax.Array,
        parameter: jax.Array,
        continuous: jax.Array,
    ) -> Tone[jax.Array]:
        """Past δ the numerator is cos(Mπd − lag), and Md is exact, so the phase holds at any N.

        In the main lobe, the two hyperbolic cosines are taken as one difference of their arguments.
        """
        M = length - 1
        delta = parameter
        cos_d, sin_d = cos_sin_turns(high / 2)
        cos_delta, sin_delta = cos_sin_turns(delta / 2)
        past_delta = (high - delta) + low
        in_main_lobe = past_delta < 0
        # √|cos²πd − cos²πδ|
        root = stored(jnp.sqrt(abs(sin_pi(past_delta) * sin_pi(high + delta))))

        # The argument of the hyperbolic cosine at d = 0, and how far it has fallen at d.
        peak = M * log1p(2 * sin_delta * (1 + sin_delta) / cos_delta**2) / 2
        gain = sin_d**2 * (1 / (1 + cos_d) + 1 / (sin_delta + root)) / (cos_d + root)
        fall = M * log1p(gain)
        lag = M * arctan2(cos_d * sin_delta**2 / (sin_d + root), cos_d**2 + root * sin_d)

        half_winding = stored(turns(high, low, M / 2))
        swing, _ = cos_sin_turns(half_winding - lag / math.tau)
        lobe = 1 + jnp.exp(2 * jnp.minimum(fall - peak, 0))
        envelope = jnp.where(in_main_lobe, lobe, 2) / (1 + jnp.exp(-2 * peak))
        # Near d = 1/2, cos πd and the root lose digits to the rounding of d + δ.
        argument = jnp.where(in_main_lobe, fall, lag + M * sin_delta**2)
        ulps = 20 + 8 * EPS * M + 8 * argument / cos_delta**2
        return Tone(
            height=-jnp.where(in_main_lobe, fall, peak),
            value=envelope * jnp.where(in_main_lobe, 1, swing),
            turn=half_winding,
            envelope=envelope,
            error=jnp.minimum(EPS * ulps, 2) * envelope,
        )

    def exact_tone(
        self, distance: Fraction, length: float, continuous: bool, bits: int
    ) -> ExactTone:
        context = context_with(bits + _GUARD_BITS)
        M = int(length) - 1
        cos_delta = context.cospi(self.parameter)
        x = context.cospi(to_mpf(context, distance)) / cos_delta
        if x > 1:
            polynomial = context.cosh(M * context.acosh(x))
        else:
            polynomial = context.cospi(M * (context.acos(x) / context.pi))
        peak = context.cosh(M * context.acosh(1 / cos_delta))
        value = polynomial / peak * context.expjpi(to_mpf(context, distance * M % 2))
        ceiling = max(polynomial, 1) / peak
        return ExactTone(value, context.ldexp(ceiling, -bits), ceiling)

    @staticmethod
    def damped_tone(
        high: jax.Array,
        low: jax.Array,
        rate: jax.Array,
        length: jax.Array,
        parameter: jax.Array,
        continuous: jax.Array,
    ) -> Tone[Z]:
        """(λ/λ₀)^M (1 + (z/λ²)^M) / (1 + λ₀^−2M). The phase of z^M is exact at any N."""
        M = length - 1
        rate = whole_decay(rate, length) / length
        log_lambda, log_ratio = stored(_damped_logarithms(high, low, rate, parameter))
        cos_delta, sin_delta = cos_sin_turns(parameter / 2)
        peak = M * log1p(2 * sin_delta * (1 + sin_delta) / cos_delta**2) / 2
        norm = 1 + jnp.exp(-2 * peak)

        # (z/λ²)^M, the second term over the first. It is at most 1 in size.
        log_second = -M * (rate + 2 * log_lambda.value.re)
        turn = stored(turns(high, low, M) - M * log_lambda.value.im / math.pi)
        second = Z.unit(turn) * jnp.exp(jnp.minimum(log_second, 0))
        exponent_error = M * (2 * log_lambda.error + 2 * EPS * rate) + EPS * (20 + 8 * EPS * M)
        second_ceiling = jnp.exp(jnp.minimum(log_second + exponent_error, 0))
        second_error = second_ceiling * jnp.minimum(exponent_error, 2)

        # The kernel allows for the rounding of the height itself.
        first_error = jnp.expm1(jnp.minimum(M * log_ratio.error, _WORST_EXPONENT_ERROR))
        value = stored(second + 1)
        envelope = 1 + second_ceiling
        error = 20 * EPS * envelope + second_error + first_error * (value.size() + second_error)
        return Tone(
            height=M * log_ratio.value.re,
            value=value * (1 / norm),
            turn=M * log_ratio.value.im / math.tau,
            envelope=envelope / norm,
            error=error / norm,
        )

    def exact_damped_tone(
        self, distance: Fraction, rate: Fraction, length: float, continuous: bool, bits: int
    ) -> ExactDampedTone:
        # The polynomial grows like e^{γM/2}, and the factor before it falls as fast.
        context = context_with(bits + _GUARD_BITS + int(rate).bit_length())
        M = int(length) - 1
        cos_delta = context.cospi(self.parameter)
        half_exponent = exact_exponent(context, rate, distance) / 2
        angle = M * context.acosh(context.cosh(half_exponent) / cos_delta)
        factor = context.exp(M * half_exponent) / context.cosh(M * context.acosh(1 / cos_delta))
        ceiling = abs(factor) * context.cosh(angle.real)
        return ExactDampedTone(factor * context.cosh(angle), context.ldexp(ceiling, -bits))


@rival
def chebyshev(delta: float) -> Chebyshev:
    """Dolph's window: the N weights with the least worst error at a distance `delta` or more.

    It does no better for any one frequency than for the worst, and it fails below `delta`. It
    needs evenly spaced samples that are all at hand.

    Parameters
    ----------
    delta
        The least distance of any frequency from an integer, in cycles per sample. It lies between
        1e-18 and 0.5.

    Returns
    -------
    Window
        It serves as `window=` in an average, and stands beside the pairs in `errors`.

    Examples
    --------
    >>> chebyshev(0.01)
    chebyshev(0.01)
    """
    value = check_positive("delta", delta)
    if not _LEAST_DELTA <= value < 0.5:
        raise ValueError(
            f"delta must be at least {_LEAST_DELTA:g} and below 0.5, got {shown(delta)}"
        )
    return Chebyshev(value)
