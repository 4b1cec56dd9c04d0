"""Where the two saddles of φ = −f + iξx meet, and the ξ from which both of them count.

Saddles solve f′(x) = iξ. Two of them matter, and they collide at the complex ξ* where f″ = 0.
Points are given in u = logit x, and t = e^u stands for x/(1 − x). All of this is in closed form,
and depends on the pair alone.
"""

from typing import NamedTuple

import numpy as np

# The Stokes line leaves ξ* at about 60° to the real axis of ln ξ. This is the cotangent of that
# angle. The paths work with any value from 0.5 to 0.75, so it is the middle of that range.
_STOKES_COTANGENT = 0.62


class Collision(NamedTuple):
    """Where the two saddles meet."""

    u: np.ndarray
    log_xi: np.ndarray  # ln ξ*, which is real only if p = q
    curvature: np.ndarray  # the second derivative of ln ξ in u. The first one vanishes here.


def _log(z: np.ndarray) -> np.ndarray:
    """ln z, several times as fast as NumPy's, which takes pains near |z| = 1."""
    return np.log(abs(z)) + 1j * np.angle(z)


def collision(p: np.ndarray, q: np.ndarray) -> Collision:
    """The root of f″ = 0, which is a quadratic equation in t.

    Its ξ is f′/i, where f′ = (qt − p)·t^−(p+1)·(1+t)^(p+q+1).
    """
    t = (p * q + 1j * np.sqrt(p * q * (p + q + 1))) / (q * (q + 1))
    u = _log(t)
    log_xi = _log(-1j * (q * t - p)) - (p + 1) * u + (p + q + 1) * _log(1 + t)
    curvature = (p + q + 1) * t / (1 + t) ** 2 - p * q * t / (q * t - p) ** 2
    return Collision(u, log_xi, curvature)


def switch(meeting: Collision) -> np.ndarray:
    """The ξ from which the path is split in two.

    There the Stokes line crosses the real axis, and the second saddle begins to count.
    """
    return np.exp(meeting.log_xi.real + _STOKES_COTANGENT * abs(meeting.log_xi.imag))
