"""Windows with a closed form: the average of one tone, at d = high + low from an integer.

Each is e^height·value·e^{2πi·turn}. `envelope` bounds |value|, here and at any greater d, and
`error` bounds its error. All arrays have one shape.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln

from ..._numerics.arrays import Array
from ..._numerics.elementary import arctan2, cos_sin_turns, log, log1p, stored
from ..._numerics.turns import turns
from ..cells import EPS

# Aliases on each side that are added one by one. The rest is an integral.
_ALIASES = 24


class Tone(NamedTuple):
    height: Array
    value: Array
    turn: Array
    envelope: Array
    error: Array


def _sinc(x: Array) -> Array:
    return jnp.where(abs(x) < 1e-9, 1, cos_sin_turns(x / 2)[1] / (jnp.pi * x))


def plain(high: Array, low: Array, length: Array, _: Array, continuous: Array) -> Tone:
    """e^{iπd(N−1)} sin(πdN) / (N sin πd), or e^{iπdT} sin(πdT) / (πdT)."""
    half, cycles = stored(turns(high, low, length / 2)), high * length
    lattice = jnp.where(continuous, 0, high)
    # Within the first cycle sin(πdN) is small with d, and sinc keeps its relative accuracy.
    short = cycles < 0.5
    envelope = 1 / (jnp.where(short, 1, jnp.pi * cycles) * _sinc(lattice))
    value = jnp.where(short, _sinc(cycles), cos_sin_turns(half)[1]) * envelope
    return Tone(
        0 * high, value, half - lattice / 2, envelope, EPS * (20 + 8 * EPS * cycles) * envelope
    )


def _sine_sum(half: Array, cycles: Array, N: Array, k: Array, continuous: Array) -> Tone:
    """Σₘ I(c + mN), with I(u) ∝ e^{iπu} sin π(u − k/2) / Π_{j≤k} (u − k/2 + j).

    Only the product differs between aliases, so nothing cancels but what must.
    """
    start = cycles - k / 2
    # A factor near zero goes with the sine's zero, as a sinc.
    pole = jnp.where(start < 0.5, jnp.round(-start), -1)
    offset = stored(start + pole)
    m = jnp.r_[-_ALIASES:0, 1 : _ALIASES + 1].reshape(-1, *[1] * start.ndim)
    ends = jnp.array([-_ALIASES - 0.5, _ALIASES + 0.5]).reshape(-1, *[1] * start.ndim)

    def factor(j: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        log_size, sign, ratios = state
        own, counts = start + j, (j <= k) & (j != pole)
        ratios *= jnp.where(j <= k, own / (own + jnp.concatenate([m, ends]) * N), 1)
        return (
            log_size + jnp.where(counts, log(abs(own)), 0),
            jnp.where(counts & (own < 0), -sign, sign),
            ratios,
        )

    ones = jnp.ones((2 * _ALIASES + 2, *start.shape))
    log_size, sign, ratios = jax.lax.fori_loop(
        0, k.max().astype(int) + 1, factor, (0 * start, ones[0], ones)
    )
    ratios = jnp.where(continuous, 0, ratios)
    # Euler–Maclaurin for a power, from the midpoints. What it leaves is a small share of this.
    far = abs(ends + cycles / N)
    tails = ratios[-2:] * (far / k - (k + 1) / (24 * far))
    doubt = abs(tails).sum(axis=0) * (k + 3) ** 4 * (1e-2 / _ALIASES**4 + 0.1 / (_ALIASES * N) ** 2)
    total, size = (
        1 + ratios[:-2].sum(axis=0) + tails.sum(axis=0),
        1 + abs(ratios[:-2]).sum(axis=0) + abs(tails).sum(axis=0),
    )
    wave = jnp.where(
        pole < 0, cos_sin_turns(half - k / 4)[1] / jnp.pi, _sinc(offset) * (1 - 2 * (pole % 2))
    )
    ulps = 20 + 8 * EPS * cycles + (k + 1) * (6 + abs(log_size))
    # With fewer samples, other aliases come near their poles.
    error = jnp.where(continuous | (2 * k + 4 <= N), EPS * ulps * size + doubt, jnp.inf)
    return Tone(2 * gammaln(k / 2 + 1) - log_size, sign * wave * total, half, 2 * size, error)


def sine(high: Array, low: Array, length: Array, k: Array, continuous: Array) -> Tone:
    k, length = jnp.broadcast_arrays(k + 0 * high, length)
    half = stored(turns(high, low, length / 2))
    both = (jnp.stack([x, 0 * x]) for x in (half, high * length))
    found = _sine_sum(*both, length, k, continuous)  # type: ignore[call-arg,arg-type]
    tone, norm = (Tone(*(x[i] for x in found)) for i in range(2))
    value = tone.value / norm.value
    error = (tone.error + abs(value) * norm.error) / abs(norm.value)
    return Tone(tone.height - norm.height, value, half, tone.envelope / abs(norm.value), error)


def chebyshev(high: Array, low: Array, N: Array, delta: Array, _: Array) -> Tone:
    """e^{iπdM} T_M(cos πd / cos πδ) / T_M(sec πδ), with M = N − 1.

    Past δ the numerator is cos M(πd − lag), and Md is exact, so the phase holds at any N. Before
    it, the two hyperbolic cosines are taken as one difference of their arguments.
    """
    M, (cos, sin), (cos0, sin0) = N - 1, cos_sin_turns(high / 2), cos_sin_turns(delta / 2)
    apart = (high - delta) + low
    root = stored(jnp.sqrt(abs(cos_sin_turns(apart / 2)[1] * cos_sin_turns((high + delta) / 2)[1])))
    peak = M * log1p(2 * sin0 * (1 + sin0) / cos0**2) / 2
    lag = M * arctan2(cos * sin0**2 / (sin + root), cos**2 + root * sin)
    fall = M * log1p(sin**2 * (1 / (1 + cos) + 1 / (sin0 + root)) / (cos + root))
    half = stored(turns(high, low, M / 2))
    inside, norm = apart < 0, 1 + jnp.exp(-2 * peak)
    envelope = jnp.where(inside, 1 + jnp.exp(2 * jnp.minimum(fall - peak, 0)), 2) / norm
    value = envelope * jnp.where(inside, 1, cos_sin_turns(half - lag / math.tau)[0])
    # Near d = 1/2, cos πd and the root lose digits to the rounding of d + δ.
    ulps = 20 + 8 * EPS * M + 8 * jnp.where(inside, fall, lag + M * sin0**2) / cos0**2
    return Tone(
        -jnp.where(inside, fall, peak), value, half, envelope, jnp.minimum(EPS * ulps, 2) * envelope
    )
