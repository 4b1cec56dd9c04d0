"""Random series whose means are known. No constant of the learned window was chosen on these."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import ellipe

# A random process or a map runs for this many steps before its samples are taken.
_SETTLING_STEPS = 500


class Draw(NamedTuple):
    """One series."""

    samples: np.ndarray
    mean: float


Family = Callable[[np.random.Generator, int], Draw]


def _angles(rng: np.random.Generator, N: int, frequency: float) -> np.ndarray:
    return 2 * np.pi * (frequency * np.arange(N) + rng.random())


def circle_at(rng: np.random.Generator, N: int, frequency: float) -> Draw:
    """√(1 + e cos θ), whose mean is an elliptic integral. Its strongest line is at `frequency`."""
    e = rng.uniform(0.4, 0.9)
    mean = 2 / np.pi * np.sqrt(1 + e) * ellipe(2 * e / (1 + e))
    return Draw(np.sqrt(1 + e * np.cos(_angles(rng, N, frequency))), mean)


def circle(rng: np.random.Generator, N: int) -> Draw:
    return circle_at(rng, N, rng.random())


def noisy_circle(rng: np.random.Generator, N: int) -> Draw:
    """A circle with uniform noise whose rms is 1e-9."""
    samples, mean = circle(rng, N)
    return Draw(samples + 1e-9 * np.sqrt(3) * rng.uniform(-1, 1, N), mean)


def two_torus(rng: np.random.Generator, N: int) -> Draw:
    """ln |1 + a e^{iθ} + b e^{iφ}|. With a + b < 1, Jensen's formula gives the mean 0."""
    a, b = rng.uniform(0.2, 0.4, 2)
    first = a * np.exp(1j * _angles(rng, N, rng.random()))
    second = b * np.exp(1j * _angles(rng, N, rng.random()))
    return Draw(np.log(abs(1 + first + second)), 0)


def red_noise(rng: np.random.Generator, N: int) -> Draw:
    """Skewed kicks of mean 0, through two filters with random memories."""
    memories = rng.uniform(0.3, 0.9, 2)
    kicks = rng.exponential(size=_SETTLING_STEPS + N) - 1
    return Draw(lfilter([1], np.poly(memories), kicks)[_SETTLING_STEPS:], 0)


def logistic_root(rng: np.random.Generator, N: int) -> Draw:
    """√x along an orbit of x → 4x(1 − x). With x = sin²θ and θ uniform, its mean is 2/π."""
    x = rng.uniform(0.1, 0.9)
    orbit = np.empty(_SETTLING_STEPS + N)
    for n in range(len(orbit)):
        x = 4 * x * (1 - x)
        orbit[n] = x
    return Draw(np.sqrt(orbit[_SETTLING_STEPS:]), 2 / np.pi)
