"""Queues the cells of a block for the kernel, and the sums of the weights that divide them."""

import numpy as np

from ...._numerics.arrays import padded
from ...._numerics.hardware import current_device, on_cpu, to_device
from ...._signals.finite_sum import DampedSum
from ...._windows.pair import Pair
from ... import blocks
from ...blocks import WINDOWS, Block, Note, Sheet, Sizes, queue_kernel
from ...job import Job
from ...results import Engine
from ..lanes import Steps
from ..poisson import signal_one, unit_norms
from .ends import ends_of
from .terms import damped_kernel

# The cells that walk together on a CPU, where their arrays should fit the cache.
_LANES_ON_CPU = 32
# A term needs as much memory as this many terms from a table.
_ROOM_FOR_A_WALK = 32
# On an accelerator each cell takes this many terms at a step, so that there are fewer steps.
_WIDTH_ON_ACCELERATOR = 2
# Walks are dear, so a cell stops once the bound on its rest is this share of it. That is a quarter
# of the tolerance, and the sum of the weights may take another quarter.
_NEGLIGIBLE = 6e-7


def _steps(sizes: Sizes) -> Steps:
    if on_cpu():
        return Steps(width=1, lanes=_LANES_ON_CPU, most_terms=None, negligible=_NEGLIGIBLE)
    lanes = sizes.terms // (_ROOM_FOR_A_WALK * _WIDTH_ON_ACCELERATOR)
    return Steps(_WIDTH_ON_ACCELERATOR, lanes, most_terms=None, negligible=_NEGLIGIBLE)


def add_walks(job: Job[Pair, DampedSum], block: Block, sizes: Sizes, sheet: Sheet) -> Sheet:
    """The sheet after a pass over the aliases of every cell that misses the tolerance."""
    device = current_device()
    steps = _steps(sizes)
    ends = to_device(ends_of(*padded(job.parameters, WINDOWS).T))
    queues = queue_kernel(sheet, block, np.ones(WINDOWS, bool), blocks.note_mask(*Note))

    one = signal_one(job.continuous, len(block.signals.lines.high), device)
    norms = damped_kernel(
        blocks.blank_sheet(Engine.CONTOUR, sizes),
        block._replace(signals=one),
        queues.rows,
        ends,
        unit_norms(sizes.cells, device),
        steps,
    )
    return damped_kernel(sheet, block, queues.cells, ends, norms, steps)
