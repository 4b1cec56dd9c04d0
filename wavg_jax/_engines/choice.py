"""The choice among the engines: for each kind of window and of signal, the methods to try.

Under "auto" the cheapest method comes first, and each later one takes only the cells that still
miss the tolerance. Below this module, nobody asks what kind a window or a signal is.

A route is such a list of methods. Those from `proof` fill no cell: they test the device on known
cells. In a name, "on sums" means on signals that are finite sums of tones.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._numerics.hardware import untraced_float64
from .._signals.finite_sum import DampedSum, FiniteSum
from .._signals.signal import layers_of
from .._signals.torus import Torus
from .._windows.closed_form import ClosedForm
from .._windows.pair import Pair
from .._windows.plain import Plain
from . import blocks
from .direct import quadrature, sums
from .job import Job
from .layers import added_up
from .methods import leftovers, passes, proof, tori, transients, whole
from .reference import costs, evaluation
from .reference.evaluation import Reference
from .request import Request
from .results import Results
from .work import Method, Work

ENGINES = ("auto", "direct", "contour", "reference")


class Routes(NamedTuple):
    """The methods under each choice of engine. "auto" ends with `reference`."""

    auto: list[Method]
    contour: list[Method]
    direct: list[Method]
    reference: Reference

    def methods(self, engine: str) -> list[Method]:
        by_engine: dict[str, list[Method]] = {
            "auto": [*self.auto, partial(leftovers.multiprecision, reference=self.reference)],
            "contour": self.contour,
            "direct": self.direct,
            "reference": [partial(whole.all_in_multiprecision, reference=self.reference)],
        }
        return by_engine[engine]


def _same_for_every_engine(methods: list[Method], reference: Reference) -> Routes:
    """For a window that has only its closed form."""
    return Routes(auto=methods, contour=methods, direct=methods, reference=reference)


_CLOSED_ON_SUMS = _same_for_every_engine(
    [proof.prove_sums, passes.closed_forms], evaluation.CLOSED_ON_SUMS
)
_CLOSED_ON_TORI = _same_for_every_engine(
    [proof.prove_sums, tori.nothing_known, tori.modes_by_closed_forms], evaluation.CLOSED_ON_TORI
)
_SUM_ALL_TORI: list[Method] = [partial(whole.all_sums, sampler=sums.sample_tori)]


def _plain_on_sums(sampler: sums.Sampler) -> Routes:
    """The plain average can also be summed directly."""
    return _CLOSED_ON_SUMS._replace(
        direct=[partial(whole.plain_sums_or_integrals, sampler=sampler)]
    )


_ROUTES: dict[tuple[type, type], Routes] = {
    (Pair, FiniteSum): Routes(
        auto=[
            proof.prove_what_is_needed,
            passes.short_sums_and_aliases,
            leftovers.sharpen_phases,
            partial(leftovers.long_sums, sampler=sums.sample_lines),
        ],
        contour=[proof.prove_aliases, passes.aliases],
        direct=[partial(whole.sums_or_quadrature, sampler=sums.sample_lines)],
        reference=evaluation.PAIRS_ON_SUMS,
    ),
    (Pair, DampedSum): Routes(
        auto=[
            proof.prove_sums,
            transients.short_sums_and_walks,
            partial(leftovers.long_sums, sampler=sums.sample_damped_lines),
        ],
        contour=[proof.prove_sums, transients.walks],
        direct=[partial(whole.sums_or_quadrature, sampler=sums.sample_damped_lines)],
        reference=evaluation.PAIRS_ON_SUMS,
    ),
    (Pair, Torus): Routes(
        auto=[
            proof.prove_what_is_needed,
            tori.nothing_known,
            tori.short_sums,
            tori.modes_by_aliases,
            partial(leftovers.long_sums, sampler=sums.sample_tori),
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


def routes_of(job: Job) -> Routes:
    """The routes of the window's own class, or else of the nearest class that it derives from."""
    keys = [(kind, type(job.signals[0])) for kind in type(job.windows[0]).__mro__]
    return next(_ROUTES[key] for key in keys if key in _ROUTES)


def _check_direct(job: Job) -> None:
    if job.continuous:
        cycles = quadrature.cycles(job).max()
        if cycles > quadrature.GREATEST_CYCLES:
            raise ValueError(
                f"T times the largest frequency must be at most {quadrature.GREATEST_CYCLES:,} "
                f"for the direct engine, got {cycles:.3g}; use engine 'auto'"
            )
    elif job.lengths.max() > sums.GREATEST_N:
        raise ValueError(
            f"N must be at most {sums.GREATEST_N:,} for the direct engine, "
            f"got {job.lengths.max():,.0f}; use engine 'auto'"
        )


def check_job(job: Job, engine: str) -> None:
    """Refuses, before any work, a job that the chosen engine cannot finish."""
    if job.continuous:
        job.signals[0].check_continuous_time()
        job.windows[0].check_continuous_time()
    if engine == "direct":
        _check_direct(job)


def reference_seconds(job: Job) -> float:
    """Roughly how long the reference engine would take for a whole job."""
    return float(routes_of(job).reference.seconds(job, job.all_cells()).sum())


def _run(job: Job, engine: str, sizes: blocks.Sizes) -> Results:
    work = Work(job, sizes)
    with untraced_float64():
        for method in routes_of(job).methods(engine):
            method(work)
    return work.results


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

    lines = max(job.spectra.count.max() for _, job in jobs)
    sizes = blocks.sizes_for(math.prod(request.shape), chunk_cells, int(lines))
    if len(jobs) == 1:
        return _run(jobs[0][1], engine, sizes)
    results = Results.empty(request.shape)
    for index, job in jobs:
        results.place(index, _run(job, engine, sizes))
    return results
