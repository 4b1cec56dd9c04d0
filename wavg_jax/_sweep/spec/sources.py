"""Where the signals of a sweep come from. Random ones are drawn only when a chunk needs them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from ..._numerics.arrays import blocks
from ..._signals.draws import DampingRange, random_signal, random_torus
from ..._signals.kind import SignalKind
from ..._signals.signal import Signal, by_kind, describe_signals, joined_labels

# So many signals are drawn at a time to describe them.
_DESCRIBED_AT_ONCE = 1024


class Source(ABC):
    """The signals of one [[signals]] table, or some of them. It is sent to workers as it is."""

    @abstractmethod
    def __len__(self) -> int:
        """The number of signals."""

    @abstractmethod
    def part(self, which: slice) -> Self:
        """The source of some of the signals."""

    @abstractmethod
    def signals(self) -> Sequence[Signal]:
        """All the signals, which may have to be drawn."""

    @abstractmethod
    def given_signals(self) -> Sequence[Signal]:
        """The signals that the user chose. Unlike random ones, they may be resonant."""

    def describe(self, continuous: bool) -> dict[str, np.ndarray]:
        """The coordinates of the signals."""
        return describe_signals(self.signals(), continuous)

    @abstractmethod
    def kinds(self) -> list[SignalKind]:
        """One signal of each kind that there is among them."""


@dataclass(frozen=True)
class GivenSignals(Source):
    """Signals that the spec writes out, or reads from files."""

    members: tuple[Signal, ...]

    def __len__(self) -> int:
        return len(self.members)

    def part(self, which: slice) -> Self:
        return replace(self, members=self.members[which])

    def signals(self) -> Sequence[Signal]:
        return self.members

    def given_signals(self) -> Sequence[Signal]:
        return self.members

    def kinds(self) -> list[SignalKind]:
        return [members[0] for _, members in by_kind(self.members)]


@dataclass(frozen=True)
class SeededSource(Source):
    """The signals at `indices` of a seeded sequence. Each depends only on its index."""

    indices: range
    seed: int
    label: str | None

    @abstractmethod
    def draw(self, index: int) -> Signal:
        """The signal at one index."""

    def __len__(self) -> int:
        return len(self.indices)

    def part(self, which: slice) -> Self:
        return replace(self, indices=self.indices[which])

    def signals(self) -> Sequence[Signal]:
        return _drawn(self)

    def given_signals(self) -> Sequence[Signal]:
        return ()

    def kinds(self) -> list[SignalKind]:
        return GivenSignals((self.draw(self.indices[0]),)).kinds()

    def describe(self, continuous: bool) -> dict[str, np.ndarray]:
        described = super().describe(continuous)
        if self.label is not None:
            described["label"][:] = [f"{self.label} {index}" for index in self.indices]
        return described


# Successive chunks share their signals, so the last few draws are kept.
@lru_cache(maxsize=8)
def _drawn(source: SeededSource) -> list[Signal]:
    return [source.draw(index) for index in source.indices]


@dataclass(frozen=True)
class RandomSignals(SeededSource):
    """Sums of `modes` cosines, whose δ lies between `low` and `high`."""

    modes: int
    low: float
    high: float
    damping: DampingRange | None = None

    def draw(self, index: int) -> Signal:
        return random_signal(index, self.modes, self.low, self.high, self.seed, self.damping)


@dataclass(frozen=True)
class RandomTori(SeededSource):
    """Tori with random rotations and starts."""

    dimension: int
    decay: float

    def draw(self, index: int) -> Signal:
        return random_torus(index, self.dimension, self.decay, self.seed)


def signals_of(sources: Sequence[Source]) -> list[Signal]:
    return [signal for source in sources for signal in source.signals()]


def describe(sources: Sequence[Source], continuous: bool) -> dict[str, np.ndarray]:
    """The coordinates of every signal. Random ones are never all in memory."""
    parts = [
        source.part(part).describe(continuous)
        for source in sources
        for part in blocks(len(source), _DESCRIBED_AT_ONCE)
    ]
    return joined_labels(parts)


def select(sources: Sequence[Source], which: slice) -> tuple[Source, ...]:
    """The sources of the signals in `which`, counting through all the sources."""
    chosen = []
    first = 0
    for source in sources:
        start = max(0, which.start - first)
        stop = max(0, which.stop - first)
        part = source.part(slice(start, stop))
        if len(part) > 0:
            chosen.append(part)
        first += len(source)
    return tuple(chosen)
