"""Decides which exponentials of a short series are lines, and how certain their frequencies are.

Noise, chaos and transients give poles too. All that is not a line is called the background. The
uncertainty of a frequency comes from the noise around it, and from the distance of its pole from
the unit circle. A pole is a line only if that uncertainty is a small part of a bin, which is one
cycle in the whole series. Where poles crowd, they may have swallowed the noise, and there the whole
background counts as noise. Each pole that fails adds to it, and so the others are judged again.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from .poles import Hankel, Poles, find_poles

# The power of the background is averaged over a Gaussian of this width, in bins.
_SMOOTHING = 6
# A pole takes the noise of this many bins out of the series, with its value and its amplitude.
_BINS_OF_A_POLE = 2
# Where the poles leave this share of the noise, what they leave is enough to measure it.
_AMPLE_SHARE_LEFT = 0.35
# A pole within this many bins of a line could be a part of it.
_NEAR_BINS = 2
# However close the lines lie, this share of the background is taken to be left.
_LEAST_SHARE_LEFT = 0.1
# This many standard errors hold the truth 95% of the time. It is Student's t for the smoothing.
_COVERAGE_FACTOR = 2.2
# A wave that grows or decays has no one frequency. Its uncertainty is this many times its width.
_WIDTHS = 2
# A line's uncertainty is at most this share of a bin.
_GREATEST_UNCERTAINTY = 0.12
# It is also at most this share of the distance to any pole that could be mistaken for it.
_SHARE_OF_DISTANCE = 0.1
# A pole could be mistaken for a line if it has this share of its amplitude.
_COMPARABLE = 0.1
# Each further attempt has this share of the poles of the one before.
_FEWER_POLES = 0.67
# Its lines are preferred if they leave at most this share of the earlier background.
_CLEARLY_LESS = 0.9


class FoundLines(NamedTuple):
    """Exponentials c·e^{2πiνn}, with one entry for each."""

    frequencies: np.ndarray  # ν, in cycles per sample
    amplitudes: np.ndarray  # c·e^{2πiνn} at the middle of the series
    uncertainty: np.ndarray  # of ν

    @staticmethod
    def none() -> "FoundLines":
        return FoundLines(np.zeros(0), np.zeros(0, complex), np.zeros(0))

    def select(self, which: np.ndarray | slice) -> "FoundLines":
        return FoundLines(*(field[which] for field in self))

    def plus(self, more: "FoundLines") -> "FoundLines":
        return FoundLines(*map(np.concatenate, zip(self, more, strict=True)))


class _Attempt(NamedTuple):
    lines: FoundLines
    background_rms: float


def _smoothed(power: np.ndarray, samples: int) -> np.ndarray:
    """An average over neighbouring frequencies, which is a taper on the lags."""
    lags = np.arange(len(power) // 2 + 1)
    taper = np.exp(-((math.tau * _SMOOTHING * lags / samples) ** 2) / 2)
    return np.maximum(np.fft.irfft(np.fft.rfft(power) * taper, len(power)), 0)


def _share_left(frequencies: np.ndarray, samples: int, size: int) -> np.ndarray:
    """How much of the noise at each of `size` frequencies is left by poles at `frequencies`."""
    places = np.rint(frequencies * size).astype(int) % size
    taken = np.bincount(places, minlength=size) * (_BINS_OF_A_POLE * size / samples)
    return 1 - _smoothed(taken, samples)


def _power(rest: np.ndarray, size: int) -> np.ndarray:
    periodogram = abs(np.fft.fft(rest - rest.mean(), size)) ** 2 / len(rest)
    return _smoothed(periodogram, len(rest))


def _noise_power(samples: np.ndarray, poles: Poles, size: int) -> np.ndarray:
    """From what all the poles leave. It is infinite where they lie too close to leave enough."""
    share = _share_left(poles.frequencies, len(samples), size)
    power = _power(samples - poles.waves.sum(axis=1), size)
    # The poles have gone where the noise is highest, so the share is allowed for twice.
    return np.divide(power, share**2, out=np.full(size, np.inf), where=share > _AMPLE_SHARE_LEFT)


def _distances_to_rivals(poles: Poles) -> np.ndarray:
    """In cycles per sample, from each pole to each that could be mistaken for it; else inf."""
    z = np.exp(poles.exponents)
    sizes = abs(poles.amplitudes)
    is_rival = sizes >= _COMPARABLE * sizes[:, None]
    np.fill_diagonal(is_rival, False)
    return np.where(is_rival, abs(z - z[:, None]) / math.tau, np.inf)


def _judge(samples: np.ndarray, poles: Poles) -> _Attempt:
    one_bin = 1 / len(samples)
    size = next_fast_len(len(samples))
    width = _WIDTHS * abs(poles.exponents.real) / math.tau
    distances = _distances_to_rivals(poles)
    allowed = np.minimum(_GREATEST_UNCERTAINTY * one_bin, _SHARE_OF_DISTANCE * distances.min(1))
    noise = _noise_power(samples, poles, size)

    kept = np.flatnonzero(width < allowed)
    responses = poles.responses(kept, size)
    while True:
        background = samples - poles.waves[:, kept].sum(axis=1)
        share = _share_left(poles.frequencies[kept], len(samples), size)
        power = _power(background, size) / np.maximum(share, _LEAST_SHARE_LEFT)
        # A pole that has failed disturbs only a line that it could be a part of.
        to_failed = np.delete(distances[kept], kept, axis=1).min(axis=1, initial=np.inf)
        stands_alone = to_failed > _NEAR_BINS * one_bin
        variance = np.where(stands_alone, responses @ np.minimum(power, noise), responses @ power)
        # Half of the variance of ln z lies in its angle.
        standard_error = np.sqrt(variance / 2) / math.tau
        uncertainty = np.hypot(_COVERAGE_FACTOR * standard_error, width[kept])
        passes = uncertainty < allowed[kept]
        if passes.all():
            lines = FoundLines(poles.frequencies[kept], poles.amplitudes[kept], uncertainty)
            return _Attempt(lines, float(background.std()))
        kept = kept[passes]
        responses = responses[passes]


def _has_enough(attempt: _Attempt, wanted: float) -> bool:
    """Whether so many lines are stronger than any that could still be hidden in the background."""
    return int((abs(attempt.lines.amplitudes) > 2 * attempt.background_rms).sum()) >= wanted


def lines_of_short_series(samples: np.ndarray, wanted: float = math.inf) -> FoundLines:
    """All the lines, in no order. A constant is one too, at the frequency 0.

    With many poles, a line whose frequency drifts falls apart into several that cannot be told from
    each other. So fewer poles are tried, for as long as those could leave less background, and
    the `wanted` strongest lines are not yet certain.
    """
    hankel = Hankel.of(samples)
    best = _Attempt(FoundLines.none(), math.inf)
    rank = hankel.rank()
    while rank > 0 and hankel.rms_beyond(rank) < _CLEARLY_LESS * best.background_rms:
        try:
            attempt = _judge(samples, find_poles(samples, hankel, rank))
        except np.linalg.LinAlgError:
            # An isolated sample, for one, has only poles at 0.
            attempt = best
        if attempt.background_rms < _CLEARLY_LESS * best.background_rms:
            best = attempt
        if _has_enough(best, wanted):
            break
        rank = int(_FEWER_POLES * rank)
    return best.lines
