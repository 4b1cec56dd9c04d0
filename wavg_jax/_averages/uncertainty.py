"""The uncertainty of a weighted average, from the spectrum beside zero.

The error is what the weights let through at frequency 0. The probes Σ wₙ (gₙ − average) e^{2πikxₙ},
k = 1 … 4, are what they let through just beside it. Each is scaled so that white noise gives it the
variance of the average. All that they need can be gathered in one pass.

The probes stand for the frequency 0 only if the spectrum there is that of flat noise. Where the
samples show that it is not, the uncertainty is widened.
"""

from types import ModuleType
from typing import NamedTuple, Self

import numpy as np

from .._numerics.arrays import Array, Tree, constant, is_traced
from .._windows.window import NamedWindow, Window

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
# The greatest factors by which `_widening` answers each of its three signs. They and the ranges
# there were chosen so that every kind of series in tests/averages/coverage.py is covered.
_FOR_LONG_MEMORY = 3
_FOR_SLOW_LINE = 6
_FOR_SPARSE_LINES = 2
# So many samples of a square wave may lie on the other side of a jump in the long run.
_SAMPLES_IN_DOUBT = 3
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


class _EstimateFields(NamedTuple):
    average: Tree
    uncertainty: Tree
    digits: Tree
    state: Tree = None


class Estimate(_EstimateFields):
    """A weighted average with its uncertainty, as `estimate` and `orbit_average` return it.

    It is a named tuple of the first four attributes.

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
    window
        The name of the weights that were used, such as "1,1" or "sine(4)". The learned window
        gives "learned" for each series that got its filter, and "1,1" for the others. It is None
        where the choice is traced, and in a tuple that JAX has rebuilt, as `jit` does.

    Examples
    --------
    >>> from wavg_jax import estimate
    >>> found = estimate(3 + np.cos(np.arange(2000)))
    >>> round(float(found.average), 12), bool(found.digits > 12), found.state, found.window
    (3.0, True, None, '1,1')
    """

    # `vars(Estimate)` lists the fields, as it does for any named tuple.
    vars().update({name: getattr(_EstimateFields, name) for name in _EstimateFields._fields})
    window: Tree = None

    def _under(self, window: Tree) -> Self:
        named = type(self)(*self)
        named.window = window
        return named

    def _replace(self, **fields: Tree) -> Self:  # type: ignore[override]
        return super()._replace(**fields)._under(self.window)


def name_of(window: Window) -> str | np.ndarray | None:
    """What `Estimate.window` says of a fixed window. Arrays of p and q give an array of names."""
    if not isinstance(window, NamedWindow):
        return window.title
    if is_traced(window.arrays):
        return None
    if not window.batch_shape:
        return window.name
    return np.reshape([str(one) for one in window.unbatched(np)], window.batch_shape)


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


def _widening(xp: ModuleType, sums: ProbeSums, variance: Array) -> Array:
    """The factor by which the error may exceed what flat noise at the probes' level would give."""
    tiny = xp.finfo(sums.mass.dtype).tiny

    def log(value: Array) -> Array:
        return xp.log10(xp.maximum(value, tiny))

    def ramp(value: Array, start: float, end: float) -> Array:
        """It goes from 0 at `start` to 1 at `end`."""
        return xp.clip((value - start) / (end - start), 0, 1)

    # All of these are in decades. White noise has as many independent samples as samples.
    powers = probe_powers(xp, sums)
    samples = log(sums.mass[0] ** 2 / sums.overlap[0])
    independent = log(variance) - log(_variance_of_average(xp, sums))
    excess = samples - independent
    fall = log(powers[0]) - log(powers[2:].mean(axis=0))

    # A correlated series of few independent stretches, such as 1/f noise, has more power still
    # below the first probe.
    long_memory = ramp(excess, -0.3, 0.5) * ramp(independent, 2.5, 1.6)
    # A line of less than one cycle shows in the first probe alone, and only in part.
    slow_line = ramp(fall, 1, 2.5)
    # An error that falls like a low power of N, as for a wave with jumps or kinks, comes from a few
    # aliased harmonics. One of them may lie nearer to 0 than the probes.
    sparse_lines = ramp(excess, -0.5, -1.3) * ramp(excess + 3 * samples, 0.75, 2.25)
    return 1 + xp.maximum(
        xp.maximum((_FOR_LONG_MEMORY - 1) * long_memory, (_FOR_SLOW_LINE - 1) * slow_line),
        (_FOR_SPARSE_LINES - 1) * sparse_lines,
    )


def half_widths(xp: ModuleType, sums: ProbeSums, variance: Array) -> Array:
    """The 95% half-width of each column's average, before any rounding is added.

    `variance` is that of the values, in the unit of the sums.
    """
    effective_samples = sums.mass[0] ** 2 / sums.overlap[0]
    factor = _coverage_factor(xp, effective_samples) * _widening(xp, sums, variance)
    return factor * xp.sqrt(_variance_of_average(xp, sums))


def for_two_levels(
    xp: ModuleType,
    half_width: Array,
    rms: Array,
    extremes: tuple[Array, Array],
    effective_samples: Array,
) -> Array:
    """The half-width, or more for a series that takes only two values.

    The samples of a square wave can repeat exactly although its frequency is irrational, and then
    the probes see nothing. They fix its duty cycle only to a few samples. An average halfway
    between the two values is taken as it is, since any orbit of period 2 has that.
    """
    below, above = (xp.minimum(abs(extreme), GREATEST_DEVIATION) for extreme in extremes)
    jump = below + above
    # By the inequality of Bhatia and Davis, only two values give so large a variance.
    has_two_levels = rms**2 >= (1 - xp.finfo(rms.dtype).eps ** 0.5) * below * above
    is_halfway = abs(above - below) <= 2 * half_width + _ROUNDINGS * xp.finfo(rms.dtype).eps * jump
    is_lone_spike = xp.minimum(below, above) * effective_samples < jump
    doubt = _SAMPLES_IN_DOUBT * jump / effective_samples
    applies = has_two_levels & ~is_halfway & ~is_lone_spike
    return xp.where(applies, xp.maximum(half_width, doubt), half_width)


def _digits(xp: ModuleType, relative_uncertainty: Array) -> Array:
    least = 10.0**-MOST_DIGITS
    digits = -xp.log10(xp.maximum(relative_uncertainty, least))
    return xp.where(relative_uncertainty <= least, MOST_DIGITS, digits)


def uncertainty_and_digits(
    xp: ModuleType,
    sums: ProbeSums,
    average: Array,
    unit: Array,
    extremes: tuple[Array, Array],
    transient: Array = 0.0,
) -> tuple[Array, Array]:
    """The uncertainty and the digits of each column, whose sums are in units of `unit`.

    `extremes` are the least and the greatest real part of the samples less their average.
    `transient` is how far from the average the first sample lay. A spread that is negligible beside
    it is only the tail of the approach to a fixed point, which has all digits.
    """
    eps = xp.finfo(average.dtype).eps
    effective_samples = sums.mass[0] ** 2 / sums.overlap[0]
    variance_of_average = _variance_of_average(xp, sums)

    # The distance of the average from the constant that was taken from the values.
    offset = abs(sums.values[0] / sums.mass[0])
    variance = sums.squares / sums.mass[0] - offset**2
    # A variance that is lost in rounding is either none, or what the probes say of it.
    variance_is_lost = variance <= _ROUNDINGS * eps * offset**2
    rms = xp.sqrt(xp.where(variance_is_lost, variance_of_average * effective_samples, variance))

    half_width = half_widths(xp, sums, rms**2)
    if not xp.iscomplexobj(average):
        half_width = for_two_levels(xp, half_width, rms, extremes, effective_samples)
    magnitude = abs(average) / unit
    uncertainty = half_width + eps * (rms + offset + magnitude)

    # A constant has all digits, although its uncertainty is not small beside its rms.
    has_settled = rms * unit <= xp.sqrt(_ROUNDINGS * eps) * transient
    has_no_spread = variance_is_lost | has_settled | (rms <= eps * magnitude)
    probes_see_only_rounding = half_width <= _ROUNDINGS * eps * (offset + magnitude)
    is_constant = has_no_spread & probes_see_only_rounding
    relative_uncertainty = xp.where(is_constant, 0, uncertainty / xp.where(rms > 0, rms, xp.inf))
    return uncertainty * unit, _digits(xp, relative_uncertainty)
