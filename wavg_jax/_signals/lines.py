"""A signal as the engines see it: spectral lines a₊e^{2πidt} + a₋e^{−2πidt}, nearest first.

In discrete time d is the distance from ν·dt to the nearest integer; in continuous time it is |ν|.
Modes with the same d share one line, so that whatever cancels exactly is gone before any sum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._numerics.arrays import ragged
from .._numerics.exact import Exact, approximate, product
from .._numerics.turns import two_product, two_sum
from .torus import Torus

# A line counts as rational if its denominator is at most this. Then a phase within rounding of a
# quarter turn, at a whole time, is exactly that quarter turn.
_SMALL_DENOMINATOR = 2**40
# Enough to fill two floats even when d is as small as 1e-270.
_BITS = 1024


@dataclass(frozen=True)
class Lines:
    """The lines of one signal. d = high + low; amplitudes are in units of 2^scale."""

    high: np.ndarray
    low: np.ndarray
    plus: np.ndarray
    minus: np.ndarray
    rational: np.ndarray
    scale: int
    continuous: bool
    # Where high + low is not all of d: the exact frequency that each line came from.
    sources: tuple[Exact, ...] | None = field(default=None, repr=False)
    # A torus has no lines until some are chosen for a job. Then amplitudes have a factor e^level,
    # and are in doubt by `slack`, at this distance or any greater one.
    torus: Torus | None = None
    level: np.ndarray | float = 0.0
    slack: np.ndarray | float = 0.0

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
        return 0.0 if self.torus else float(self.high[0]) if len(self) else np.inf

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
    """ν·dt = high + low, less its nearest integer. `rank` parts what two floats cannot."""

    high: np.ndarray
    low: np.ndarray
    rational: np.ndarray
    rank: np.ndarray


def _float_offsets(frequencies: np.ndarray, steps: np.ndarray, continuous: bool) -> _Offsets:
    high, low = two_product(frequencies, steps)
    if not continuous:
        high, low = reduced(high, low)
    rational = (high * _SMALL_DENOMINATOR % 1 == 0) & (low == 0)
    return _Offsets(high, low, rational, np.zeros(len(high), int))


def _exact_offsets(sources: Sequence[Exact], continuous: bool) -> _Offsets:
    values = [approximate(source, _BITS) for source in sources]
    values = values if continuous else [value - round(value) for value in values]
    ranks = {value: i for i, value in enumerate(sorted(set(map(abs, values))))}
    return _Offsets(
        np.array([float(value) for value in values]),
        np.array([float(value - Fraction(float(value))) for value in values]),
        np.array([value.denominator <= _SMALL_DENOMINATOR for value in values], bool),
        np.array([ranks[abs(value)] for value in values], int),
    )


def _sources(modes: Modes, continuous: bool) -> list[Exact] | None:
    """Each exact ν·dt, or None if products of two floats hold them all."""
    step = Fraction(1) if continuous else modes.dt
    if not isinstance(modes.frequencies, np.ndarray):
        return [product(frequency, step) for frequency in modes.frequencies]
    if isinstance(step, Fraction) and (step.denominator == step.numerator or step == float(step)):
        return None
    return [product(Fraction(frequency), step) for frequency in modes.frequencies]


def _offsets(
    signals: Sequence[Modes], sources: Sequence[list[Exact] | None], continuous: bool
) -> _Offsets:
    """The offsets of all the modes, end to end."""
    counts = [len(modes.amplitudes) for modes in signals]
    frequencies: list[Any] = []
    steps = []
    for modes, exact in zip(signals, sources, strict=True):
        frequencies.append(modes.frequencies if exact is None else np.zeros(len(exact)))
        steps.append(1.0 if continuous or exact is not None else float(modes.dt))  # type: ignore[arg-type]
    offsets = _float_offsets(np.concatenate(frequencies), np.repeat(steps, counts), continuous)
    for stop, exact in zip(np.cumsum(counts), sources, strict=True):
        if exact:
            for whole, part in zip(offsets, _exact_offsets(exact, continuous), strict=True):
                whole[stop - len(exact) : stop] = part
    return offsets


def make_lines(signals: Sequence[Modes], continuous: bool) -> list[Lines]:
    """The lines of each signal, all found in one pass."""
    sources = [_sources(modes, continuous) for modes in signals]
    high, low, rational, rank = _offsets(signals, sources, continuous)
    owner, position = ragged(np.array([len(modes.amplitudes) for modes in signals]))
    upward = high > 0
    high, low = abs(high), np.where(upward, low, -low) + 0.0
    # At d = 0, and at d = 1/2 on a lattice, the two directions are one frequency.
    share = np.where((high == 0) | ((high == 0.5) & (low == 0) & (not continuous)), 0.5, upward)
    parts = np.concatenate([modes.amplitudes for modes in signals]).view(float).reshape(-1, 2)
    largest = np.zeros(len(signals))
    np.maximum.at(largest, owner, abs(parts).max(axis=1))
    scales = np.frexp(largest)[1]
    amplitudes = np.ldexp(parts, -scales[owner, None]).view(complex).ravel()

    order = np.lexsort((rank, low, high, owner))
    keys = np.stack([owner, high, low, rank])[:, order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
    plus, minus = (np.add.reduceat((amplitudes * s)[order], starts) for s in (share, 1 - share))
    keep = (plus != 0) | (minus != 0)
    first = order[starts[keep]]
    fields = high[first], low[first], plus[keep], minus[keep], rational[first]
    edges = np.searchsorted(owner[first], np.arange(len(signals) + 1)).tolist()
    result = []
    for (a, b), scale, exact in zip(pairwise(edges), scales.tolist(), sources, strict=True):
        kept = None if exact is None else tuple(exact[i] for i in position[first[a:b]])
        result.append(Lines(*(x[a:b] for x in fields), scale, continuous, kept))  # type: ignore[call-arg,arg-type]
    return result


def reduced(high: np.ndarray, low: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """high + low minus its nearest integer, exactly."""
    high, low = two_sum(high - high.round(), low - low.round())
    over = (abs(high) > 0.5) | ((abs(high) == 0.5) & (high * low > 0))
    return two_sum(high - over * np.sign(high), low)
