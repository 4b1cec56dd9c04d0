"""The power of what some lines leave of a series, at each frequency, and its clear peaks.

A bin is one cycle in the whole series. White noise of variance 1 has the power 1.
"""

import math

import numpy as np

# The power is averaged over a Gaussian of this width, in bins.
_SMOOTHING = 6
_REACH = 4 * _SMOOTHING
_BELL = np.exp(-((np.arange(-_REACH, _REACH + 1) / _SMOOTHING) ** 2) / 2)
_BELL /= _BELL.sum()
# A pole takes the noise of this many bins out of the series, with its value and its amplitude.
_BINS_OF_A_POLE = 2
# However close the poles lie, this share of the noise is taken to be left.
LEAST_SHARE_LEFT = 0.1
# The flanks of a frequency are this many bins on each side, whose middle lies so far from it.
_FLANK_BINS = 21
_FLANK_DISTANCE = 13
# A clear peak has this many times the power of its higher flank.
_PROMINENCE = 25
# It makes this many cycles, since red noise rises above its flanks at any lower frequency.
_LEAST_PROMINENT_CYCLES = 5
# A peak of at least two cycles is also clear if it holds this share of the whole variance.
_DOMINANCE = 0.85
# A broad one is prominent if it holds that share within this many bins.
_BROAD_BINS = 3
# The skirt of a peak reaches this many bins. Further ripples have less than this of its power.
SKIRT_BINS = 5
_RIPPLE = 0.02
# A peak is located to this part of a bin.
_OVERSAMPLING = 8


def periodogram(samples: np.ndarray, oversampling: int = 1) -> np.ndarray:
    transform = np.fft.fft(samples, oversampling * len(samples))
    return (transform.real**2 + transform.imag**2) / len(samples)


def smoothed(power: np.ndarray) -> np.ndarray:
    """An average over neighbouring bins. Unlike an FFT, a direct sum keeps the low powers."""
    return np.convolve(
        power.take(np.arange(-_REACH, len(power) + _REACH), mode="wrap"), _BELL, "valid"
    )


def bins_of(frequencies: np.ndarray, samples: int) -> np.ndarray:
    return np.rint(frequencies * samples).astype(int) % samples


def share_left(frequencies: np.ndarray, series: np.ndarray) -> np.ndarray:
    """How much of the noise in each bin is left by poles at these frequencies."""
    if not np.iscomplexobj(series):
        has_mirror = (frequencies > 0) & (frequencies < 0.5)
        frequencies = np.r_[frequencies, -frequencies[has_mirror]]
    taken = _BINS_OF_A_POLE * np.bincount(bins_of(frequencies, len(series)), minlength=len(series))
    return 1 - smoothed(taken)


def flank_power(power: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """The level of noise beside some bins, on the higher side. A few lines do not raise it."""
    flank = np.arange(_FLANK_BINS) - _FLANK_BINS // 2 + _FLANK_DISTANCE
    sides = power[(bins[:, None, None] + np.array([-flank, flank])) % len(power)]
    medians = np.partition(sides, _FLANK_BINS // 2)[..., _FLANK_BINS // 2]
    # In a short series, one flank reaches around the circle to the line or its mirror image.
    wraps = len(power) < 4 * flank[-1]
    return (medians.mean(axis=1) if wraps else medians.max(axis=1)) / math.log(2)


def bins_apart(first: np.ndarray, second: np.ndarray, samples: int) -> np.ndarray:
    """From each of the first frequencies to each of the second, around the circle."""
    difference = first[:, None] - second
    return abs(difference - difference.round()) * samples


def clear_peaks(
    background: np.ndarray,
    taken: np.ndarray,
    clearance: np.ndarray,
    least_amplitude: float,
    has_mean: bool,
) -> np.ndarray:
    """The highest clear peaks in order, at `clearance` bins or more from those `taken`."""
    length = len(background)
    is_real = not np.iscomplexobj(background)
    if has_mean:
        # A trend would leak into the flanks.
        time = np.arange(length) - (length - 1) / 2
        background = background - background.mean() - time * (time @ background) / (time @ time)
    fine = periodogram(background, _OVERSAMPLING)
    is_crest = (fine > np.roll(fine, 1)) & (fine >= np.roll(fine, -1))
    is_crest &= (1 + is_real) * np.sqrt(fine / length) > least_amplitude
    if is_real:
        is_crest[len(fine) // 2 + 1 :] = False
    crests = np.flatnonzero(is_crest)
    frequencies = crests / len(fine)
    frequencies -= frequencies > 0.5

    power = fine[::_OVERSAMPLING]
    cycles = abs(frequencies) * length if has_mean else np.inf
    is_prominent = fine[crests] > _PROMINENCE * flank_power(power, bins_of(frequencies, length))
    dominates = (1 + is_real) * fine[crests] > _DOMINANCE * power.sum()
    near = bins_of(frequencies, length)[:, None] + np.arange(-_BROAD_BINS, _BROAD_BINS + 1)
    if length >= 5 * near.shape[1]:
        is_prominent |= (1 + is_real) * power[near % length].sum(axis=1) > _DOMINANCE * power.sum()
    is_clear = is_prominent & (cycles >= _LEAST_PROMINENT_CYCLES) | dominates & (cycles >= 2)
    is_clear &= (bins_apart(frequencies, taken, length) >= clearance).all(axis=1)
    heights = fine[crests][is_clear]
    frequencies = frequencies[is_clear]
    is_beside = bins_apart(frequencies, frequencies, length) < SKIRT_BINS
    is_highest = ~(is_beside & (heights > heights[:, None])).any(axis=1)
    is_highest &= heights > _RIPPLE * heights.max(initial=0)
    return frequencies[is_highest][np.argsort(-heights[is_highest])]
