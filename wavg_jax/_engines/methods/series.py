"""The methods for series. Each cell has its own terms, and a bound on all the others."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..._numerics.checks import warn_at_users_call
from ..._numerics.constants import LN10
from ..._numerics.progress import as_stage, without_progress
from ..._signals.lines import Spectra
from ..._signals.series import InfiniteSeries
from ..._signals.terms import CEILING_SLACK, ChosenTerms, LogCeiling
from ..._windows.closed_form import ClosedForm
from ..._windows.window import NamedWindow
from .. import blocks
from ..contour import poisson
from ..contour.selection import table_depth
from ..contour.tables import tables
from ..job import Cells, Job
from ..reference import costs, evaluation
from ..reference.evaluation import Reference
from ..results import Engine, Values, tolerance, uncertainty_of
from .passes import Work

# How many e-folds the rest lies below a guess at the error: as a rule, and for a tail that falls
# like a power. Terms may cancel, so a cell that then misses its tolerance is given the later ones.
_MARGINS = ((19.0, 8.5), (26.0, 10.5), (38.0, 13.0))
# The uncertainty of log10 that a relative 1e-3 stands for.
_ROUGH_TOLERANCE = 1e-3 / LN10

SeriesJob = Job[NamedWindow, InfiniteSeries]
# The value of a job of one cell, from the lines that were chosen for it.
_Sum = Callable[[SeriesJob], Values[np.ndarray]]


def log_ceiling(window: NamedWindow, length: float) -> LogCeiling | None:
    """With room for aliases, and for interpolation. It is None if the window has no table."""
    if isinstance(window, ClosedForm):
        depth = partial(window.rough_depth, length)
    else:
        (table,) = tables([window])
        if table is None:
            return None
        depth = partial(table_depth(table), length)
    return lambda distance: np.minimum(
        2 - (1 - CEILING_SLACK) * depth(np.maximum(distance, 1e-300)), 0
    )


def _choose(
    job: SeriesJob, window: int, length: float, signal: int, attempt: int = 0
) -> ChosenTerms | None:
    ceiling = log_ceiling(job.windows[window], length)
    scan = job.signals[signal].scan(job.continuous)
    return None if ceiling is None else scan.choose(ceiling, length, _MARGINS[attempt])


def check_terms(job: SeriesJob) -> None:
    """Refuses a job whose longest cells have too many terms."""
    longest = job.lengths.max()
    for window, signal in np.ndindex(len(job.windows), len(job.signals)):
        if log_ceiling(job.windows[window], longest) is None or _choose(
            job, window, longest, signal
        ):
            continue
        symbol = "T" if job.continuous else "N"
        # The candidates have one significant digit.
        lengths = np.outer(10.0 ** np.arange(math.ceil(math.log10(longest))), [1, 2, 5]).ravel()
        lengths = lengths[lengths < longest]
        low, high = 0, len(lengths)
        while low < high:
            middle = (low + high) // 2
            low, high = (
                (middle + 1, high)
                if _choose(job, window, lengths[middle], signal)
                else (low, middle)
            )
        advice = f"{symbol} may be at most {lengths[low - 1]:g}" if low else "no length would do"
        raise ValueError(
            f"the {job.signals[signal].summary()} has too many terms that matter under the window "
            f"{job.windows[window]} at {symbol} = {longest:g}; {advice}"
        )


def log_envelopes(job: SeriesJob) -> np.ndarray:
    """ln of the sum of the sizes of all terms of one series, of shape (windows, lengths)."""
    check_terms(job)
    found = np.full(job.shape[:2], np.inf)
    for window, length in np.ndindex(found.shape):
        chosen = _choose(job, window, job.lengths[length], signal=0)
        if chosen is not None:
            found[window, length] = chosen.envelope
    return found


def _cells(job: SeriesJob, cells: Cells, add_up: _Sum) -> Iterator[tuple[float, float, float]]:
    for window, length, signal in as_stage(zip(*cells, strict=True), cells.size, "cells of series"):
        one = job.part(*(slice(i, i + 1) for i in (window, length, signal)))
        best = math.nan, math.nan, math.inf
        for attempt in range(len(_MARGINS)):
            chosen = _choose(job, window, job.lengths[length], signal, attempt)
            if chosen is None:
                break
            lines = one.signals[0].scan(job.continuous).lines(chosen)
            found = add_up(replace(one, spectra=Spectra.of([lines])))
            log10_error, phase, rounding = (value.item() for value in found)
            with np.errstate(all="ignore"):
                rest = np.exp(chosen.rest - LN10 * log10_error) if chosen.rest > -np.inf else 0
                share = -np.expm1(-LN10 * rounding) + rest
            uncertainty = (
                rounding if rest == 0 else max(rounding, uncertainty_of(np.array(share)).item())
            )
            if uncertainty < best[2]:
                best = log10_error, phase, uncertainty
            wanted = _ROUGH_TOLERANCE if chosen.is_rough else tolerance(np.array(log10_error))
            # More terms cannot help a sum that has cancelled down to its rounding.
            if uncertainty <= wanted or rest < LN10 * rounding / 4:
                break
        yield best


def _on_device(sizes: blocks.Sizes, job: SeriesJob) -> Values[np.ndarray]:
    def compute(job: Job, block: blocks.Block, sizes: blocks.Sizes) -> blocks.Sheet:
        sheet = blocks.blank_sheet(Engine.CONTOUR, sizes)
        if isinstance(job.windows[0], ClosedForm):
            return poisson.add_closed(job, block, sizes, sheet, poisson.WIDE_PASS)
        return poisson.add_pairs(
            job, block, sizes, poisson.prepare(job.windows), sheet, poisson.WIDE_PASS
        )

    with without_progress():
        return blocks.tabulate(job, compute, sizes).values


def terms(work: Work[NamedWindow, InfiniteSeries]) -> None:
    cells = work.job.all_cells()
    work.results.mark_unknown(Engine.CONTOUR)
    found = Values(*np.array(list(_cells(work.job, cells, partial(_on_device, work.sizes)))).T)
    work.improve(cells, found, Engine.CONTOUR)


def explain_what_is_missing(work: Work[NamedWindow, InfiniteSeries]) -> None:
    for window, uncertainty in zip(work.job.windows, work.results.uncertainty, strict=True):
        poor = np.count_nonzero(~(uncertainty <= _ROUGH_TOLERANCE))
        if poor:
            cause = "float64 cannot follow how its terms cancel or how near they resonate"
            if log_ceiling(window, 1) is None:
                cause = "that window has no table of its transform"
            warn_at_users_call(
                f"{poor:,} cells of a series under the window {window.name!r} have fewer than "
                f"three certain digits, since {cause}; see their `uncertainty`"
            )


def _reference_seconds(job: SeriesJob, cells: Cells) -> np.ndarray:
    seconds = np.zeros(cells.size)
    for place, (window, length, signal) in enumerate(zip(*cells, strict=True)):
        chosen = _choose(job, window, job.lengths[length], signal)
        if chosen is not None:
            count = len(chosen.listed) + len(chosen.merged.level)
            seconds[place] = count * costs.line_seconds(
                job.windows[window], job.lengths[length], job.continuous
            )
    return seconds


def _reference(job: SeriesJob, cells: Cells, goal: int) -> Values[np.ndarray]:
    return Values(*np.array(list(_cells(job, cells, evaluation.line_by_line))).T)


# It shares the choice of terms with the device, and computes each of them anew.
REFERENCE = Reference(_reference, _reference_seconds)
