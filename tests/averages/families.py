"""Series whose mean and frequencies are known in closed form."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import i0


def henon(angle, x, y, N):
    """The x of an orbit of Hénon's map."""
    cos, sin = np.cos(angle), np.sin(angle)
    values = np.empty(N)
    for n in range(N):
        values[n] = x
        x, y = x * cos - (y - x * x) * sin, x * sin + (y - x * x) * cos
    return values


def angles(rng, N, frequency):
    return 2 * np.pi * (frequency * np.arange(N) + rng.random())


def ellipse(rng, N, frequency=None):
    """The inverse radius of a conic, whose mean is 1/√(1 − e²)."""
    eccentricity = rng.uniform(0.3, 0.8)
    theta = angles(rng, N, frequency or rng.random())
    return 1 / (1 + eccentricity * np.cos(theta)), (1 - eccentricity**2) ** -0.5


def complex_circle(rng, N):
    return np.exp(rng.uniform(0.5, 2) * np.exp(1j * angles(rng, N, rng.random()))), 1


def two_torus(rng, N):
    first, second = (np.cos(angles(rng, N, rng.random())) for _ in range(2))
    return np.exp(1.5 * first) / (1 + 0.7 * second), i0(1.5) / np.sqrt(1 - 0.7**2)


def noisy(family, size):
    def draw(rng, N):
        series, mean = family(rng, N)
        return series + size * rng.normal(size=N), mean

    return draw


def white_noise(rng, N):
    return rng.normal(size=N), 0


def red_noise(rng, N):
    return lfilter([1], [1, -0.8], rng.normal(size=N + 200))[200:], 0


def logistic(rng, N):
    x = rng.uniform(0.1, 0.9)
    values = np.empty(N + 50)
    for n in range(N + 50):
        x = values[n] = 4 * x * (1 - x)
    return values[50:], 0.5


def batch(family, count, N, seed):
    """Series in columns, and their means."""
    rng = np.random.default_rng(seed)
    series, means = zip(*(family(rng, N) for _ in range(count)), strict=True)
    return np.transpose(series), np.array(means)
