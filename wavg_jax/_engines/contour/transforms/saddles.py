"""The saddles of φ = −f + iξx in the upper half plane, and the height of φ there.

They solve f′(x) = iξ. Two of them matter, and they collide at the complex ξ* where f″ = 0. With
p ≤ q, the main one leaves the peak of the weight at ξ = 0 and runs to x = 0. The other comes down
from i∞ and runs to x = 1. Points are found in u = logit x, and t = e^u stands for x/(1 − x).
All arguments broadcast.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expm1, log1p

from ...._windows.family import height

# The Stokes line leaves ξ* at about 60° to the real axis of ln ξ. This is the cotangent of that
# angle. The paths work with any value from 0.5 to 0.75, so it is the middle of that range.
_STOKES_COTANGENT = 0.62
# Newton's method takes at most this many steps, since it starts near the root.
_NEWTON_STEPS = 7
# After a step this short, as a share of the longest allowed, the next would be below rounding.
_SETTLED = 1e-9
# Keeps a step of length zero from being divided by.
_TINY = 1e-300


class Collision(NamedTuple):
    """Where the two saddles meet."""

    u: np.ndarray
    log_xi: np.ndarray  # ln ξ*, which is real only if p = q


def _log(z: np.ndarray) -> np.ndarray:
    """ln z, several times as fast as NumPy's, which takes pains near |z| = 1."""
    return np.log(abs(z)) + 1j * np.angle(z)


def _log_xi_at(p: np.ndarray, q: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln ξ for the ξ that has a saddle at u, and its derivative in u.

    That ξ is f′/i, where f′ = (qt − p)·t^−(p+1)·(1+t)^(p+q+1).
    """
    t = np.exp(u)
    value = _log(-1j * (q * t - p)) - (p + 1) * u + (p + q + 1) * _log(1 + t)
    derivative = q * t / (q * t - p) - (p + 1) + (p + q + 1) * t / (1 + t)
    return value, derivative


def collision(p: np.ndarray, q: np.ndarray) -> Collision:
    """The root of f″ = 0, which is a quadratic equation in t."""
    t = (p * q + 1j * np.sqrt(p * q * (p + q + 1))) / (q * (q + 1))
    u = np.log(t)
    log_xi, _ = _log_xi_at(p, q, u)
    return Collision(u, log_xi)


def switch(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """The ξ from which the path is split in two.

    There the Stokes line crosses the real axis, and the second saddle begins to count.
    """
    log_xi = collision(p, q).log_xi
    return np.exp(log_xi.real + _STOKES_COTANGENT * abs(log_xi.imag))


def _first_guess(p: np.ndarray, q: np.ndarray, xi: np.ndarray, split: np.ndarray) -> np.ndarray:
    """A rough u of the saddle.

    It is right at the collision, where u − u* goes like the square root of ln ξ − ln ξ*, and also
    at the far end of its range of ξ.
    """
    meeting = collision(p, q)
    t = np.exp(meeting.u)
    # The second derivative of ln ξ in u at the collision, where the first one vanishes.
    curvature = (p + q + 1) * t / (1 + t) ** 2 - p * q * t / (q * t - p) ** 2
    beyond = np.log(xi) - meeting.log_xi

    # For large ξ, u falls like −ln ξ/(p + 1). The square roots are taken one by one, so that no
    # branch cut is crossed on the way there.
    opening = np.sqrt(2 / curvature)
    root = np.sqrt(beyond)
    towards_zero = meeting.u - root * np.sqrt(opening**2 + beyond / (p + 1) ** 2)

    # As ξ falls to 0, u goes to the peak of the weight, by the share √(1 − ξ/ξ*) of the way.
    peak = np.log(p / q)
    share = np.sqrt(-expm1(beyond.real + 1j * beyond.imag))
    towards_peak = np.where(xi > 0, meeting.u + (peak - meeting.u) * share, peak)
    return np.where(split, towards_zero, towards_peak)


def _polish(p: np.ndarray, q: np.ndarray, xi: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """u of the saddle, by Newton's method on ln(f′/i) = ln ξ."""
    given = np.broadcast_arrays(p, q, np.log(xi), collision(p, q).u, np.log(p / q))
    p, q, target, meeting, peak = (array.ravel() for array in given)
    roots = guess.flatten()
    moving = np.arange(guess.size)
    for _ in range(_NEWTON_STEPS):
        u = roots[moving]
        log_xi, derivative = _log_xi_at(p[moving], q[moving], u)
        step = np.nan_to_num((target[moving] - log_xi) / derivative, posinf=0, neginf=0)
        # The derivative is zero at the collision and infinite at the peak, so a step goes at most
        # half the way to either.
        longest = np.minimum(abs(u - meeting[moving]), abs(u - peak[moving])) / 2
        roots[moving] = u + step * np.minimum(1, longest / (abs(step) + _TINY))
        moving = moving[abs(step) > _SETTLED * longest]
    return roots.reshape(guess.shape)


def saddle(p: np.ndarray, q: np.ndarray, xi: np.ndarray, split: np.ndarray) -> np.ndarray:
    """x of the main saddle, or where `split`, of the one that runs to x = 0 (for any p and q)."""
    # ξ = 0 is among the nodes, and its logarithm is infinite.
    with np.errstate(all="ignore"):
        guess = _first_guess(p, q, xi, split)
        u = _polish(p, q, xi, guess)
    return 1 / (1 + np.exp(-u))


def heights(
    p: np.ndarray, q: np.ndarray, xi: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """f(x), and φ(x) + f(x₀), to a few ulps. x₀ is the peak of the weight."""
    # Written so, the peaks of (p, q) and (q, p) are exact mirror images in floating point.
    larger_share = np.maximum(p, q) / (p + q)
    x0 = np.where(p > q, larger_share, 1 - larger_share)
    f0 = height(p, q, x0, 1)
    # A power keeps the digits that exp(−p ln x) would lose.
    f = abs(x) ** -p * np.exp(-1j * p * np.angle(x) - q * log1p(-x))

    # Near the peak, f − f₀ would cancel. Near means at most half the way to the closer end.
    offset = x - x0
    is_near = abs(offset) < (1 - larger_share) / 2
    with np.errstate(all="ignore"):
        log_ratio = -p * log1p(offset / x0) - q * log1p(-offset / (1 - x0))
        near_excess = f0 * expm1(log_ratio)
    excess = np.where(is_near, near_excess, f - f0)
    return f, 1j * xi * x - excess
