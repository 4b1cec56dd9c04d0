"""The height of φ = −f + iξx at a saddle, to a few ulps, in a kernel.

The height is nearly all of ln I, so its rounding is the error of a deep cell. Every array has one
value for each path, and JAX's own complex type, as in `saddles`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...._numerics.arrays import Array
from ...._numerics.elementary import log1p
from ...._numerics.split_complex import Z
from ...._windows.family import height

# Up to this |x|², the logarithm of |1 − x| keeps more digits if 1 − x is never formed.
_SMALL_NORM = 0.5


class Peak(NamedTuple):
    """The peak of the weight, from which heights are measured."""

    x: Array
    f: Array


class Heights(NamedTuple):
    """The values at a saddle."""

    f: Array
    level: Array  # φ, plus f at the peak


def peak_of(p: np.ndarray, q: np.ndarray) -> Peak:
    """The peaks of pairs, on the host."""
    # Written so, the peaks of (p, q) and (q, p) are exact mirror images in floating point.
    larger_share = np.maximum(p, q) / (p + q)
    x = np.where(p > q, larger_share, 1 - larger_share)
    return Peak(x, height(p, q, x, 1))


def _log1p(z: Z) -> Array:
    """ln(1 + z), accurate for a small z. JAX's own loses digits on a CPU."""
    return jax.lax.complex(log1p(2 * z.re + z.norm()) / 2, jnp.arctan2(z.im, 1 + z.re))


def _expm1(z: Array) -> Array:
    """e^z − 1, accurate for a small z."""
    real = jnp.expm1(z.real) * jnp.cos(z.imag) - 2 * jnp.sin(z.imag / 2) ** 2
    return jax.lax.complex(real, jnp.exp(z.real) * jnp.sin(z.imag))


def _f(p: Array, q: Array, x: Z) -> Array:
    """x^−p (1−x)^−q."""
    y = x * -1 + 1
    log_y_norm = jnp.where(x.norm() < _SMALL_NORM, log1p(x.norm() - 2 * x.re), jnp.log(y.norm()))
    angle = -p * jnp.arctan2(x.im, x.re) - q * jnp.arctan2(y.im, y.re)
    # A power keeps the digits that exp(−p ln x) would lose.
    return x.norm() ** (-p / 2) * jnp.exp(jax.lax.complex(-q / 2 * log_y_norm, angle))


def _excess_near_peak(p: Array, q: Array, offset: Z, peak: Peak) -> Array:
    """f − f(peak) at a small offset from the peak, where the plain difference would cancel."""
    x_growth = Z(offset.re / peak.x, offset.im / peak.x)
    y_growth = Z(offset.re / (peak.x - 1), offset.im / (peak.x - 1))
    return peak.f * _expm1(-p * _log1p(x_growth) - q * _log1p(y_growth))


def heights(p: Array, q: Array, xi: Array, x: Array, peak: Peak) -> Heights:
    """f and the level of φ at x."""
    f = _f(p, q, Z.of(x))
    offset = Z.of(x) - peak.x
    # Near means at most half the way to the closer end.
    is_near = offset.norm() < (jnp.minimum(peak.x, 1 - peak.x) / 2) ** 2
    excess = jnp.where(is_near, _excess_near_peak(p, q, offset, peak), f - peak.f)
    return Heights(f, 1j * xi * x - excess)
