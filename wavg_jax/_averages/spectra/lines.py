"""The uncertainties of fitted lines, and whether each is one steady line.

A line's envelope is the slow factor by which the series departs from it. The fit has used the
envelope's terms of degree 0 and 1, for the amplitude and the exponent. Those of higher degree are
only noise if the line is one exponential. Whatever they have beyond noise is the line's misfit, and
the terms of low degree are taken to be spoilt by as much.

Two lines that are too close to be told apart can shift the fitted frequency and leave little
misfit. But the shift is never more than the root of the curvature of the envelope's logarithm.
"""

import math
from typing import NamedTuple

import numpy as np

from .exponentials import ExponentialFit, is_on_axis

# This many standard errors hold the truth 95% of the time. It is Student's t for the smoothing.
COVERAGE_FACTOR = 2.2
# The highest degree of the envelope that is looked at.
_DEGREE = 5
# Noise gives one term more than the first of these powers in 1 of 1,000 lines, and four terms
# together more than the second.
_RARE_POWER = 7
_RARE_POWER_OF_FOUR = 13
# The power of those four terms widens the uncertainty beyond this. Noise gives them 4 on average.
_EXPECTED_POWER = 3.5
# A misfit counts as noise of this many times its power. For a phase that does a random walk, the
# term of degree 1 has 1.5 times the power of all later ones, and those measure it only roughly.
_MISFIT_WEIGHT = 12
# A damping is told from 0 if it is this many times its uncertainty.
_CLEAR_DAMPING = 1.6
# A line that is no exponential keeps its damping anyway if it fades by this many e-folds.
_FADING = 2
# Where a pair of lines could mimic a damping, they shift the frequency by up to this many times it.
_SHIFT_PER_DAMPING = 3


class FoundLines(NamedTuple):
    """Exponentials c·e^{(2πiν − γ)n}, or for a real series their real parts. Units are samples."""

    frequencies: np.ndarray
    damping: np.ndarray
    amplitudes: np.ndarray  # c, which is complex
    uncertainty: np.ndarray
    damping_uncertainty: np.ndarray
    amplitude_uncertainty: np.ndarray  # of |c|
    fits_well: np.ndarray  # whether the line is one exponential, as far as the data show

    @staticmethod
    def none() -> "FoundLines":
        empty = np.zeros(0)
        return FoundLines(empty, empty, empty + 0j, empty, empty, empty, empty.astype(bool))

    def select(self, which: np.ndarray | slice) -> "FoundLines":
        return FoundLines(*(field[which] for field in self))

    def plus(self, more: "FoundLines") -> "FoundLines":
        return FoundLines(*map(np.concatenate, zip(self, more, strict=True)))


class Envelopes(NamedTuple):
    """The terms of degree 0 to 5 of each line's envelope, of shape (lines, 6)."""

    terms: np.ndarray  # their sizes, scaled so that noise of power P gives each the power P
    derivatives: np.ndarray  # what a term of size 1 adds to the derivative of its degree


class Doubts(NamedTuple):
    """What makes each line uncertain."""

    power: np.ndarray  # of the noise, with what stands for the misfit
    shift: np.ndarray  # the most that a second line may have moved the exponent
    fits_well: np.ndarray


def envelopes(rest: np.ndarray, shapes: np.ndarray) -> Envelopes:
    """Expands what the lines leave, about each line, in polynomials that are orthonormal for it."""
    length = len(rest)
    height = abs(shapes.T)
    powers = np.vander(np.linspace(-1, 1, length), _DEGREE + 1, increasing=True)
    basis, upper = np.linalg.qr(height[:, :, None] * powers)
    demodulated = rest * shapes.T.conj() / np.maximum(height, 1e-300)
    terms = np.hypot(demodulated.real[:, None] @ basis, demodulated.imag[:, None] @ basis)[:, 0]
    degrees = np.arange(_DEGREE + 1)
    factors = np.cumprod(np.maximum(degrees, 1)) * (2 / (length - 1)) ** degrees
    leading = np.maximum(abs(upper[:, degrees, degrees]), 1e-150)
    # Half of a real wave lies at the negative frequency.
    return Envelopes(terms, (1 if np.iscomplexobj(rest) else 2) * factors / leading)


def exceeds_noise(terms: np.ndarray, noise: np.ndarray, negligible: np.ndarray) -> np.ndarray:
    """Whether the first of four terms, or all of them, are more than noise and rounding."""
    power = (terms**2).sum(axis=1)
    is_rare = (terms[:, 0] ** 2 > _RARE_POWER * noise) | (power > _RARE_POWER_OF_FOUR * noise)
    return is_rare & (power > negligible**2)


def half_widths(responses: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Those of real quantities with the given responses to noise."""
    return COVERAGE_FACTOR * np.sqrt((responses**2).sum(axis=1) * power)


def _greatest_shift(found: Envelopes, sizes: np.ndarray, flank: np.ndarray) -> np.ndarray:
    """Of two lines d apart, the weaker with the share u of their sum shifts the exponent by d·u.

    The envelope's logarithm then has the derivatives d²·u(1−u) and d³·u(1−u)(1−2u) in size.
    """
    per_term = found.derivatives / sizes[:, None]
    slack = 2 * np.sqrt(flank)
    second = per_term[:, 2] * (found.terms[:, 2] + slack)
    third = per_term[:, 3] * np.maximum(found.terms[:, 3] - slack, 1e-150)
    return np.minimum(np.sqrt(second), 2 * second**2 / third)


def doubts_about(
    fit: ExponentialFit,
    which: np.ndarray,
    rest: np.ndarray,
    noise: np.ndarray,
    flank: np.ndarray,
    negligible: float,
    slowest: float,
) -> Doubts:
    """`noise` is the power at each of the lines, and `flank` that beside it.

    A misfit is taken for rounding if its amplitude is below `negligible`. A pole below the
    frequency `slowest` is a decay.
    """
    found = envelopes(rest, fit.shapes[:, which])
    sizes = abs(fit.sizes[which])
    later = found.terms[:, 2:]
    least = negligible / found.derivatives[:, 0]
    is_misfit = exceeds_noise(later, flank, least)
    total = (later**2).sum(axis=1)
    excess = np.where(total > least**2, np.maximum(total - _EXPECTED_POWER * flank, 0), 0)
    power = noise + _MISFIT_WEIGHT * excess

    greatest = _greatest_shift(found, sizes, flank)
    damping = abs((fit.exponents + fit.steps).real[which])
    is_damped = damping > half_widths(fit.step_responses[which].real, power)
    is_damped &= damping * len(rest) * sizes > negligible
    # A pair cannot mimic a damping that is larger than its greatest shift.
    may_be_pair = is_damped & (damping < greatest)
    shift = np.where(may_be_pair, np.minimum(greatest, _SHIFT_PER_DAMPING * damping), 0)
    # At the highest frequency, a real line and its mirror image are such a pair.
    meets_mirror = is_on_axis(fit.exponents[which]) & np.isrealobj(rest)
    meets_mirror &= fit.frequencies[which] >= slowest
    return Doubts(power, np.where(is_misfit | meets_mirror, greatest, shift), ~is_misfit)


def lines_of(
    fit: ExponentialFit, which: np.ndarray, doubts: Doubts, negligible: float
) -> FoundLines:
    """The fitted lines. A damping that cannot be told from 0 is 0, and its amplitude is stale."""
    length = len(fit.residual)
    exponents = (fit.exponents + fit.steps)[which]
    sizes = fit.sizes[which]
    responses = fit.step_responses[which]
    turning = np.hypot(half_widths(responses.imag, doubts.power), doubts.shift)
    damping = -exponents.real
    damping_uncertainty = np.hypot(
        half_widths(responses.real, doubts.power), np.where(doubts.fits_well, 0, doubts.shift)
    )
    is_damped = abs(damping) > _CLEAR_DAMPING * damping_uncertainty
    is_damped &= abs(damping) * length * abs(sizes) > negligible
    is_damped |= ~doubts.fits_well & (damping * length > _FADING)

    first = fit.shapes[0, which].real
    along = (fit.size_responses[which] * (abs(sizes) / sizes)[:, None]).real
    # A pair of lines that has turned apart by some angle adds up to an amplitude that is far off.
    of_pair = abs(sizes) * np.minimum(doubts.shift * length / 2, 1)
    return FoundLines(
        frequencies=exponents.imag / math.tau,
        damping=np.where(is_damped, damping, 0),
        amplitudes=sizes * first,
        uncertainty=turning / math.tau,
        damping_uncertainty=damping_uncertainty + np.where(is_damped, 0, abs(damping)),
        amplitude_uncertainty=np.hypot(half_widths(along, doubts.power), of_pair) * first,
        fits_well=doubts.fits_well,
    )
