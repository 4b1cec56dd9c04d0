"""What a sweep will cost, found from a sample of its cells before it starts."""

import math
import time
from dataclasses import replace

import numpy as np

from .._engines.choice import check_job, compute, reference_seconds
from .._engines.job import pick
from .._engines.reference.costs import announce
from .._engines.request import Request, is_continuous
from .._errors.errors import warn_of_resonance
from .._numerics.arrays import spread
from .chunks import Shape
from .sources import select, signals_of
from .spec import Spec
from .store import BYTES_PER_CELL

# Pairs, lengths and signals in the sample that stands for the sweep; fewer if signals are huge.
_SAMPLE, _SMALL_SAMPLE, _MANY_LINES = (8, 48, 64), (2, 4, 2), 512
_TORUS_SAMPLE = 8, 48, 6
# Direct sums are timed up to this many samples, and scaled.
_TIMED_SUM = 2**14
# From the scaling benchmark: a process with its compiled kernels, and a cell of a chunk in work.
_PROCESS_BYTES, _WORKING_BYTES = 8e8, 200
# Storing and fitting one cell; the audit and the report.
_CELL_SECONDS, _FIXED_SECONDS = 1e-6, 10


def _sample(spec: Spec, sizes: Shape) -> Request:
    pairs, lengths, signals = map(spread, spec.shape, sizes)
    drawn = [signals_of(select(spec.sources, slice(i, i + 1)))[0] for i in signals]
    return Request(pick(spec.windows, pairs), np.sort(spec.lengths)[lengths], drawn)


def _reference_seconds(spec: Spec, job: Request) -> float:
    return (
        sum(reference_seconds(part) for _, part in job.jobs()) / math.prod(job.shape) * spec.cells
    )


def _warn_of_resonance(spec: Spec) -> None:
    if given := [x for source in spec.sources if isinstance(source, tuple) for x in source]:
        warn_of_resonance(given, is_continuous(spec.lengths))


def check_feasible(spec: Spec, workers: int) -> None:
    """Refuses a sweep that its engine cannot finish, and warns of a slow one."""
    job = _sample(spec, _SAMPLE)
    for _, part in job.jobs():
        check_job(part, spec.engine)
    _warn_of_resonance(spec)
    if spec.engine == "reference":
        announce(_reference_seconds(spec, job) / workers)


def _seconds(spec: Spec) -> float:
    job = _sample(spec, _SAMPLE)
    for _, part in job.jobs():
        check_job(part, spec.engine)
    if spec.engine == "reference":
        return _reference_seconds(spec, job)
    if max(part.spectra.count.max() for _, part in job.jobs()) > _MANY_LINES:
        job = _sample(spec, _SMALL_SAMPLE)
    elif any(signal.dimension for signal in job.signals):
        job = _sample(spec, _TORUS_SAMPLE)
    scale = spec.cells / math.prod(job.shape)
    if spec.engine == "direct":
        fastest = max(part.spectra.farthest.max(initial=1e-100) for _, part in job.jobs())
        shorter = np.minimum(job.lengths, _TIMED_SUM / (fastest if job.continuous else 1))
        scale *= job.lengths.sum() / shorter.sum()
        job = replace(job, lengths=shorter.astype(job.lengths.dtype))
    marks = [time.perf_counter()]
    for _ in range(2):
        compute(job, spec.engine)
        marks.append(time.perf_counter())
    first, warm = np.diff(marks)
    return first + warm * scale


def forecast(spec: Spec, chunk: Shape, left: int) -> dict[str, float]:
    """The cost of computing the `left` cells that are missing, on one device of this machine."""
    _warn_of_resonance(spec)
    seconds = _seconds(spec) * left / spec.cells + _CELL_SECONDS * spec.cells + _FIXED_SECONDS
    return {
        "cells": spec.cells,
        "missing_cells": left,
        "chunks": math.prod(-(-size // n) for size, n in zip(spec.shape, chunk, strict=True)),
        "disk_bytes": spec.cells * BYTES_PER_CELL,
        "memory_bytes": round(_PROCESS_BYTES + _WORKING_BYTES * math.prod(chunk)),
        "seconds": seconds,
    }
