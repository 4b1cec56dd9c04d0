"""A grid of any windows and signals, and the one place where it is sorted by kind."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._signals.signal import Signal, by_kind
from .._windows.window import NamedWindow
from .job import ALL, Index, Job, pick


def is_continuous(lengths: np.ndarray) -> bool:
    """Checked lengths are integers if they count samples, and floats if they are times."""
    return lengths.dtype.kind == "f"


def _as_slice(places: np.ndarray) -> Index:
    """Ascending places as a slice if they have no gap, since NumPy copies that much faster."""
    if places[-1] - places[0] + 1 == len(places):
        return slice(places[0], places[-1] + 1)
    return places


@dataclass(frozen=True)
class Request:
    """The checked arguments of `errors`, or one chunk of a sweep."""

    windows: Sequence[NamedWindow]
    lengths: np.ndarray
    signals: Sequence[Signal]

    @property
    def continuous(self) -> bool:
        return is_continuous(self.lengths)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.windows), len(self.lengths), len(self.signals)

    def jobs(self) -> Iterator[tuple[tuple, Job]]:
        """A job for each kind of window and of signal, after its index in the request's results."""
        window_places: dict[type, list[int]] = {}
        for place, window in enumerate(self.windows):
            window_places.setdefault(type(window), []).append(place)
        for signal_places, signals in by_kind(self.signals):
            spectra = signals[0].spectra(signals, self.continuous)
            for places in map(np.array, window_places.values()):
                job = Job(pick(self.windows, places), self.lengths.astype(float), signals, spectra)
                rows, columns = _as_slice(places), _as_slice(signal_places)
                if isinstance(rows, slice) or isinstance(columns, slice):
                    yield (rows, ALL, columns), job
                else:
                    yield np.ix_(places, np.arange(len(self.lengths)), signal_places), job
