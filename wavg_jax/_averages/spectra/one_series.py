"""The strongest lines of one series, with its decays and what they all leave."""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import blocks
from ..._numerics.constants import EPS
from ..._numerics.elementary import turns
from .background import bins_apart
from .bands import Bands, split_into_bands
from .known import known_lines
from .lines import FoundLines
from .selection import Wanted, lines_of_short_series

# A series of up to this many samples is taken whole. The time for that grows like its cube.
_LONGEST_WHOLE = 1024
# A wave with fewer cycles than this in the series cannot be told from the mean or a trend.
_LEAST_CYCLES = 0.5
# Rounding has lines of its own. A line must be this many times as large as those could be.
_ABOVE_ROUNDING = 4
# The harmonics of a clean orbit that are too many to be found disturb its lines by less than this
# share of its rms. Such a line still counts as steady.
_NEGLIGIBLE_SHARE = 1e-9
# The height of a band's peak may fall this far short of the amplitude of its line.
_PEAK_SHORTFALL = 0.8
# So many bands more than there are lines to find are searched, even if no peak stands out in them.
_SPARE_BANDS = 4
# The lines that two neighbouring bands find are one if they lie within this share of a bin.
_SAME_LINE = 0.5
# What bands cannot show is sought in the start of the series, which is this many times shorter.
_SHORTER = 6
# A decay that does not oscillate is believed if its rate is this many times its uncertainty.
_CLEAR_DECAY = 2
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
    known: np.ndarray | None  # the frequencies in cycles per sample, if the user gave them


class Decomposition(NamedTuple):
    """A series as lines, decays that do not oscillate, and the rest."""

    lines: FoundLines
    decays: FoundLines
    rest: np.ndarray  # it includes the mean
    leak: float  # how far the errors of the lines and the decays may move the rest's average


def _in_range(lines: FoundLines, is_real: bool) -> FoundLines:
    """With frequencies in (−1/2, 1/2], or in [0, 1/2] for a real series."""
    frequencies = lines.frequencies - np.ceil(lines.frequencies - 0.5)
    is_mirrored = is_real & (frequencies < 0)
    return lines._replace(
        frequencies=np.where(is_mirrored, -frequencies, frequencies),
        amplitudes=np.where(is_mirrored, lines.amplitudes.conj(), lines.amplitudes),
    )


def _split(found: FoundLines, wanted: Wanted) -> tuple[FoundLines, FoundLines]:
    """The strongest lines and the strongest decays, each in descending order."""
    found = found.select(np.argsort(-abs(found.amplitudes), kind="stable"))
    is_slow = abs(found.frequencies) < np.maximum(wanted.slowest, found.uncertainty)
    is_decay = is_slow & (found.damping > _CLEAR_DECAY * found.damping_uncertainty)
    # A transient that turns a little before it dies away is still a line.
    turns_clearly = abs(found.frequencies) > _CLEAR_DECAY * found.uncertainty
    lines = found.select(~is_slow | is_decay & turns_clearly)
    decays = found.select(is_decay & ~turns_clearly)
    # Taking their frequencies as 0 errs by no more than those that were found.
    decays = decays._replace(
        frequencies=0 * decays.frequencies, uncertainty=abs(decays.frequencies)
    )
    return lines.select(slice(wanted.lines)), decays


def _search_bands(bands: Bands, length: int, wanted: Wanted) -> FoundLines:
    """Goes through the bands from the highest peak down, until the rest are too low to matter."""
    peaks, stands_out = bands.peaks()
    # The first band holds the decays.
    known = _in_range(bands.lines(0, wanted), bands.is_real)
    for rank, band in enumerate(np.argsort(-peaks, kind="stable").tolist()):
        lines, _ = _split(known, wanted)
        weakest = abs(lines.amplitudes[-1]) if len(lines.amplitudes) == wanted.lines else 0
        if peaks[band] < _PEAK_SHORTFALL * max(weakest, wanted.floor) / 2:
            break
        if band and (stands_out[band] or rank < wanted.lines + _SPARE_BANDS):
            found = _in_range(bands.lines(band, wanted), bands.is_real)
            apart = bins_apart(found.frequencies, known.frequencies, length)
            doubt = length * (found.uncertainty[:, None] + known.uncertainty)
            known = known.plus(found.select((apart > _SAME_LINE + doubt).all(axis=1)))
    return known


def _from_the_start(samples: np.ndarray, known: FoundLines, wanted: Wanted) -> FoundLines:
    """Lines that are too broad for the bands, since they soon die away or wander far."""
    lines, decays = _split(known, wanted)
    length = len(samples) // _SHORTER
    rest = samples[:length] - _waves(lines.plus(decays), length, np.isrealobj(samples))
    weakest = abs(lines.amplitudes[-1]) if len(lines.amplitudes) == wanted.lines else 0
    if abs(rest - rest.mean()).max() <= max(weakest, wanted.negligible):
        return FoundLines.none()
    found = _find_lines(rest, wanted._replace(slowest=_SHORTER * wanted.slowest))
    apart = bins_apart(found.frequencies, lines.frequencies, length)
    is_new = (apart > 2 + length * (found.damping[:, None] + lines.damping)).all(axis=1)
    is_slow = abs(found.frequencies) < _SHORTER * wanted.slowest
    dies_away = found.damping * length > 1
    found = found.select(is_new & (dies_away | ~is_slow))

    # Had the others stayed as they began, the bands would have found them.
    wanders = found.damping * length <= 1
    return found._replace(
        damping=np.where(wanders, 0, found.damping),
        uncertainty=found.uncertainty + wanders / length,
        damping_uncertainty=found.damping_uncertainty + wanders * (abs(found.damping) + 1 / length),
        amplitude_uncertainty=found.amplitude_uncertainty + wanders * abs(found.amplitudes),
        fits_well=found.fits_well & ~wanders,
    )


def _find_lines(samples: np.ndarray, wanted: Wanted) -> FoundLines:
    if len(samples) <= _LONGEST_WHOLE:
        return _in_range(lines_of_short_series(samples, wanted), np.isrealobj(samples))
    found = _search_bands(split_into_bands(samples), len(samples), wanted)
    return found.plus(_from_the_start(samples, found, wanted))


def _shapes(lines: FoundLines, part: slice) -> np.ndarray:
    """Each e^{(2πiν − γ)n} in a column, with no loss of digits at a late time."""
    time = np.arange(part.start, part.stop, dtype=float)[:, None]
    phase = turns(lines.frequencies, np.zeros_like(lines.frequencies), time)
    return np.exp(2j * np.pi * phase - lines.damping * time)


def _parts(lines: FoundLines, length: int) -> list[slice]:
    return blocks(length, max(1, _BLOCK // max(1, len(lines.frequencies))))


def _waves(lines: FoundLines, length: int, is_real: bool) -> np.ndarray:
    waves = np.concatenate(
        [_shapes(lines, part) @ lines.amplitudes for part in _parts(lines, length)]
    )
    return waves.real if is_real else waves


def _leak(lines: FoundLines, weights: np.ndarray) -> float:
    """The weights suppress a line of many cycles, and with it the errors of its parameters."""
    length = len(weights)
    # Beyond this many cycles, the weights let less than a rounding through.
    lines = lines.select(abs(lines.frequencies) * length < 200)
    average = np.zeros(len(lines.frequencies), complex)
    moment = average.copy()
    for part in _parts(lines, length):
        shapes = _shapes(lines, part)
        average += weights[part] @ shapes
        moment += (weights[part] * np.arange(part.start, part.stop)) @ shapes
    of_exponent = np.hypot(lines.damping_uncertainty, math.tau * lines.uncertainty)
    errors = lines.amplitude_uncertainty * abs(average)
    errors += of_exponent * abs(lines.amplitudes * moment)
    return float(errors.sum())


def decompose(series: np.ndarray, search: Search) -> Decomposition:
    # A power of two keeps the squares in range, and rounds nothing.
    _, exponent = np.frexp(abs(series).max())
    unit = np.ldexp(0.5, exponent)
    series = series / unit
    samples = series - search.weights @ series
    length = len(series)
    is_real = np.isrealobj(series)

    # The samples are rounded, and so was the phase in whatever computed them, more so late on.
    floor = _ABOVE_ROUNDING * (search.eps * abs(series).max() + EPS * length * samples.std())
    negligible = max(floor * math.sqrt(length), _NEGLIGIBLE_SHARE * samples.std())
    wanted = Wanted(search.lines, floor, negligible, slowest=_LEAST_CYCLES / length)
    if search.known is None:
        lines, decays = _split(_find_lines(samples, wanted), wanted)
        drift = _DRIFT_ULPS * EPS * math.sqrt(length)
        lines = lines._replace(
            uncertainty=lines.uncertainty + drift,
            damping_uncertainty=lines.damping_uncertainty + drift,
        )
    else:
        lines = known_lines(samples, search.known, search.weights, wanted.negligible)
        decays = FoundLines.none()

    def in_units(found: FoundLines) -> FoundLines:
        return found._replace(
            amplitudes=unit * found.amplitudes,
            amplitude_uncertainty=unit * (found.amplitude_uncertainty + floor / _ABOVE_ROUNDING),
        )

    both = lines.plus(decays)
    rest = unit * (series - _waves(both, length, is_real))
    return Decomposition(
        in_units(lines), in_units(decays), rest, _leak(in_units(both), search.weights)
    )
