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
from ..._numerics.hardware import ahead, current_device, on_cpu
from ..._signals.kind import SignalKind
from ..._signals.signal import Signal, spectra_of
from ..._windows.closed_form import ClosedForm
from ..._windows.pair import Pair
from ..._windows.theory import rough_frequency
from .. import blocks
from ..blocks import WINDOWS, Block, BlockSignals, Note, Queue, Sheet, Sizes, queue_kernel
from ..job import Job
from ..request import Request
from ..results import Engine
from .aliases import alias_kernel, small_alias_kernel
from .atlas import Atlas, atlas_of
from .closed import closed_kernel, damped_closed_kernel
from .dense import dense_kernel
from .lanes import Steps
from .tables import tables

# An alias counts until it is this many e-folds down.
_BAND_DEPTH = 25
# The terms that each cell takes at a step of a wide pass.
_WIDE = 128


class Pass(NamedTuple):
    """One run of a kernel over the cells of a block that miss the tolerance."""

    wide: bool  # whether each cell takes many terms at a step
    notes: tuple[Note, ...]  # only cells with one of these notes are taken

    def steps(self, sizes: Sizes) -> Steps:
        if self.wide:
            return Steps(_WIDE, sizes.terms // _WIDE, most_terms=None)
        return Steps(sizes.narrow_width, sizes.terms // sizes.narrow_width, sizes.narrow_terms)


# Most cells need a term or two.
NARROW_PASS = Pass(wide=False, notes=tuple(Note))
# For jobs in which most cells need hundreds.
WIDE_PASS = Pass(wide=True, notes=tuple(Note))
# For the cells that a narrow pass could not finish.
UNFINISHED_PASS = Pass(wide=True, notes=(Note.UNFINISHED,))


class Prepared(NamedTuple):
    """The tables of a block's pairs, and which pairs have one: a table may fail its checks."""

    atlas: Atlas
    tabled: np.ndarray


def bandwidth(pairs: np.ndarray) -> np.ndarray:
    """Roughly how many cycles in the window an alias can have and still count."""
    p, q = pairs.T
    return rough_frequency(p, q, _BAND_DEPTH) / (2 * np.pi)


def _kernel_for(sizes: Sizes) -> jax.stages.Wrapped:
    return small_alias_kernel if sizes.is_small else alias_kernel


def prepare(pairs: Sequence[Pair]) -> Prepared:
    found = tables(np.array([pair.parameters for pair in pairs]))
    tabled = np.array([table is not None for table in found])
    return Prepared(atlas_of(found), padded(tabled, WINDOWS, False))


@lru_cache(maxsize=16)
def signal_one(continuous: bool, capacity: int, device: jax.Device) -> BlockSignals:
    return jax.device_put(blocks.block_signals(spectra_of([Signal(0.0)], continuous), capacity))


@lru_cache(maxsize=4)
def unit_norms(cells: int, device: jax.Device) -> Sheet:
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
        nothing = queue_kernel(sheet, block, np.zeros(WINDOWS, bool), blocks.note_mask()).cells
        norms = unit_norms(sizes.cells, device)
        _kernel_for(sizes)(sheet, block, nothing, atlas_of([]), norms, NARROW_PASS.steps(sizes))

    ahead(call)


def add_closed(
    job: Job[ClosedForm, SignalKind], block: Block, sizes: Sizes, sheet: Sheet, run: Pass
) -> Sheet:
    """The sheet after one pass of the windows' closed form."""
    queues = queue_kernel(sheet, block, np.ones(WINDOWS, bool), blocks.note_mask(*run.notes))
    kernel = damped_closed_kernel if job.spectra.rate.any() else closed_kernel
    return kernel(sheet, block, queues.cells, type(job.windows[0]), run.steps(sizes))


def add_dense(
    sheet: Sheet, block: Block, sizes: Sizes, prepared: Prepared, first_length: int
) -> Sheet:
    """A blank sheet with the cells that the dense pass decides, from a length of the block on."""
    first = np.int32(first_length)
    return dense_kernel(sheet, block, prepared.atlas, prepared.tabled, first, sizes.dense_tile)


def _norms(job: Job, block: Block, sizes: Sizes, atlas: Atlas, rows: Queue, run: Pass) -> Sheet:
    """The sum of the weights of each queued row (length, pair)."""
    device = current_device()
    one = block._replace(signals=signal_one(job.continuous, len(block.signals.lines.high), device))
    if not on_cpu():
        # A wide step there has room for thousands of rows, so one or two finish them all.
        run = WIDE_PASS
    sheet = blocks.blank_sheet(Engine.CONTOUR, sizes)
    unit = unit_norms(sizes.cells, device)
    return _kernel_for(sizes)(sheet, one, rows, atlas, unit, run.steps(sizes))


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
    queues = queue_kernel(sheet, block, prepared.tabled, blocks.note_mask(*run.notes))
    norms = _norms(job, block, sizes, prepared.atlas, queues.rows, run)
    return _kernel_for(sizes)(sheet, block, queues.cells, prepared.atlas, norms, run.steps(sizes))
