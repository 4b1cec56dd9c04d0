"""The saddles of φ = −f + iξx: where they collide, where each ξ has its own, and how high it is.

A scale multiplies f. The saddles are then the pair's at ξ/scale, so only their heights need it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...._numerics.arrays import for_kernel
from ...._numerics.elementary import Z, log1p
from ...._windows.family import height

# Where the two saddles of φ = −f + iξx meet, and the ξ from which both of them count. Saddles solve
# f′(x) = iξ. Two of them matter, and they collide at the complex ξ* where f″ = 0. Points are given
# in u = logit x, and t = e^u stands for x/(1 − x). All of this is in closed form, and depends on
# the pair alone.

# The Stokes line leaves ξ* at about 60° to the real axis of ln ξ. This is the cotangent of that
# angle. The paths work with any value from 0.5 to 0.75, so it is the middle of that range.
_STOKES_COTANGENT = 0.62


class Collision(NamedTuple):
    """Where the two saddles meet."""

    u: np.ndarray
    log_xi: np.ndarray  # ln ξ*, which is real only if p = q
    curvature: np.ndarray  # the second derivative of ln ξ in u. The first one vanishes here.


def _host_log(z: np.ndarray) -> np.ndarray:
    """ln z, several times as fast as NumPy's, which takes pains near |z| = 1."""
    return np.log(abs(z)) + 1j * np.angle(z)


def collision(p: np.ndarray, q: np.ndarray) -> Collision:
    """The root of f″ = 0, which is a quadratic equation in t.

    Its ξ is f′/i, where f′ = (qt − p)·t^−(p+1)·(1+t)^(p+q+1).
    """
    t = (p * q + 1j * np.sqrt(p * q * (p + q + 1))) / (q * (q + 1))
    u = _host_log(t)
    log_xi = _host_log(-1j * (q * t - p)) - (p + 1) * u + (p + q + 1) * _host_log(1 + t)
    curvature = (p + q + 1) * t / (1 + t) ** 2 - p * q * t / (q * t - p) ** 2
    return Collision(u, log_xi, curvature)


def switch(meeting: Collision) -> np.ndarray:
    """The ξ from which the path is split in two.

    There the Stokes line crosses the real axis, and the second saddle begins to count.
    """
    return np.exp(meeting.log_xi.real + _STOKES_COTANGENT * abs(meeting.log_xi.imag))


# Finds the saddle of φ = −f + iξx that a path crosses, in a kernel. It solves f′(x) = iξ in the
# upper half plane. With p ≤ q, the main saddle leaves the peak of the weight at ξ = 0 and runs to x
# = 0. The other comes down from i∞ and runs to x = 1. Points are found in u = logit x, and t = e^u
# stands for x/(1 − x). Every array has one value for each path. The arrays have JAX's own complex
# type. `Z` would run faster, but takes several times as long to compile, and the search is a small
# part of the cost of a path.

# Newton's method takes this many steps, which are enough since it starts near the root.
_NEWTON_STEPS = 7
# Keeps a step of length zero from being divided by.
_TINY = 1e-300


class Landmarks(NamedTuple):
    """What the search needs to know of a pair, beside its exponents."""

    peak: jax.Array  # u at the peak of the weight
    meeting: Z  # u*, where the saddles collide
    log_xi: Z  # ln ξ*
    inverse_xi: Z  # 1/ξ*
    opening: Z  # the limit of (u − u*)²/(ln ξ − ln ξ*) at the collision


def landmarks_of(p: np.ndarray, q: np.ndarray) -> Landmarks:
    """The landmarks of pairs, on the host."""
    meeting = collision(p, q)
    return Landmarks(
        peak=for_kernel(np.log(p / q)),
        meeting=Z.of(meeting.u),
        log_xi=Z.of(meeting.log_xi),
        inverse_xi=Z.of(np.exp(-meeting.log_xi)),
        opening=Z.of(2 / meeting.curvature),
    )


def _complex(z: Z) -> jax.Array:
    return jax.lax.complex(z.re, z.im)


def _norm(z: jax.Array) -> jax.Array:
    return Z.of(z).norm()


def _log(z: jax.Array) -> jax.Array:
    """ln z, without the care that JAX takes near |z| = 1."""
    return jax.lax.complex(jnp.log(_norm(z)) / 2, jnp.angle(z))


def _first_guess(
    p: jax.Array, xi: jax.Array, log_xi: jax.Array, split: jax.Array, marks: Landmarks
) -> jax.Array:
    """A rough u of the saddle.

    It is right at the collision, where u − u* goes like the square root of ln ξ − ln ξ*, and also
    at the far end of its range of ξ.
    """
    meeting = _complex(marks.meeting)
    beyond = log_xi - _complex(marks.log_xi)
    # For large ξ, u falls like −ln ξ/(p + 1). The square roots are taken one by one, so that no
    # branch cut is crossed on the way there.
    square_to_zero = _complex(marks.opening) + beyond * (p + 1) ** -2
    # As ξ falls to 0, u goes to the peak of the weight, by the share √(1 − ξ/ξ*) of the way.
    square_to_peak = 1 - xi * _complex(marks.inverse_xi)

    way = jnp.where(split, -jnp.sqrt(beyond), marks.peak - meeting)
    return meeting + way * jnp.sqrt(jnp.where(split, square_to_zero, square_to_peak))


def log_xi_at(p: jax.Array, q: jax.Array, u: jax.Array) -> jax.Array:
    """ln ξ, if u is its saddle. Then iξ = f′ = (qt − p)·t^−(p+1)·(1+t)^(p+q+1)."""
    t = jnp.exp(u)
    return _log(-1j * (q * t - p)) - (p + 1) * u + (p + q + 1) * _log(1 + t)


def find_saddle(
    p: jax.Array,
    q: jax.Array,
    xi: jax.Array,
    split: jax.Array,
    marks: Landmarks,
    steps: int = _NEWTON_STEPS,
) -> jax.Array:
    """u of the main saddle, or where `split`, of the one that runs to x = 0 (for any p and q)."""
    log_xi = jnp.log(xi)

    def improve(_: jax.Array, u: jax.Array) -> jax.Array:
        """Newton's step towards ln(f′/i) = ln ξ."""
        t = jnp.exp(u)
        value = log_xi_at(p, q, u)
        # The derivative of the value in u is this quadratic, divided by (qt − p)·(1 + t).
        quadratic = (q * (q + 1) * t - 2 * p * q) * t + p * (p + 1)
        step = (log_xi - value) * (q * t - p) * (1 + t) * quadratic.conj() * (1 / _norm(quadratic))
        # The step is cut to at most half the way to the collision or the peak. The derivative is
        # zero at the one and infinite at the other. At either, no step is taken.
        longest_squared = jnp.minimum(_norm(u - _complex(marks.meeting)), _norm(u - marks.peak)) / 4
        share = jnp.sqrt(jnp.minimum(1, longest_squared / (_norm(step) + _TINY)))
        return u + jnp.where(jnp.isfinite(_norm(step)), step * share, 0)

    guess = _first_guess(p, xi, log_xi, split, marks)
    root = jax.lax.fori_loop(0, steps, improve, guess)
    # ξ = 0 is among the nodes, and has no logarithm.
    return jnp.where(xi != 0, root, marks.peak)


# The height of φ at a saddle is computed to a few ulps. It is nearly all of ln I, so its rounding
# is the error of a deep cell.

# Up to this |x|², the logarithm of |1 − x| keeps more digits if 1 − x is never formed.
_SMALL_NORM = 0.5


class Peak(NamedTuple):
    """The peak of the weight, from which heights are measured."""

    x: jax.Array
    f: jax.Array


def peak_of(p: np.ndarray, q: np.ndarray, scale: np.ndarray) -> Peak:
    """The peaks of pairs, on the host."""
    # Written so, the peaks of (p, q) and (q, p) are exact mirror images in floating point.
    larger_share = np.maximum(p, q) / (p + q)
    x = np.where(p > q, larger_share, 1 - larger_share)
    return Peak(for_kernel(x), for_kernel(scale * height(p, q, x, 1)))


def _log1p(z: Z) -> jax.Array:
    """ln(1 + z), accurate for a small z. JAX's own loses digits on a CPU."""
    return jax.lax.complex(log1p(2 * z.re + z.norm()) / 2, jnp.arctan2(z.im, 1 + z.re))


def _expm1(z: jax.Array) -> jax.Array:
    """e^z − 1, accurate for a small z."""
    real = jnp.expm1(z.real) * jnp.cos(z.imag) - 2 * jnp.sin(z.imag / 2) ** 2
    return jax.lax.complex(real, jnp.exp(z.real) * jnp.sin(z.imag))


def _f(p: jax.Array, q: jax.Array, scale: jax.Array, x: Z) -> jax.Array:
    """scale·x^−p (1−x)^−q."""
    y = x * -1 + 1
    log_y_norm = jnp.where(x.norm() < _SMALL_NORM, log1p(x.norm() - 2 * x.re), jnp.log(y.norm()))
    angle = -p * jnp.arctan2(x.im, x.re) - q * jnp.arctan2(y.im, y.re)
    # A power keeps the digits that exp(−p ln x) would lose.
    return scale * x.norm() ** (-p / 2) * jnp.exp(jax.lax.complex(-q / 2 * log_y_norm, angle))


def heights(
    p: jax.Array, q: jax.Array, scale: jax.Array, xi: jax.Array, x: jax.Array, peak: Peak
) -> tuple[jax.Array, jax.Array]:
    """f at x, and the level there: φ, plus f at the peak."""
    f = _f(p, q, scale, Z.of(x))
    offset = Z.of(x) - peak.x
    # Near means at most half the way to the closer end.
    is_near = offset.norm() < (jnp.minimum(peak.x, 1 - peak.x) / 2) ** 2
    # There the plain difference f − f(peak) would cancel.
    x_growth = Z(offset.re / peak.x, offset.im / peak.x)
    y_growth = Z(offset.re / (peak.x - 1), offset.im / (peak.x - 1))
    near_excess = peak.f * _expm1(-p * _log1p(x_growth) - q * _log1p(y_growth))
    excess = jnp.where(is_near, near_excess, f - peak.f)
    return f, 1j * xi * x - excess
