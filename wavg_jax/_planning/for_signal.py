"""How long one signal must run, from its own amplitudes and frequencies.

The bound on the error adds up |a|·S over the lines, with the ceiling S of `ceilings`. Many lines
have phases that are as good as random, so the typical error is the root of the sum of squares. Both
fall with the length, so each meets the target once. `log_target` is ln of the wanted error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._engines.contour.tables import tables
from .._numerics.checks import GREATEST_N
from .._numerics.constants import LN10
from .._signals.lines import Lines
from .candidates import GREATEST_PLANNED, LEAST_PLANNED, as_printed
from .ceilings import LEAST_CYCLES, MOST_CYCLES, SAFETY, TINY, Ceiling, log_envelope

# The pairs (r, r) that are tried, in steps of a sixth of an octave. Skew never helps this bound.
_EXPONENTS = [as_printed(r) for r in np.geomspace(LEAST_PLANNED, GREATEST_PLANNED, 31)]
# Lines whose distances are within this share of each other count as one, at the least of them.
_BIN_WIDTH = 0.002
# The steps of every ceiling. Lines may lie anywhere, so the steps cover the whole table.
_CYCLES = np.r_[0, np.geomspace(LEAST_CYCLES, MOST_CYCLES, 8000)]
# ln(length) is found to within this, or to a hundredth of this share of itself if that is more.
_LOG_LENGTH_TOLERANCE = 1e-5
# The plain average needs 1/sin πd times more samples near an integer. ln of that is below this.
_LOG_PLAIN_REACH = 1000
# An error swings below its envelope as a cosine does, so its mean square is smaller by this in ln.
_LOG_SWING_LOSS = math.log(2)


class PlannedLengths(NamedTuple):
    """The lengths that one signal needs, not yet rounded up. Each is inf if none will do."""

    exponent: float  # the r of the best pair (r, r)
    bound: float  # from here on, the error of the best pair stays below the target
    typical: float  # from here on, its rms does
    standard: float  # the same as `bound`, for (1, 1)
    log10_plain: float  # log10 of `bound` for the plain average, which may be past float64
    log10_plain_typical: float  # log10 of `typical` for the plain average


class _LineBins(NamedTuple):
    """The lines of a signal, gathered by their distance."""

    distance: np.ndarray  # the least d in each bin
    log_size: np.ndarray  # ln Σ|a|
    log_power: np.ndarray  # ln Σ|a|²
    continuous: bool


class _LogLengths(NamedTuple):
    """A range of ln(length) to search."""

    low: float
    high: float


def log_total_size(lines: Lines) -> float:
    """ln Σ|a| over all the lines."""
    return math.log(lines.sizes.sum() + TINY) + _log_unit(lines)


def _log_unit(lines: Lines) -> float:
    """ln of the unit that the amplitudes are held in."""
    return lines.scale * math.log(2)


def _binned(lines: Lines) -> _LineBins:
    """A quantum signal may have millions of lines, and it has only thousands of bins."""
    bin_of_line = np.floor(np.log(np.maximum(lines.high, TINY)) / _BIN_WIDTH)
    # The lines come nearest first, so those of one bin stand together.
    _, starts = np.unique(bin_of_line, return_index=True)
    size = np.add.reduceat(lines.sizes, starts)
    power = np.add.reduceat(abs(lines.plus) ** 2 + abs(lines.minus) ** 2, starts)
    with np.errstate(divide="ignore"):
        log_size = np.log(size) + _log_unit(lines)
        log_power = np.log(power) + 2 * _log_unit(lines)
    return _LineBins(lines.high[starts], log_size, log_power, lines.continuous)


@dataclass(frozen=True)
class _PairErrors:
    """ln of the error that a pair leaves of a signal, as a function of ln(length)."""

    ceiling: Ceiling
    bins: _LineBins

    def _log_gains(self, log_length: float) -> np.ndarray:
        """For each bin, ln of the most that the window lets through."""
        length = math.exp(log_length)
        distance = self.bins.distance
        if self.bins.continuous:
            # An integral has no aliases.
            return self.ceiling.log_at(length * distance)
        farthest = distance * (1 + 2 * _BIN_WIDTH)
        mirrored = np.maximum(1 - farthest, 0.5)
        log_aliases = np.logaddexp.reduce(self.ceiling.log_aliases(distance, mirrored, length))
        # No average of a tone is larger than the tone.
        return np.minimum(log_aliases + self.ceiling.log_normalisation(length), 0)

    def log_bound(self, log_length: float) -> float:
        return logsumexp(self.bins.log_size + self._log_gains(log_length))

    def log_typical(self, log_length: float) -> float:
        log_power = logsumexp(self.bins.log_power + 2 * self._log_gains(log_length))
        return (log_power - _LOG_SWING_LOSS) / 2


class _PlainErrors:
    """The same for the plain average, which lets through at most 1/(N sin πd), or 1/(πdT)."""

    def __init__(self, bins: _LineBins) -> None:
        self.bins = bins
        angle = np.pi * bins.distance
        with np.errstate(divide="ignore"):
            self.log_rate = np.log(angle if bins.continuous else np.sin(angle))

    def log_bound(self, log_length: float) -> float:
        log_fall = np.maximum(self.log_rate + log_length, 0)
        return logsumexp(self.bins.log_size - log_fall)

    def log_typical(self, log_length: float) -> float:
        log_fall_of_power = np.maximum(2 * (self.log_rate + log_length) + _LOG_SWING_LOSS, 0)
        return logsumexp(self.bins.log_power - log_fall_of_power) / 2


def _crossing(log_error: Callable[[float], float], log_target: float, span: _LogLengths) -> float:
    """The least ln(length) in a span at which a falling error meets the target, or else inf."""
    low, high = span
    if not log_error(high) <= log_target:
        return math.inf
    while high - low > _LOG_LENGTH_TOLERANCE * max(1, abs(high) / 100):
        middle = (low + high) / 2
        if log_error(middle) <= log_target:
            high = middle
        else:
            low = middle
    return high


def _span_for_pairs(lines: Lines) -> _LogLengths:
    """Every number of samples, or every time at which the tables know some line."""
    distances = lines.high[lines.high > 0]
    if lines.continuous and len(distances):
        shortest = LEAST_CYCLES / distances.max()
        longest = MOST_CYCLES / distances.min()
        return _LogLengths(math.log(shortest), math.log(longest))
    return _LogLengths(0.0, math.log(GREATEST_N))


def _errors_by_exponent(bins: _LineBins) -> dict[float, _PairErrors]:
    """The errors of each pair (r, r) that has a table."""
    pairs = np.array([(r, r) for r in _EXPONENTS])
    errors = {}
    for r, table in zip(_EXPONENTS, tables(pairs), strict=True):
        if table is not None:
            log_size = np.minimum(log_envelope(table, _CYCLES), 0)
            errors[r] = _PairErrors(Ceiling.over(_CYCLES, log_size + SAFETY), bins)
    return errors


def lengths_for(lines: Lines, log_target: float) -> PlannedLengths:
    """The best symmetric pair for a signal, and the lengths that it and its baselines need."""
    if not len(lines):
        # A constant has no error at any length.
        return PlannedLengths(
            exponent=1,
            bound=0,
            typical=0,
            standard=0,
            log10_plain=-math.inf,
            log10_plain_typical=-math.inf,
        )
    bins = _binned(lines)
    span = _span_for_pairs(lines)

    errors = _errors_by_exponent(bins)
    log_needs = {r: _crossing(pair.log_bound, log_target, span) for r, pair in errors.items()}
    # Of pairs that tie, the one nearest to (1, 1) is taken.
    best = min(log_needs, key=lambda r: (log_needs[r], abs(math.log(r))))
    log_typical = _crossing(errors[best].log_typical, log_target, span)

    plain = _PlainErrors(bins)
    log_longest = span.high + abs(log_target) + abs(bins.log_size.max()) + _LOG_PLAIN_REACH
    plain_span = _LogLengths(span.low, log_longest)
    return PlannedLengths(
        exponent=best,
        bound=math.exp(log_needs[best]),
        typical=math.exp(log_typical),
        standard=math.exp(log_needs[1]),
        log10_plain=_crossing(plain.log_bound, log_target, plain_span) / LN10,
        log10_plain_typical=_crossing(plain.log_typical, log_target, plain_span) / LN10,
    )
