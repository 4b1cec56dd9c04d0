"""A signal as the engines see it: spectral lines a₊e^{2πidt} + a₋e^{−2πidt}, nearest first.

In discrete time d is the distance from ν·dt to the nearest integer; in continuous time it is |ν|.
Modes with the same d share one line, so that whatever cancels exactly is gone before any sum.

A line of a transient has the further factor e^{−γt}. Its rate γ is the damping of one sample, or in
continuous time that of one unit of time. Modes share such a line only if they share γ too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from .._numerics.arrays import ragged
from .._numerics.elementary import two_product, two_sum
from .._numerics.exact import Exact, approximate, product

# A line counts as rational if its denominator is at most this. Then a phase within rounding of a
# quarter turn, at a whole time, is exactly that quarter turn.
_SMALL_DENOMINATOR = 2**40
# Enough to fill two floats even when d is as small as 1e-270.
_BITS = 1024


# Exact numbers: a float64 array if every one is a float, which keeps huge signals fast.
Numbers: TypeAlias = np.ndarray | tuple[Exact, ...]


def rounded(numbers: Numbers) -> np.ndarray:
    if isinstance(numbers, np.ndarray):
        return numbers.copy()
    return np.array([float(approximate(number, _BITS)) for number in numbers])


class Decay(NamedTuple):
    """How fast some lines or modes decay."""

    rates: np.ndarray  # γ, rounded to float64
    sources: tuple[Exact, ...] | None  # where that is not all of γ: each exact γ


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
    decay: Decay | None = None

    @staticmethod
    def unlisted(total: float, continuous: bool) -> "Lines":
        """None of the lines of a signal that has infinitely many, whose sizes add up to `total`."""
        none = np.zeros(0)
        amplitudes = none.astype(complex)
        truncation = Truncation(level=none, slack=none, total=total)
        return Lines(
            none, none, amplitudes, amplitudes, none.astype(bool), 0, continuous, None, truncation
        )

    def __len__(self) -> int:
        return len(self.high)

    @property
    def sizes(self) -> np.ndarray:
        return abs(self.plus) + abs(self.minus)

    @property
    def rates(self) -> np.ndarray:
        """γ of each line, which is 0 if it lasts."""
        return np.zeros(len(self)) if self.decay is None else self.decay.rates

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

    def rate(self, index: int, bits: int) -> Fraction:
        """γ of one line: exact if it is rational, else within 2^−bits."""
        if self.decay is None:
            return Fraction(0)
        if self.decay.sources is None:
            return Fraction(self.decay.rates[index])
        return approximate(self.decay.sources[index], max(bits, _BITS))

    def is_exact(self, index: int) -> bool:
        return self.sources is None or isinstance(self.sources[index], Fraction)


class Modes(NamedTuple):
    """Σ a e^{(2πiν − damping)t}, sampled every `dt`."""

    frequencies: Numbers
    amplitudes: np.ndarray
    dt: Exact
    damping: Numbers | None = None  # None if no mode decays
    scale: int = 0  # the amplitudes are in units of 2^scale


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


def _per_step(numbers: Numbers, modes: Modes, continuous: bool) -> list[Exact]:
    """Frequencies or dampings times dt, exactly. In continuous time the step is 1."""
    step = Fraction(1) if continuous else modes.dt
    if isinstance(numbers, np.ndarray):
        return [product(Fraction(number), step) for number in numbers]
    return [product(number, step) for number in numbers]


def _decay_of(modes: Modes, continuous: bool) -> Decay | None:
    if modes.damping is None:
        return None
    if isinstance(modes.damping, np.ndarray) and (continuous or modes.dt == 1):
        return Decay(modes.damping, None)
    sources = tuple(_per_step(modes.damping, modes, continuous))
    return Decay(np.array([float(approximate(rate, _BITS)) for rate in sources]), sources)


def _decay_order(decay: Decay | None, count: int) -> np.ndarray:
    """Numbers that rise with the rates of a signal's modes, and tie only if those do exactly."""
    if decay is None:
        return np.zeros(count)
    if decay.sources is None:
        return decay.rates
    values = [approximate(rate, _BITS) for rate in decay.sources]
    ranks = {value: rank for rank, value in enumerate(sorted(set(values)))}
    return np.array([ranks[value] for value in values])


def _decay_at(decay: Decay | None, places: np.ndarray) -> Decay | None:
    if decay is None:
        return None
    if decay.sources is None:
        return Decay(decay.rates[places], None)
    return Decay(decay.rates[places], tuple(decay.sources[place] for place in places))


def _offsets(signals: Sequence[Modes], continuous: bool) -> tuple[_Offsets, dict[int, list[Exact]]]:
    """The offsets of all modes, end to end, and the sources of each signal that needs them."""
    counts = [len(modes.amplitudes) for modes in signals]
    sources = {}
    frequencies = []
    steps = []
    for i, modes in enumerate(signals):
        step = _float_step(modes, continuous)
        if step is None:
            sources[i] = _per_step(modes.frequencies, modes, continuous)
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
    counts = [len(modes.amplitudes) for modes in signals]
    owner, position = ragged(np.array(counts))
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
    decays = [_decay_of(modes, continuous) for modes in signals]
    decay_order = np.concatenate(list(map(_decay_order, decays, counts)))
    keys = np.stack([owner, high, low, offsets.rank, decay_order])
    merged = _merge(keys, amplitudes * upward_share, amplitudes * (1 - upward_share))

    high = high[merged.mode]
    low = low[merged.mode]
    rational = offsets.rational[merged.mode]
    position = position[merged.mode]
    edges = np.searchsorted(owner[merged.mode], np.arange(len(signals) + 1)).tolist()
    result = []
    for i, scale in enumerate(scales):
        own = slice(edges[i], edges[i + 1])
        exact = None
        if i in sources:
            exact = tuple(sources[i][k] for k in position[own])
        result.append(
            Lines(
                high=high[own],
                low=low[own],
                plus=merged.plus[own],
                minus=merged.minus[own],
                rational=rational[own],
                scale=scale + signals[i].scale,
                continuous=continuous,
                sources=exact,
                decay=_decay_at(decays[i], position[own]),
            )
        )
    return result


@dataclass(frozen=True)
class Spectra:
    """The lines of many signals as flat arrays, which is the form that kernels take.

    Indexing gives one signal's `Lines`, which also know its exact frequencies.
    """

    # For each line: the fields of `Lines`, with the signals end to end.
    high: np.ndarray
    low: np.ndarray
    plus: np.ndarray
    minus: np.ndarray
    rational: np.ndarray
    level: np.ndarray
    slack: np.ndarray
    rate: np.ndarray

    # For each signal.
    first: np.ndarray  # the index of its first line
    count: np.ndarray  # the number of its lines
    total: np.ndarray  # the sum of the sizes of all its amplitudes
    least_rate: np.ndarray  # the least γ of its lines, which is 0 if one of them lasts
    log10_unit: np.ndarray  # amplitudes are in units of 10 to this power
    members: Sequence[Lines]

    @staticmethod
    def of(members: Sequence[Lines]) -> "Spectra":
        plus = np.concatenate([lines.plus for lines in members])
        minus = np.concatenate([lines.minus for lines in members])
        count = np.array([len(lines) for lines in members])
        first = np.cumsum(count) - count
        owner, _ = ragged(count)
        total = np.bincount(owner, abs(plus) + abs(minus), len(count)).astype(float)
        level = np.zeros(len(plus))
        slack = np.zeros(len(plus))
        rate = np.zeros(len(plus))
        least_rate = np.zeros(len(members))
        for i, lines in enumerate(members):
            if lines.truncation is not None:
                own = slice(first[i], first[i] + count[i])
                level[own], slack[own], total[i] = lines.truncation
            if lines.decay is not None and len(lines):
                rate[first[i] : first[i] + count[i]] = lines.rates
                least_rate[i] = lines.rates.min()
        return Spectra(
            high=np.concatenate([lines.high for lines in members]),
            low=np.concatenate([lines.low for lines in members]),
            plus=plus,
            minus=minus,
            rational=np.concatenate([lines.rational for lines in members]),
            level=level,
            slack=slack,
            rate=rate,
            first=first,
            count=count,
            total=total,
            least_rate=least_rate,
            log10_unit=np.log10(2) * np.array([lines.scale for lines in members]),
            members=members,
        )

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, index: int) -> Lines:
        return self.members[index]

    def select(self, which: np.ndarray | slice) -> "Spectra":
        return Spectra.of([self.members[i] for i in np.arange(len(self))[which]])

    @property
    def continuous(self) -> bool:
        return self.members[0].continuous

    @property
    def nearest(self) -> np.ndarray:
        """The least distance of each signal; inf if it has no line."""
        return np.where(self.count > 0, np.r_[self.high, 0][self.first], np.inf)

    @property
    def farthest(self) -> np.ndarray:
        """The greatest distance of each signal; 0 if it has no line."""
        return np.where(self.count > 0, np.r_[0, self.high][self.first + self.count], 0)
