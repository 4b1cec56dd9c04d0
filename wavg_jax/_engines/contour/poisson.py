"""The contour engine: the true error of the finite sum, at any depth, in float64.

`tables` integrates each pair's transform through its saddles, and `aliases` sums it by Poisson's
formula. This module queues a block's cells for those kernels. The sum of the weights, which divides
every cell, is the same sum for the signal 1.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import padded, take
from ..._numerics.constants import EPS
from ..._numerics.elementary import Z, stored
from ..._numerics.hardware import ahead, current_device, heavy_kernel, on_cpu
from ..._signals.kind import SignalKind
from ..._signals.signal import Signal, spectra_of
from ..._windows.closed_form import ClosedForm, Tone
from ..._windows.pair import Pair, family_numbers
from ..._windows.theory import rough_frequency
from ..._windows.window import NamedWindow
from .. import blocks
from ..blocks import (
    WINDOWS,
    Block,
    BlockLines,
    BlockSignals,
    Note,
    Queue,
    Sheet,
    Sizes,
    queue_kernel,
)
from ..job import Job
from ..request import Request
from ..results import Engine
from .aliases import Atlas, alias_kernel, atlas_of, small_alias_kernel
from .lanes import ABSENT, LaneCell, PartialSum, Steps, add_up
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


def bandwidth(windows: Sequence[NamedWindow]) -> np.ndarray:
    """Roughly how many cycles in the window an alias can have and still count."""
    p, q, scale = family_numbers(windows).T
    is_pair = np.isfinite(p)
    found = np.empty(len(windows))
    found[is_pair] = rough_frequency(p[is_pair], q[is_pair], scale[is_pair], _BAND_DEPTH) / (
        2 * np.pi
    )
    cycles = np.geomspace(1, 1e12, 100)
    for place in np.flatnonzero(~is_pair).tolist():
        found[place] = np.interp(_BAND_DEPTH, windows[place].rough_depth(1, cycles), cycles)
    return found


def _kernel_for(sizes: Sizes) -> jax.stages.Wrapped:
    return small_alias_kernel if sizes.is_small else alias_kernel


def prepare(windows: Sequence[Pair]) -> Prepared:
    found = tables(windows)
    tabled = np.array([table is not None for table in found])
    return Prepared(atlas_of(found), padded(tabled, WINDOWS, False))


@lru_cache(maxsize=16)
def _signal_one(continuous: bool, rooms: tuple[int, int], device: jax.Device) -> BlockSignals:
    return jax.device_put(blocks.block_signals(spectra_of([Signal(0.0)], continuous), *rooms))


@lru_cache(maxsize=4)
def _unit_norms(cells: int, device: jax.Device) -> Sheet:
    """A sheet of ones, which as logarithms are zeros."""
    zeros = np.zeros(cells)
    marks = np.zeros(cells, np.int8)
    return Sheet(*jax.device_put((zeros, zeros, zeros, marks, marks)))


def for_norms(job: Job, block: Block, sizes: Sizes) -> tuple[Sheet, Block, Sheet]:
    """The sheet, the block and the norms with which a kernel sums the weights of each row."""
    device = current_device()
    one = _signal_one(job.continuous, (sizes.signals, len(block.signals.lines.high)), device)
    blank = blocks.blank_sheet(Engine.CONTOUR, sizes)
    return blank, block._replace(signals=one), _unit_norms(sizes.cells, device)


@cache
def compile_ahead(sizes: Sizes, device: jax.Device) -> None:
    """Starts on the slowest kernel to compile, once, while the first sums and tables are made."""

    def call() -> None:
        ((_, job),) = Request([Pair(1.0, 1.0)], np.array([2]), [Signal(0.0)]).jobs()
        sheet = blocks.blank_sheet(Engine.CONTOUR, sizes)
        block = blocks.block_of(job, sizes)
        nothing = queue_kernel(sheet, block, np.zeros(WINDOWS, bool), blocks.note_mask()).cells
        norms = _unit_norms(sizes.cells, device)
        _kernel_for(sizes)(sheet, block, nothing, atlas_of([]), norms, NARROW_PASS.steps(sizes))

    ahead(call)


def add_closed(
    job: Job[ClosedForm, SignalKind], block: Block, sizes: Sizes, sheet: Sheet, run: Pass
) -> Sheet:
    """The sheet after one pass of the windows' closed form."""
    queues = queue_kernel(sheet, block, np.ones(WINDOWS, bool), blocks.note_mask(*run.notes))
    kernel = damped_closed_kernel if job.spectra.rate.any() else closed_kernel
    return kernel(sheet, block, queues.cells, type(job.windows[0]), run.steps(sizes))


def add_pairs(
    job: Job, block: Block, sizes: Sizes, prepared: Prepared, sheet: Sheet, run: Pass
) -> Sheet:
    """The sheet after one pass over the aliases."""
    if not prepared.tabled.any():
        return sheet
    queues = queue_kernel(sheet, block, prepared.tabled, blocks.note_mask(*run.notes))
    kernel = _kernel_for(sizes)
    # A wide step on an accelerator has room for thousands of rows, so one or two finish them all.
    row_steps = (run if on_cpu() else WIDE_PASS).steps(sizes)
    blank, one, unit = for_norms(job, block, sizes)
    norms = kernel(blank, one, queues.rows, prepared.atlas, unit, row_steps)
    return kernel(sheet, block, queues.cells, prepared.atlas, norms, run.steps(sizes))


# The average of each line's tone, given the length and the window's parameter.
_Form = Callable[[BlockLines, jax.Array, jax.Array], Tone[jax.Array] | Tone[Z]]


def _add_lines(form: _Form, sheet: Sheet, block: Block, queue: Queue, steps: Steps) -> Sheet:
    """Under a window with a closed form, the terms of a cell are the lines of its signal."""

    def terms(cell: LaneCell, k: jax.Array) -> PartialSum:
        line = take(block.signals.lines, cell.signal.first + k.astype("int32"))
        parameter = take(block.parameters[0], cell.window)
        tone = stored(form(line, cell.length, parameter))

        present = k < cell.signal.count
        height = jnp.where(present, tone.height + line.level, ABSENT)
        scale = height.max(axis=0)
        unit = jnp.where(present, jnp.exp(height - scale), 0)
        average = stored(Z.unit(tone.turn) * (tone.value * unit))

        size = line.plus.size() + line.minus.size()
        # The rounding of the sum over the lines, and that of e^height.
        rounding = jnp.minimum(EPS * (jnp.sqrt(cell.signal.count) + 6 * abs(height)), 1)
        bound = unit * (size * (tone.error + rounding * tone.envelope) + line.slack * tone.envelope)
        # No line is negligible under such a window, so nothing bounds those that are still to come.
        more_lines = k[-1] + 1 < cell.signal.count
        return PartialSum(
            scale=scale,
            value=(line.plus * average + line.minus * average.conj()).sum(0),
            bound=jnp.where(present, bound, 0).sum(0),
            envelope=(unit * size * tone.envelope).sum(0),
            log_rest=jnp.where(more_lines, jnp.inf, -jnp.inf),
        )

    return add_up(terms, sheet, block, queue, None, steps)


@partial(heavy_kernel, static_argnames=("kind", "steps"), donate_argnames="sheet")
def closed_kernel(
    sheet: Sheet, block: Block, queue: Queue, kind: type[ClosedForm], steps: Steps
) -> Sheet:
    """The sheet with the queued cells computed, for a block in which no line decays."""

    def form(line: BlockLines, length: jax.Array, parameter: jax.Array) -> Tone[jax.Array]:
        return kind.tone(line.high, line.low, length, parameter, block.continuous)

    return _add_lines(form, sheet, block, queue, steps)


@partial(heavy_kernel, static_argnames=("kind", "steps"), donate_argnames="sheet")
def damped_closed_kernel(
    sheet: Sheet, block: Block, queue: Queue, kind: type[ClosedForm], steps: Steps
) -> Sheet:
    """The same for a block in which some do."""

    def form(line: BlockLines, length: jax.Array, parameter: jax.Array) -> Tone[Z]:
        return kind.damped_tone(line.high, line.low, line.rate, length, parameter, block.continuous)

    return _add_lines(form, sheet, block, queue, steps)
