"""The methods that the host runs: for cells that the device leaves, and for one engine alone."""

import math
import warnings

import numpy as np

from ..._numerics.arrays import groups
from ..._numerics.checks import warn_at_users_call
from ..._numerics.hardware import current_device
from ..._numerics.soundness import check_arithmetic
from ..._signals.finite_sum import FiniteSum
from ..._signals.kind import SignalKind
from ..._windows.formula import FormulaWindow
from ..._windows.function import SampledWindow
from ..._windows.pair import Pair
from ..._windows.plain import Plain
from .. import blocks
from ..contour import sharpen
from ..direct import quadrature, sums
from ..formulas.paths import has_paths
from ..formulas.sums import GREATEST_RULE_XI
from ..job import Cells
from ..reference import costs
from ..reference.evaluation import Reference
from ..reference.precision import CERTAIN_BITS, TOLERANCE_BITS
from ..results import Engine
from . import passes, proof
from .passes import LONG_SUM, Work

# log10 of the least error that a float64 sum might resolve to the tolerance.
_ABOVE_NOISE = -9
# If not all cells can be done in multiprecision, the cheapest get this many seconds.
_SECONDS_FOR_THE_CHEAPEST = 30


def sharpen_phases(work: Work[Pair, FiniteSum]) -> None:
    """For very deep cells, whose phase float64 cannot hold."""
    if work.missing.size:
        work.improve(work.missing, sharpen.evaluate(work.job, work.missing), Engine.CONTOUR)


def long_sums(work: Work, sampler: sums.Sampler, longest: int = LONG_SUM) -> None:
    """For shallow cells whose sums are too long to have been tried first."""
    job = work.job
    cells = work.missing
    if job.continuous:
        return
    untried = (job.lengths[cells.length] <= longest) & ~work.summed[cells.window, cells.length]
    too_deep = work.results.log10_error[cells] < _ABOVE_NOISE
    cells = cells.select(untried & ~too_deep)
    for _, which in groups(cells.length):
        part, places = job.around(cells.select(which))
        found = blocks.tabulate(part, sums.every_row(sampler)).part(places)
        work.improve(cells.select(which), found.values, Engine.DIRECT)


def _affordable(cells: Cells, seconds: np.ndarray) -> Cells:
    """The cells that `auto` can hand to the reference engine. The others keep their uncertainty."""
    if seconds.sum() <= costs.GREATEST_SECONDS:
        costs.announce(seconds.sum())
        return cells
    order = np.argsort(seconds, kind="stable")
    cheap = np.sort(order[np.cumsum(seconds[order]) <= _SECONDS_FOR_THE_CHEAPEST])
    warnings.warn(
        f"{cells.size - len(cheap):,} cells miss the tolerance, and the reference engine would "
        f"need about {costs.duration(seconds.sum())} for them. They are left less accurate "
        "than promised; their `uncertainty` says by how much",
        RuntimeWarning,
        stacklevel=2,
    )
    return cells.select(cheap)


def multiprecision(work: Work, reference: Reference) -> None:
    """The last resort."""
    if work.missing.size:
        cells = _affordable(work.missing, reference.seconds(work.job, work.missing))
        if cells.size:
            found = reference.evaluate(work.job, cells, TOLERANCE_BITS)
            work.improve(cells, found, Engine.REFERENCE)


def explain_what_is_missing(work: Work[SampledWindow, SignalKind]) -> None:
    """Under a user's window, a cell that no method has reached gets no value, and a warning."""
    results = work.results
    is_unknown = ~np.isfinite(results.uncertainty)
    results.log10_error[is_unknown] = np.nan
    results.phase[is_unknown] = np.nan
    for window, marks in zip(work.job.windows, is_unknown, strict=True):
        if not marks.any():
            continue
        if not isinstance(window, FormulaWindow):
            cause = (
                f"a Python function is summed in float64, up to N = {sums.GREATEST_HOST_N:,} and "
                "down to its rounding. Write it with wj.windows.formula to go further"
            )
        elif has_paths(window):
            cause = (
                "its transform could not be confirmed there, as when the formula has poles near "
                "[0, 1], and sums do not reach so far. A window's weights may also add up to 0"
            )
        else:
            cause = (
                f"it is not both flat at its ends and analytic, so only sums serve, to N = "
                f"{costs.LONGEST_SUM:,}, and integrals to "
                f"{GREATEST_RULE_XI / math.tau:,.0f} cycles"
            )
        symbol = "T" if work.job.continuous else "N"
        least = work.job.lengths[marks.any(axis=1)].min()
        warn_at_users_call(
            f"{marks.sum():,} cells of the window {window.name!r}, from {symbol} = {least:g} on, "
            f"have no value and an infinite uncertainty: {cause}"
        )


# The methods below give every cell to one engine, because the user asked for it.


def all_sums(work: Work, sampler: sums.Sampler) -> None:
    proof.prove_sums(work)
    work.results = blocks.tabulate(work.job, sums.every_row(sampler), work.sizes)


def sums_or_quadrature(work: Work[Pair, FiniteSum], sampler: sums.Sampler) -> None:
    if not work.job.continuous:
        all_sums(work, sampler)
        return
    check_arithmetic(current_device())
    cells = work.job.all_cells()
    work.results.mark_unknown(Engine.DIRECT)
    work.improve(cells, quadrature.evaluate(work.job, cells, sampler), Engine.DIRECT)


def plain_sums_or_integrals(work: Work[Plain, FiniteSum], sampler: sums.Sampler) -> None:
    """The trapezoid rule needs a weight that vanishes at the ends, so integrals are exact."""
    if not work.job.continuous:
        all_sums(work, sampler)
        return
    proof.prove_sums(work)
    passes.closed_forms(work)
    work.results.engine[...] = Engine.DIRECT


def all_in_multiprecision(work: Work, reference: Reference) -> None:
    cells = work.job.all_cells()
    work.results.mark_unknown(Engine.REFERENCE)
    work.improve(cells, reference.evaluate(work.job, cells, CERTAIN_BITS), Engine.REFERENCE)
