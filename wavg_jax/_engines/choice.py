"""The choice among the engines: cell by cell, the cheapest that meets the tolerance.

`passes` is the device's part, `leftovers` the host's, and `tori` chooses modes before both.
"""

import math
from functools import cache
from typing import Any

import jax
import numpy as np

from .._numerics.arrays import groups
from .._numerics.hardware import current_device, untraced_float64
from .._numerics.soundness import check_arithmetic
from .._windows.windows import CHEBYSHEV
from . import blocks, proof, tori
from .blocks import Sizes
from .cells import FLAGS, Job, Table, cells_of
from .contour.tables import forget
from .direct import quadrature, sums
from .leftovers import improve, settle
from .passes import is_short, on_device
from .reference import precision as reference

ENGINES = ("auto", "direct", "contour", "reference")


def check_job(job: Job, engine: str) -> None:
    """Refuses, before any work, a job that the chosen engine cannot finish."""
    if job.continuous and job.signals.dimension.any():
        raise ValueError("a torus is sampled in discrete time only; give N, not T")
    if job.continuous and (job.pairs[:, 0] == CHEBYSHEV).any():
        raise ValueError(
            "Dolph's window is a set of N weights, and has no continuous time; give N, not T"
        )
    if engine == "direct" and job.continuous:
        if (cycles := quadrature.cycles(job).max()) > quadrature.GREATEST_CYCLES:
            raise ValueError(
                f"T times the largest frequency must be at most {quadrature.GREATEST_CYCLES:,} "
                f"for the direct engine, got {cycles:.3g}; use engine 'auto'"
            )
    elif engine == "direct" and job.lengths.max() > sums.GREATEST_N:
        raise ValueError(
            f"N must be at most {sums.GREATEST_N:,} for the direct engine, "
            f"got {job.lengths.max():,.0f}; use engine 'auto'"
        )


@cache
def check_device(device: Any, sizes: Sizes, contour: bool) -> None:
    """Once for each process and device. Without `contour`, only the sums are checked."""

    def run(job: Job) -> Table:
        table = blocks.empty_table(job)
        forget(proof.PAIR)
        on_device(job, is_short(job), sizes, table)
        return table

    check_arithmetic(device)
    with untraced_float64(), jax.default_device(device):
        proof.prove(device, len(proof.LENGTHS) if contour else 1, run)


def _on_host(job: Job, engine: str) -> Table:
    """A job of the reference engine, or of the direct one in continuous time."""
    table, cells = blocks.unknown_table(job, engine), cells_of(np.ones(job.shape, bool))
    if engine == "reference":
        reference.announce(reference.seconds(job, cells).sum())
    found = (reference if engine == "reference" else quadrature).evaluate(job, cells)
    improve(table, cells, found, engine)
    return table


def compute(job: Job, engine: str, chunk_cells: int | None = None) -> Table:
    """`chunk_cells`, the size of a sweep's chunks, bounds the memory taken on an accelerator."""
    check_job(job, engine)
    # A rival has only its closed form, and so has the plain average in continuous time.
    closed = job.pairs[:, 0] <= 0 if job.continuous else job.pairs[:, 0] < 0
    if engine == "direct" and closed.any():
        table = blocks.empty_table(job)
        for pairs, own in ((closed, "contour"), (~closed, engine)):
            if pairs.any():
                part = compute(job.part(pairs, slice(None), slice(None)), own, chunk_cells)
                blocks.place(table, (pairs,), part)
        table.engine[job.pairs[:, 0] == 0] = FLAGS[engine]
        return table
    if engine != "reference":
        check_arithmetic(current_device())
    if engine == "reference" or (engine == "direct" and job.continuous):
        return _on_host(job, engine)
    sizes = blocks.sizes_for(math.prod(job.shape), chunk_cells)
    contour = engine != "direct" and (~is_short(job) & (job.pairs[:, 0] > 0)).any()
    check_device(current_device(), sizes, bool(contour or engine == "contour"))
    dimension, table = job.signals.dimension, blocks.empty_table(job)
    if np.ptp(dimension):
        for _, which in groups(dimension):
            part = compute(job.part(slice(None), slice(None), which), engine, chunk_cells)
            blocks.place(table, (..., which), part)
        return table
    if engine == "direct":
        return blocks.tabulate(job, sums.every_row, sizes)
    with untraced_float64():
        if dimension.any():
            return tori.compute(job, sizes, engine)
        short = is_short(job) & (engine == "auto")
        left = on_device(job, short, sizes, table)
        if engine == "auto" and left.size:
            settle(job, table, left, short)
    return table
