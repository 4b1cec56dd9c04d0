"""The contour engine: the true error of the finite sum, at any depth, in float64.

`tables` integrates each pair's transform through its saddles, and `aliases` sums it by Poisson's
formula. This module queues a block's cells for those kernels. The sum of the weights, which divides
every cell, is the same sum for the signal 1.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import jax
import numpy as np

from ..._numerics.arrays import padded
from ..._numerics.hardware import ahead, current_device
from ..._signals.kind import SignalKind
from ..._signals.signal import Signal, spectra_of
from ..._windows.closed_form import ClosedForm
from ..._windows.pair import Pair
from ..._windows.theory import rough_frequency
from .. import blocks
from ..blocks import WINDOWS, Block, BlockSignals, Note, Sheet, Sizes, queue_kernel
from ..job import Job
from ..request import Request
from ..results import Engine
from .aliases import alias_kernel
from .atlas import Atlas, atlas_of
from .closed import closed_kernel
from .lanes import NARROW_TERMS
from .tables import tables

# An alias counts until it is this many e-folds down.
_BAND_DEPTH = 25


class Pass(NamedTuple):
    """One run of a kernel over the cells of a block that miss the tolerance."""

    width: int  # the terms that a cell takes at each step
    notes: tuple[Note, ...]  # only cells with one of these notes are taken

    def shape(self, sizes: Sizes) -> tuple[int, int]:
        """The width, and the cells that are worked on at once."""
        return self.width, sizes.terms // self.width


# Most cells need a term or two.
NARROW_PASS = Pass(1, tuple(Note))
# For jobs in which most cells need hundreds.
WIDE_PASS = Pass(NARROW_TERMS, tuple(Note))
# For the cells that a narrow pass could not finish.
UNFINISHED_PASS = Pass(NARROW_TERMS, (Note.UNFINISHED,))


class Prepared(NamedTuple):
    """The tables of a block's pairs, and which pairs have one: a table may fail its checks."""

    atlas: Atlas
    tabled: np.ndarray


def bandwidth(pairs: np.ndarray) -> np.ndarray:
    """Roughly how many cycles in the window an alias can have and still count."""
    p, q = pairs.T
    return rough_frequency(p, q, _BAND_DEPTH) / (2 * np.pi)


def prepare(pairs: Sequence[Pair]) -> Prepared:
    found = tables(np.array([pair.parameters for pair in pairs]))
    tabled = np.array([table is not None for table in found])
    return Prepared(atlas_of(found), padded(tabled, WINDOWS, False))


@lru_cache(maxsize=16)
def _signal_one(continuous: bool, capacity: int, device: jax.Device) -> BlockSignals:
    return jax.device_put(blocks.block_signals(spectra_of([Signal(0.0)], continuous), capacity))


@lru_cache(maxsize=4)
def _unit_norms(cells: int, device: jax.Device) -> Sheet:
    """A sheet of ones, which as logarithms are zeros."""
    zeros = np.zeros(cells)
    marks = np.zeros(cells, np.int8)
    return jax.device_put(Sheet(zeros, zeros, zeros, marks, marks))


@cache
def compile_ahead(sizes: Sizes, device: jax.Device) -> None:
    """Starts on the slowest kernel to compile, once, while the first sums and tables are made."""

    def call() -> None:
        ((_, job),) = Request([Pair(1.0, 1.0)], np.array([2]), [Signal(0.0)]).jobs()
        sheet = blocks.blank_sheet(Engine.CONTOUR, sizes)
        block = blocks.block_of(job)
        nothing = queue_kernel(sheet, block, np.zeros(WINDOWS, bool), blocks.note_mask(), sizes)
        norms = _unit_norms(sizes.cells, device)
        alias_kernel(sheet, block, nothing, atlas_of([]), norms, NARROW_PASS.shape(sizes))

    ahead(call)


def add_closed(
    job: Job[ClosedForm, SignalKind], block: Block, sizes: Sizes, sheet: Sheet, run: Pass
) -> Sheet:
    """The sheet after one pass of the windows' closed form."""
    queue = queue_kernel(sheet, block, np.ones(WINDOWS, bool), blocks.note_mask(*run.notes), sizes)
    return closed_kernel(sheet, block, queue, type(job.windows[0]), run.shape(sizes))


def _norms(job: Job, block: Block, sizes: Sizes, prepared: Prepared, run: Pass) -> Sheet:
    """The sum of the weights of each (length, pair)."""
    device = current_device()
    one = block._replace(signals=_signal_one(job.continuous, len(block.signals.lines.high), device))
    sheet = blocks.blank_sheet(Engine.CONTOUR, sizes)
    rows = queue_kernel(sheet, one, prepared.tabled, blocks.note_mask(*Note), sizes)
    unit = _unit_norms(sizes.cells, device)
    return alias_kernel(sheet, one, rows, prepared.atlas, unit, run.shape(sizes))


def add_pairs(
    job: Job[Pair, SignalKind],
    block: Block,
    sizes: Sizes,
    prepared: Prepared,
    sheet: Sheet,
    run: Pass,
) -> Sheet:
    """The sheet after one pass over the aliases."""
    if not prepared.tabled.any():
        return sheet
    norms = _norms(job, block, sizes, prepared, run)
    queue = queue_kernel(sheet, block, prepared.tabled, blocks.note_mask(*run.notes), sizes)
    return alias_kernel(sheet, block, queue, prepared.atlas, norms, run.shape(sizes))
