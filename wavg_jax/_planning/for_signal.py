"""How long one signal of lasting modes must run, from its own amplitudes and frequencies.

The bound on the error adds up |a|·S over the lines, with the ceiling S of `for_distance`. Many
lines have phases that are as good as random, so the typical error is the root of the sum of
squares. Both fall with the length, so each meets the target once. `log_target` is its ln.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._engines.contour.tables import tables
from .._numerics.constants import LN10
from .._signals.lines import Lines
from .._windows.pair import Pair
from .for_distance import LEAST_CYCLES, MOST_CYCLES, SAFETY, TINY, Ceiling, log_envelope
from .lengths import (
    ALL_SAMPLES,
    GREATEST_PLANNED,
    LEAST_PLANNED,
    LOG_SWING_LOSS,
    LogLengths,
    PlannedLengths,
    as_printed,
    best_bump,
    crossing,
)

# The pairs (r, r) that are tried, in steps of a sixth of an octave. Skew never helps this bound.
_EXPONENTS = [as_printed(r) for r in np.geomspace(LEAST_PLANNED, GREATEST_PLANNED, 31)]
# Lines whose distances are within this share of each other count as one, at the least of them.
_BIN_WIDTH = 0.002
# The steps of every ceiling. Lines may lie anywhere, so the steps cover the whole table.
_CYCLES = np.r_[0, np.geomspace(LEAST_CYCLES, MOST_CYCLES, 8000)]


class _LineBins(NamedTuple):
    """The lines of a signal, gathered by their distance."""

    distance: np.ndarray  # the least d in each bin
    log_size: np.ndarray  # ln Σ|a|
    log_power: np.ndarray  # ln Σ|a|²
    continuous: bool


def log_total_size(layers: list[Lines]) -> float:
    """ln Σ|a| over all the lines."""
    return logsumexp([math.log(lines.sizes.sum()) + lines.scale * math.log(2) for lines in layers])


def _bins_of_layer(lines: Lines) -> np.ndarray:
    """A row for each array of `_LineBins`."""
    bin_of_line = np.floor(np.log(np.maximum(lines.high, TINY)) / _BIN_WIDTH)
    # The lines come nearest first, so those of one bin stand together.
    _, starts = np.unique(bin_of_line, return_index=True)
    size = np.add.reduceat(lines.sizes, starts)
    power = np.add.reduceat(abs(lines.plus) ** 2 + abs(lines.minus) ** 2, starts)
    with np.errstate(divide="ignore"):
        log_size = np.log(size) + lines.scale * math.log(2)
        log_power = np.log(power) + 2 * lines.scale * math.log(2)
    return np.stack([lines.high[starts], log_size, log_power])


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
        return (log_power - LOG_SWING_LOSS) / 2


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
        log_fall_of_power = np.maximum(2 * (self.log_rate + log_length) + LOG_SWING_LOSS, 0)
        return logsumexp(self.bins.log_power - log_fall_of_power) / 2


def lengths_for(layers: list[Lines], log_target: float) -> PlannedLengths:
    """The best symmetric pair and bump for a signal, and the lengths of these and the baselines."""
    if not layers:
        # A constant has no error at any length.
        return PlannedLengths((1, 1), 0, 0, 0, Pair(1, 1), 0, -math.inf, -math.inf)
    # A quantum signal may have millions of lines, and it has only thousands of bins.
    distance, log_size, log_power = np.hstack([_bins_of_layer(lines) for lines in layers])
    bins = _LineBins(distance, log_size, log_power, layers[0].continuous)
    # The search is over every number of samples, or every time at which the tables know some line.
    span = ALL_SAMPLES
    distances = np.concatenate([lines.high[lines.high > 0] for lines in layers])
    if bins.continuous and len(distances):
        shortest = LEAST_CYCLES / distances.max()
        longest = MOST_CYCLES / distances.min()
        span = LogLengths(math.log(shortest), math.log(longest))

    errors: dict[Pair, _PairErrors] = {}

    def log_needs_of(windows: list[Pair]) -> list[float]:
        for window, table in zip(windows, tables(windows), strict=True):
            if table is not None:
                log_gain = np.minimum(log_envelope(table, _CYCLES), 0)
                errors[window] = _PairErrors(Ceiling.over(_CYCLES, log_gain + SAFETY), bins)
        return [
            crossing(errors[window].log_bound, log_target, span) if window in errors else math.inf
            for window in windows
        ]

    log_needs = dict(zip(_EXPONENTS, log_needs_of([Pair(r, r) for r in _EXPONENTS]), strict=True))
    # Of pairs that tie, the one nearest to (1, 1) is taken.
    best = min(log_needs, key=lambda r: (log_needs[r], abs(math.log(r))))
    log_typical = crossing(errors[Pair(best, best)].log_typical, log_target, span)
    depth = log_total_size(layers) - log_target
    bump, log_bump_need = best_bump(log_needs_of, depth, Pair(best, best), log_needs[best])

    plain = _PlainErrors(bins)
    plain_span = span.for_plain_average(log_target, bins.log_size.max())
    return PlannedLengths(
        pair=(best, best),
        bound=math.exp(log_needs[best]),
        typical=math.exp(log_typical),
        standard=math.exp(log_needs[1]),
        bump=bump,
        bump_bound=math.exp(log_bump_need),
        log10_plain=crossing(plain.log_bound, log_target, plain_span) / LN10,
        log10_plain_typical=crossing(plain.log_typical, log_target, plain_span) / LN10,
    )
