"""The reference engine: multiprecision, which raises its precision until the digits are certain."""

import math
import warnings
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ..._numerics.arrays import groups
from ..._numerics.exact import context_with
from ..._numerics.turns import turns
from ..._signals.lines import Lines
from ..._windows.theory import rough_depth, rough_frequency
from ..._windows.windows import CHEBYSHEV, PLAIN, SINE
from ..cells import EPS, LN10, Cells, Job, Values
from . import mp_closed, mp_poisson, mp_sums, mp_torus

# A value is certain once its error bound is below 2^−44 = 6e-14 of it.
_CERTAIN_BITS = 44
# One transform by the contour integral, roughly.
_TRANSFORM_SECONDS = 0.04
# A sum holds its samples in memory.
_LONGEST_SUM = 2 * 10**6
# A cell is given this many rounds, each with twice the bits. What is still zero then is an exact
# cancellation that `surviving` does not know, and is reported as having no known digit.
_ROUNDS = 6
# A sum over a torus starts with these bits, and a sample costs as much as so many of a line.
_TORUS_BITS, _LINES_PER_ANGLE = 192, 12
# Longer jobs are announced, and then refused.
SLOW_SECONDS = 300
GREATEST_SECONDS = 7200


def surviving(lines: Lines, p: float, q: float, length: float) -> np.ndarray:
    """The lines whose average is not exactly zero.

    A weight that is symmetric about t = s/2 averages a line to a real number times
    a₊e^{iπds} + a₋e^{−iπds}. With float amplitudes that vanishes only at quarter turns of ds.
    """
    alive = np.ones(len(lines), bool)
    if p != q and p > 0 and (lines.continuous or length > 2):
        return np.flatnonzero(alive)
    centred = length - (p in (PLAIN, CHEBYSHEV) and not lines.continuous)
    for span in {length, centred}:
        quarters = 4 * turns(lines.high, lines.low, np.array(float(span)))
        for i in np.flatnonzero(abs(quarters - quarters.round()) < 1e-9).tolist():
            exact = 4 * lines.distance(i, 0) * Fraction(span)
            if lines.is_exact(i) and exact.denominator == 1:
                turn = (1, 1j, -1, -1j)[exact.numerator % 4]
                whole_periods = p == 0 and span == length and exact != 0 and turn == 1
                if whole_periods or (span == centred and lines.plus[i] * turn == -lines.minus[i]):
                    alive[i] = False
    return np.flatnonzero(alive)


def _first_bits(p: Any, q: Any, length: Any, nearest: Any) -> np.ndarray:
    """The precision that a sum starts with, in whole words."""
    depth = rough_depth(
        np.where(p > 0, p, 1), np.where(p > 0, q, 1), 2 * np.pi * length * nearest
    ) * (p > 0)
    return 64 * np.ceil((1.1 * depth / math.log(2) + np.log2(length + 1) + _CERTAIN_BITS + 24) / 64)


def _sum_seconds(N: Any, bits: Any, lines: Any) -> tuple[Any, Any, Any]:
    """Rough times for one pair's weights, one signal's samples, and one dot product."""
    product = 1e-7 + 8e-9 * (bits / 64) ** 1.5
    return N * (3e-5 + 100 * product), lines * (2e-4 + N * 3 * product), N * product


def _method_seconds(job: Job, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Rough times for each cell as a sum and as contour integrals. Shared work is split evenly."""
    (p, q), length = job.pairs[cells.pair].T, job.lengths[cells.length]
    dimension = job.signals.dimension[cells.signal]
    count = job.signals.count[cells.signal] + _LINES_PER_ANGLE * dimension
    nearest = np.nan_to_num(job.signals.nearest, posinf=0)[cells.signal]
    weights, samples, dot = _sum_seconds(length, _first_bits(p, q, length, nearest), count)

    def sharers(index: np.ndarray) -> np.ndarray:
        keys = index.astype(np.int64) * len(job.lengths) + cells.length
        _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
        return counts[inverse]

    summed = weights / sharers(cells.pair) + samples / sharers(cells.signal) + dot
    summed = np.where(job.continuous | (length > _LONGEST_SUM), np.inf, summed)
    pair = np.where(p > 0, p, 1), np.where(p > 0, q, 1)
    depth = rough_depth(*pair, 2 * np.pi * length * nearest)
    reach = rough_frequency(*pair, depth + _CERTAIN_BITS) / (2 * np.pi * length)
    terms = 1 + (not job.continuous) * 2 * (count + 1) * np.maximum(reach - 0.5, 0)
    for signal, which in groups(cells.signal):
        terms[which] += np.searchsorted(job.signals[signal].high, reach[which])
    if dimension.any():
        decay = np.array([x.torus.decay if x.torus else 1 for x in job.signals.members])[
            cells.signal
        ]
        modes = mp_torus.rough_transforms(*pair, length, np.maximum(dimension, 1), decay)
        terms = np.where(dimension > 0, modes, terms)
        count = np.where(dimension > 0, (60 / decay) ** dimension, count)
    closed = 2e-4 * count * np.where(p == SINE, 2 * (q + 1) * (1 + q / 50), 1)
    return np.where(p > 0, summed, closed), np.where(p > 0, _TRANSFORM_SECONDS * terms, np.inf)


def seconds(job: Job, cells: Cells) -> np.ndarray:
    """A rough time for each cell."""
    return np.minimum(*_method_seconds(job, cells))


def duration(seconds: float) -> str:
    for unit, size in (("years", 3.156e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(1, seconds):.0f} s"


def announce(time: float) -> None:
    """Warns of a slow job, and refuses one that would take hours."""
    message = f"the reference engine would need about {duration(time)} for this job"
    if time > GREATEST_SECONDS:
        limit = duration(GREATEST_SECONDS)
        raise ValueError(f"{message}, and its limit is {limit}; use fewer cells, or engine 'auto'")
    if time > SLOW_SECONDS:
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def _is_certain(value: Any, bound: Any) -> bool:
    return bool(bound * 2**_CERTAIN_BITS <= abs(value))


def _logarithms(value: Any, bound: Any, scale: int) -> tuple[float, float, float]:
    if bound == 0 and value == 0:
        return -math.inf, 0.0, 0.0
    context = context_with(128)
    if not context.isfinite(bound):
        return math.nan, math.nan, math.inf
    size = abs(context.mpc(value))
    log10_error = float(context.log10(context.ldexp(size or bound, scale)))
    spread = -math.log1p(-float(bound / size)) / LN10 if bound < size / 2 else math.inf
    return log10_error, float(context.arg(value)), spread + EPS * (1 + abs(log10_error))


def _one_length(
    length: float, cells: list[tuple[float, float, Lines]], summed: np.ndarray
) -> list[tuple[Any, Any]]:
    """(value, bound) of each cell. Those marked `summed` share their weights and samples."""
    results: list[tuple[Any, Any]] = [(0, 0)] * len(cells)
    bits = {}
    for i, (p, q, lines) in enumerate(cells):
        if lines.torus and p > 0 and summed[i]:
            bits[i] = _TORUS_BITS
            continue
        if lines.torus:
            tone = (
                partial(mp_poisson.tone, p, q, length)
                if p > 0
                else partial(mp_closed.tone, p, q, length, False, 128)
            )
            results[i] = mp_torus.average(p, q, lines.torus, length, tone)
            continue
        if not len(alive := surviving(lines, p, q, length)):
            continue
        if p > 0 and summed[i]:
            bits[i] = int(_first_bits(p, q, length, lines.high[alive[0]]))
            continue
        method = partial(mp_poisson.average if p > 0 else mp_closed.average, p, q)
        # An integral costs the square of its bits, so it is given fewer rounds than a sum.
        for doublings in range(_ROUNDS - 2 * (p > 0)):
            results[i] = method(lines, alive, length, 56 << doublings)
            if _is_certain(*results[i]) or results[i][1] == math.inf:
                break
    for _ in range(_ROUNDS):
        if bits:
            values = mp_sums.sums(int(length), [(*cells[i], bits[i]) for i in bits])
            for i, result in zip(bits, values, strict=True):
                results[i] = result
            bits = {i: 2 * bits[i] for i in bits if not _is_certain(*results[i])}
    return results


def evaluate(job: Job, cells: Cells) -> Values:
    table = np.empty((cells.size, 3))
    summed = np.less(*_method_seconds(job, cells))
    for length, which in groups(cells.length):
        members: list[Any] = [
            (*job.pairs[cells.pair[i]].tolist(), job.signals[cells.signal[i]]) for i in which
        ]
        results = _one_length(float(job.lengths[length]), members, summed[which])
        for i, member, result in zip(which, members, results, strict=True):
            table[i] = _logarithms(*result, member[2].scale)
    return Values(*table.T)
