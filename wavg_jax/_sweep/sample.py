"""The seeded sample of whole curves that stands for a sweep in its figures and its audit."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._engines.job import Region
from .._validation.curves import axis_of
from .._validation.evidence import WindowEnds
from .._validation.laws import signal_pools

# The sample has at most this many windows.
_WINDOWS = 32
# It has at most this many signals of each kind, which is enough for any figure.
_SIGNALS = 16
# Long curves get fewer windows, so that one kind of signal has at most about this many cells.
_CELLS = 2**21


class Sample(NamedTuple):
    """Every combination of these windows and signals. Both are ascending indices."""

    windows: np.ndarray
    signals: np.ndarray

    def within(self, region: Region) -> Iterator[tuple[int, int, int, int]]:
        """For each curve in a region: its row in the sample and in the region, and its columns."""
        rows = _within(self.windows, region.windows)
        columns = _within(self.signals, region.signals)
        for row, column in product(rows, columns):
            yield *row, *column


def _within(indices: np.ndarray, part: slice) -> list[tuple[int, int]]:
    first, stop = np.searchsorted(indices, [part.start, part.stop])
    return [(place, int(indices[place]) - part.start) for place in range(first, stop)]


def _one_from_each_stratum(ranked: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    strata = np.array_split(ranked, min(count, len(ranked)))
    return np.array([rng.choice(stratum) for stratum in strata])


def choose_sample(labels: xr.Dataset, fingerprint: str) -> Sample:
    """Windows that span the range of min(p, q), and signals of each kind that span that of δ."""
    rng = np.random.default_rng(int(fingerprint[16:32], 16))
    windows = WindowEnds.of(labels)
    affordable = _CELLS // (_SIGNALS * labels.sizes[axis_of(labels).name])
    count = min(_WINDOWS, max(1, affordable))
    by_exponents = np.lexsort((windows.larger, windows.smaller))
    chosen_windows = _one_from_each_stratum(by_exponents, count, rng)

    distance = labels[axis_of(labels).distance].values
    chosen_signals = []
    for pool in signal_pools(labels):
        members = np.flatnonzero(pool.chosen)
        by_distance = members[np.argsort(distance[members], kind="stable")]
        chosen_signals.append(_one_from_each_stratum(by_distance, _SIGNALS, rng))
    return Sample(np.sort(chosen_windows), np.sort(np.concatenate(chosen_signals)))
