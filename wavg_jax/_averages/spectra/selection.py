"""Decides which exponentials of a short series are lines.

Noise and chaos give poles too, and a line that wanders falls apart into several. A pole is kept if
it stands out from the noise, and is known much better than the distance to its rivals. All that is
not kept is the background. Each pole that fails adds to it, and so the others are judged again.

A clear peak of the background is a line that the poles failed to resolve. It gets one pole in place
of theirs, and the series is fitted anew.
"""

import math
from typing import NamedTuple

import numpy as np

from .background import (
    LEAST_SHARE_LEFT,
    SKIRT_BINS,
    bins_apart,
    bins_of,
    clear_peaks,
    flank_power,
    periodogram,
    share_left,
    smoothed,
)
from .exponentials import ExponentialFit, fit_exponentials, is_on_axis
from .lines import FoundLines, doubts_about, half_widths, lines_of
from .poles import FASTEST, find_exponents

# A line has this many times the power of the noise around it.
_ABOVE_NOISE = 25
# Coloured noise gives damped poles, and most of all slow ones. Those need this many times.
_ABOVE_NOISE_IF_BROAD = 200
_ABOVE_NOISE_IF_SLOW = 1000
_SLOW_CYCLES = 3
# Where the poles leave this share of the noise, what they leave is enough to measure it.
_AMPLE_SHARE_LEFT = 0.35
# A pole within this many bins of a line could be a part of it.
_NEAR_BINS = 2
# Within this many it shares the line's amplitude, however slight it is.
_SAME_BINS = 0.25
# One that has failed counts towards the misfit of a line within this many.
_SIDEBAND_BINS = 8
# A pole could be mistaken for a line if it has this share of its rms.
_COMPARABLE = 0.1
# With less than this share, it takes nothing from the line that matters.
_SLIGHT = 0.003
# A line's uncertainty is at most this share of the distance to such a rival.
_RESOLVED = 0.3
# Damped poles can mimic anything, so near a rival it is at most this share, and in a crowd this.
_RESOLVED_IF_DAMPED = 0.03
_RESOLVED_IN_A_CROWD = 1e-3
# A line that fits well is nothing if its amplitude is uncertain by this many times itself.
_VOID = 2
# A wave below this share of the floor is too faint to disturb a line.
_FAINTEST = 0.1
# A pole whose width is below this share of a bin is taken for an undamped one.
_NARROW = 0.06
# A step moves an exponent by at most this much, times the number of samples.
_LONGEST_STEP = 1.5
# The steps have converged when their second order is below this share of the uncertainty.
_CONVERGED = 0.1
# A set of poles is fitted at most this many times, and peaks are added at most so many times.
_ROUNDS = 5
_SEARCHES = 4


class Wanted(NamedTuple):
    """What is sought in a short series, which may be one band of a long one."""

    lines: int
    floor: float  # the amplitude that rounding may give to a line
    negligible: float  # the amplitude of a misfit or a decay that does not count
    has_mean: bool = True  # false for a band that does not lie about the frequency 0
    reach: float = 0.5  # the highest frequency
    slowest: float = 0  # the frequency below which a pole is no line, but a decay or a trend


class _Verdict(NamedTuple):
    is_kept: np.ndarray
    is_peak: np.ndarray
    noise: np.ndarray  # the power at each pole
    rms: np.ndarray
    distances: np.ndarray  # (poles, poles), in bins
    skirts: np.ndarray  # how many bins each pole reaches to either side, since it grows or decays

    def failed_near(self, fit: ExponentialFit, frequencies: np.ndarray, bins: float) -> np.ndarray:
        """Marks, for each frequency, the poles that failed and reach within so many bins of it."""
        gaps = bins_apart(frequencies, fit.frequencies, len(fit.residual)) - self.skirts
        # Broad poles cancel each other, so it will not do to take only some of them.
        return ~self.is_kept & ((gaps < bins) | (self.skirts > SKIRT_BINS))


def _judge(fit: ExponentialFit, is_peak: np.ndarray, has_mean: bool) -> _Verdict:
    length = len(fit.residual)
    to_bins = length / math.tau
    bins = bins_of(fit.frequencies, length)
    is_halved = np.isrealobj(fit.residual) & ~is_on_axis(fit.exponents)
    rms = abs(fit.sizes) * np.sqrt((fit.shapes.real**2 + fit.shapes.imag**2).mean(axis=0))
    line_power = length * (rms / (1 + is_halved)) ** 2
    # The uncertainty in bins, for noise of power 1.
    error = to_bins * np.maximum(
        half_widths(fit.step_responses.real, np.ones(1)),
        half_widths(fit.step_responses.imag, np.ones(1)),
    )

    z = np.exp(fit.exponents)
    distances = abs(z - z[:, None]) * to_bins
    np.fill_diagonal(distances, np.inf)
    to_rivals = np.where(rms >= _COMPARABLE * rms[:, None], distances, np.inf)
    nearest = to_rivals.min(axis=1, initial=np.inf)
    growth = (fit.exponents + fit.steps).real * to_bins
    width = abs(growth)

    share = share_left(fit.frequencies, fit.residual)[bins]
    is_ample = share > _AMPLE_SHARE_LEFT
    # The poles have gone where the noise is highest, so the share is allowed for twice.
    left = smoothed(periodogram(fit.residual))[bins] / np.maximum(share, LEAST_SHARE_LEFT) ** 2
    is_damped = width > np.minimum(_NARROW, _COMPARABLE * nearest)
    is_damped &= ~is_ample | (width > 2 * error * np.sqrt(left))
    overlaps = is_damped & (nearest < _NEAR_BINS + 2 * width)
    resolved = np.where(
        overlaps & (abs(fit.frequencies) * length > _NARROW), _RESOLVED_IF_DAMPED, _RESOLVED
    )
    resolved = np.where(is_damped & ~is_ample, _RESOLVED_IN_A_CROWD, resolved)
    allowed = np.minimum(resolved * nearest, (1 + width) / 2)
    margin = np.where(width > _NARROW, _ABOVE_NOISE_IF_BROAD, _ABOVE_NOISE)
    margin[has_mean & (abs(fit.frequencies) * length < _SLOW_CYCLES) & (width > _NARROW / 3)] = (
        _ABOVE_NOISE_IF_SLOW
    )

    # One that grows beside another makes up, with it, an envelope that is no exponential.
    is_kept = is_peak | ~(overlaps & (growth > 0))
    while True:
        background = fit.residual + fit.waves(~is_kept)
        share = share_left(fit.frequencies[is_kept], background)[bins]
        raw = periodogram(background - background.mean())
        power = smoothed(raw)[bins] / np.maximum(share, LEAST_SHARE_LEFT)
        # A pole that has failed disturbs only a line that it could be a part of.
        stands_alone = to_rivals[:, ~is_kept].min(axis=1, initial=np.inf) > _NEAR_BINS + 2 * width
        noise = np.where(stands_alone & is_ample, np.minimum(power, left), power)
        passes = (error * np.sqrt(noise) < allowed) & (line_power > margin * noise)
        if is_peak.any():
            passes |= is_peak & (line_power > _ABOVE_NOISE / 2 * flank_power(raw, bins))
        if passes[is_kept].all():
            return _Verdict(is_kept, is_peak, noise, rms, distances, 2 * width)
        is_kept &= passes


def _strongest(fit: ExponentialFit, verdict: _Verdict, wanted: Wanted) -> np.ndarray:
    """The places of the lines that are asked for, and of every decay that does not oscillate."""
    amplitudes = abs(fit.sizes * fit.shapes[0])
    is_in_reach = verdict.is_kept & (abs(fit.frequencies) <= wanted.reach)
    is_in_reach &= abs(fit.sizes) > wanted.floor
    is_slow = abs(fit.frequencies) < wanted.slowest
    lines = np.flatnonzero(is_in_reach & ~is_slow)
    lines = lines[np.argsort(-amplitudes[lines], kind="stable")[: wanted.lines]]
    return np.r_[lines, np.flatnonzero(is_in_reach & is_slow)]


def _describe(
    fit: ExponentialFit, verdict: _Verdict, listed: np.ndarray, wanted: Wanted
) -> FoundLines:
    length = len(fit.residual)
    is_sideband = verdict.failed_near(fit, fit.frequencies[listed], _SIDEBAND_BINS).any(axis=0)
    is_sideband = is_sideband & (verdict.rms > wanted.negligible)
    rest = fit.residual + fit.waves(is_sideband)
    bins = bins_of(fit.frequencies[listed], length)
    share = flank_power(share_left(fit.frequencies[~is_sideband], rest), bins) * math.log(2)
    flank = flank_power(periodogram(rest), bins) / np.maximum(share, LEAST_SHARE_LEFT)
    doubts = doubts_about(
        fit, listed, rest, verdict.noise[listed], flank, wanted.negligible, wanted.slowest
    )
    return lines_of(fit, listed, doubts, wanted.negligible)


def _parts_of_lines(
    fit: ExponentialFit, verdict: _Verdict, listed: np.ndarray, lines: FoundLines
) -> np.ndarray:
    """Marks the poles that only take away from a line beside them."""
    is_near = verdict.failed_near(fit, fit.frequencies[listed], _NEAR_BINS)
    rms = verdict.rms[listed]
    is_part = (is_near & (verdict.rms > _SLIGHT * rms[:, None])).any(axis=0)
    is_part |= ~verdict.is_kept & (verdict.distances[listed] < _SAME_BINS).any(axis=0)
    is_broad = ~verdict.is_kept & (verdict.skirts > SKIRT_BINS)
    is_part |= is_broad & is_part[is_broad].any()
    # With its misfit, a line may no longer be told from a stronger one.
    between = verdict.distances[listed][:, listed]
    to_stronger = np.where(rms > rms[:, None], between, np.inf).min(axis=1, initial=np.inf)
    is_blurred = lines.uncertainty * len(fit.residual) > _RESOLVED * to_stronger
    is_blurred &= to_stronger < SKIRT_BINS
    # A broad pole may only patch the ends of a stronger line that fits ill.
    is_patch = (rms < rms[~lines.fits_well].max(initial=0)) & (verdict.skirts[listed] > _NEAR_BINS)
    is_patch &= lines.amplitude_uncertainty > abs(lines.amplitudes)
    is_void = ~verdict.is_peak[listed]
    is_void &= lines.amplitude_uncertainty > _VOID * abs(lines.amplitudes)
    is_part[listed] = ~lines.fits_well & is_blurred | is_patch | lines.fits_well & is_void
    return is_part


def _further_peaks(
    fit: ExponentialFit, verdict: _Verdict, listed: np.ndarray, lines: FoundLines, wanted: Wanted
) -> np.ndarray:
    amplitudes = abs(lines.amplitudes[abs(lines.frequencies) >= wanted.slowest])
    weakest = amplitudes.min() if len(amplitudes) == wanted.lines else 0
    least = max(weakest / 2, wanted.floor)
    background = fit.residual + fit.waves(~verdict.is_kept)
    # A pole has four real parameters, and some samples must remain to judge them by.
    room = len(background) * (1 + np.iscomplexobj(background)) // 4 - len(fit.exponents) - 2
    if 2 * background.std() <= least or room <= 0:
        return np.zeros(0)
    clearance = np.full(len(fit.exponents), _NEAR_BINS)
    clearance[listed[~lines.fits_well]] = SKIRT_BINS
    kept = verdict.is_kept
    peaks = clear_peaks(background, fit.frequencies[kept], clearance[kept], least, wanted.has_mean)
    return peaks[: min(room, wanted.lines + 1)]


def _stepped(fit: ExponentialFit, moves: np.ndarray) -> np.ndarray:
    """The exponents, some of them after their step."""
    longest = _LONGEST_STEP / len(fit.residual)
    steps = fit.steps * longest / np.maximum(abs(fit.steps), longest)
    exponents = fit.exponents.copy()
    exponents[moves] += steps[moves]
    exponents.real = exponents.real.clip(-FASTEST, FASTEST)
    exponents.imag -= math.tau * np.sign(exponents.imag) * (abs(exponents.imag) > np.pi)
    if np.isrealobj(fit.residual):
        exponents.imag = abs(exponents.imag)
    return exponents


def _has_converged(fit: ExponentialFit, listed: np.ndarray, lines: FoundLines) -> bool:
    length = len(fit.residual)
    uncertainty = np.hypot(math.tau * lines.uncertainty, lines.damping_uncertainty) * length
    second_order = abs(fit.steps[listed] * length) ** 2
    return bool((second_order <= _CONVERGED * np.minimum(uncertainty, 0.1) + 1e-18).all())


def _settled(
    samples: np.ndarray, fit: ExponentialFit, listed: np.ndarray, lines: FoundLines, has_mean: bool
) -> FoundLines:
    """The lines of the fit in which those without a damping have none."""
    undamped = listed[lines.damping == 0]
    for _ in range(_ROUNDS):
        fit = fit.without_damping(undamped)
        if _has_converged(fit, listed, lines):
            break
        exponents = _stepped(fit, listed)
        exponents.real[undamped] = 0
        fit = fit_exponentials(samples, exponents, has_mean)
    else:
        fit = fit.without_damping(undamped)
        fit = fit._replace(steps=_stepped(fit, listed) - fit.exponents)
    exponents = (fit.exponents + fit.steps)[listed]
    frequencies = exponents.imag / math.tau
    amplitudes = (fit.sizes * fit.shapes[0])[listed]
    return lines._replace(
        frequencies=frequencies,
        damping=np.where(lines.damping == 0, 0, -exponents.real),
        amplitudes=amplitudes,
        uncertainty=np.hypot(lines.uncertainty, frequencies - lines.frequencies),
        amplitude_uncertainty=np.hypot(
            lines.amplitude_uncertainty, abs(amplitudes) - abs(lines.amplitudes)
        ),
    )


def lines_of_short_series(samples: np.ndarray, wanted: Wanted) -> FoundLines:
    """The strongest lines and the slow poles, in no order. A step may leave (−1/2, 1/2]."""
    if samples.std() <= wanted.floor / 4 and wanted.has_mean:
        return FoundLines.none()
    exponents = find_exponents(samples, wanted.has_mean, _FAINTEST * wanted.floor)
    is_peak = np.full(len(exponents), False)
    rounds_left = _ROUNDS
    searches_left = _SEARCHES
    while True:
        fit = fit_exponentials(samples, exponents, wanted.has_mean)
        verdict = _judge(fit, is_peak, wanted.has_mean)
        listed = _strongest(fit, verdict, wanted)
        lines = _describe(fit, verdict, listed, wanted)
        is_part = _parts_of_lines(fit, verdict, listed, lines)
        peaks = np.zeros(0)
        rounds_left -= 1
        if not rounds_left or (not is_part.any() and _has_converged(fit, listed, lines)):
            if searches_left:
                peaks = _further_peaks(fit, verdict, listed, lines, wanted)
            if not peaks.size:
                return _settled(samples, fit, listed, lines, wanted.has_mean)
            searches_left -= 1
            rounds_left = _ROUNDS

        # A line whose parts are taken back stays a line, however ill it then fits.
        is_peak[listed] |= (verdict.distances[listed][:, is_part] < SKIRT_BINS).any(axis=1)
        stays = ~is_part & ~verdict.failed_near(fit, peaks, SKIRT_BINS).any(axis=0)
        exponents = np.r_[_stepped(fit, verdict.is_kept)[stays], 1j * math.tau * peaks]
        is_peak = np.r_[is_peak[stays], np.full(len(peaks), True)]
