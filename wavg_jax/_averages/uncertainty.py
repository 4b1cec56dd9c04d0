"""The uncertainty of a weighted average, from the spectrum beside zero.

The error is what the weights let through at frequency 0. The probes Σ wₙ (gₙ − average) e^{2πikxₙ},
k = 1 … 4, are what they let through just beside it. Each is scaled so that white noise gives it the
variance of the average. All that they need can be gathered in one pass.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array, Tree, constant

# The number of frequencies beside zero that are probed.
PROBES = 4
# The rows of `probes`: the weights, and then a cosine and a sine for each probe.
PROBE_ROWS = 2 * PROBES + 1
# This many times the probes' rms holds the truth 95% of the time. It is about Student's t for
# four degrees of freedom.
_COVERAGE_FACTOR = 2.9
# Few samples leave the probes fewer degrees of freedom. The factor grows by this over samples².
_FEW_SAMPLES_CORRECTION = 8
# Each probe's share of the power. The nearer ones count for more.
_SHARES = (0.35, 0.3, 0.2, 0.15)
# A tone makes the further probes far too high, so the power is taken to be no more than this many
# times that of the first two.
_GREATEST_RISE = 3
# A probe to which white noise gives less than this share of the average's variance sees nothing.
_LEAST_RESPONSE = 1e-4
# Weights that amount to fewer samples than this say nothing of their own error.
_LEAST_SAMPLES = 2.5
# A sum of many terms is off by up to this many units in its last place.
_ROUNDINGS = 32
# float64 holds no more decimal digits than this.
MOST_DIGITS = 16
# In the rms, a deviation counts as this many units at most. Only a sample of tiny weight can be
# larger, and its square would swell the rms, and so the digits, though the average hardly sees it.
GREATEST_DEVIATION = 1e3


class Estimate(NamedTuple):
    """A weighted average with its uncertainty, as `estimate` and `orbit_average` return it.

    Attributes
    ----------
    average
        The weighted average.
    uncertainty
        In the units of the data, a distance within which the average is of the long-time mean 95%
        of the time. It is NaN if there are too few samples.
    digits
        −log10 of the uncertainty over the values' rms about the average, and at most 16, or
        `precision`. Regular motion soon has many, and chaos or noise a few.
    state
        The last state of an orbit. It is None for a series.

    Examples
    --------
    >>> from wavg_jax import estimate
    >>> found = estimate(3 + np.cos(np.arange(2000)))
    >>> round(float(found.average), 12), bool(found.digits > 12), found.state
    (3.0, True, None)
    """

    average: Tree
    uncertainty: Tree
    digits: Tree
    state: Tree = None


class ProbeSums(NamedTuple):
    """Sums over the samples, with `rows` from `probes` and v the values less any constant."""

    values: Array  # (PROBE_ROWS, columns): Σ rows·v
    squares: Array  # (columns,): Σ w·|v|²
    mass: Array  # (PROBE_ROWS,): Σ rows
    overlap: Array  # (PROBE_ROWS,): Σ rows·w


def probe_spacing(xp: ModuleType, narrowness: Array) -> Array:
    """The cycles in the window between one probe and the next.

    A narrow window needs probes that are further apart, or they would all see the same.
    """
    return constant(xp.maximum(1, narrowness))


def probes(xp: ModuleType, w: Array, turns: Array) -> Array:
    """w, and w times the cosine and the sine of each multiple of `turns`."""
    cos = xp.cos(2 * np.pi * turns)
    sin = xp.sin(2 * np.pi * turns)
    rows = [w, w * cos, w * sin]
    for _ in range(PROBES - 1):
        last_cos, last_sin = rows[-2:]
        rows.append(last_cos * cos - last_sin * sin)
        rows.append(last_cos * sin + last_sin * cos)
    return xp.stack(rows)


def probe_rotations(turns: np.ndarray) -> np.ndarray:
    """For each of `turns`, the matrix that takes the rows of `probes` so much further on."""
    multiples = np.arange(1, PROBES + 1)
    cos_rows = 2 * multiples - 1
    sin_rows = 2 * multiples
    angle = 2 * np.pi * turns[:, None] * multiples
    cos = np.cos(angle)
    sin = np.sin(angle)
    rotations = np.tile(np.eye(PROBE_ROWS), (len(turns), 1, 1))
    rotations[:, cos_rows, cos_rows] = cos
    rotations[:, cos_rows, sin_rows] = -sin
    rotations[:, sin_rows, cos_rows] = sin
    rotations[:, sin_rows, sin_rows] = cos
    return rotations


def probe_powers(xp: ModuleType, sums: ProbeSums) -> Array:
    """The scaled power of each probe, of shape (PROBES, columns). One that sees nothing has 0."""
    # Each row lets this share of a constant through, so that share of the average is taken out.
    leakage = sums.mass[1:] / sums.mass[0]
    amplitudes = (sums.values[1:] - leakage[:, None] * sums.values[0]) / sums.mass[0]
    powers = (abs(amplitudes) ** 2).reshape(PROBES, 2, -1).sum(axis=1)
    # What white noise gives to each probe, over the variance that it gives to the average.
    row_response = 0.5 + leakage**2 - 2 * leakage * sums.overlap[1:] / sums.overlap[0]
    response = row_response.reshape(PROBES, 2).sum(axis=1)
    return powers / xp.where(response > _LEAST_RESPONSE, response, xp.inf)[:, None]


def _variance_of_average(xp: ModuleType, sums: ProbeSums) -> Array:
    """The power at frequency 0, as the probes beside it suggest."""
    powers = probe_powers(xp, sums)
    pooled = sum(share * power for share, power in zip(_SHARES, powers, strict=True))
    limit = _GREATEST_RISE * (2 * powers[0] + powers[1]) / 3
    return xp.minimum(pooled, limit)


def _coverage_factor(xp: ModuleType, effective_samples: Array) -> Array:
    """From a standard error to a 95% half-width; NaN if there are too few samples."""
    factor = _COVERAGE_FACTOR * (1 + _FEW_SAMPLES_CORRECTION / effective_samples**2)
    return xp.where(effective_samples < _LEAST_SAMPLES, xp.nan, factor)


def half_widths(xp: ModuleType, sums: ProbeSums) -> Array:
    """The 95% half-width of each column's average, before any rounding is added."""
    effective_samples = sums.mass[0] ** 2 / sums.overlap[0]
    return _coverage_factor(xp, effective_samples) * xp.sqrt(_variance_of_average(xp, sums))


def _digits(xp: ModuleType, relative_uncertainty: Array) -> Array:
    least = 10.0**-MOST_DIGITS
    digits = -xp.log10(xp.maximum(relative_uncertainty, least))
    return xp.where(relative_uncertainty <= least, MOST_DIGITS, digits)


def uncertainty_and_digits(
    xp: ModuleType, sums: ProbeSums, average: Array, unit: Array, transient: Array = 0.0
) -> tuple[Array, Array]:
    """The uncertainty and the digits of each column, whose sums are in units of `unit`.

    `transient` is how far from the average the first sample lay. A spread that is negligible beside
    it is only the tail of the approach to a fixed point, which has all digits.
    """
    eps = xp.finfo(average.dtype).eps
    effective_samples = sums.mass[0] ** 2 / sums.overlap[0]
    variance_of_average = _variance_of_average(xp, sums)
    half_width = half_widths(xp, sums)

    # The distance of the average from the constant that was taken from the values.
    offset = abs(sums.values[0] / sums.mass[0])
    variance = sums.squares / sums.mass[0] - offset**2
    # A variance that is lost in rounding is either none, or what the probes say of it.
    variance_is_lost = variance <= _ROUNDINGS * eps * offset**2
    rms = xp.sqrt(xp.where(variance_is_lost, variance_of_average * effective_samples, variance))

    magnitude = abs(average) / unit
    uncertainty = half_width + eps * (rms + offset + magnitude)

    # A constant has all digits, although its uncertainty is not small beside its rms.
    has_settled = rms * unit <= xp.sqrt(_ROUNDINGS * eps) * transient
    has_no_spread = variance_is_lost | has_settled | (rms <= eps * magnitude)
    probes_see_only_rounding = half_width <= _ROUNDINGS * eps * (offset + magnitude)
    is_constant = has_no_spread & probes_see_only_rounding
    relative_uncertainty = xp.where(is_constant, 0, uncertainty / xp.where(rms > 0, rms, xp.inf))
    return uncertainty * unit, _digits(xp, relative_uncertainty)
