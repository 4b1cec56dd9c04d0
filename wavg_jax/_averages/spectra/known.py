"""The amplitudes of lines whose frequencies the user knows, fitted together under the weight."""

import numpy as np

from ..._numerics.checks import check_numbers, shown, warn_at_users_call
from ..._numerics.constants import EPS
from ..._numerics.elementary import turns
from .background import (
    LEAST_SHARE_LEFT,
    bins_apart,
    bins_of,
    flank_power,
    periodogram,
    share_left,
    smoothed,
)
from .exponentials import regress
from .lines import FoundLines, envelopes, exceeds_noise, half_widths

# The fit holds every line at every sample, so their product is limited to this.
_MOST_ENTRIES = 2**24
# A line is too close to others if it lies within this many bins of one, and its amplitude's
# uncertainty is above this share of the amplitude.
_CLOSE_BINS = 1
_USELESS = 0.5


def _bins_to_nearest(frequencies: np.ndarray, length: int, is_real: bool) -> np.ndarray:
    """To another line, to the mean, or to the mirror image of a line of a real series."""
    mirrors = -frequencies[abs(frequencies - frequencies.round()) != 0.5] if is_real else []
    apart = bins_apart(frequencies, np.r_[frequencies, 0, mirrors], length)
    np.fill_diagonal(apart, np.inf)
    return apart.min(axis=1)


def check_known(frequencies: object, dt: float, length: int, is_real: bool) -> np.ndarray:
    """The user's frequencies, which must be distinct as the samples see them."""
    given = np.atleast_1d(check_numbers("frequencies", frequencies))
    if given.ndim != 1 or not given.size:
        raise ValueError(f"frequencies must be a non-empty sequence, got {shown(frequencies)}")
    if is_real and given.min() < 0:
        raise ValueError(f"the frequencies of a real series are positive, got {given.min():g}")
    # The weights are negligible near the ends, which leaves some two thirds of the samples.
    most = min(length // 4, _MOST_ENTRIES // length)
    if len(given) > most:
        raise ValueError(
            f"at most {most:,} frequencies can be fitted to {length:,} samples, got {len(given):,}"
        )
    nearest = _bins_to_nearest(given * dt, length, is_real) / length
    coincides = nearest <= 8 * EPS * np.maximum(abs(given * dt), 1)
    if coincides.any():
        raise ValueError(
            f"in samples {dt:g} apart, the frequency {given[coincides][0]:g} looks the same as "
            "another of the frequencies, or as the mean; leave it out"
        )
    return given


def known_lines(
    samples: np.ndarray, frequencies: np.ndarray, weights: np.ndarray, negligible: float
) -> FoundLines:
    """In the order of the frequencies. The weights keep other lines from leaking into them."""
    length, count = len(samples), len(frequencies)
    time = np.arange(length, dtype=float)[:, None]
    shapes = np.exp(2j * np.pi * turns(np.r_[frequencies, 0], np.zeros(count + 1), time))
    reduced = frequencies - frequencies.round()
    found = regress(samples, shapes, np.r_[abs(reduced) == 0.5, True], weights)
    amplitudes = found.coefficients[:count]

    bins = bins_of(reduced, length)
    taken = abs(reduced) if np.isrealobj(samples) else reduced
    # A known line takes half as much of the noise as one whose pole is fitted too, and lines
    # within one bin take no more than one of them would.
    share = (1 + share_left(taken, samples)[bins]) / 2
    tapered = periodogram(found.residual * weights) / np.mean(weights**2)
    noise = smoothed(tapered)[bins] / np.maximum(share, LEAST_SHARE_LEFT) ** 2
    flank = flank_power(tapered, bins) / share
    # Near the ends, where it has no weight, the fit may be far off.
    root = np.sqrt(weights / weights.max())
    is_misfit = np.full(count, False)
    for line in range(count):
        envelope = envelopes(root * found.residual, (root * shapes[:, line])[:, None])
        least = negligible / envelope.derivatives[:, 0]
        is_misfit[line] = exceeds_noise(envelope.terms[:, 1:5], flank[line, None], least).item()

    responses = found.responses[:count]
    # The radius of a disk about the complex amplitude, so that it serves for the phase too.
    uncertainty = np.hypot(half_widths(responses.real, noise), half_widths(responses.imag, noise))
    exact = np.zeros(count)
    return FoundLines(frequencies, exact, amplitudes, exact, exact, uncertainty, ~is_misfit)


def warn_if_too_close(
    given: np.ndarray, dt: float, lines: list[FoundLines], length: int, is_real: bool
) -> None:
    """`lines` are those of each series of a batch."""
    is_useless = [found.amplitude_uncertainty > _USELESS * abs(found.amplitudes) for found in lines]
    is_close = _bins_to_nearest(given * dt, length, is_real) < _CLOSE_BINS
    too_close = given[is_close & np.any(is_useless, axis=0)]
    if too_close.size:
        warn_at_users_call(
            f"the frequencies {shown(too_close.tolist())} are too close to others for the noise "
            "in this record, so their amplitudes are uncertain by more than half; take a longer "
            "record, or leave some out"
        )
