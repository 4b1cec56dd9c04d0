"""The strongest lines of one series, with its mean and what the lines leave."""

from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array, blocks
from ..._numerics.constants import EPS
from ..._numerics.elementary import turns
from .bands import Bands, split_into_bands
from .lines import FoundLines, lines_of_short_series

# A series of up to this many samples is taken whole. The time for that grows like its cube.
_LONGEST_WHOLE = 640
# A wave with fewer cycles than this in the series cannot be told from the mean or a trend.
_LEAST_CYCLES = 0.5
# Rounding has lines of its own. A line must be this many times as large as those could be.
_ABOVE_ROUNDING = 4
# The height of a band's peak may fall this far short of the amplitude of its line.
_PEAK_SHORTFALL = 0.8
# So many bands more than there are lines to find are searched, even if no peak stands out in them.
_SPARE_BANDS = 4
# The lines that two neighbouring bands find are one if they lie within this share of a bin.
_SAME_LINE = 0.5
# The roundings in each step of an orbit add up like a random walk, and move its frequency. This
# many ulps for each √N cover that on Hénon's map, and are the least uncertainty of any series.
_DRIFT_ULPS = 0.25
# Samples × lines that are held at once.
_BLOCK = 2**15


class Search(NamedTuple):
    """What is the same for all the series of a batch."""

    lines: int  # how many are wanted
    weights: np.ndarray  # those with which the mean is taken
    eps: float  # the relative rounding of the samples, as they were given


class SeriesSpectrum(NamedTuple):
    """The fields of `Spectrum` for one series, with frequencies in cycles per sample."""

    frequencies: Array
    amplitudes: Array
    phases: Array
    uncertainty: Array
    mean: Array
    residual: Array


def _strongest(lines: FoundLines, samples: np.ndarray, count: int, floor: float) -> FoundLines:
    """In descending order. Of a real series, one exponential stands for its cosine."""
    frequencies = lines.frequencies
    if np.iscomplexobj(samples):
        frequencies = frequencies - (frequencies > 0.5)
        wanted = abs(frequencies) * len(samples) >= _LEAST_CYCLES
        sizes = abs(lines.amplitudes)
    else:
        wanted = (frequencies * len(samples) >= _LEAST_CYCLES) & (frequencies <= 0.5)
        sizes = abs(lines.amplitudes) * _exponentials_in_cosine(frequencies)
    places = np.flatnonzero(wanted & (sizes > floor))
    return lines.select(places[np.argsort(-sizes[places], kind="stable")[:count]])


def _exponentials_in_cosine(frequencies: np.ndarray) -> np.ndarray:
    """At half a cycle per sample, the two exponentials of a cosine are one."""
    return np.where(frequencies == 0.5, 1, 2)


def _new_lines(found: FoundLines, known: FoundLines, samples: int) -> FoundLines:
    difference = found.frequencies[:, None] - known.frequencies
    bins_apart = abs(difference - difference.round()) * samples
    return found.select((bins_apart > _SAME_LINE).all(axis=1))


def _search_bands(bands: Bands, samples: np.ndarray, count: int, floor: float) -> FoundLines:
    """Goes through the bands from the highest peak down, until the rest are too low to matter."""
    peaks, stands_out = bands.peaks()
    known = FoundLines.none()
    for rank, band in enumerate(np.argsort(-peaks, kind="stable").tolist()):
        weakest = abs(known.amplitudes).min() if len(known.amplitudes) == count else 0
        if peaks[band] < _PEAK_SHORTFALL * max(weakest, floor) / 2:
            break
        if stands_out[band] or rank < count + _SPARE_BANDS:
            found = _new_lines(bands.lines(band), known, len(samples))
            known = _strongest(known.plus(found), samples, count, floor)
    return known


def _find_lines(samples: np.ndarray, count: int, floor: float) -> tuple[FoundLines, float]:
    """The strongest lines, and the time at which their amplitudes are given."""
    if len(samples) <= _LONGEST_WHOLE:
        # A cosine is two exponentials, and the mean may be one more.
        lines = lines_of_short_series(samples, wanted=2 * count + 1)
        return _strongest(lines, samples, count, floor), (len(samples) - 1) / 2
    bands = split_into_bands(samples)
    return _search_bands(bands, samples, count, floor), bands.middle


def _wave(frequency: np.ndarray, time: np.ndarray) -> np.ndarray:
    """e^{2πiνt}, with no loss of digits at a late time."""
    return np.exp(2j * np.pi * turns(frequency, np.zeros_like(frequency), time))


def _without(samples: np.ndarray, frequencies: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    rest = samples.copy()
    for part in blocks(len(samples), _BLOCK // max(1, len(frequencies))):
        time = np.arange(part.start, part.stop, dtype=float)
        waves = _wave(frequencies, time[:, None]) @ amplitudes
        rest[part] -= waves if np.iscomplexobj(samples) else waves.real
    return rest


def _rounding_floor(series: np.ndarray, rms: float, eps: float) -> float:
    """The samples are rounded, and so was the phase in whatever computed them, more so late on."""
    return _ABOVE_ROUNDING * (eps * abs(series).max() + EPS * len(series) * rms)


def spectrum_of_series(series: np.ndarray, search: Search) -> SeriesSpectrum:
    # A power of two keeps the squares in range, and rounds nothing.
    _, exponent = np.frexp(abs(series).max())
    unit = np.ldexp(0.5, exponent)
    series = series / unit
    centre = search.weights @ series
    samples = series - centre

    floor = _rounding_floor(series, samples.std(), search.eps)
    lines, middle = _find_lines(samples, search.lines, floor)
    frequencies = lines.frequencies
    amplitudes = lines.amplitudes * _wave(frequencies, np.array([-middle]))
    if np.iscomplexobj(series):
        frequencies = frequencies - (frequencies > 0.5)
    else:
        amplitudes = amplitudes * _exponentials_in_cosine(frequencies)

    rest = _without(samples, frequencies, amplitudes)
    offset = search.weights @ rest

    def filled(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, np.full(search.lines - len(values), np.nan)])

    return SeriesSpectrum(
        frequencies=filled(frequencies),
        amplitudes=filled(unit * abs(amplitudes)),
        phases=filled(np.angle(amplitudes)),
        uncertainty=filled(lines.uncertainty + _DRIFT_ULPS * EPS * np.sqrt(len(series))),
        mean=unit * (centre + offset),
        residual=unit * np.sqrt(np.mean(abs(rest - offset) ** 2)),
    )
