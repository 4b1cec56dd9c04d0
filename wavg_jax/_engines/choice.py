"""The choice among the engines: for each kind of window and of signal, the methods to try.

Under "auto" the cheapest method comes first, and each later one takes only the cells that still
miss the tolerance. Below this module, nobody asks what kind a window or a signal is.

A route is such a list of methods. Those from `proof` fill no cell: they test the device on known
cells. In a name, "on sums" means on signals that are finite sums of tones.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from .._numerics.constants import EPS, LN10
from .._numerics.hardware import on_cpu, untraced_float64
from .._signals.finite_sum import DampedSum, FiniteSum
from .._signals.series import InfiniteSeries
from .._signals.signal import Signal, layers_of, spectra_of
from .._signals.torus import Torus
from .._windows.closed_form import ClosedForm
from .._windows.formula import FormulaWindow
from .._windows.function import FunctionWindow
from .._windows.pair import Pair
from .._windows.plain import Plain
from .._windows.window import NamedWindow
from . import blocks
from .direct import quadrature, sums
from .job import Cells, Job
from .methods import host, passes, proof, series, tori
from .methods.passes import Work
from .reference import costs, evaluation
from .reference.evaluation import Reference
from .request import Request
from .resident import Resident
from .results import Results, uncertainty_of

ENGINES = ("auto", "direct", "contour", "reference")

Method = Callable[[Work], None]


class Routes(NamedTuple):
    """The methods under each choice of engine. "auto" ends with `reference`."""

    auto: list[Method]
    contour: list[Method]
    direct: list[Method]
    reference: Reference
    check: Callable[[Job], None] | None = None  # refuses a job that is too large
    last: tuple[Method, ...] = ()  # after the others, unless the user has asked for mere sums
    # Whether, after their pass on the device, the methods touch only cells that missed there.
    can_stay_on_device: bool = False

    def methods(self, engine: str) -> list[Method]:
        by_engine: dict[str, list[Method]] = {
            "auto": [*self.auto, partial(host.multiprecision, reference=self.reference)],
            "contour": self.contour,
            "direct": self.direct,
            "reference": [partial(host.all_in_multiprecision, reference=self.reference)],
        }
        return by_engine[engine] if engine == "direct" else [*by_engine[engine], *self.last]


# A window that has only its closed form is treated in the same way under every choice.
_FORMS: list[Method] = [proof.prove_sums, passes.closed_forms]
_CLOSED_ON_SUMS = Routes(_FORMS, _FORMS, _FORMS, evaluation.CLOSED_ON_SUMS, can_stay_on_device=True)
_MODES: list[Method] = [proof.prove_sums, tori.nothing_known, tori.modes_by_closed_forms]
_CLOSED_ON_TORI = Routes(_MODES, _MODES, _MODES, evaluation.CLOSED_ON_TORI)
_SUM_ALL_TORI: list[Method] = [partial(host.all_sums, sampler=sums.sample_tori)]


def _plain_on_sums(sampler: sums.Sampler) -> Routes:
    """The plain average can also be summed directly."""
    return _CLOSED_ON_SUMS._replace(direct=[partial(host.plain_sums_or_integrals, sampler=sampler)])


_ROUTES: dict[tuple[type, type], Routes] = {
    (Pair, FiniteSum): Routes(
        auto=[
            proof.prove_what_is_needed,
            passes.short_sums_and_aliases,
            host.sharpen_phases,
            partial(host.long_sums, sampler=sums.sample_lines),
        ],
        contour=[proof.prove_aliases, passes.aliases],
        direct=[partial(host.sums_or_quadrature, sampler=sums.sample_lines)],
        reference=evaluation.PAIRS_ON_SUMS,
        can_stay_on_device=True,
    ),
    (Pair, DampedSum): Routes(
        auto=[
            proof.prove_sums,
            passes.short_sums_and_walks,
            partial(host.long_sums, sampler=sums.sample_damped_lines),
        ],
        contour=[proof.prove_sums, passes.walks],
        direct=[partial(host.sums_or_quadrature, sampler=sums.sample_damped_lines)],
        reference=evaluation.PAIRS_ON_SUMS,
    ),
    (Pair, Torus): Routes(
        auto=[
            proof.prove_what_is_needed,
            tori.nothing_known,
            tori.short_sums,
            tori.modes_by_aliases,
            partial(host.long_sums, sampler=sums.sample_tori),
        ],
        contour=[proof.prove_aliases, tori.nothing_known, tori.modes_by_aliases],
        direct=_SUM_ALL_TORI,
        reference=evaluation.PAIRS_ON_TORI,
    ),
    (ClosedForm, FiniteSum): _CLOSED_ON_SUMS,
    (ClosedForm, DampedSum): _CLOSED_ON_SUMS,
    (ClosedForm, Torus): _CLOSED_ON_TORI,
    (Plain, FiniteSum): _plain_on_sums(sums.sample_lines),
    (Plain, DampedSum): _plain_on_sums(sums.sample_damped_lines),
    (Plain, Torus): _CLOSED_ON_TORI._replace(direct=_SUM_ALL_TORI),
}


def _own_window(
    sampler: sums.Sampler,
    reference: Reference,
    tabled: Routes | None = None,
    longest: int = passes.LONG_SUM,
) -> Routes:
    """A formula takes the routes of a pair where it can use a table. Any other has only sums."""
    long_sums = partial(host.long_sums, sampler=sampler, longest=longest)
    return Routes(
        auto=[*(tabled.auto if tabled else [proof.prove_sums, tori.nothing_known, long_sums])],
        contour=tabled.contour if tabled else [tori.nothing_known],
        direct=[partial(host.all_sums, sampler=sampler)],
        reference=reference,
        last=(host.explain_what_is_missing,),
        can_stay_on_device=tabled is not None and tabled.can_stay_on_device,
    )


_UNSHARPENED = _ROUTES[Pair, FiniteSum]._replace(
    auto=[method for method in _ROUTES[Pair, FiniteSum].auto if method is not host.sharpen_phases]
)
_ROUTES |= {
    (NamedWindow, InfiniteSeries): Routes(
        auto=[proof.prove_sums, series.terms],
        contour=[proof.prove_sums, series.terms],
        direct=[],
        reference=series.REFERENCE,
        check=series.check_terms,
        last=(series.explain_what_is_missing,),
    ),
    (FormulaWindow, FiniteSum): _own_window(
        sums.sample_lines, evaluation.FORMULAS_ON_SUMS, _UNSHARPENED
    ),
    (FormulaWindow, DampedSum): _own_window(
        sums.sample_damped_lines, evaluation.FORMULAS_ON_SUMS, longest=2**16
    ),
    (FormulaWindow, Torus): _own_window(
        sums.sample_tori, evaluation.FORMULAS_ON_TORI, _ROUTES[Pair, Torus]
    ),
    (FunctionWindow, FiniteSum): _own_window(
        sums.sample_lines, evaluation.NONE, longest=sums.GREATEST_HOST_N
    ),
    (FunctionWindow, DampedSum): _own_window(
        sums.sample_damped_lines, evaluation.NONE, longest=sums.GREATEST_HOST_N
    ),
    (FunctionWindow, Torus): _own_window(
        sums.sample_tori, evaluation.NONE, longest=sums.GREATEST_HOST_N
    ),
}


def routes_of(job: Job) -> Routes:
    """The routes of the window's and the signal's own classes, or else of their nearest bases."""
    keys = product(type(job.windows[0]).__mro__, type(job.signals[0]).__mro__)
    return next(_ROUTES[key] for key in keys if key in _ROUTES)


def check_job(job: Job, engine: str) -> None:
    """Refuses, before any work, a job that the chosen engine cannot finish."""
    if job.continuous:
        job.signals[0].check_continuous_time()
        job.windows[0].check_continuous_time()
    routes = routes_of(job)
    if routes.check is not None:
        routes.check(job)
    if engine != "direct":
        return
    if not routes.direct:
        raise ValueError(f"the direct engine cannot sum a {job.signals[0].name}; use engine 'auto'")
    greatest_N = sums.GREATEST_N if job.windows[0].has_weights_on_device else sums.GREATEST_HOST_N
    if job.continuous and not job.windows[0].has_weights_on_device:
        raise ValueError("the direct engine takes a formula only for N samples; use engine 'auto'")
    if job.continuous:
        cycles = quadrature.cycles(job).max()
        if cycles > quadrature.GREATEST_CYCLES:
            raise ValueError(
                f"T times the largest frequency must be at most {quadrature.GREATEST_CYCLES:,} "
                f"for the direct engine, got {cycles:.3g}; use engine 'auto'"
            )
    elif job.lengths.max() > greatest_N:
        raise ValueError(
            f"N must be at most {greatest_N:,} for the direct engine, "
            f"got {job.lengths.max():,.0f}; use engine 'auto'"
        )


def reference_seconds(job: Job) -> float:
    """Roughly how long the reference engine would take for a whole job."""
    return float(routes_of(job).reference.seconds(job, job.all_cells()).sum())


def _sizes(request: Request, jobs: list[Job], chunk_cells: int | None) -> blocks.Sizes:
    lines = max(job.spectra.count.max() for job in jobs)
    return blocks.sizes_for(request.shape, chunk_cells, int(lines))


def _run(job: Job, engine: str, sizes: blocks.Sizes, keeper: passes.Keeper | None = None) -> Work:
    work = Work(job, sizes, keeper)
    with untraced_float64():
        for method in routes_of(job).methods(engine):
            method(work)
    return work


def compute_resident(request: Request, engine: str, chunk_cells: int) -> Resident | None:
    """As `compute`, but the cells stay on an accelerator. None, at once, if they cannot."""
    if on_cpu() or engine not in ("auto", "contour"):
        return None
    by_signal = [layers_of(signal) for signal in request.signals]
    if any(len(layers) > 1 for layers in by_signal):
        return None
    jobs = list(replace(request, signals=[layer for (layer,) in by_signal]).jobs())
    if not all(routes_of(job).can_stay_on_device for _, job in jobs):
        return None
    for _, job in jobs:
        check_job(job, engine)

    sizes = _sizes(request, [job for _, job in jobs], chunk_cells)
    resident = Resident(request.shape)
    for (windows, _, signals), job in jobs:
        rows = np.arange(len(request.windows))[windows].ravel()
        columns = np.arange(len(request.signals))[signals].ravel()
        work = _run(job, engine, sizes, partial(resident.place, rows, columns))
        window, length, signal = work.fetched
        resident.write(
            Cells(rows[window], length, columns[signal]), work.results.part(work.fetched)
        )
    return resident


def compute(request: Request, engine: str, chunk_cells: int | None = None) -> Results:
    """`chunk_cells`, the size of a sweep's chunks, bounds the memory taken on an accelerator."""
    by_signal = [layers_of(signal) for signal in request.signals]
    all_layers = [layer for layers in by_signal for layer in layers]
    parts = _compute_layers(replace(request, signals=all_layers), engine, chunk_cells)
    if len(all_layers) == len(request.signals):
        return parts

    results = Results.empty(request.shape)
    first = 0
    for place, layers in enumerate(by_signal):
        own = parts.part(np.s_[..., first : first + len(layers)])
        if len(layers) > 1:
            own = added_up(own, layers, request.continuous)
        results.place(np.s_[..., place : place + 1], own)
        first += len(layers)
    return results


def _compute_layers(request: Request, engine: str, chunk_cells: int | None) -> Results:
    jobs = list(request.jobs())
    for _, job in jobs:
        check_job(job, engine)
    if engine == "reference":
        costs.announce(sum(reference_seconds(job) for _, job in jobs))

    sizes = _sizes(request, [job for _, job in jobs], chunk_cells)
    if len(jobs) == 1:
        return _run(jobs[0][1], engine, sizes).results
    results = Results.empty(request.shape)
    for index, job in jobs:
        results.place(index, _run(job, engine, sizes).results)
    return results


# Adds up the errors of a signal's layers, whose amplitudes do not fit into float64 together. An
# average is linear, so the error is L·(1 + Σ r). L is the largest error of any layer, and each r is
# that of another layer over L.


@np.errstate(all="ignore")
def added_up(parts: Results, layers: list[Signal], continuous: bool) -> Results:
    """The cells of one signal, from those of its layers, which lie along the last axis."""
    unknown = np.isnan(parts.log10_error)
    log10_sizes = np.where(unknown, -np.inf, parts.log10_error)
    leader = log10_sizes.argmax(axis=-1, keepdims=True)
    lead = Results(*(np.take_along_axis(variable, leader, axis=-1) for variable in parts))
    is_other = np.arange(len(layers)) != leader

    log10_ratios = np.where(log10_sizes > -np.inf, log10_sizes - lead.log10_error, -np.inf)
    turns = np.exp(1j * np.where(unknown, 0, parts.phase - lead.phase))
    factor = 1 + np.where(is_other, 10**log10_ratios * turns, 0).sum(axis=-1, keepdims=True)

    # Each r is uncertain by 10^spread − 1 of itself. A layer that is only noise has its ceiling.
    spread = parts.uncertainty + lead.uncertainty
    doubts = 10 ** (log10_ratios + spread) * -np.expm1(-LN10 * spread)
    # That is log10 of Σ|a|, which no average under positive weights exceeds.
    spectra = [spectra_of([layer], continuous) for layer in layers]
    ceilings = np.array([(np.log10(own.total) + own.log10_unit).item() for own in spectra])
    greatest_doubts = 10 ** (ceilings - lead.log10_error + lead.uncertainty) + 10**log10_ratios
    doubts = np.where(np.isfinite(parts.uncertainty), doubts, greatest_doubts)
    doubt = np.where(is_other, doubts, 0).sum(axis=-1, keepdims=True)
    uncertainty = lead.uncertainty + uncertainty_of((doubt + len(layers) * EPS) / abs(factor))

    # −inf is kept for exact zeros, so layers that cancel to the last bit leave their rounding.
    log10_error = lead.log10_error + np.log10(np.maximum(abs(factor), EPS))
    is_lost = unknown.any(axis=-1, keepdims=True) & ~np.isfinite(uncertainty)
    is_zero = (parts.log10_error == -np.inf).all(axis=-1, keepdims=True)
    return Results(
        log10_error=np.where(is_lost, np.nan, log10_error),
        phase=np.angle(factor * np.exp(1j * lead.phase)),
        uncertainty=np.where(is_zero, 0, uncertainty),
        engine=lead.engine,
    )
