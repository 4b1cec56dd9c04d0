"""How long a run must be if some of its modes decay, and which pair needs the least.

The bound on the error adds up |a| times the bound of `paths` over the lines and their aliases. A
transient is smallest late in the window, so here an uneven pair with p > q may be the best.
`log_target` is ln of the wanted error.
"""

import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._numerics.constants import LN10
from .._signals.lines import Lines
from .._windows.arguments import GREATEST_SCALE
from .._windows.pair import Pair
from .for_distance import LEAST_CYCLES, MOST_CYCLES, TINY
from .lengths import (
    ALL_SAMPLES,
    GREATEST_PLANNED,
    LEAST_PLANNED,
    LOG_SWING_LOSS,
    LogLengths,
    PlannedLengths,
    as_printed,
    crossing,
)
from .paths import PathFamily

# A target may be this many digits below Σ|a|. The nodes of a path grow with the root of that.
_MOST_DIGITS = 10_000
# Lines whose distances and rates are within this share of each other count as one.
_BIN_WIDTH = 0.002
# The bins are widened until there are at most this many, since each needs its own integrals.
_MOST_BINS = 128
# The first pairs tried have these p and q, in steps of half an octave.
_COARSE = np.geomspace(GREATEST_PLANNED, LEAST_PLANNED, 11)
# The best pair is then moved by each of these factors in turn, for as long as that helps.
_STEPS = (2 ** (1 / 4), 2 ** (1 / 8), 2 ** (1 / 16))
# The moves of a pair, as numbers of steps in p, in q and in the scale.
_PAIR_MOVES = list(product((1, 0, -1), (1, 0, -1), (0,)))
# The first bumps tried have these p and scales, and the least q.
_COARSE_BUMPS = list(product((0.25, 1, 8), (LEAST_PLANNED,), (4, 32, 256)))
# The moves of a bump. Smaller exponents go with a larger scale.
_BUMP_MOVES = [(0, 0, 4), (0, 0, -4), (1, 0, 0), (-1, 0, 0), (1, 0, -3), (-1, 0, 3), (1, 1, 0)]
# A pair replaces the best so far only if it shortens ln(length) by this much.
_LEAST_GAIN = 1e-4


class _ModeGroups(NamedTuple):
    """Groups of modes. Each array has one entry for each group."""

    nearest: np.ndarray  # the least d
    farthest: np.ndarray  # the greatest d
    rate: np.ndarray  # the least γ
    log_size: np.ndarray  # ln Σ|a|
    log_power: np.ndarray  # ln Σ|a|²
    continuous: bool


def _modes_of(layers: list[Lines]) -> _ModeGroups:
    """One group for each line."""
    distance = np.concatenate([lines.high for lines in layers])
    plus = np.concatenate([abs(lines.plus) for lines in layers])
    minus = np.concatenate([abs(lines.minus) for lines in layers])
    log_unit = np.concatenate([np.full(len(lines), lines.scale * math.log(2)) for lines in layers])
    # At d = 0 the two directions are one mode.
    size_in_power = np.where(distance == 0, plus + minus, np.hypot(plus, minus))
    return _ModeGroups(
        nearest=distance,
        farthest=distance,
        rate=np.concatenate([lines.rates for lines in layers]),
        log_size=np.log(plus + minus) + log_unit,
        log_power=2 * (np.log(size_in_power) + log_unit),
        continuous=layers[0].continuous,
    )


def _binned(modes: _ModeGroups) -> _ModeGroups:
    """Joins groups that are close. A d or a γ of 0 shares its bin only with others."""
    with np.errstate(divide="ignore"):
        places = np.log([modes.nearest, modes.rate])
    width = _BIN_WIDTH
    while True:
        _, numbers = np.unique(np.floor(places / width), axis=1, return_inverse=True)
        if numbers.max() < _MOST_BINS:
            break
        width *= math.sqrt(2)
    numbers = numbers.ravel()
    order = np.argsort(numbers)
    _, starts = np.unique(numbers[order], return_index=True)
    return _ModeGroups(
        nearest=np.minimum.reduceat(modes.nearest[order], starts),
        farthest=np.maximum.reduceat(modes.farthest[order], starts),
        rate=np.minimum.reduceat(modes.rate[order], starts),
        log_size=np.logaddexp.reduceat(modes.log_size[order], starts),
        log_power=np.logaddexp.reduceat(modes.log_power[order], starts),
        continuous=modes.continuous,
    )


class _DampedPairErrors:
    """ln of the error that a pair leaves of the modes, as a function of ln(length)."""

    def __init__(self, pair: Pair, modes: _ModeGroups, log_target: float) -> None:
        self.pair = pair
        self.modes = modes
        depth = max(0, logsumexp(modes.log_size) - log_target)
        self.paths = PathFamily.of(*pair.exponents, depth, float(pair.scale))

    def _log_gains(self, log_length: float) -> np.ndarray:
        """For each group, ln of the most that the window lets through."""
        length = math.exp(log_length)
        decay = length * self.modes.rate
        log_gains = self.paths.log_transform(decay, length * self.modes.nearest)
        if not self.modes.continuous:
            for distance in (1 - self.modes.farthest, 1 + self.modes.nearest):
                log_aliases = self.paths.log_aliases(decay, length * distance, length)
                log_gains = np.logaddexp(log_gains, log_aliases)
            log_gains += self.paths.log_normalisation(length)
        # No average of a mode is larger than the mode at its start.
        return np.minimum(log_gains, 0)

    def log_bound(self, log_length: float) -> float:
        return np.logaddexp.reduce(self.modes.log_size + self._log_gains(log_length))

    def log_typical(self, log_length: float) -> float:
        # An error swings as the two ends of the window interfere, and a transient has only one.
        log_loss = np.where(self.modes.rate == 0, LOG_SWING_LOSS, 0)
        log_powers = self.modes.log_power + 2 * self._log_gains(log_length) - log_loss
        return np.logaddexp.reduce(log_powers) / 2


def _plain_speeds(modes: _ModeGroups) -> np.ndarray:
    """|1 − e^{−s}| at the least d and γ of each group, or in continuous time |s|."""
    if modes.continuous:
        return np.hypot(modes.rate, math.tau * modes.nearest)
    across = 2 * np.exp(-modes.rate / 2) * np.sin(np.pi * modes.nearest)
    return np.hypot(np.expm1(-modes.rate), across)


class _DampedPlainErrors:
    """The same for the plain average, which lets through at most (1 + e^{−γN}) / (N·speed)."""

    def __init__(self, modes: _ModeGroups, speeds: np.ndarray) -> None:
        self.modes = modes
        with np.errstate(divide="ignore"):
            self.log_speed = np.log(speeds)
            self.log_rate = np.log(modes.rate)

    def _last_sample(self, log_length: float) -> np.ndarray:
        """e^{−γN}, at lengths that may be past float64."""
        with np.errstate(over="ignore"):
            return np.exp(-np.exp(self.log_rate + log_length))

    def log_bound(self, log_length: float) -> float:
        log_gains = np.log1p(self._last_sample(log_length)) - self.log_speed - log_length
        return logsumexp(self.modes.log_size + np.minimum(log_gains, 0))

    def log_typical(self, log_length: float) -> float:
        log_ends = np.log1p(self._last_sample(log_length) ** 2)
        log_gains = log_ends - 2 * (self.log_speed + log_length)
        return logsumexp(self.modes.log_power + np.minimum(log_gains, 0)) / 2


def _span_for_pairs(modes: _ModeGroups) -> LogLengths:
    """Every number of samples, or every time at which some mode has a usable number of cycles."""
    if not modes.continuous:
        return ALL_SAMPLES
    speeds = np.hypot(modes.rate / math.tau, modes.nearest)
    speeds = speeds[speeds > 0]
    shortest = math.log(LEAST_CYCLES) - math.log(speeds.max())
    longest = math.log(MOST_CYCLES) - math.log(speeds.min())
    # The fastest mode's cycles must stay inside float64.
    return LogLengths(shortest, min(longest, shortest - math.log(TINY), -math.log(TINY)))


class _PairSearch:
    """The best of the pairs tried so far. It starts at (1, 1), which wins a tie."""

    def __init__(self, modes: _ModeGroups, log_target: float) -> None:
        self.modes = modes
        self.log_target = log_target
        self.span = _span_for_pairs(modes)
        self.best = _DampedPairErrors(Pair(1.0, 1.0), modes, log_target)
        self.log_length = crossing(self.best.log_bound, log_target, self.span)
        self.tried = {self.best.pair}

    def attempt(self, candidates: Iterable[tuple[float, float, float]]) -> None:
        """Tries each (p, q, scale)."""
        for *exponents, scale in candidates:
            p, q = map(as_printed, np.clip(exponents, LEAST_PLANNED, GREATEST_PLANNED))
            pair = Pair(p, q, as_printed(np.clip(scale, 1, GREATEST_SCALE)))
            # The mirror image of a pair with p < q treats tones alike, and transients better.
            if p < q or pair in self.tried:
                continue
            self.tried.add(pair)
            errors = _DampedPairErrors(pair, self.modes, self.log_target)
            # Most pairs miss the target at the best length so far, which one evaluation shows.
            shorter = self.span._replace(high=min(self.span.high, self.log_length - _LEAST_GAIN))
            log_length = crossing(errors.log_bound, self.log_target, shorter)
            if shorter.low < shorter.high and log_length < self.log_length:
                self.best = errors
                self.log_length = log_length

    def refine(self, steps: Iterable[float], moves: list[tuple[int, ...]]) -> None:
        """Multiplies the best (p, q, scale) by step^move, for as long as that helps."""
        for step in steps:
            centre = None
            while centre != self.best.pair:
                centre = self.best.pair
                p, q, scale = *centre.exponents, float(centre.scale)
                self.attempt((p * step**i, q * step**j, scale * step**k) for i, j, k in moves)


def _lengths(modes: _ModeGroups, plain: _DampedPlainErrors, log_target: float) -> PlannedLengths:
    digits = (logsumexp(modes.log_size) - log_target) / LN10
    if round(digits) > _MOST_DIGITS:
        raise ValueError(
            f"with damping, the target error may be at most {_MOST_DIGITS:,} digits below the sum "
            f"of the amplitudes, got {digits:,.0f}; compute `errors` for a range of N instead, and "
            "see where they reach the target"
        )
    search = _PairSearch(modes, log_target)
    log_standard = search.log_length
    search.attempt(product(_COARSE, _COARSE[::-1], [1.0]))
    search.refine(_STEPS, _PAIR_MOVES)
    pair, log_length = search.best.pair, search.log_length
    log_typical = crossing(search.best.log_typical, log_target, search.span)
    search.attempt(_COARSE_BUMPS)
    search.refine(_STEPS[:2], _BUMP_MOVES)

    plain_span = search.span.for_plain_average(log_target, modes.log_size.max())
    return PlannedLengths(
        pair=pair.exponents,
        bound=math.exp(log_length),
        typical=math.exp(min(log_typical, log_length)),
        standard=math.exp(log_standard),
        bump=search.best.pair,
        bump_bound=math.exp(search.log_length),
        log10_plain=crossing(plain.log_bound, log_target, plain_span) / LN10,
        log10_plain_typical=crossing(plain.log_typical, log_target, plain_span) / LN10,
    )


def lengths_for_transients(layers: list[Lines], log_target: float) -> PlannedLengths:
    """The best pair for a signal in which some line decays, and the lengths that are needed."""
    modes = _modes_of(layers)
    return _lengths(_binned(modes), _DampedPlainErrors(modes, _plain_speeds(modes)), log_target)


def lengths_for_damping(delta: float, damping: float, log_target: float) -> PlannedLengths:
    """The same for any signal with Σ|a| = 1 whose modes have at least this d and this γ."""
    modes = _ModeGroups(
        nearest=np.array([delta]),
        farthest=np.array([0.5]),
        rate=np.array([damping]),
        log_size=np.zeros(1),
        log_power=np.zeros(1),
        continuous=False,
    )
    # For the plain average the worst mode has e^{−γ} = cos 2πδ, or as near to that as it may.
    worst_rate = max(damping, -math.log(max(math.cos(math.tau * delta), TINY)))
    speeds = _plain_speeds(modes._replace(rate=np.array([worst_rate])))
    return _lengths(modes, _DampedPlainErrors(modes, speeds), log_target)
