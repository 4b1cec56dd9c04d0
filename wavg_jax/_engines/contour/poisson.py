"""The contour engine: the true error of the finite sum, at any depth, in float64.

`tables` integrates each pair's transform through its saddles, and `aliases` sums it by Poisson's
formula. This module queues a block's cells for those kernels. The sum of the weights, which divides
every cell, is the same sum for the signal 1.
"""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np

from ..._numerics.arrays import padded
from ..._numerics.hardware import ahead, current_device
from ..._signals.signal import Signal, spectra_of
from ..._windows.theory import rough_frequency
from ..blocks import (
    PAIRS,
    UNFINISHED,
    Block,
    Sheet,
    Signals,
    Sizes,
    block_of,
    queue_kernel,
    sheet_kernel,
    signals_of,
)
from ..cells import FLAGS, Job
from .aliases import alias_kernel
from .atlas import Atlas, atlas_of
from .closed import TONES, closed_kernel
from .lanes import NARROW_TERMS
from .tables import tables

_EVERY_NOTE = np.ones(3, bool)


class Prepared(NamedTuple):
    """The tables of a block's pairs, and which pairs have one: a table may fail its checks."""

    atlas: Atlas
    tabled: np.ndarray


def bandwidth(pairs: np.ndarray) -> np.ndarray:
    """Roughly how many cycles in the window an alias can have and still count."""
    p, q = np.where(pairs > 0, pairs, 1).T
    return rough_frequency(p, q, 25) / (2 * np.pi)


def prepare(pairs: np.ndarray) -> Prepared:
    weighted = pairs[:, 0] > 0
    found = iter(tables(pairs[weighted]))
    group = [next(found) if wanted else None for wanted in weighted]
    return Prepared(atlas_of(group), padded(np.array([t is not None for t in group]), PAIRS, False))


@lru_cache(maxsize=16)
def _constant(continuous: bool, capacity: int, device: Any) -> Signals:
    return jax.device_put(signals_of(spectra_of([Signal(0.0)], continuous), capacity))


@lru_cache(maxsize=4)
def _unit_norms(cells: int, device: Any) -> Sheet:
    zeros, flags = np.zeros(cells), np.zeros(cells, np.int8)
    return jax.device_put(Sheet(zeros, zeros, zeros, flags, flags))


@cache
def compile_ahead(sizes: Sizes, device: Any) -> None:
    """Starts on the slowest kernel to compile, once, while the first sums and tables are made."""

    def call() -> None:
        job = Job(np.ones((1, 2)), np.full(1, 2.0), spectra_of([Signal(0.0)], False))
        sheet, block = sheet_kernel(FLAGS["contour"], sizes), block_of(job)
        nothing = queue_kernel(sheet, block, np.zeros(PAIRS, bool), _EVERY_NOTE, sizes)
        norms = _unit_norms(sizes.cells, device)
        alias_kernel(sheet, block, nothing, atlas_of([]), norms, _shape(sizes, False))

    ahead(call)


def _shape(sizes: Sizes, wide: bool) -> tuple[int, int]:
    return (NARROW_TERMS, sizes.terms // NARROW_TERMS) if wide else (1, sizes.terms)


def _notes(wide: bool) -> np.ndarray:
    return np.arange(3) == UNFINISHED if wide else _EVERY_NOTE


def add_closed(sheet: Sheet, job: Job, block: Block, sizes: Sizes, wide: bool) -> Sheet:
    """The sheet with the cells of the windows that have a closed form."""
    # Under such a window every line of a torus counts, and most have too many for a narrow pass.
    shape = _shape(sizes, wide or bool(job.signals.dimension.any()))
    for kind in TONES:
        if (marked := job.pairs[:, 0] == kind).any():
            queue = queue_kernel(sheet, block, padded(marked, PAIRS, False), _notes(wide), sizes)
            sheet = closed_kernel(sheet, block, queue, kind, shape)
    return sheet


def add_pairs(
    sheet: Sheet, job: Job, block: Block, sizes: Sizes, prepared: Prepared, wide: bool
) -> Sheet:
    """The sheet with the cells that missed the tolerance. `wide` takes up the unfinished ones."""
    if not prepared.tabled.any():
        return sheet
    device, shape = current_device(), _shape(sizes, wide)
    constant = block._replace(
        signals=_constant(job.continuous, len(block.signals.lines.high), device)
    )
    norms = sheet_kernel(FLAGS["contour"], sizes)
    rows = queue_kernel(norms, constant, prepared.tabled, _EVERY_NOTE, sizes)
    norms = alias_kernel(
        norms, constant, rows, prepared.atlas, _unit_norms(sizes.cells, device), shape
    )
    queue = queue_kernel(sheet, block, prepared.tabled, _notes(wide), sizes)
    return alias_kernel(sheet, block, queue, prepared.atlas, norms, shape)
