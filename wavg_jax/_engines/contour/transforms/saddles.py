"""Finds the saddle of φ = −f + iξx that a path crosses, in a kernel.

It solves f′(x) = iξ in the upper half plane. With p ≤ q, the main saddle leaves the peak of the
weight at ξ = 0 and runs to x = 0. The other comes down from i∞ and runs to x = 1. Points are found
in u = logit x, and t = e^u stands for x/(1 − x). Every array has one value for each path.

The arrays have JAX's own complex type. `Z` would run faster, but takes several times as long to
compile, and the search is a small part of the cost of a path.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...._numerics.arrays import Array
from ...._numerics.split_complex import Z
from .collisions import collision

# Newton's method takes this many steps, which are enough since it starts near the root.
_NEWTON_STEPS = 7
# Keeps a step of length zero from being divided by.
_TINY = 1e-300


class Landmarks(NamedTuple):
    """What the search needs to know of a pair, beside its exponents."""

    peak: Array  # u at the peak of the weight
    meeting: Z  # u*, where the saddles collide
    log_xi: Z  # ln ξ*
    inverse_xi: Z  # 1/ξ*
    opening: Z  # the limit of (u − u*)²/(ln ξ − ln ξ*) at the collision


def landmarks_of(p: np.ndarray, q: np.ndarray) -> Landmarks:
    """The landmarks of pairs, on the host."""
    meeting = collision(p, q)
    return Landmarks(
        peak=np.log(p / q),
        meeting=Z.of(meeting.u),
        log_xi=Z.of(meeting.log_xi),
        inverse_xi=Z.of(np.exp(-meeting.log_xi)),
        opening=Z.of(2 / meeting.curvature),
    )


def _complex(z: Z) -> Array:
    return jax.lax.complex(z.re, z.im)


def _norm(z: Array) -> Array:
    return Z.of(z).norm()


def _log(z: Array) -> Array:
    """ln z, without the care that JAX takes near |z| = 1."""
    return jax.lax.complex(jnp.log(_norm(z)) / 2, jnp.angle(z))


def _first_guess(p: Array, xi: Array, log_xi: Array, split: Array, marks: Landmarks) -> Array:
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


def log_xi_at(p: Array, q: Array, u: Array) -> Array:
    """ln ξ, if u is its saddle. Then iξ = f′ = (qt − p)·t^−(p+1)·(1+t)^(p+q+1)."""
    t = jnp.exp(u)
    return _log(-1j * (q * t - p)) - (p + 1) * u + (p + q + 1) * _log(1 + t)


def _newton_step(p: Array, q: Array, log_xi: Array, u: Array) -> Array:
    """The step towards ln(f′/i) = ln ξ."""
    t = jnp.exp(u)
    value = log_xi_at(p, q, u)
    # The derivative of the value in u is this quadratic, divided by (qt − p)·(1 + t).
    quadratic = (q * (q + 1) * t - 2 * p * q) * t + p * (p + 1)
    return (log_xi - value) * (q * t - p) * (1 + t) * quadratic.conj() * (1 / _norm(quadratic))


def _limited(step: Array, u: Array, marks: Landmarks) -> Array:
    """The step, cut to at most half the way to the collision or the peak.

    The derivative is zero at the one and infinite at the other. At either, no step is taken.
    """
    longest_squared = jnp.minimum(_norm(u - _complex(marks.meeting)), _norm(u - marks.peak)) / 4
    share = jnp.sqrt(jnp.minimum(1, longest_squared / (_norm(step) + _TINY)))
    return jnp.where(jnp.isfinite(_norm(step)), step * share, 0)


def find_saddle(
    p: Array, q: Array, xi: Array, split: Array, marks: Landmarks, steps: int = _NEWTON_STEPS
) -> Array:
    """u of the main saddle, or where `split`, of the one that runs to x = 0 (for any p and q)."""
    log_xi = jnp.log(xi)

    def improve(_: Array, u: Array) -> Array:
        return u + _limited(_newton_step(p, q, log_xi, u), u, marks)

    guess = _first_guess(p, xi, log_xi, split, marks)
    root = jax.lax.fori_loop(0, steps, improve, guess)
    # ξ = 0 is among the nodes, and has no logarithm.
    return jnp.where(xi != 0, root, marks.peak)
