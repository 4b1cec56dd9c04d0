"""The reference engine, for each kind of window and of signal.

It raises its precision until the digits are certain. A pair's cell is either a sum or a few contour
integrals, whichever `costs` expects to be quicker.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import groups
from ..._numerics.exact import context_with
from ..._numerics.progress import as_stage
from ..._signals.finite_sum import FiniteSum
from ..._signals.lines import Lines
from ..._signals.torus import Torus
from ..._windows.closed_form import ClosedForm
from ..._windows.formula import FormulaWindow
from ..._windows.pair import Pair
from ..job import Cells, Job
from ..results import Values
from . import costs, mp_poisson, mp_sums, mp_torus
from .precision import (
    EXACT_ZERO,
    ROUNDS,
    Bounded,
    logarithms,
    signal_depth,
    sum_bits,
    surviving,
    until_certain,
)

# An integral costs the square of its bits, so it is given fewer rounds than a sum.
_INTEGRAL_ROUNDS = ROUNDS - 2
# A sum over a torus starts with this many bits.
_TORUS_SUM_BITS = 192
# The precision of each mode of a torus under a closed form.
_TORUS_TONE_BITS = 128


_Costs = Callable[[Job, Cells], costs.PairSeconds]


class Reference(NamedTuple):
    """The values of some cells of a job, and roughly the time of each."""

    evaluate: Callable[
        [Job, Cells, int], Values[np.ndarray]
    ]  # the integer is the bits that must be certain
    seconds: Callable[[Job, Cells], np.ndarray]


def _each(job: Job, cells: Cells) -> Iterator[tuple[int, int, float, int]]:
    """The place, the window's number, the length and the signal's number of each cell."""
    lengths = job.lengths[cells.length].tolist()
    rows = zip(count(), cells.window.tolist(), lengths, cells.signal.tolist())
    return as_stage(rows, cells.size, "cells in multiprecision")


def _values(job: Job, cells: Cells, found: dict[int, Bounded]) -> Values[np.ndarray]:
    rows = [
        logarithms(found[place], job.spectra[signal].scale)
        for place, signal in enumerate(cells.signal)
    ]
    return Values(*np.array(rows).T)


def _sums(
    job: Job,
    cells: Cells,
    first_bits: dict[int, int],
    samples: Callable[[int], mp_sums.Sampler],
    goal: int,
) -> dict[int, Bounded]:
    """The cells at the places in `first_bits`. Those of one length share weights and samples."""
    found: dict[int, Bounded] = {}
    places = np.array(list(first_bits), int)
    by_length = list(groups(cells.length[places]))
    for length, which in as_stage(by_length, len(by_length), "lengths in multiprecision"):
        bits = {place: first_bits[place] for place in places[which].tolist()}
        for _ in range(ROUNDS):
            wanted = [
                mp_sums.SumCell(job.windows[cells.window[place]], cells.signal[place], bits[place])
                for place in bits
            ]
            values = mp_sums.sums(int(job.lengths[length]), wanted, samples, job.spectra.total)
            found.update(zip(bits, values, strict=True))
            bits = {place: 2 * bits[place] for place in bits if not found[place].has_bits(goal)}
            if not bits:
                break
    return found


def _flat_on_sums(
    seconds: _Costs, job: Job[Pair | FormulaWindow, FiniteSum], cells: Cells, goal: int
) -> Values[np.ndarray]:
    as_sum = seconds(job, cells).sum_is_cheaper
    found = {}
    first_bits = {}
    for place, window, length, signal in _each(job, cells):
        pair = job.windows[window]
        lines = job.spectra[signal]
        alive = surviving(lines, pair, length, whole_periods=False)
        if not len(alive):
            found[place] = EXACT_ZERO
        elif as_sum[place]:
            if lines.decay is None:
                depth = pair.rough_depth(length, lines.high[alive[0]])
            else:
                depth = signal_depth(pair, length, lines)
            first_bits[place] = int(sum_bits(depth, length))
        else:
            integrals = partial(mp_poisson.average, pair, lines, alive, length)
            found[place] = until_certain(integrals, _INTEGRAL_ROUNDS, goal)

    def samples(signal: int) -> mp_sums.Sampler:
        return partial(mp_sums.line_samples, job.spectra[signal])

    return _values(job, cells, found | _sums(job, cells, first_bits, samples, goal))


def _flat_on_tori(
    seconds: _Costs, job: Job[Pair | FormulaWindow, Torus], cells: Cells, goal: int
) -> Values[np.ndarray]:
    as_sum = seconds(job, cells).sum_is_cheaper
    found = {}
    first_bits = {}
    for place, window, length, signal in _each(job, cells):
        pair = job.windows[window]
        if as_sum[place]:
            first_bits[place] = _TORUS_SUM_BITS
        else:
            tone = partial(mp_poisson.tone, pair, length)
            found[place] = Bounded(*mp_torus.average(pair, job.signals[signal], length, tone))

    def samples(signal: int) -> mp_sums.Sampler:
        return partial(mp_sums.torus_samples, job.signals[signal])

    return _values(job, cells, found | _sums(job, cells, first_bits, samples, goal))


def _closed_average(
    window: ClosedForm, lines: Lines, alive: np.ndarray, length: float, bits: int
) -> Bounded:
    # The length multiplies the error of a distance and of a rate.
    line_bits = bits + max(0, math.frexp(length)[1])
    total = bound = 0
    for i in alive:
        distance = lines.distance(i, line_bits)
        rate = lines.rate(i, line_bits)
        tone = (
            window.exact_tone(distance, length, lines.continuous, bits)
            if rate == 0
            else window.exact_damped_tone(distance, rate, length, lines.continuous, bits)
        )
        plus = complex(lines.plus[i])
        minus = complex(lines.minus[i])
        total += tone.value * plus + tone.value.conjugate() * minus
        bound += tone.error * (abs(plus) + abs(minus))
    return Bounded(total, bound)


def _closed_on_sums(job: Job[ClosedForm, FiniteSum], cells: Cells, goal: int) -> Values[np.ndarray]:
    found = {}
    for place, number, length, signal in _each(job, cells):
        window = job.windows[number]
        lines = job.spectra[signal]
        alive = surviving(lines, window, length, window.cancels_whole_periods)
        average = partial(_closed_average, window, lines, alive, length)
        found[place] = until_certain(average, ROUNDS, goal)
    return _values(job, cells, found)


def _closed_on_tori(job: Job[ClosedForm, Torus], cells: Cells, goal: int) -> Values[np.ndarray]:
    found = {}
    for place, number, length, signal in _each(job, cells):
        window = job.windows[number]
        tone = partial(window.exact_tone, length=length, continuous=False, bits=_TORUS_TONE_BITS)
        found[place] = Bounded(*mp_torus.average(window, job.signals[signal], length, tone))
    return _values(job, cells, found)


def line_by_line(job: Job) -> Values[np.ndarray]:
    """A job of one cell, whose lines have levels of their own, as those of a series do."""
    (window,), (length,), lines = job.windows, job.lengths.tolist(), job.spectra[0]
    average = _closed_average if isinstance(window, ClosedForm) else mp_poisson.average
    context = context_with(128)
    total = bound = context.zero
    for i, (level, slack) in enumerate(zip(job.spectra.level, job.spectra.slack, strict=True)):
        value, error = average(window, lines, np.array([i]), length, _TORUS_TONE_BITS // 2)
        total += context.exp(level) * value
        bound += context.exp(level) * (error + 4 * slack * abs(value))
    return Values(*np.array([logarithms(Bounded(total, bound), lines.scale)]).T)


def _sums_or_integrals(evaluate: Callable[..., Values[np.ndarray]], seconds: _Costs) -> Reference:
    return Reference(partial(evaluate, seconds), lambda job, cells: seconds(job, cells).least)


PAIRS_ON_SUMS = _sums_or_integrals(_flat_on_sums, costs.pairs_on_sums)
PAIRS_ON_TORI = _sums_or_integrals(_flat_on_tori, costs.pairs_on_tori)
FORMULAS_ON_SUMS = _sums_or_integrals(_flat_on_sums, costs.formulas)
FORMULAS_ON_TORI = _sums_or_integrals(_flat_on_tori, costs.formulas)
CLOSED_ON_SUMS = Reference(_closed_on_sums, costs.closed_on_sums)
CLOSED_ON_TORI = Reference(_closed_on_tori, costs.closed_on_tori)
# A Python function has no values in multiprecision.
NONE = Reference(
    lambda job, cells, goal: Values(*np.full((3, cells.size), np.nan)),
    lambda job, cells: np.zeros(cells.size),
)
