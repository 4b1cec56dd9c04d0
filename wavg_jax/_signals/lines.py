"""A signal as the engines see it: spectral lines a₊e^{2πidt} + a₋e^{−2πidt}, nearest first.

In discrete time d is the distance from ν·dt to the nearest integer; in continuous time it is |ν|.
Modes with the same d share one line, so that whatever cancels exactly is gone before any sum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import ragged
from .._numerics.exact import Exact, approximate, product
from .._numerics.turns import two_product, two_sum

# A line counts as rational if its denominator is at most this. Then a phase within rounding of a
# quarter turn, at a whole time, is exactly that quarter turn.
_SMALL_DENOMINATOR = 2**40
# Enough to fill two floats even when d is as small as 1e-270.
_BITS = 1024


class Truncation(NamedTuple):
    """What is known besides, when the lines are only some of a signal's infinitely many."""

    level: np.ndarray  # each amplitude has a further factor e^level, which may underflow
    slack: np.ndarray  # bounds what is left out, at each line's distance or any greater one
    total: float  # the sum of the sizes of all amplitudes, listed or not


@dataclass(frozen=True)
class Lines:
    """The lines of one signal. Each array has one entry for each line."""

    high: np.ndarray  # d = high + low
    low: np.ndarray
    plus: np.ndarray  # a₊, in units of 2^scale
    minus: np.ndarray  # a₋, in the same units
    rational: np.ndarray  # whether d is a fraction with a small denominator
    scale: int
    continuous: bool
    # Where high + low is not all of d: the exact frequency that each line came from.
    sources: tuple[Exact, ...] | None = field(default=None, repr=False)
    truncation: Truncation | None = None

    def __len__(self) -> int:
        return len(self.high)

    @property
    def sizes(self) -> np.ndarray:
        return abs(self.plus) + abs(self.minus)

    @property
    def real(self) -> bool:
        return bool((self.plus == self.minus.conj()).all())

    @property
    def nearest(self) -> float:
        """The least d; inf if there is no line."""
        return float(self.high[0]) if len(self) else np.inf

    def distance(self, index: int, bits: int) -> Fraction:
        """d of one line: exact if it is rational, else within 2^−bits."""
        if self.sources is None:
            return Fraction(self.high[index]) + Fraction(self.low[index])
        value = approximate(self.sources[index], max(bits, _BITS))
        return abs(value if self.continuous else value - round(value))

    def is_exact(self, index: int) -> bool:
        return self.sources is None or isinstance(self.sources[index], Fraction)


class Modes(NamedTuple):
    """Σ a e^{2πiνt}, sampled every `dt`. Frequencies are an array if all of them are floats."""

    frequencies: np.ndarray | tuple[Exact, ...]
    amplitudes: np.ndarray
    dt: Exact


class _Offsets(NamedTuple):
    """For each mode, ν·dt less its nearest integer, as high + low."""

    high: np.ndarray
    low: np.ndarray
    rational: np.ndarray
    rank: np.ndarray  # orders the offsets that two floats cannot tell apart


class _Merged(NamedTuple):
    """The lines of all signals, in order of signal and then of distance."""

    mode: np.ndarray  # the index of one mode that lies on each line
    plus: np.ndarray
    minus: np.ndarray


def reduced(high: np.ndarray, low: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """high + low minus its nearest integer, exactly."""
    high, low = two_sum(high - high.round(), low - low.round())
    past_half = (abs(high) > 0.5) | ((abs(high) == 0.5) & (high * low > 0))
    return two_sum(np.where(past_half, high - np.sign(high), high), low)


def _float_offsets(frequencies: np.ndarray, steps: np.ndarray, continuous: bool) -> _Offsets:
    high, low = two_product(frequencies, steps)
    if not continuous:
        high, low = reduced(high, low)
    rational = (high * _SMALL_DENOMINATOR % 1 == 0) & (low == 0)
    return _Offsets(high, low, rational, np.zeros(len(high), int))


def _exact_offsets(sources: Sequence[Exact], continuous: bool) -> _Offsets:
    values = [approximate(source, _BITS) for source in sources]
    if not continuous:
        values = [value - round(value) for value in values]
    distances = sorted({abs(value) for value in values})
    ranks = {distance: rank for rank, distance in enumerate(distances)}
    return _Offsets(
        high=np.array([float(value) for value in values]),
        low=np.array([float(value - Fraction(float(value))) for value in values]),
        rational=np.array([value.denominator <= _SMALL_DENOMINATOR for value in values], bool),
        rank=np.array([ranks[abs(value)] for value in values], int),
    )


def _float_step(modes: Modes, continuous: bool) -> float | None:
    """What multiplies the frequencies, if it and all of them are floats."""
    if not isinstance(modes.frequencies, np.ndarray):
        return None
    if continuous or modes.dt == 1:
        return 1.0
    if isinstance(modes.dt, Fraction) and modes.dt == float(modes.dt):
        return float(modes.dt)
    return None


def _exact_sources(modes: Modes, continuous: bool) -> list[Exact]:
    """Each ν·dt, for modes that products of two floats cannot hold."""
    step = Fraction(1) if continuous else modes.dt
    if isinstance(modes.frequencies, np.ndarray):
        return [product(Fraction(frequency), step) for frequency in modes.frequencies]
    return [product(frequency, step) for frequency in modes.frequencies]


def _offsets(signals: Sequence[Modes], continuous: bool) -> tuple[_Offsets, dict[int, list[Exact]]]:
    """The offsets of all modes, end to end, and the sources of each signal that needs them."""
    counts = [len(modes.amplitudes) for modes in signals]
    sources = {}
    frequencies = []
    steps = []
    for i, modes in enumerate(signals):
        step = _float_step(modes, continuous)
        if step is None:
            sources[i] = _exact_sources(modes, continuous)
            frequencies.append(np.zeros(counts[i]))
            steps.append(1.0)
        else:
            frequencies.append(np.asarray(modes.frequencies))
            steps.append(step)
    offsets = _float_offsets(np.concatenate(frequencies), np.repeat(steps, counts), continuous)
    stops = np.cumsum(counts)
    for i, exact in sources.items():
        for whole, part in zip(offsets, _exact_offsets(exact, continuous), strict=True):
            whole[stops[i] - counts[i] : stops[i]] = part
    return offsets, sources


def _scaled_amplitudes(signals: Sequence[Modes], owner: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """All amplitudes, each signal's in units of a power of two near its largest, and the powers."""
    parts = np.concatenate([modes.amplitudes for modes in signals]).view(float).reshape(-1, 2)
    largest = np.zeros(len(signals))
    np.maximum.at(largest, owner, abs(parts).max(axis=1))
    _, scales = np.frexp(largest)
    return np.ldexp(parts, -scales[owner, None]).view(complex).ravel(), scales.tolist()


def _merge(keys: np.ndarray, plus: np.ndarray, minus: np.ndarray) -> _Merged:
    """Sorts the modes by the rows of `keys`, adds up those that tie, and drops what cancels."""
    order = np.lexsort(keys[::-1])
    starts = np.flatnonzero(np.diff(keys[:, order], prepend=-1).any(axis=0))
    plus = np.add.reduceat(plus[order], starts)
    minus = np.add.reduceat(minus[order], starts)
    kept = (plus != 0) | (minus != 0)
    return _Merged(order[starts[kept]], plus[kept], minus[kept])


def make_lines(signals: Sequence[Modes], continuous: bool) -> list[Lines]:
    """The lines of each signal, all found in one pass."""
    offsets, sources = _offsets(signals, continuous)
    owner, position = ragged(np.array([len(modes.amplitudes) for modes in signals]))
    amplitudes, scales = _scaled_amplitudes(signals, owner)

    upward = offsets.high > 0
    high = abs(offsets.high)
    # Adding 0 turns −0 into 0.
    low = np.where(upward, offsets.low, -offsets.low) + 0.0
    # At d = 0, and at d = 1/2 in discrete time, the two directions are one frequency.
    both_ways = high == 0
    if not continuous:
        both_ways |= (high == 0.5) & (low == 0)
    upward_share = np.select([both_ways, upward], [0.5, 1.0], 0.0)
    keys = np.stack([owner, high, low, offsets.rank])
    merged = _merge(keys, amplitudes * upward_share, amplitudes * (1 - upward_share))

    high = high[merged.mode]
    low = low[merged.mode]
    rational = offsets.rational[merged.mode]
    edges = np.searchsorted(owner[merged.mode], np.arange(len(signals) + 1)).tolist()
    result = []
    for i, scale in enumerate(scales):
        own = slice(edges[i], edges[i + 1])
        exact = None
        if i in sources:
            exact = tuple(sources[i][k] for k in position[merged.mode[own]])
        result.append(
            Lines(
                high=high[own],
                low=low[own],
                plus=merged.plus[own],
                minus=merged.minus[own],
                rational=rational[own],
                scale=scale,
                continuous=continuous,
                sources=exact,
            )
        )
    return result
