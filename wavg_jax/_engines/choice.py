"""The choice among the engines: cell by cell, the cheapest that meets the tolerance."""

import warnings
from types import ModuleType
from typing import NamedTuple

import jax
import numpy as np

from .cells import Cells, Estimate, Job, tolerance
from .contour import plain
from .contour import poisson as contour
from .direct import quadrature
from .direct import sums as direct
from .reference import precision as reference

ENGINES = ("auto", "direct", "contour", "reference")
# The `engine` variable of a result. 0 marks a cell that a stored sweep has not reached yet.
FLAGS = {"direct": 1, "contour": 2, "reference": 3}
# Up to here a float64 sum is the cheapest way to a cell.
_SHORT_SUM = 1024
# Small p needs bandwidth/N aliases, and each costs as much as this many samples of a sum.
_SAMPLES_PER_ALIAS = 600
# `auto` gives a longer sum to the direct engine only up to here.
_LONG_SUM = 2**20
# log10 of the errors that a float64 sum might resolve, and below which a dip is left as it is.
_ABOVE_NOISE, _DEEP = -9, -300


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
    if engine == "direct" and job.continuous:
        if (cycles := quadrature.cycles(job).max()) > quadrature.GREATEST_CYCLES:
            raise ValueError(
                f"T times the largest frequency must be at most {quadrature.GREATEST_CYCLES:,} "
                f"for the direct engine, got {cycles:.3g}; use engine 'auto'"
            )
    elif engine == "direct" and job.lengths.max() > direct.GREATEST_N:
        raise ValueError(
            f"N must be at most {direct.GREATEST_N:,} for the direct engine, "
            f"got {job.lengths.max():,.0f}; use engine 'auto'"
        )


def _keep_better(table: Table, cells: Cells, estimate: Estimate, engine: str) -> None:
    """Stores each cell of the estimate that is no less certain than the one in the table."""
    place = np.ravel_multi_index(cells, table.engine.shape)
    better = estimate.uncertainty <= table.uncertainty.flat[place]
    better &= ~np.isnan(estimate.log10_error) | (table.engine.flat[place] == 0)
    place = place[better]
    for stored, values in zip(table, estimate, strict=False):
        stored.reshape(-1)[place] = values[better]
    table.engine.reshape(-1)[place] = FLAGS[engine]


def _affordable(job: Job, cells: Cells) -> Cells:
    """The cells that `auto` can hand to the reference engine. The others keep their uncertainty."""
    times = reference.seconds(job, cells)
    if times.sum() > reference.GREATEST_SECONDS:
        order = np.argsort(times, kind="stable")
        cheap = np.sort(order[np.cumsum(times[order]) <= reference.SLOW_SECONDS / 10])
        warnings.warn(
            f"{cells.size - len(cheap):,} cells miss the tolerance, and the reference engine would "
            f"need about {reference.duration(times.sum())} for them; they stay less certain",
            RuntimeWarning,
            stacklevel=2,
        )
        return cells.select(cheap)
    reference.announce(times.sum())
    return cells


def compute(job: Job, engine: str) -> Table:
    check_job(job, engine)
    shape = job.shape
    table = Table(*(np.full(shape, x) for x in (np.nan, np.nan, np.inf, np.int8(0))))
    is_plain = np.broadcast_to((job.pairs[:, 0] == 0)[:, None, None], shape)
    # An integral has no aliases for the contour engine to add up, so quadrature is never cheaper.
    lengths = np.where(job.continuous, np.inf, job.lengths[:, None])
    crossover = np.sqrt(_SAMPLES_PER_ALIAS * contour.bandwidth(job.pairs))[:, None, None]
    short, long = lengths <= np.clip(crossover, _SHORT_SUM, _LONG_SUM), lengths <= _LONG_SUM
    dips = np.zeros(shape, bool)

    def run(name: str, module: ModuleType, wanted: np.ndarray) -> None:
        if wanted.any():
            cells = cells_of(wanted)
            with jax.enable_x64(True):
                if module is contour:
                    estimate, dips[wanted] = contour.evaluate_with_dips(job, cells)
                else:
                    estimate = module.evaluate(job, cells)
            _keep_better(table, cells, estimate, name)

    def missed() -> np.ndarray:
        return ~(table.uncertainty <= tolerance(table.log10_error))

    if engine == "reference":
        reference.announce(reference.seconds(job, cells_of(missed())).sum())
        run("reference", reference, missed())
        return table
    if engine == "direct" and job.continuous:
        run("direct", plain, is_plain)
        run("direct", quadrature, ~is_plain)
        return table
    if engine == "direct":
        run("direct", direct, missed())
        return table
    run("contour", plain, is_plain)
    if engine == "auto":
        run("direct", direct, ~is_plain & short)
    run("contour", contour, ~is_plain & missed())
    if engine == "auto" and (left := missed() & ~(dips & (table.log10_error < _DEEP))).any():
        audible = ~(table.log10_error < _ABOVE_NOISE)
        run("direct", direct, left & ~is_plain & long & ~short & audible)
        cells = _affordable(job, cells_of(left & missed()))
        _keep_better(table, cells, reference.evaluate(job, cells), "reference")
    return table
