"""The average of a damped tone under sin(πx)^k.

The tone has the complex number of cycles c = N(d + iγ/2π), and the window's transform there is

    I(c) ∝ (1 − e^{2πi(c − k/2)}) / Π_a (c + a),    a = −k/2, 1 − k/2, …, k/2.

In float64 the sum over N samples is Σₘ I(c + mN), whose aliases share their numerator. Under strong
damping they cancel to about e^−γ, so their tails are summed further than for a lasting tone.
"""

import math
from fractions import Fraction
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from mpmath import mpc, mpf

from ..._numerics.arrays import for_kernel, where
from ..._numerics.constants import EPS
from ..._numerics.elementary import Z, log, stored, turns
from ..._numerics.exact import context_with
from ..closed_form import Tone, exact_expm1, exact_exponent, one_minus_exp, quotient, whole_decay

# Aliases on each side that are added one by one. The rest is an integral.
ALIASES = 24
# The numbers m of those aliases, and of the tone itself.
_NEAR = np.arange(-ALIASES, ALIASES + 1)
# Where the two integrals start.
ENDS = np.array([-ALIASES - 0.5, ALIASES + 0.5])
# The logarithm of the least factor, which `whole_decay` limits, is smaller in size than this.
_LOG_OF_POLE = 80


class _Cycles(NamedTuple):
    """c = centre + offset. Each centre + a is a whole number, and |Re offset| ≤ 1/2.

    The numerator of I depends only on the offset. Where it vanishes together with a factor of the
    denominator, both therefore have the same rounding, and their quotient keeps its digits.
    """

    centre: jax.Array
    offset: Z


class _ComplexProduct(NamedTuple):
    """Π_a (c + a), as its logarithmic size and its direction."""

    log_size: jax.Array
    direction: Z
    ratios: Z  # I(c + mN) / I(c), for each m of _NEAR and then of ENDS


def column(values: np.ndarray, like: jax.Array) -> np.ndarray:
    return values.reshape(-1, *[1] * like.ndim)


def _product(c: _Cycles, N: jax.Array, k: jax.Array) -> _ComplexProduct:
    """Takes a and −a together, from the middle outwards. Then no ratio that counts underflows."""
    centres = c.centre + column(np.r_[_NEAR, ENDS], c.centre) * N
    # In these units no square overflows.
    scale = stored(1 / (1 + abs(c.centre) + c.offset.im))

    def two_factors(centre: jax.Array, a: jax.Array) -> Z:
        above = (c.offset + (centre + a)) * scale
        below = (c.offset + (centre - a)) * scale
        return where(a == 0, above, above * below)

    def multiply(j: jax.Array, so_far: _ComplexProduct) -> _ComplexProduct:
        a = j + k % 2 / 2
        own = two_factors(c.centre, a)
        aliased = two_factors(centres, a)
        size = own.modulus()
        further = _ComplexProduct(
            log_size=so_far.log_size + log(size),
            direction=so_far.direction * own * (1 / size),
            ratios=so_far.ratios * (own * aliased.conj() * (1 / aliased.norm())),
        )
        return where(2 * a <= k, further, so_far)

    ones = Z(jnp.ones_like(centres), jnp.zeros_like(centres))
    empty = _ComplexProduct(-(k + 1) * log(scale), ones[0], ones)
    return jax.lax.fori_loop(0, k.max().astype(int) // 2 + 1, multiply, empty)


def _tails(ratios: Z, c: _Cycles, N: jax.Array, k: jax.Array) -> tuple[Z, jax.Array]:
    """The aliases beyond both ends, from all the ratios of a product, and a bound on the error.

    This is Euler–Maclaurin from the midpoints, as a series in 1/x, with x = ±(c/N + m) at the end.
    """
    ends = column(ENDS, c.centre)
    x = ((c.offset + c.centre) * (1 / N) + ends) * np.sign(ends)
    inverse = stored(x.conj() * (1 / x.norm()))
    first = -(k + 1) * (1 / 24 + 1 / (12 * N**2))
    third = (k + 1) * (k + 2) * (7 * (k + 3) / 5760 - k / (288 * N**2))
    series = x * (1 / k) + inverse * (inverse * inverse * third + first)

    # Each is about three times the next term: of the integral, and of the corrections to it.
    size = x.modulus()
    of_integral = 0.02 * ((k + 1) / size) ** 3 / N**4
    of_corrections = 2e-4 * ((k + 3) / size) ** 5
    # Off the real axis the aliases fall more slowly.
    at_ends = ratios[len(_NEAR) :]
    error = at_ends.size() * (of_integral + of_corrections) * size / x.re
    summed = ((at_ends * series).sum(0), error.sum(axis=0))

    # On few samples the poles reach the tails, which are then left out. The aliases fall all the
    # way, and after k/N more of them they fall like a high power.
    outermost = ratios[0].size() + ratios[len(_NEAR) - 1].size()
    left_out = (Z.of(0j), outermost * (k / N + size.max(axis=0) ** 2))
    return where(2 * k <= ALIASES * N, summed, left_out)


def _alias_sum(
    winding: jax.Array,
    cycles: jax.Array,
    decay: jax.Array,
    N: jax.Array,
    k: jax.Array,
    continuous: jax.Array,
) -> Tone[Z]:
    """Σₘ I(c + mN), up to a constant. `winding` is the real part of c modulo 1."""
    past_whole = winding - k % 2 / 2
    fraction = past_whole - jnp.round(past_whole)
    centre = jnp.round(cycles - k / 2 - fraction) + k / 2
    c = stored(_Cycles(centre, Z(fraction, decay / math.tau)))
    product = _product(c, N, k)

    numbers = column(_NEAR, centre)
    nothing = Z.of(0j)
    near = where(continuous & (numbers != 0), nothing, product.ratios[: len(_NEAR)])
    tails = _tails(product.ratios, c, N, k)
    tail, tail_error = stored(where(continuous, (nothing, for_kernel(0.0)), tails))
    total = near.sum(0) + tail
    size = near.size().sum(axis=0) + tail.size()
    numerator = stored(one_minus_exp(decay, c.offset.re))

    # The rounding of the winding shifts the zeros of the numerator, unless a pole shifts along.
    has_pole = abs(c.centre + numbers * N) <= k / 2
    exposed = jnp.where(has_pole, 0, near.size()).sum(axis=0) + tail.size()
    winding_error = EPS * (2 + 2 * EPS * cycles)
    shift_error = math.tau * winding_error * jnp.exp(-decay) * exposed
    ulps = 100 + (k + 1) * (_LOG_OF_POLE + (k + 1) * log(k + 2) + abs(product.log_size))
    value = numerator * total * product.direction.conj()
    # The numerator first reaches its greatest size half a cycle past the last pole.
    highest = jnp.where(cycles < (k + 1) / 2, numerator.modulus(), 1 + jnp.exp(-decay))
    return Tone(
        height=-product.log_size,
        value=value,
        turn=jnp.zeros_like(cycles),
        envelope=value.size(),
        error=numerator.size() * (EPS * ulps * size + tail_error) + shift_error,
        crest=highest * (total.modulus() + EPS * ulps * size + tail_error),
    )


def tone(
    high: jax.Array,
    low: jax.Array,
    rate: jax.Array,
    length: jax.Array,
    k: jax.Array,
    continuous: jax.Array,
) -> Tone[Z]:
    """In a kernel, the average at d = high + low and γ = rate."""
    k, length, _ = jnp.broadcast_arrays(k, length, high)
    # The sum of the weights is the same sum at c = 0, so one loop does for both.
    zero = jnp.zeros_like(length)
    windings = jnp.stack([stored(turns(high, low, length)), zero])
    cycles = jnp.stack([high * length, zero])
    decays = whole_decay(jnp.stack([rate, zero]), length)
    both = stored(_alias_sum(windings, cycles, decays, length, k, continuous))
    total, norm = (jax.tree.map(itemgetter(i), both) for i in (0, 1))
    value = quotient(total.value, norm.value)
    norm_size = norm.value.modulus()
    return Tone(
        height=total.height - norm.height,
        value=value,
        turn=zero,
        envelope=value.size(),
        error=(total.error + value.size() * norm.error) / norm_size,
        crest=total.crest * (1 + norm.error / norm_size) / norm_size,
    )


def binomial_sum(
    k: int, distance: Fraction, rate: Fraction, length: float, continuous: bool, bits: int
) -> tuple[mpc, mpf]:
    """The plain average of (−2i sin πx)^k times a damped tone, and a bound on its error.

    It is k + 1 geometric series with one numerator. They run from n = 1 to N, which leaves out only
    a weight of 0, and so the terms at n = 0 need not cancel however strong the damping is.
    """
    span = Fraction(length)
    # The binomial sum cancels to about |c|^−k, and each denominator to no less than γ or γT.
    cancelled = k * int(4 + 2 * (distance + rate / 6) * span).bit_length()
    least_denominator = rate * Fraction(min(1, length))
    bits = 64 * math.ceil((bits + cancelled + int(k / least_denominator).bit_length()) / 64)
    context = context_with(bits)
    first_cycles = distance * span - Fraction(k, 2)
    ratio = context.exp(exact_exponent(context, rate, first_cycles / span))
    rotation = context.exp(exact_exponent(context, Fraction(0), 1 / span))
    terms = []
    errors = []
    for j in range(k + 1):
        if continuous:
            series = 1 / exact_exponent(context, rate * span, first_cycles + j)
            ulps = context.one
        else:
            series = ratio / (length * (ratio - 1))
            # The rounding of the ratio grows with its exponent and with each rotation.
            ulps = (2 + k + int(rate)) / abs(ratio - 1)
            ratio *= rotation
        terms.append((-1) ** j * math.comb(k, j) * series)
        errors.append(abs(terms[-1]) * ulps)
    numerator = exact_expm1(context, rate * span, first_cycles)
    error = context.ldexp(abs(numerator) * context.fsum(errors), 6 - bits)
    return numerator * context.fsum(terms), error
