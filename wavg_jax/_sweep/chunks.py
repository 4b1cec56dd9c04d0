"""Cuts a sweep into chunks, each of which can be computed anywhere and is stored on its own."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from .._engines.choice import compute
from .._engines.job import Region
from .._engines.request import Request
from .._engines.results import Results
from .._numerics.arrays import blocks, even
from .._windows.window import NamedWindow
from .spec import Source, Spec, select, signals_of

# The numbers of windows, lengths and signals in a sweep or in a chunk.
Shape = tuple[int, int, int]

# A chunk of this many cells takes about 1 GB while it is computed and stored.
GREATEST_CHUNK = 2**24
# A chunk keeps curves of up to this many lengths whole, so that they share each pair's set-up.
_MOST_LENGTHS = 1024
# For the same reason it takes this many signals before it takes a second pair.
_WANTED_SIGNALS = 256
# The search for a torus's modes costs more than a pair's set-up, so there the pairs stay together.
_WANTED_TORI = 8


class Chunk(NamedTuple):
    """All that a device or a worker needs to compute one region."""

    region: Region
    windows: list[NamedWindow]
    lengths: np.ndarray
    sources: tuple[Source, ...]
    engine: str
    cells: int  # in a full chunk, even if this one is cut short by the edge of the grid

    def compute(self) -> Results:
        request = Request(self.windows, self.lengths, signals_of(self.sources))
        return compute(request, self.engine, self.cells)


def chunk_shape(shape: Shape, cells: int, tori: bool = False) -> Shape:
    """A chunk of at most `cells` cells, for a sweep of this shape."""
    all_windows, all_lengths, all_signals = shape
    lengths = even(all_lengths, min(_MOST_LENGTHS, cells))
    curves = cells // lengths
    wanted_signals = _WANTED_TORI if tori else _WANTED_SIGNALS
    # If every window fits, more signals fill the room that is left.
    wanted_signals = max(wanted_signals, curves // all_windows)
    signals = even(all_signals, min(curves, wanted_signals))
    windows = even(all_windows, curves // signals)
    return windows, lengths, signals


def count_chunks(shape: Shape, chunk: Shape) -> int:
    return math.prod(math.ceil(size / step) for size, step in zip(shape, chunk, strict=True))


def regions(shape: Shape, chunk: Shape) -> Iterator[Region]:
    """Every region. Signals change slowest, so each is drawn once."""
    window_blocks, length_blocks, signal_blocks = map(blocks, shape, chunk)
    for signals, windows, lengths in product(signal_blocks, window_blocks, length_blocks):
        yield Region(windows, lengths, signals)


def size_of(region: Region) -> int:
    """The number of cells in a region."""
    return math.prod(part.stop - part.start for part in region)


def cut(spec: Spec, region: Region, chunk: Shape) -> Chunk:
    """The part of a sweep that lies in one region."""
    return Chunk(
        region=region,
        windows=spec.windows[region.windows],
        lengths=spec.lengths[region.lengths],
        sources=select(spec.sources, region.signals),
        engine=spec.engine,
        cells=math.prod(chunk),
    )
