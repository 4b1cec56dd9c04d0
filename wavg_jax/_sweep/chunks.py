"""Cuts a sweep into chunks, each of which can be computed anywhere and is stored on its own."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from .._engines.choice import compute
from .._engines.request import Request
from .._engines.results import Results
from .._numerics.arrays import blocks, even
from .._windows.window import NamedWindow
from .sources import Source, select, signals_of
from .spec import Spec

Shape = tuple[int, int, int]
Region = tuple[slice, slice, slice]

# About 1 GB while it is computed and stored.
GREATEST_CHUNK = 2**24
# Chunks keep whole curves and many signals together, so that both share each pair's set-up.
_MOST_LENGTHS = 1024
_MOST_SIGNALS = 256
# The search for a torus's modes costs more than a pair's set-up, so there the pairs stay together.
_LEAST_TORI = 8


class Chunk(NamedTuple):
    """All that a device or a worker needs to compute one region."""

    region: Region
    windows: list[NamedWindow]
    lengths: np.ndarray
    sources: tuple[Source, ...]
    engine: str
    cells: int

    def compute(self) -> Results:
        return compute(
            Request(self.windows, self.lengths, signals_of(self.sources)), self.engine, self.cells
        )


def chunk_shape(shape: Shape, cells: int, tori: bool = False) -> Shape:
    """A chunk of at most `cells` cells."""
    lengths = even(shape[1], min(_MOST_LENGTHS, cells))
    curves = cells // lengths
    wanted = _LEAST_TORI if tori else _MOST_SIGNALS
    signals = even(shape[2], min(curves, max(wanted, curves // shape[0])))
    return even(shape[0], curves // signals), lengths, signals


def regions(shape: Shape, chunk: Shape) -> Iterator[Region]:
    """Every region. Signals change slowest, so each is drawn once."""
    pairs, lengths, signals = map(blocks, shape, chunk)
    return ((p, n, s) for s, p, n in product(signals, pairs, lengths))


def size_of(region: Region) -> int:
    return math.prod(part.stop - part.start for part in region)


def cut(spec: Spec, region: Region, chunk: Shape) -> Chunk:
    pairs, lengths, signals = region
    sources = select(spec.sources, signals)
    return Chunk(
        region, spec.windows[pairs], spec.lengths[lengths], sources, spec.engine, math.prod(chunk)
    )
