"""A bound on what a pair lets through of a mode that decays.

Over a length N, the mode e^{−st} with s = γ − 2πid has the average I = ∫ w(x) e^{−Nsx} dx. The
weight is analytic, so by Cauchy's theorem any path from 0 to 1 through the upper half plane gives

    |I| ≤ ∫ |w(x)| e^{−N(γ Re x + 2πd Im x)} |dx|.

On our paths Re x and Im x are never negative. So the bound falls with N, with γ and with d, and
what holds at one length holds at every greater one. It is nearly sharp on a path that passes the
saddles of the integrand, so we take the least bound of a family of paths.

A path is written in h = logit x = u + iφ(u), where φ = 0 is the real interval. Sizes reach far
below float64, so all of them are natural logarithms here.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from .._windows.family import height

# The paths of a family: the real interval, and even steps in angle up to the highest path.
_PATHS = 17
# A path ends where the weight has fallen this far below the target, in ln.
_TAIL = 40
# On a path, Re f is at least |f| divided by this, for exponents up to 8.
_TILT = 8
# A peak of the integrand has at least this many nodes in each standard deviation.
_NODES_IN_WIDTH = 1.5
# The nodes are placed by interpolation among this many points.
_PLACING_POINTS = 4096
# A narrow weight needs only low paths. The highest is this many times as high as its saddle.
_HEADROOM = 1.5
# ln of a bound is raised by this much, which covers the error of the trapezoid rule.
_SAFETY = 0.01


def _log_sum(log_terms: np.ndarray) -> np.ndarray:
    """ln Σ e^term over the last axis. SciPy's `logsumexp` takes several times as long."""
    greatest = log_terms.max(axis=-1)
    return greatest + np.log(np.exp(log_terms - greatest[..., None]).sum(axis=-1))


def _nodes(p: float, q: float, scale: float, greatest_height: float) -> np.ndarray:
    """Values of u, close enough for any peak where the height f is at most `greatest_height`.

    In the variable v = u + p ln x − q ln(1 − x), no such peak is narrower than about 1/√f.
    """
    reach = math.log(_TILT * greatest_height / scale)
    u = np.linspace(-reach / p, reach / q, _PLACING_POINTS)
    v = u + p * log_expit(u) - q * log_expit(-u)
    count = math.ceil((v[-1] - v[0]) * _NODES_IN_WIDTH * math.sqrt(greatest_height))
    return np.interp(np.linspace(v[0], v[-1], count), v, u)


def _saddle_angles(p: float, q: float, u: np.ndarray) -> np.ndarray:
    """Roughly the φ at which the saddles of a lasting tone lie.

    It is exactly π/(2(p + 1)) next to x = 0, and π/(2(q + 1)) next to x = 1. In between it rises
    to where the two saddles meet. The slope and the curvature are those of ln f in u.
    """
    x = expit(u)
    slope = q * x - p * (1 - x)
    curvature = (p + q) * x * (1 - x)
    return 1 / np.sqrt(((1 + abs(slope)) / (math.pi / 2)) ** 2 + curvature)


class PathFamily(NamedTuple):
    """One pair's family of paths. Each array is (paths, nodes), and the first path is real."""

    real: np.ndarray  # Re x
    imaginary: np.ndarray  # Im x
    log_weight: np.ndarray  # ln |w(x) dx|

    @staticmethod
    def of(p: float, q: float, depth: float, scale: float = 1.0) -> "PathFamily":
        """Paths whose bounds hold down to e^−depth. What is far below that is left out."""
        least_height = scale * float(height(p, q, p, p + q))
        u = _nodes(p, q, scale, least_height + depth + _TAIL)
        highest = min(1, _HEADROOM * math.sqrt(2 * (depth + 1) / least_height))
        shares = np.linspace(0, highest, _PATHS)
        h = u + 1j * shares[:, None] * _saddle_angles(p, q, u)

        log_x = -np.log(1 + np.exp(-h))
        log_rest = log_x - h
        excess = scale * np.exp(-p * log_x - q * log_rest).real - least_height
        log_step = (log_x + log_rest).real + np.log(abs(np.gradient(h, axis=1)))
        log_weight = log_step - excess
        log_weight += _SAFETY - _log_sum(log_weight[0])

        needed = (log_weight > -depth - _TAIL).any(axis=0)
        x = np.exp(log_x[:, needed])
        return PathFamily(x.real, x.imag, log_weight[:, needed])

    def _log_terms(self, decay: np.ndarray, cycles: np.ndarray) -> np.ndarray:
        """ln of the integrand, as (modes, paths, nodes). `decay` is Nγ, and `cycles` is Nd."""
        by_decay = np.multiply.outer(decay, self.real)
        by_cycles = np.multiply.outer(math.tau * cycles, self.imaginary)
        return self.log_weight - by_decay - by_cycles

    def log_transform(self, decay: np.ndarray, cycles: np.ndarray) -> np.ndarray:
        """For each mode, a bound on ln |I|."""
        return _log_sum(self._log_terms(decay, cycles)).min(axis=1)

    def log_aliases(self, decay: np.ndarray, cycles: np.ndarray, N: float) -> np.ndarray:
        """For each mode, a bound on ln Σ |I| over `cycles` + mN with m ≥ 0.

        Under the integral this is a geometric series, which diverges on the real path.
        """
        raised = PathFamily(*(values[1:] for values in self))
        log_series = -np.log(-np.expm1(-math.tau * N * raised.imaginary))
        summed = raised._replace(log_weight=raised.log_weight + log_series)
        return summed.log_transform(decay, cycles)

    def log_normalisation(self, N: float) -> float:
        """The most that dividing by the sum of the weights adds to ln error. It may be inf."""
        log_loss = math.log(2) + self.log_aliases(np.zeros(1), np.array([N]), N).item()
        if log_loss >= 0:
            return math.inf
        return -math.log(-math.expm1(log_loss))
