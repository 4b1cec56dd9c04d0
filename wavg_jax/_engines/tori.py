"""A job of tori: sums of the closed form where N is small, then modes for what still misses."""

import numpy as np

from .._numerics import arrays
from .._numerics.arrays import take
from .._signals.spectra import Spectra
from . import blocks
from .blocks import Sizes
from .cells import Job, Table, cells_of
from .contour.selection import Selection
from .direct import sums
from .leftovers import settle
from .passes import on_device

# By dimension, the N up to which a torus is summed sooner than split into modes.
_SUMS = 2**12, 2**15, 2**18
_TORI_AT_ONCE = 32
# What is left out lies this many e-folds below the leading mode: the tolerance, the kernel's
# factor on slack, a few boxes, and a leading mode that is at a twentieth of its envelope. One cell
# in a few thousand lies in a deeper dip, and is given more modes.
_MARGINS = 22.0, 26.0, 34.0
_ALL = slice(None)


def _add_modes(job: Job, table: Table, sizes: Sizes, selection: Selection, margin: float) -> None:
    """Improves the cells of a table that miss the tolerance, from modes chosen for them."""
    wanted = table.missing
    never = np.zeros((len(job.lengths), len(job.pairs)), bool)
    needy = np.flatnonzero(wanted.any(axis=(0, 1)))
    for group in (needy[part] for part in arrays.blocks(len(needy), _TORI_AT_ONCE)):
        tori = [(job.signals[i].torus, wanted[..., i]) for i in group]
        members = [selection.lines(torus, rows, margin) for torus, rows in tori if torus]
        known = take(table, (..., group))
        on_device(job._replace(signals=Spectra.of(members)), never, sizes, known)
        blocks.place(table, (..., group), known)


def compute(job: Job, sizes: Sizes, engine: str) -> Table:
    table = blocks.unknown_table(job, "contour")
    summed = (job.lengths <= _SUMS[job.signals.dimension.max() - 1]) & (engine == "auto")
    weighted = job.pairs[:, 0] > 0
    if summed.any() and weighted.any():
        found = blocks.tabulate(job.part(weighted, summed, _ALL), sums.every_row, sizes)
        blocks.place(table, np.ix_(weighted, summed), found)
    # Windows that fall like a power need a whole ball of modes, which would slow the pairs down.
    for pairs in filter(np.any, (weighted, ~weighted)):
        part, known = job.part(pairs, _ALL, _ALL), take(table, pairs)
        selection = Selection(part)
        for margin in _MARGINS:
            _add_modes(part, known, sizes, selection, margin)
        blocks.place(table, (pairs,), known)
    if engine == "auto":
        settle(job, table, cells_of(table.missing), summed[:, None] & weighted)
    return table
