"""What an engine is given: a grid of cells with one kind of window and one kind of signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._signals.kind import SignalKind
from .._signals.lines import Spectra
from .._windows.window import NamedWindow

WindowType = TypeVar("WindowType", bound=NamedWindow, covariant=True)
SignalType = TypeVar("SignalType", bound=SignalKind, covariant=True)
Item = TypeVar("Item")

# Some entries along one axis of a grid: a slice, positions, or a mask.
Index = slice | np.ndarray
ALL = slice(None)


class Cells(NamedTuple):
    """Some cells of a job, as three vectors of indices."""

    window: np.ndarray
    length: np.ndarray
    signal: np.ndarray

    @staticmethod
    def marked(marks: np.ndarray) -> "Cells":
        return Cells(*np.nonzero(marks))

    def select(self, which: Index) -> "Cells":
        return Cells(self.window[which], self.length[which], self.signal[which])

    @property
    def size(self) -> int:
        return len(self.window)


class Region(NamedTuple):
    """A box of a grid. It indexes an array of shape (windows, lengths, signals)."""

    windows: slice
    lengths: slice
    signals: slice


def pick(items: Sequence[Item], which: Index) -> Sequence[Item]:
    if isinstance(which, slice):
        return items[which]
    return [items[i] for i in np.arange(len(items))[which]]


@dataclass(frozen=True)
class Job(Generic[WindowType, SignalType]):
    """A grid of windows × lengths × signals. A length is N, or T in continuous time."""

    windows: Sequence[WindowType]
    lengths: np.ndarray
    signals: Sequence[SignalType]
    spectra: Spectra  # the lines of the signals

    @staticmethod
    def of(
        windows: Sequence[WindowType],
        lengths: np.ndarray,
        signals: Sequence[SignalType],
        continuous: bool,
    ) -> "Job[WindowType, SignalType]":
        spectra = signals[0].spectra(signals, continuous)
        return Job(windows, lengths.astype(float), signals, spectra)

    @property
    def continuous(self) -> bool:
        return self.spectra.continuous

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.windows), len(self.lengths), len(self.signals)

    @cached_property
    def parameters(self) -> np.ndarray:
        """Those of the windows, of shape (windows, 2). For pairs they are p and q."""
        return np.array([window.parameters for window in self.windows], float)

    def all_cells(self) -> Cells:
        return Cells.marked(np.ones(self.shape, bool))

    def part(self, windows: Index, lengths: Index, signals: Index) -> "Job[WindowType, SignalType]":
        return Job(
            pick(self.windows, windows),
            self.lengths[lengths],
            pick(self.signals, signals),
            self.spectra.select(signals),
        )

    def around(self, cells: Cells) -> tuple["Job[WindowType, SignalType]", Cells]:
        """The least job that holds some cells, and their places in it."""
        windows, window_places = np.unique(cells.window, return_inverse=True)
        lengths, length_places = np.unique(cells.length, return_inverse=True)
        signals, signal_places = np.unique(cells.signal, return_inverse=True)
        places = Cells(window_places, length_places, signal_places)
        return self.part(windows, lengths, signals), places
