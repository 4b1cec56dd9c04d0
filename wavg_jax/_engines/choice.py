"""The choice among the engines: cell by cell, the cheapest that meets the tolerance."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from . import direct, plain, reference
from .cells import Cells, Estimate, Job, tolerance

ENGINES = ("auto", "direct", "reference")
# The `engine` variable of a result. 0 marks a cell that a stored sweep has not reached yet.
FLAGS = {"direct": 1, "contour": 2, "reference": 3}
# Up to here a float64 sum is the cheapest way to a cell.
_SHORT_SUM = 1024
# `auto` gives a longer sum to the direct engine only up to here.
_LONG_SUM = 2**20


class Table(NamedTuple):
    """The results of a job, each of shape (pairs, lengths, signals)."""

    log10_error: np.ndarray
    phase: np.ndarray
    uncertainty: np.ndarray
    engine: np.ndarray


def cells_of(wanted: np.ndarray) -> Cells:
    return Cells(*np.nonzero(wanted))


def check_job(job: Job, engine: str) -> None:
    """Refuses, before any work, a job that the chosen engine cannot finish."""
    if engine == "direct" and job.lengths.max() > direct.GREATEST_N:
        raise ValueError(
            f"N must be at most {direct.GREATEST_N:,} for the direct engine, "
            f"got {job.lengths.max():,.0f}; use engine 'auto'"
        )


def compute(job: Job, engine: str) -> Table:
    check_job(job, engine)
    shape = job.shape
    table = Table(
        np.full(shape, np.nan),
        np.full(shape, np.nan),
        np.full(shape, np.inf),
        np.zeros(shape, "i1"),
    )

    def run(name: str, evaluate: Callable[[Job, Cells], Estimate], wanted: np.ndarray) -> None:
        """Computes the wanted cells, and keeps each result that is no worse than the last."""
        wanted = np.broadcast_to(wanted, shape)
        if not wanted.any():
            return
        with jax.enable_x64(True):
            estimate = evaluate(job, cells_of(wanted))
        better = estimate.uncertainty <= table.uncertainty[wanted]
        taken = wanted.copy()
        taken[wanted] = better
        for stored, values in zip(table, estimate, strict=False):
            stored[taken] = values[better]
        table.engine[taken] = FLAGS[name]

    def missed() -> np.ndarray:
        return ~(table.uncertainty <= tolerance(table.log10_error))

    everything = np.ones(shape, bool)
    is_plain = (job.pairs[:, 0] == 0)[:, None, None]
    if engine == "direct":
        run("direct", direct.evaluate, everything)
        return table
    if engine == "auto":
        run("direct", direct.evaluate, ~is_plain & (job.lengths <= _LONG_SUM)[:, None])
        run("contour", plain.evaluate, is_plain)
    left = missed()
    reference.announce(reference.seconds(job, cells_of(left)).sum(), "use fewer cells or less N")
    run("reference", reference.evaluate, left)
    return table
