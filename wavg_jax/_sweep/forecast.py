"""What a sweep will cost, found from a sample of its cells before it starts."""

import math
import time
from dataclasses import replace
from typing import NotRequired, TypedDict

import numpy as np

from .._engines.choice import check_job, compute, reference_seconds
from .._engines.direct.quadrature import cycles
from .._engines.job import Job, pick
from .._engines.reference.costs import announce
from .._engines.request import Request, is_continuous
from .._errors.errors import warn_of_resonance
from .._numerics.arrays import spread
from .._numerics.hardware import on_cpu
from .shapes import Shape
from .spec import Spec
from .storage.cells import BYTES_PER_CELL
from .storage.fits import BYTES_PER_CURVE
from .storage.folder import Keep

# The most cells of a sweep, by what it keeps. At 96 lengths they take 0.25 TB and 1 TB on disk.
_GREATEST_CELLS = {"cells": 10**10, "fits": 10**12}
# The windows, lengths and signals in the sample that stands for the sweep.
_SAMPLE = (8, 48, 64)
# A signal with more lines than this is slow enough to call for a smaller sample.
_MANY_LINES = 512
# The same if some of its lines decay, since no table serves those.
_MANY_DAMPED_LINES = 16
# The sample that is timed if a signal has that many lines.
_SMALL_SAMPLE = (2, 4, 2)
# The sample that is timed if a signal has endless lines, since they must be searched.
_ENDLESS_SAMPLE = (8, 48, 6)
# Direct sums are timed up to this many samples, or cycles in continuous time, and then scaled.
_TIMED_SUM = 2**14
# The memory of a process with its compiled kernels, from the scaling benchmark.
_PROCESS_BYTES = 8e8
# The memory of one cell while its chunk is computed, from the same benchmark.
_WORKING_BYTES = 200
# The time to store and fit one cell.
_CELL_SECONDS = 3e-7
# The time for the audit and the report.
_FIXED_SECONDS = 10


class SweepCost(TypedDict):
    """What `wavg sweep --dry-run` reports."""

    cells: int
    missing_cells: int  # those that the run will compute
    cells_reused: NotRequired[int]  # only if other sweeps were named
    chunks: int
    disk_bytes: int
    memory_bytes: int
    seconds: float


def check_size(spec: Spec, keep: Keep) -> None:
    limit = _GREATEST_CELLS[keep]
    if spec.cells <= limit:
        return
    windows, lengths, signals = spec.shape
    remedy = "split the sweep"
    if spec.cells <= _GREATEST_CELLS["fits"]:
        remedy += ", or give --keep fits"
    raise ValueError(
        f"{windows:,} pairs × {lengths:,} lengths × {signals:,} signals are "
        f"{spec.cells:.2g} cells, and the limit is {limit:.0e}; {remedy}"
    )


def disk_bytes(spec: Spec, cells: int, keep: Keep) -> int:
    """The room that some of the sweep's cells take before compression, with their fits."""
    fits = cells // len(spec.lengths) * BYTES_PER_CURVE
    if keep == "fits":
        return fits
    return fits + cells * BYTES_PER_CELL


def _sample(spec: Spec, sizes: Shape) -> Request:
    """A grid of at most these sizes, spread evenly over the sweep."""
    windows, lengths, signals = map(spread, spec.shape, sizes)
    return Request(
        windows=pick(spec.windows, windows),
        lengths=np.sort(spec.lengths)[lengths],
        signals=[spec.signal(index) for index in signals],
    )


def _jobs(sample: Request) -> list[Job]:
    return [job for _, job in sample.jobs()]


def _checked_sample(spec: Spec) -> Request:
    """The usual sample. It is refused if the sweep's engine cannot finish it."""
    sample = _sample(spec, _SAMPLE)
    for job in _jobs(sample):
        check_job(job, spec.engine)
    return sample


def _reference_seconds(spec: Spec, sample: Request) -> float:
    seconds = sum(reference_seconds(job) for job in _jobs(sample))
    return seconds / math.prod(sample.shape) * spec.cells


def _warn_of_resonance(spec: Spec) -> None:
    given = [signal for source in spec.sources for signal in source.given_signals()]
    if given:
        warn_of_resonance(given, is_continuous(spec.lengths))


def check_feasible(spec: Spec, workers: int) -> None:
    """Refuses a sweep that its engine cannot finish, and warns of a slow one."""
    sample = _checked_sample(spec)
    _warn_of_resonance(spec)
    if spec.engine == "reference":
        announce(_reference_seconds(spec, sample) / workers)


def _quick_sample(spec: Spec, sample: Request) -> Request:
    """`sample`, or a smaller one if its signals are slow."""
    jobs = _jobs(sample)
    for job in jobs:
        damped = [lines for lines in job.spectra.members if lines.rates.any()]
        most_damped = max(map(len, damped), default=0)
        if job.spectra.count.max() > _MANY_LINES or most_damped > _MANY_DAMPED_LINES:
            return _sample(spec, _SMALL_SAMPLE)
    if any(job.signals[0].has_endless_lines for job in jobs):
        return _sample(spec, _ENDLESS_SAMPLE)
    return sample


def _shortened_lengths(sample: Request) -> np.ndarray:
    """The lengths, cut to what the direct engine sums quickly."""
    if not sample.continuous:
        return np.minimum(sample.lengths, _TIMED_SUM)
    most_cycles = np.max([cycles(job).max(axis=1) for job in _jobs(sample)], axis=0)
    return sample.lengths / np.maximum(1, most_cycles / _TIMED_SUM)


def _computing_seconds(spec: Spec, chunk: Shape) -> float:
    """The time to compute every cell of the sweep on the default device."""
    sample = _checked_sample(spec)
    if spec.engine == "reference":
        return _reference_seconds(spec, sample)
    quick = _quick_sample(spec, sample)
    # An accelerator takes about as long for a few cells as for a chunk, so it is timed on a chunk.
    is_whole_chunk = quick is sample and spec.engine != "direct" and not on_cpu()
    sample = _sample(spec, chunk) if is_whole_chunk else quick
    chunk_cells = math.prod(chunk) if is_whole_chunk else None
    scale = spec.cells / math.prod(sample.shape)
    if spec.engine == "direct":
        shorter = _shortened_lengths(sample)
        scale *= sample.lengths.sum() / shorter.sum()
        sample = replace(sample, lengths=shorter)
    # The first call compiles the kernels, which a sweep does only once.
    start = time.perf_counter()
    compute(sample, spec.engine, chunk_cells)
    warm = time.perf_counter()
    compute(sample, spec.engine, chunk_cells)
    return (warm - start) + (time.perf_counter() - warm) * scale


def forecast(
    spec: Spec, chunk: Shape, missing_cells: int, cells_reused: int, keep: Keep
) -> SweepCost:
    """The cost of computing the cells that are missing, on one device of this machine."""
    _warn_of_resonance(spec)
    computing_seconds = _computing_seconds(spec, chunk) * missing_cells / spec.cells
    storing_seconds = _CELL_SECONDS * (missing_cells + cells_reused)
    return SweepCost(
        cells=spec.cells,
        missing_cells=missing_cells,
        chunks=math.prod(
            math.ceil(size / step) for size, step in zip(spec.shape, chunk, strict=True)
        ),
        disk_bytes=disk_bytes(spec, spec.cells, keep),
        memory_bytes=round(_PROCESS_BYTES + _WORKING_BYTES * math.prod(chunk)),
        seconds=computing_seconds + storing_seconds + _FIXED_SECONDS,
    )
