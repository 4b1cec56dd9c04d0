"""The saddles of φ = −f + iξx in the upper half plane, and the height of φ there.

They solve f′(x) = iξ. Two of them matter, and meet at the complex ξ* where f″ = 0. With p ≤ q, the
main one leaves the peak of the weight at ξ = 0 and runs to x = 0; the other comes down from i∞ and
runs to x = 1. Points are found in u = logit x. Everything broadcasts.
"""

import numpy as np
from scipy.special import expm1, log1p

from ..._windows.family import height

_NEWTON_STEPS = 7
# After a step this short, the next would be below rounding.
_SETTLED = 1e-9


def _log(z: np.ndarray) -> np.ndarray:
    """Several times as fast as NumPy's, which takes pains near |z| = 1."""
    return np.log(abs(z)) + 1j * np.angle(z)


def _log_slope(p: np.ndarray, q: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log(f′/i) and its derivative in u. With t = e^u, f′ = (qt − p)·t^−(p+1)·(1+t)^(p+q+1)."""
    t = np.exp(u)
    value = _log(-1j * (q * t - p)) - (p + 1) * u + (p + q + 1) * _log(1 + t)
    return value, q * t / (q * t - p) - (p + 1) + (p + q + 1) * t / (1 + t)


def collision(p: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """u* and log ξ*. The latter is real only if p = q."""
    u = np.log((p * q + 1j * np.sqrt(p * q * (p + q + 1))) / (q * (q + 1)))
    return u, _log_slope(p, q, u)[0]


def switch(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """The ξ from which the path is split in two: the Stokes line, where the second saddle enters.

    It leaves ξ* at about 60° to the real axis of log ξ; the paths bear a cotangent of 0.5–0.75.
    """
    log_xi = collision(p, q)[1]
    return np.exp(log_xi.real + 0.62 * abs(log_xi.imag))


def _polish(p: np.ndarray, q: np.ndarray, xi: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Newton's method on log f′, with steps no longer than the way to the collision."""
    given = np.broadcast_arrays(p, q, np.log(xi), collision(p, q)[0], np.log(p / q))
    p, q, level, meeting, peak = (x.ravel() for x in given)
    roots, open_ = u.flatten(), np.arange(u.size)
    for _ in range(_NEWTON_STEPS):
        now = roots[open_]
        value, slope = _log_slope(p[open_], q[open_], now)
        step = np.nan_to_num((level[open_] - value) / slope, posinf=0, neginf=0)
        reach = np.minimum(abs(now - meeting[open_]), abs(now - peak[open_])) / 2
        roots[open_] = now + step * np.minimum(1, reach / (abs(step) + 1e-300))
        open_ = open_[abs(step) > _SETTLED * reach]
    return roots.reshape(u.shape)


def saddle(p: np.ndarray, q: np.ndarray, xi: np.ndarray, split: np.ndarray) -> np.ndarray:
    """x of the main saddle, or where `split`, of the one that runs to x = 0 (for any p and q)."""
    meeting, log_xi = collision(p, q)
    peak, t = np.log(p / q), np.exp(meeting)
    curvature = (p + q + 1) * t / (1 + t) ** 2 - p * q * t / (q * t - p) ** 2
    with np.errstate(all="ignore"):
        beyond = np.log(xi) - log_xi
        # Each start is right at the collision, where u − u* goes like a square root, and at the far
        # end of its range. Root by root, so that no branch cut is crossed on the way.
        opening = np.sqrt(2 / curvature)
        root = np.sqrt(beyond)
        outer = meeting - root * np.sqrt(opening**2 + beyond / (p + 1) ** 2)
        rest = np.sqrt(-expm1(beyond.real + 1j * beyond.imag))
        inner = np.where(xi > 0, meeting + (peak - meeting) * rest, peak)
        u = _polish(p, q, xi, np.where(split, outer, inner))
    return 1 / (1 + np.exp(-u))


def heights(
    p: np.ndarray, q: np.ndarray, xi: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """f(x), and φ(x) + f(x₀), to a few ulps. x₀ is the peak, or for (q, p) its exact mirror."""
    larger = np.maximum(p, q) / (p + q)
    x0 = np.where(p > q, larger, 1 - larger)
    f0 = height(p, q, x0, 1)
    # A power keeps the digits that exp(−p log x) would lose.
    f = abs(x) ** -p * np.exp(-1j * p * np.angle(x) - q * log1p(-x))
    d = x - x0
    with np.errstate(all="ignore"):
        near = f0 * expm1(-p * log1p(d / x0) - q * log1p(-d / (1 - x0)))
    excess = np.where(abs(d) < (1 - larger) / 2, near, f - f0)
    return f, 1j * xi * x - excess
