"""The uncertainty of a weighted average, from the spectrum beside zero.

The error is what the weights let through at frequency 0. The probes Σ wₙ (gₙ − average) e^{2πikxₙ},
k = 1 … 4, are what they let through just beside it. Each is scaled so that white noise gives it the
variance of the average. All that they need can be gathered in one pass.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._numerics.arrays import Array, constant
from .._windows.family import height

PROBES = 4
# This many times the probes' rms holds the truth 95% of the time; Student's, for four degrees.
_FACTOR = 2.9
# The nearer probes count for more. A tone makes the further ones far too high, so their power is
# taken to be no more than this many times that of the first two.
_SHARES, _GREATEST_RISE = (0.35, 0.3, 0.2, 0.15), 3
# The standard deviation of x under the weight (1, 1), and the width of its peak. A narrower weight
# needs probes that are further apart, or they would all see the same.
_SPREAD, _PEAK_WIDTH = 0.14, 0.177
# Weights that amount to fewer samples than this say nothing of their own error.
_LEAST_SAMPLES = 2.5
# A sum of many terms is off by up to this many units in its last place.
_ROUNDINGS = 32
MOST_DIGITS = 16


class Estimate(NamedTuple):
    """An `average`, within `uncertainty` of the long-time mean 95% of the time; NaN if too short.

    `digits` is −log10 of the uncertainty over the values' rms about the average, at most 16.
    Regular motion soon has many, and chaos or noise a few. `state` is the last one of an orbit.
    """

    average: Any
    uncertainty: Any
    digits: Any
    state: Any = None


class Sums(NamedTuple):
    """Over the samples, with `rows` from `probes` and v the values less any constant."""

    values: Array  # (2·PROBES + 1, columns): Σ rows·v
    squares: Array  # (columns,): Σ w·|v|²
    mass: Array  # (2·PROBES + 1,): Σ rows
    overlap: Array  # (2·PROBES + 1,): Σ rows·w


def pair_spacing(xp: ModuleType, p: Array, q: Array) -> Array:
    """The cycles in the window between one probe and the next, for a pair that is not (0, 0)."""
    return constant(
        xp.maximum(1, _PEAK_WIDTH * xp.sqrt((p + q) ** 3 * height(p, q, p, p + q) / (p * q)))
    )


def window_spacing(xp: ModuleType, w: Array, x: Array) -> Array:
    share = abs(w) / abs(w).sum()
    spread = xp.sqrt((share * (x - (share * x).sum()) ** 2).sum())
    return constant(xp.maximum(1, _SPREAD / xp.maximum(spread, 1 / len(x))))


def probes(xp: ModuleType, w: Array, turns: Array) -> Array:
    """w, and w times the cosine and the sine of each multiple of `turns`."""
    cos, sin = xp.cos(2 * np.pi * turns), xp.sin(2 * np.pi * turns)
    rows = [w, w * cos, w * sin]
    for _ in range(PROBES - 1):
        rows += [rows[-2] * cos - rows[-1] * sin, rows[-2] * sin + rows[-1] * cos]
    return xp.stack(rows)


def advance(turns: np.ndarray) -> np.ndarray:
    """For each of `turns`, the matrix that takes the rows of `probes` so much further on."""
    k = np.arange(1, 2 * PROBES, 2)
    angle = np.pi * turns[:, None] * (k + 1)
    rotation = np.tile(np.eye(2 * PROBES + 1), (len(turns), 1, 1))
    rotation[:, k, k] = rotation[:, k + 1, k + 1] = np.cos(angle)
    rotation[:, k + 1, k], rotation[:, k, k + 1] = np.sin(angle), -np.sin(angle)
    return rotation


def levels(xp: ModuleType, sums: Sums) -> Array:
    """The scaled power of each probe, of shape (PROBES, columns). One that sees nothing has 0."""
    mean, power = sums.mass[1:] / sums.mass[0], sums.overlap[0]
    beside = (sums.values[1:] - mean[:, None] * sums.values[0]) / sums.mass[0]
    noise = (0.5 + mean**2 - 2 * mean * sums.overlap[1:] / power).reshape(PROBES, 2).sum(axis=1)
    seen = (abs(beside) ** 2).reshape(PROBES, 2, -1).sum(axis=1)
    return seen / xp.where(noise > 1e-4, noise, xp.inf)[:, None]


def uncertainty_and_digits(
    xp: ModuleType, sums: Sums, average: Array, unit: Array, transient: Array = 0.0
) -> tuple[Array, Array]:
    """The uncertainty and the digits of each column, whose sums are in units of `unit`.

    `transient` is how far from the average the first sample lay. A spread that is negligible beside
    it is only the tail of the approach to a fixed point, which has all digits.
    """
    eps, size = xp.finfo(average.dtype).eps, sums.mass[0] ** 2 / sums.overlap[0]
    offset = abs(sums.values[0] / sums.mass[0])
    variance = sums.squares / sums.mass[0] - offset**2
    # Few samples leave the probes fewer degrees of freedom.
    factor = _FACTOR * (1 + 8 / size**2) * xp.where(size < _LEAST_SAMPLES, xp.nan, 1)
    power = levels(xp, sums)
    power = xp.minimum(
        sum(share * x for share, x in zip(_SHARES, power, strict=True)),
        _GREATEST_RISE * (2 * power[0] + power[1]) / 3,
    )
    seen, level = factor * xp.sqrt(power), abs(average) / unit
    # A variance that is lost in rounding is either none, or what the probes say of it.
    lost = variance <= _ROUNDINGS * eps * offset**2
    rms = xp.sqrt(xp.where(lost, power * size, variance))
    doubt = seen + eps * (rms + offset + level)
    faded = rms * unit <= xp.sqrt(_ROUNDINGS * eps) * transient
    still = (lost | faded | (rms <= eps * level)) & (seen <= _ROUNDINGS * eps * (offset + level))
    share = xp.where(still, 0, doubt / xp.where(rms > 0, rms, xp.inf))
    least = 10.0**-MOST_DIGITS
    return doubt * unit, xp.where(share <= least, MOST_DIGITS, -xp.log10(xp.maximum(share, least)))
