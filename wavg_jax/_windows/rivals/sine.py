"""The window sin(πx)^k, whose error falls like N^−(k+1).

Its transform at u cycles is I(u) ∝ e^{iπu} sin π(u − k/2) / Π_{j=0…k} (u − k/2 + j). By Poisson's
formula, the sum over N samples of a tone with c cycles is Σₘ I(c + mN). Only the product differs
between those aliases, so nothing cancels in float64 but what must. `damped_sine` does the same at a
complex c.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from operator import itemgetter
from types import ModuleType
from typing import NamedTuple

import flint
import gmpy2
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from mpmath import mpc, mpf

from ..._numerics.arrays import Array, Numeric, namespace
from ..._numerics.checks import GREATEST_N, check_integer
from ..._numerics.constants import EPS
from ..._numerics.elementary import Z, cos_sin_turns, log, stored, turns
from ..._numerics.exact import context_with
from ..closed_form import ClosedForm, ExactDampedTone, ExactTone, Tone, sinc
from ..plain import Plain
from ..window import short_number
from . import damped_sine
from .damped_sine import ALIASES, ENDS, column
from .registry import rival

GREATEST_POWER = 1000
# The numbers m of the aliases that are added one by one.
_NEAR = np.r_[-ALIASES:0, 1 : ALIASES + 1]


class _Product(NamedTuple):
    """The product in the denominator of I(c), without a factor that is near zero."""

    log_size: jax.Array
    sign: jax.Array
    ratios: jax.Array  # I(c + mN) / I(c), for each m of _NEAR and then of ENDS


def _product(first: jax.Array, pole: jax.Array, N: jax.Array, k: jax.Array) -> _Product:
    """Multiplies the factors first + j, for j = 0 … k. The one with j = `pole` is left out."""
    shifts = column(np.r_[_NEAR, ENDS], first) * N

    def multiply(j: jax.Array, so_far: _Product) -> _Product:
        factor = first + j
        counts = (j <= k) & (j != pole)
        return _Product(
            log_size=so_far.log_size + jnp.where(counts, log(abs(factor)), 0),
            sign=jnp.where(counts & (factor < 0), -so_far.sign, so_far.sign),
            ratios=so_far.ratios * jnp.where(j <= k, factor / (factor + shifts), 1),
        )

    ones = jnp.ones((len(shifts), *first.shape))
    empty = _Product(jnp.zeros_like(first), ones[0], ones)
    return jax.lax.fori_loop(0, k.max().astype(int) + 1, multiply, empty)


def _alias_sum(
    half_winding: jax.Array, cycles: jax.Array, N: jax.Array, k: jax.Array, continuous: jax.Array
) -> Tone[jax.Array]:
    """Σₘ I(cycles + mN), not yet divided by the sum of the weights."""
    first = cycles - k / 2
    # A factor near zero goes with the sine's zero, as a sinc. −1 means that there is none.
    pole = jnp.where(first < 0.5, jnp.round(-first), -1)
    product = _product(first, pole, N, k)
    ratios = jnp.where(continuous, 0, product.ratios)
    near = ratios[: len(_NEAR)]

    # Euler–Maclaurin for a power, from the midpoints. What it leaves is a small share of this.
    far = abs(column(ENDS, first) + cycles / N)
    tails = ratios[len(_NEAR) :] * (far / k - (k + 1) / (24 * far))
    tail_size = abs(tails).sum(axis=0)
    tail_error = tail_size * (k + 3) ** 4 * (1e-2 / ALIASES**4 + 0.1 / (ALIASES * N) ** 2)
    total = 1 + near.sum(axis=0) + tails.sum(axis=0)
    size = 1 + abs(near).sum(axis=0) + tail_size

    _, sine_part = cos_sin_turns(half_winding - k / 4)
    pole_sign = 1 - 2 * (pole % 2)
    wave = jnp.where(pole < 0, sine_part / jnp.pi, sinc(stored(first + pole)) * pole_sign)
    ulps = 20 + 8 * EPS * cycles + (k + 1) * (6 + abs(product.log_size))
    # With fewer samples, other aliases come near their poles.
    enough_samples = continuous | (2 * k + 4 <= N)
    return Tone(
        height=2 * gammaln(k / 2 + 1) - product.log_size,
        value=product.sign * wave * total,
        turn=half_winding,
        envelope=2 * size,
        error=jnp.where(enough_samples, EPS * ulps * size + tail_error, jnp.inf),
        crest=jnp.where(pole < 0, 1 / jnp.pi, abs(wave)) * abs(total),
    )


def _binomial_sum(
    k: int, centre: Fraction, length: float, continuous: bool, bits: int
) -> tuple[mpc, mpf]:
    """The plain average of (−2i sin πx)^k times a tone, and a bound on its error."""
    context = context_with(bits)
    values = []
    errors = []
    for j in range(k + 1):
        shift = Fraction(2 * j - k, 2) / Fraction(length)
        plain = Plain().exact_tone(centre + shift, length, continuous, bits)
        values.append((-1) ** j * math.comb(k, j) * plain.value)
        errors.append(math.comb(k, j) * plain.error)
    return context.fsum(values), context.fsum(errors)


@dataclass(frozen=True, repr=False)
class Sine(ClosedForm):
    parameter: float  # k

    @property
    def name(self) -> str:
        return f"sine({short_number(self.parameter)})"

    @property
    def parameters(self) -> tuple[float, float]:
        return self.parameter, 0.0

    @property
    def relative_cost(self) -> float:
        return 2 * (self.parameter + 1) * (1 + self.parameter / 50)

    def values(self, x: Array, xp: ModuleType) -> Array:
        own = namespace(x)
        return own.sin(own.pi * own.minimum(x, 1 - x)) ** int(self.parameter)

    def precise_values(self, points: list[gmpy2.mpq]) -> list[gmpy2.mpfr]:
        pi = gmpy2.const_pi()
        return [gmpy2.sin(pi * min(x, 1 - x)) ** int(self.parameter) for x in points]

    def ball_weights(self, N: int) -> list[flint.arb]:
        return [flint.arb.sin_pi_fmpq(flint.fmpq(n, N)) ** int(self.parameter) for n in range(N)]

    def rough_depth(self, length: Numeric, distance: Numeric) -> np.ndarray:
        k = self.parameter
        cycles = np.maximum(length * distance, 1e-300)
        far = (k + 1) * np.log(cycles) + math.log(2) - 2 * math.lgamma(k / 2 + 1)
        return np.maximum(far, 0)

    @staticmethod
    def tone(
        high: jax.Array,
        low: jax.Array,
        length: jax.Array,
        parameter: jax.Array,
        continuous: jax.Array,
    ) -> Tone[jax.Array]:
        k, length, _ = jnp.broadcast_arrays(parameter, length, high)
        half_winding = stored(turns(high, low, length / 2))
        # The sum of the weights is the same sum at d = 0, so one loop does for both.
        zero = jnp.zeros_like(half_winding)
        half_windings = jnp.stack([half_winding, zero])
        cycles = jnp.stack([high * length, zero])
        both = _alias_sum(half_windings, cycles, length, k, continuous)
        tone, norm = (jax.tree.map(itemgetter(i), both) for i in (0, 1))
        value = tone.value / norm.value
        return Tone(
            height=tone.height - norm.height,
            value=value,
            turn=half_winding,
            envelope=tone.envelope / abs(norm.value),
            error=(tone.error + abs(value) * norm.error) / abs(norm.value),
            crest=tone.crest * (1 + norm.error / abs(norm.value)) / abs(norm.value),
        )

    def exact_tone(
        self, distance: Fraction, length: float, continuous: bool, bits: int
    ) -> ExactTone:
        """By the binomial theorem, k + 1 plain averages. They cancel to (Nd)^−k of their size."""
        k = int(self.parameter)
        cycles = float(distance) * length
        bits = 64 * math.ceil((bits + k * math.log2(4 + 2 * cycles)) / 64)
        context = context_with(bits)
        total, total_error = _binomial_sum(k, distance, length, continuous, bits)
        norm, norm_error = _binomial_sum(k, Fraction(0), length, continuous, bits)
        value = total / norm
        error = 2 * (total_error + abs(value) * norm_error) / abs(norm)
        ceiling = context.one
        if cycles > k / 2 + 1:
            product = context.rf(context.mpf(cycles) - k / 2, k + 1)
            ceiling = min(ceiling, 4 * context.gamma(k / 2 + 1) ** 2 / product)
        return ExactTone(value, error, ceiling)

    @staticmethod
    def damped_tone(
        high: jax.Array,
        low: jax.Array,
        rate: jax.Array,
        length: jax.Array,
        parameter: jax.Array,
        continuous: jax.Array,
    ) -> Tone[Z]:
        return damped_sine.tone(high, low, rate, length, parameter, continuous)

    def exact_damped_tone(
        self, distance: Fraction, rate: Fraction, length: float, continuous: bool, bits: int
    ) -> ExactDampedTone:
        k = int(self.parameter)
        total, total_error = damped_sine.binomial_sum(k, distance, rate, length, continuous, bits)
        # Only on a few samples does the sum of the weights cancel, and by less than k bits.
        norm, norm_error = _binomial_sum(k, Fraction(0), length, continuous, bits + k + 8)
        value = total / norm
        return ExactDampedTone(value, 2 * (total_error + abs(value) * norm_error) / abs(norm))


@rival
def sine(k: int) -> Sine:
    """The window sin(πx)^k, whose error falls like N^−(k+1).

    Parameters
    ----------
    k
        The power, a whole number from 1 to 1,000. With k = 2 this is Hann's window.

    Returns
    -------
    Window
        It serves as `window=` in an average, and stands beside the pairs in `errors`.

    Examples
    --------
    >>> sine(4)
    sine(4)
    """
    return Sine(float(check_integer("k", k, 1, GREATEST_POWER)))


# The search of `best_sine` bisects up to this many cycles, which no 2^53 samples can hold.
_MOST_CYCLES = 1e17
# This many bisections narrow that range down to the last digit.
_BISECTIONS = 64
# The side lobes of this many powers are looked at, those whose envelopes meet the target first.
_CANDIDATES = 16
# Side lobes are sampled in steps of this many cycles.
_LOBE_STEP = 1 / 256
# They are sampled this many cycles to each side of where the envelope meets the target.
_LOBE_REACH = 1.5
# A peak between two samples is higher than they are by less than this share.
_LOBE_SAFETY = 1e-4
# Past this many cycles one side lobe is too small a gain to look for, and the envelope serves.
_FEW_CYCLES = 1e9
# The numbers m of the aliases on each side that count towards the worst error, as a column.
_PLANNED_ALIASES = np.arange(1, 65)[:, None]


class SinePlan(NamedTuple):
    """From N samples on, sin^k keeps the error below a target."""

    N: int
    k: int


def _log_side_lobes(k: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """ln of the envelope of |I|, past the main lobe: Γ(k/2 + 1)² / π Π_j (cycles − k/2 + j)."""
    # Only a plan needs SciPy's functions, which are slow to import.
    from scipy import special

    log_scale = 2 * special.gammaln(k / 2 + 1) - special.gammaln(k + 1)
    return log_scale + special.betaln(cycles - k / 2, k + 1) - math.log(math.pi)


def _envelope_crossings(k: np.ndarray, log_error: float) -> np.ndarray:
    """For each power, the cycles from which the envelope of its side lobes is below the target."""
    # The envelope has a pole at k/2.
    low = k / 2 + 1e-3
    high = np.full(len(k), _MOST_CYCLES)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        met = _log_side_lobes(k, middle) <= log_error
        low = np.where(met, low, middle)
        high = np.where(met, middle, high)
    return high


def _samples_needed(k: np.ndarray, crossing: float, delta: float, log_error: float) -> int:
    """For one power, the N just past the last side lobe that stands above the target."""
    cycles = crossing + np.arange(-_LOBE_REACH, _LOBE_REACH, _LOBE_STEP)
    cycles = cycles[cycles > k / 2]
    N = np.maximum(cycles / delta, k + 2)
    aliases = np.concatenate([_PLANNED_ALIASES * N + cycles, _PLANNED_ALIASES * N - cycles])
    # No alias is nearer than the tone itself.
    terms = np.vstack([cycles, np.maximum(aliases, cycles)])
    log_size = np.logaddexp.reduce(_log_side_lobes(k, terms))
    if crossing < _FEW_CYCLES:
        swing = abs(np.sin(np.pi * (cycles - k / 2)))
        log_size = log_size + np.log(swing + 1e-300)
    below = log_size <= log_error - _LOBE_SAFETY
    last_above = np.flatnonzero(~below).max(initial=0)
    return math.ceil((cycles[last_above] + _LOBE_STEP) / delta)


def best_sine(delta: float, log_error: float) -> SinePlan | None:
    """The power with the least N from which its worst error, from `delta` on, is e^log_error.

    It is None if every power needs more than 2^53 samples.
    """
    powers = np.arange(1.0, GREATEST_POWER + 1)
    crossings = _envelope_crossings(powers, log_error)
    best = min(
        SinePlan(_samples_needed(powers[i], crossings[i], delta, log_error), int(powers[i]))
        for i in np.argsort(crossings)[:_CANDIDATES]
    )
    return best if best.N <= GREATEST_N else None
