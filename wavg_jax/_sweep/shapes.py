"""How a sweep is cut into chunks. The work is done in regions of whole curves."""

import math
from collections.abc import Iterator
from itertools import product

from .._engines.job import Region
from .._numerics.arrays import blocks, even

# The numbers of windows, lengths and signals in a sweep or in a chunk.
Shape = tuple[int, int, int]

# A chunk of this many cells takes about 1 GB while it is computed and stored.
GREATEST_CHUNK = 2**24
# A chunk takes this many signals before it takes a second pair, so that they share its set-up.
_WANTED_SIGNALS = 256
# The search among endless lines costs more than a pair's set-up, so there the pairs stay together.
_WANTED_IF_ENDLESS = 8


def chunk_shape(shape: Shape, cells: int, endless_lines: bool = False) -> Shape:
    """A chunk of whole curves with at most `cells` cells, or else of one curve."""
    all_windows, lengths, all_signals = shape
    curves = max(1, cells // lengths)
    wanted_signals = _WANTED_IF_ENDLESS if endless_lines else _WANTED_SIGNALS
    # If every window fits, more signals fill the room that is left.
    wanted_signals = max(wanted_signals, curves // all_windows)
    signals = even(all_signals, min(curves, wanted_signals))
    windows = even(all_windows, curves // signals)
    return windows, lengths, signals


def regions(shape: Shape, chunk: Shape) -> Iterator[Region]:
    """Every region. Signals change slowest, so each is drawn once.

    A region is one chunk, unless an earlier release has cut the curves into several.
    """
    all_windows, lengths, all_signals = shape
    for signals, windows in product(blocks(all_signals, chunk[2]), blocks(all_windows, chunk[0])):
        yield Region(windows, slice(0, lengths), signals)


def size_of(region: Region) -> int:
    """The number of cells in a region."""
    return math.prod(part.stop - part.start for part in region)
