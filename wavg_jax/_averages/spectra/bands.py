"""Cuts a long series into bands of frequencies, each of which is a short series, in N log N.

A filter multiplies each exponential by a constant, and here that constant is 1 to rounding, within
a band. So the lines of the filtered series are exactly those of the long one, also when only every
`step`-th sample is kept. Band k lies about the frequency k/(2·step).
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.special

from .lines import FoundLines
from .selection import Wanted, lines_of_short_series

# A band has about this many samples, less those that the filter uses up.
_SAMPLES_IN_A_BAND = 256
# The filter passes this much on either side of a band's centre, in cycles per step. Neighbouring
# bands are 0.5 apart, so they overlap.
_PASSED = 0.3
# The filter is this many steps long. With the next constant, it then passes less than 1e-15 of all
# that could be mistaken for a line in the band.
_FILTER_STEPS = 54
# The parameter β of the filter's Kaiser window.
_KAISER_SHAPE = 33.5
# A band's highest peak stands out if it has this many times the median power there.
_PROMINENCE = 25
# A band gives only lines that decay by fewer e-folds than this before its first sample.
_MOST_FADING = 2


class Bands(NamedTuple):
    """A long series in bands. A real series has only those up to the frequency 1/2."""

    samples: np.ndarray  # (samples, bands), each band moved to the frequency 0
    step: int
    is_real: bool

    def peaks(self) -> tuple[np.ndarray, np.ndarray]:
        """Roughly the largest amplitude in each band, and whether it stands out from the rest."""
        length = len(self.samples)
        taper = np.blackman(length + 2)[1:-1, None]
        spectrum = abs(scipy.fft.fft(self.samples * taper, 2 * length, axis=0)) / taper.sum()
        spectrum = spectrum[abs(scipy.fft.fftfreq(2 * length)) <= _PASSED]
        highest = spectrum.max(axis=0)
        return highest, highest**2 > _PROMINENCE * np.median(spectrum, axis=0) ** 2

    def lines(self, band: int, wanted: Wanted) -> FoundLines:
        """Those of one band, as they are in the long series."""
        samples = self.samples[:, band]
        if self.is_real:
            # In real arithmetic, a line at the centre comes out exactly there.
            samples = samples.real if band in (0, self.step) else 2 * samples
        slowest = wanted.slowest * self.step if band == 0 else 0
        own = wanted._replace(has_mean=band == 0, reach=_PASSED, slowest=slowest)
        found = lines_of_short_series(samples, own)
        if self.is_real and band == self.step:
            found = found._replace(
                frequencies=-found.frequencies, amplitudes=found.amplitudes.conj()
            )
        # The band's first sample lies in the middle of the filter, so many steps into the series.
        delay = (_FILTER_STEPS - 1 / self.step) / 2
        # A line that fades much over the filter's length is not passed as it is.
        found = found.select(abs(found.damping) * delay < _MOST_FADING)
        back = np.exp((found.damping - 2j * np.pi * found.frequencies) * delay)
        from_damping = abs(found.amplitudes) * np.expm1(
            np.minimum(found.damping_uncertainty * delay, _MOST_FADING)
        )
        return FoundLines(
            frequencies=(band / 2 + found.frequencies) / self.step,
            damping=found.damping / self.step,
            amplitudes=found.amplitudes * back,
            uncertainty=found.uncertainty / self.step,
            damping_uncertainty=found.damping_uncertainty / self.step,
            amplitude_uncertainty=(found.amplitude_uncertainty + from_damping) * abs(back),
            fits_well=found.fits_well,
        )


def _low_pass(step: int) -> np.ndarray:
    """A symmetric filter with its edge at half a cycle per step, and the sum 1."""
    length = _FILTER_STEPS * step
    time = np.arange(length) - (length - 1) / 2
    height = np.sqrt(1 - (2 * time / length) ** 2)
    taps = np.sinc(time / step) * scipy.special.i0(_KAISER_SHAPE * height)
    return taps / taps.sum()


def split_into_bands(samples: np.ndarray) -> Bands:
    """A polyphase filter bank: the filtered stretches are folded, and one FFT gives all bands."""
    step = math.ceil(len(samples) / _SAMPLES_IN_A_BAND)
    taps = _low_pass(step).reshape(_FILTER_STEPS, step)
    rows = samples[: len(samples) // step * step].reshape(-1, step)
    length = len(rows) - _FILTER_STEPS + 1

    # Folding by the time in the long series, modulo two steps, moves each band to the frequency 0.
    folded = np.zeros((length, 2, step), samples.dtype)
    for delay, row_of_taps in enumerate(taps):
        weighted = rows[delay : delay + length] * row_of_taps
        folded[0::2, delay % 2] += weighted[0::2]
        folded[1::2, 1 - delay % 2] += weighted[1::2]

    is_real = not np.iscomplexobj(samples)
    transform = scipy.fft.rfft if is_real else scipy.fft.fft
    by_band = transform(folded.reshape(length, 2 * step), axis=1)
    return Bands(by_band, step, is_real)
