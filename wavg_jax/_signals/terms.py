"""Chooses the terms of a series that one cell needs, and bounds all the others.

The terms are scanned in float64, an octave of k at a time, and summed up in blocks. For one cell,
a block is then left out, or merged into one line, or has its terms listed in ball arithmetic.

Beyond the scan, the formulas are only read at probes. The bound on that tail assumes that |a| stays
below its values at the probes on either side, which each scanned octave must bear out. It uses the
frequencies only if they are monotonic along the probes.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq
from scipy.special import gammaln, gammasgn

from .._numerics.arrays import blocks, ragged
from .._numerics.checks import shown
from .._numerics.constants import EPS
from .._numerics.exact import Exact, approximate
from .._numerics.formulas import (
    BALLS,
    Formula,
    Scaled,
    as_function,
    ball_precision,
    on_arrays,
    scaled,
    tree_of,
    with_exponentials,
)
from .lines import Lines, Truncation

# The scan starts with 2^this terms, and no octave is cut into more blocks than that.
_FIRST_OCTAVE = 12
# It ends before 2^this terms, which take a few seconds.
_LAST_OCTAVE = 25
# The probes reach to 2^this terms. Beyond, the sums of the octaves are taken to fall geometrically.
_LAST_PROBED = 62
_PROBES_IN_OCTAVE = 16
# A probe reads this many terms in a row, since some may vanish.
_RUN = 4
# The sums of the last octaves must fall by at least this factor, as those of k^−1.06 do.
_GREATEST_RATIO = 0.96
# A cell lists at most this many terms.
MOST_LISTED = 2**19
# A ceiling on a transform may fall short of its true depth by this share of it.
CEILING_SLACK = 1e-4
# From 2^this terms on, a tail that falls like a power is summed only to a relative 1e-3.
_POWER_OCTAVE = 17
_BITS = 256

# ln of the most that a window lets through at each distance, and at any greater one.
LogCeiling = Callable[[np.ndarray], np.ndarray]


class SeriesFormulas(NamedTuple):
    frequency: str
    amplitude: str
    first: int
    step: Exact


class Terms(NamedTuple):
    """Terms with the amplitudes sign·e^level. A frequency is high + low, for one step of time."""

    sign: np.ndarray
    level: np.ndarray
    high: np.ndarray
    low: np.ndarray


class _TermBlocks(NamedTuple):
    """Runs of terms, numbered from 0 for the first term of the series."""

    start: np.ndarray
    width: np.ndarray
    level: np.ndarray  # ln Σ|a|
    share: np.ndarray  # Σa / Σ|a|
    centre: np.ndarray  # the mean frequency, weighted by |a|
    spread: np.ndarray  # the range of the frequencies
    distance: np.ndarray  # the least from a resonance
    frequency_error: np.ndarray  # of float64
    amplitude_error: np.ndarray  # of float64, relative to the amplitudes


class ChosenTerms(NamedTuple):
    """What one cell sums. Sizes are natural logarithms."""

    listed: np.ndarray  # the numbers of single terms
    merged: Terms
    rest: float  # a bound on what these leave out of the error
    envelope: float  # a bound on the whole error
    is_rough: bool  # whether the rest was allowed to be 1e-3 of it


def _total(levels: np.ndarray) -> float:
    top = levels.max(initial=-np.inf)
    return top + math.log(np.exp(levels - top).sum()) if top > -np.inf else top


def _least_that_fit(levels: np.ndarray, budget: float) -> np.ndarray:
    """Marks the smallest of some sizes, as far as their sum stays below e^budget."""
    order = np.argsort(levels)
    fits = np.empty(len(levels), bool)
    fits[order] = np.cumsum(np.exp(np.minimum(levels[order] - budget, 1))) <= 1
    return fits


def _on_floats(formula: Formula, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sign and ln of the size. Neither a power nor the gamma function overflows."""
    arithmetic = scaled(on_arrays(np, k.dtype), lambda a, b: np.maximum(a, b))

    def plain(a: Scaled) -> np.ndarray:
        return a.mantissa if a.exponent is None else a.mantissa * np.exp(a.exponent)

    def log_size(a: Scaled) -> np.ndarray:
        return np.log(abs(a.mantissa)) + (0 if a.exponent is None else a.exponent)

    def power(a: Scaled, b: np.ndarray | int) -> Scaled:
        sign = np.sign(a.mantissa)
        return Scaled(sign if np.all(sign == 1) else sign**b, np.where(b == 0, 0, b * log_size(a)))

    operations = dict(arithmetic.operations)
    operations["^"] = lambda a, b: power(a, plain(b))
    operations["gamma"] = lambda a: Scaled(gammasgn(plain(a)), gammaln(plain(a)))
    value = as_function(formula, arithmetic._replace(whole_power=power, operations=operations))(
        Scaled(k)
    )
    return np.broadcast_to(np.sign(value.mantissa), k.shape), np.broadcast_to(
        log_size(value), k.shape
    )


class Scan:
    """What is known of a series, in discrete or in continuous time."""

    def __init__(self, series: SeriesFormulas, continuous: bool) -> None:
        self.series = series
        self.continuous = continuous
        self.step = Fraction(1) if continuous else approximate(series.step, 2 * _BITS)
        self.frequency = tree_of(series.frequency, "k")
        self.amplitude = with_exponentials(tree_of(series.amplitude, "k"))
        self.octaves: dict[int, _TermBlocks] = {}

        shares = np.arange(_FIRST_OCTAVE * _PROBES_IN_OCTAVE, _LAST_PROBED * _PROBES_IN_OCTAVE + 1)
        self.probes = np.exp2(shares / _PROBES_IN_OCTAVE).astype(np.int64)
        runs = self.exact((self.probes[:, None] + np.arange(_RUN)).ravel(), reduced=False)
        peaks = runs.level.reshape(-1, _RUN).max(axis=1)
        self.tail_levels = np.maximum(peaks[:-1], peaks[1:]) + np.log(np.diff(self.probes))
        last, before = (
            _total(self.tail_levels[::-1][i * _PROBES_IN_OCTAVE :][:_PROBES_IN_OCTAVE])
            for i in (0, 1)
        )
        log_ratio = last - before if last > -np.inf else -np.inf
        if not log_ratio < math.log(_GREATEST_RATIO) and last > -1e15:
            raise ValueError(
                f"the amplitudes {shown(series.amplitude)} are not summable, or fall too slowly to "
                "be summed; their sizes must fall faster than k^−1.06"
            )
        self.has_power_tail = bool(log_ratio > -50)
        if self.has_power_tail and last > -1e15:
            self.tail_levels[-1] = last - math.log(-math.expm1(log_ratio))

        steps = np.diff(runs.high)
        self.tail_distances = np.zeros(len(self.tail_levels))
        if (steps >= 0).all() or (steps <= 0).all():
            at_probes = runs.high[::_RUN]
            side = np.sign(at_probes) if continuous else np.floor(at_probes)
            distances = self._distance(at_probes, 2 * EPS * abs(at_probes))
            self.tail_distances = np.where(
                np.diff(side) == 0, np.minimum(distances[:-1], distances[1:]), 0
            )
            # Frequencies that still approach a resonance may reach it.
            self.tail_distances[-1] *= distances[-1] >= 0.999 * distances[-_PROBES_IN_OCTAVE]

    def least_distance(self) -> float:
        first = self.octaves[_FIRST_OCTAVE]
        distance = np.where(first.distance > 0, self._distance(first.centre, 0), 0)
        return np.r_[distance[first.level > -np.inf], self.tail_distances].min()

    def _distance(self, frequency: np.ndarray, error: np.ndarray | float) -> np.ndarray:
        offset = frequency if self.continuous else frequency - frequency.round()
        return np.maximum(abs(offset) - error, 0)

    def exact(self, numbers: np.ndarray, reduced: bool = True) -> Terms:
        """In discrete time, a `reduced` frequency has lost its nearest integer."""
        rows = []
        with ball_precision(_BITS):
            frequency_at = as_function(self.frequency, BALLS)
            amplitude_at = as_function(
                self.amplitude, scaled(BALLS, lambda a, b: a if a.mid() >= b.mid() else b)
            )
            step = arb(fmpq(self.step.numerator, self.step.denominator))
            for number in numbers.tolist():
                k = self.series.first + number
                frequency = frequency_at(arb(k)) * step
                mantissa, exponent = amplitude_at(Scaled(arb(k)))
                for name, value in ("frequency", frequency), ("amplitude", mantissa):
                    if not value.is_finite():
                        text = shown(getattr(self.series, name))
                        raise ValueError(f"the {name} {text} is not finite and real at k = {k:,}")
                if reduced and not self.continuous:
                    frequency -= (frequency.mid() + 0.5).floor()
                if reduced and not frequency.rad() < 2.0**-110:
                    raise ValueError(
                        f"the frequency {shown(self.series.frequency)} is too large, or cancels "
                        f"too much, at k = {k:,}"
                    )
                high = 0.0 if frequency.contains(0) else float(frequency)
                level = (
                    -math.inf
                    if mantissa.contains(0)
                    else float(abs(mantissa).log() + (exponent or 0))
                )
                # An exponent beyond even the range of balls comes out as NaN.
                rows.append(
                    (
                        1 if mantissa > 0 else -1,
                        -math.inf if math.isnan(level) else level,
                        high,
                        float(frequency - high) if high else 0.0,
                    )
                )
        return Terms(*np.array(rows).reshape(-1, 4).T)

    def _rough(self, numbers: np.ndarray) -> Terms:
        k = numbers + float(self.series.first)
        frequency = as_function(self.frequency, on_arrays(np, k.dtype))(k) * float(self.step)
        return Terms(
            *_on_floats(self.amplitude, k), np.broadcast_to(frequency, k.shape), np.zeros(1)
        )

    def _errors_of_floats(self, start: int, stop: int) -> tuple[float, float]:
        """The relative errors of frequencies and amplitudes, as some runs of terms show them."""
        numbers = (
            np.linspace(start, stop - _RUN, 24).astype(int)[:, None] + np.arange(_RUN)
        ).ravel()
        exact, rough = self.exact(numbers, reduced=False), self._rough(numbers)
        of_frequency = abs(rough.high - exact.high).reshape(-1, _RUN).max(axis=1) / (
            abs(exact.high).reshape(-1, _RUN).max(axis=1) + 1e-300
        )
        unit = np.maximum(exact.level.reshape(-1, _RUN).max(axis=1), -1e300).repeat(_RUN)
        of_amplitude = abs(
            rough.sign * np.exp(rough.level - unit) - exact.sign * np.exp(exact.level - unit)
        )
        return 8 * (of_frequency.max() + EPS), 8 * (of_amplitude.max() + EPS)

    def _octave(self, octave: int) -> _TermBlocks:
        """The blocks of the terms that 2^octave has beyond the octave before."""
        stop = 2**octave
        start = 0 if octave == _FIRST_OCTAVE else stop // 2
        width = max(1, (stop - start) >> _FIRST_OCTAVE)
        frequency_error, amplitude_error = self._errors_of_floats(start, stop)
        parts = []
        for part in blocks(stop - start, 2**17):
            numbers = start + np.arange(part.start, part.stop)
            terms = self._rough(numbers)
            is_sound = frequency_error < 0.1 and amplitude_error < 1e-3
            if not (is_sound and np.isfinite(terms.high).all() and (terms.level < np.inf).all()):
                if stop > MOST_LISTED:
                    raise ValueError(
                        f"the formulas of a series lose their digits in float64 from k = {start:,} "
                        "on; write them so that nothing cancels or overflows"
                    )
                terms = self.exact(numbers, reduced=False)
                frequency_error = frequency_error if is_sound else EPS
                amplitude_error = amplitude_error if is_sound else 1e-9
            sign, level, frequency = (field.reshape(-1, width) for field in terms[:3])
            top = np.maximum(level.max(axis=1), -1e300)
            size = np.exp(level - top[:, None])
            total = size.sum(axis=1)
            error = frequency_error * abs(frequency).max(axis=1)
            parts.append(
                _TermBlocks(
                    start=numbers[::width],
                    width=np.full(len(top), width),
                    level=top + np.log(total),
                    share=(sign * size).sum(axis=1) / (total + 1e-300),
                    centre=(frequency * size).sum(axis=1) / (total + 1e-300),
                    spread=np.ptp(frequency, axis=1),
                    distance=self._distance(frequency, error[:, None]).min(axis=1),
                    frequency_error=error,
                    amplitude_error=np.full(len(top), amplitude_error),
                )
            )
        found = _TermBlocks(*map(np.concatenate, zip(*parts, strict=True)))
        probed = self.tail_levels[(self.probes[:-1] >= start) & (self.probes[:-1] < stop)]
        if start > 0 and _total(found.level) > _total(probed) + math.log(2):
            raise ValueError(
                f"the amplitudes {shown(self.series.amplitude)} have peaks between k = {start:,} "
                f"and {stop:,} that their neighbours do not show, so their tail cannot be bounded"
            )
        return found

    def blocks_up_to(self, octave: int) -> _TermBlocks:
        wanted = range(_FIRST_OCTAVE, octave + 1)
        for each in wanted:
            if each not in self.octaves:
                self.octaves[each] = self._octave(each)
        return _TermBlocks(*map(np.concatenate, zip(*map(self.octaves.get, wanted), strict=True)))

    def _singles(
        self, runs: _TermBlocks, chosen: np.ndarray, ceiling: LogCeiling
    ) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the terms of some blocks, and what each may add to the error."""
        block, place = ragged(runs.width[chosen])
        numbers = runs.start[chosen][block] + place
        terms = self._rough(numbers)
        distance = self._distance(terms.high, runs.frequency_error[chosen][block])
        whole = (runs.level[chosen] + ceiling(runs.distance[chosen]))[block]
        # Where float64 has failed, the bound of the block stands for each of its terms.
        own = terms.level + ceiling(np.nan_to_num(distance))
        return numbers, np.where(
            np.isfinite(own) & (runs.width[chosen][block] > 1), np.minimum(own, whole), whole
        )

    @np.errstate(all="ignore")
    def choose(
        self, ceiling: LogCeiling, length: float, margins: tuple[float, float]
    ) -> ChosenTerms | None:
        """The terms of one cell, or None if they are too many.

        The rest lies margins[0] e-folds below a guess at the error, or margins[1] for a long tail.
        """
        tails = self.tail_levels + ceiling(self.tail_distances)
        for octave in range(_FIRST_OCTAVE, _LAST_OCTAVE + 1):
            runs = self.blocks_up_to(octave)
            whole = runs.level + ceiling(runs.distance)
            _, leading = self._singles(runs, np.argsort(whole)[-4:], ceiling)
            coherent = runs.level + ceiling(runs.distance + runs.spread)
            is_rough = self.has_power_tail and octave >= _POWER_OCTAVE
            guess = max(_total(coherent), leading.max())
            budget = guess - CEILING_SLACK * abs(guess) - margins[is_rough]
            tail = _total(tails[self.probes[:-1] >= 2**octave])
            if tail <= budget:
                break
        else:
            return None

        # Merging errs by the angle through which a block's terms turn apart. If they have one sign,
        # its first order vanishes about their mean.
        angle = math.tau * length * runs.spread
        relative = np.where(abs(runs.share) > 1 - 1e-12, angle**2 / 2, angle)
        relative += math.tau * length * runs.frequency_error + runs.amplitude_error
        is_merged = (relative < 1) & (whole > budget - math.log(8 * len(whole)))
        loss = whole + np.where(is_merged, np.log(relative), 0)
        is_settled = _least_that_fit(loss, budget - math.log(4)) | (whole == -np.inf)
        is_merged &= is_settled
        if runs.width[~is_settled].sum() > 8 * MOST_LISTED:
            return None
        numbers, sizes = self._singles(runs, ~is_settled, ceiling)
        is_dropped = _least_that_fit(sizes, budget - math.log(4))
        if (~is_dropped).sum() > MOST_LISTED:
            return None

        share, centre = runs.share[is_merged], runs.centre[is_merged]
        offset = centre if self.continuous else centre - centre.round()
        merged = Terms(
            np.sign(share), runs.level[is_merged] + np.log(abs(share)), offset, 0 * offset
        )
        rest = _total(np.r_[tail, loss[is_settled], sizes[is_dropped]])
        envelope = _total(np.r_[tail, whole[is_settled], sizes])
        return ChosenTerms(numbers[~is_dropped], merged, rest, envelope, is_rough)

    def lines(self, chosen: ChosenTerms) -> Lines:
        terms = Terms(
            *map(np.concatenate, zip(self.exact(chosen.listed), chosen.merged, strict=True))
        )
        counts = np.flatnonzero(terms.level > -np.inf)
        order = counts[np.argsort(abs(terms.high[counts]), kind="stable")]
        sign, level, high, low = (field[order] for field in terms)
        scale = round(level.max() / math.log(2)) if len(level) else 0
        level = level - scale * math.log(2) - math.log(2)
        return Lines(
            high=abs(high),
            low=np.where(high < 0, -low, low),
            plus=np.where(high < 0, 0, 2 * sign).astype(complex),
            minus=np.where(high < 0, 2 * sign, 0).astype(complex),
            rational=np.zeros(len(high), bool),
            scale=scale,
            continuous=self.continuous,
            # A level is rounded to float64, and then once more by the change of unit.
            truncation=Truncation(
                level, EPS * (1 + abs(scale) + abs(level)) / 2, 2 * np.exp(level).sum()
            ),
        )


@lru_cache(maxsize=32)
def scan_of(series: SeriesFormulas, continuous: bool) -> Scan:
    with np.errstate(all="ignore"):
        scan = Scan(series, continuous)
        scan.blocks_up_to(_FIRST_OCTAVE)
    return scan
